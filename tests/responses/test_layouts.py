"""Counts, shares, trials kept apart and price lists give what a row for each answer gives."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from pwexp import InputError, PwexpWarning
from pwexp.files import Blob
from pwexp.responses import check, read_responses

pytestmark = pytest.mark.filterwarnings("error")

OPTIONS = "a_outcome1,a_prob1,a_outcome2,b_outcome"
TRIALS = f"trial,{OPTIONS},stakes\nt1,40,0.8,0,30,low\nt2,100,0.05,0,5,high\n"
LISTS = (
    f"list,row,{OPTIONS}\nx,9,10,0.5,0,5\nx,8,10,0.5,0,4\nx,10,10,0.5,0,6\ny,1,20,0.5,0,9\ny,2,20,0.5,0,11\n"
)


def blob(text, name="f.csv"):
    return Blob(name, text.encode())


def tally(text, **layout):
    """Count the answers by participant, the amount of a lottery's option b, and choice."""
    layout = {key: blob(v, "t.csv") if key in ("trials", "lists") else v for key, v in layout.items()}
    responses = read_responses(blob(text), **layout)
    counts = Counter()
    for row in np.flatnonzero(responses.answered):
        sure = responses.trials[responses.trial_codes[row]].options[1].outcomes[0]
        letter = "abc"[responses.answers[responses.answer_codes[row]][0]]
        assert letter == responses.table["choice"].iloc[row]
        counts[f"{responses.table['participant'].iloc[row]} {sure:g}{letter}".strip()] += responses.weights[
            row
        ]
    return counts


PUBLISHED = {"30a": 5, "30b": 15, "5a": 14, "5b": 7}


@pytest.mark.parametrize(
    ("header", "first", "second", "layout"),
    [
        ("n,share_b", "20,0.75", "21,0.33", {}),
        ("N,Share A", "20,25%", "21,2/3", {}),
        ("n,percent_a,percent_b", "20,25,75", "21,67,33", {}),
        ("n_a,n_b", "5,15", "14,7", {}),
        ("n,count_b", "20,15", "21,7", {}),
        ("size,bRate", "20,0.75", "21,0.333", {"frequency": "size", "columns": {"share_b": "bRate"}}),
        ("size,share_b", "20,0.75", "21,0.333", {"columns": {"n": "size"}}),
    ],
)
def test_shares_become_the_counts_behind_them(header, first, second, layout):
    assert tally(f"{OPTIONS},{header}\n40,0.8,0,30,{first}\n100,0.05,0,5,{second}\n", **layout) == PUBLISHED
    assert tally(f"trial,{header}\nt1,{first}\nt2,{second}\n", trials=TRIALS, **layout) == PUBLISHED


def test_counts_with_and_without_participants():
    rows = ["t1,a,5", "t1,b,15", "t2,a,14", "t2,b,7"]
    assert tally("\n".join(["trial,choice,Freq", *rows]), trials=TRIALS, frequency="freq") == PUBLISHED
    text = 'participant,trial,choice,k\np,t1,a,2\np,t1,b,0\np,t2,,3\nq,t1,a,"1,200"\nq,t1,b,1'
    assert tally(text, trials=TRIALS, frequency="k") == {"p 30a": 2, "q 30a": 1200, "q 30b": 1}
    result = check(blob(text), trials=blob(TRIALS), frequency="k")
    assert (result.n_rows, result.n_answers, result.n_participants, result.n_skipped) == (5, 1203, 2, 1)


def test_a_count_for_each_option_in_the_long_layout():
    text = "trial,option,outcomes,probs,count\n1,a,40|0,0.8|0.2,5\n1,b,30,1,15\n2,a,9|0,0.5|0.5,14\n2,b,5,1,7"
    assert tally(text) == tally(text.replace("count", "k"), frequency="k") == PUBLISHED


def test_shares_of_three_options_of_which_a_row_may_lack_one():
    text = "domain,a,b,c,n,share_a,share_b,share_c\nharm,1x1,2x1/2,4x1/4,30,0.33,0.33,0.33\nharm,1x1,,4x1/4,8,,,0.25"
    responses = read_responses(blob(text))
    assert responses.table["choice"].tolist() == list("abcac")
    assert [responses.answers[code] for code in responses.answer_codes] == [(0,), (1,), (2,), (0,), (1,)]
    assert responses.weights.tolist() == [10, 10, 10, 6, 2]
    assert not responses.has_participants
    assert len(responses.expanded()) == check(responses).n_answers == 38


def test_a_share_that_no_count_gives_is_kept_with_a_caution():
    with pytest.warns(PwexpWarning, match="No whole number"):
        assert tally(f"{OPTIONS},n,share_b\n40,0.8,0,30,5,0.3") == {"30a": 3.5, "30b": 1.5}


@pytest.mark.parametrize(
    ("header", "cells", "kind"),
    [
        ("n,share_a,share_b", "20,0.5,0.4", "share"),
        ("n,count_b", "20,21", "share"),
        ("n,share_b", "20,-0.1", "share"),
        ("n,share_b,share_c", "20,0.5,0.5", "share"),
        ("count_a", "5", "share"),
        ("n,share_b", ",0.5", "count"),
        ("n,share_b", "-99,0.5", "number"),
        ("n,share_b", "2.5,0.4", "number"),
        ("n,share_b", "1.000,0.5", "ambiguous"),
        ("n,share_b", "20,75", "ambiguous"),
        ("n,percent_b", "20,0.75", "ambiguous"),
        ("share_b", "0.5", "columns"),
    ],
)
def test_bad_shares_are_refused(header, cells, kind):
    assert [error.kind for error in check(blob(f"{OPTIONS},{header}\n40,0.8,0,30,{cells}")).errors] == [kind]


def test_huge_counts_take_no_room():
    responses = read_responses(blob(f"{OPTIONS},n,share_b\n40,0.8,0,30,4000000000,0.25"))
    assert responses.weights.tolist() == [3e9, 1e9]
    with pytest.raises(InputError, match="pwexp.fit"):
        responses.expanded()


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("participant,trial,choice\np,t1,a\np,T2,b\nq,t2,a\nq,t1,NA", {}),
        ("participant,t1,t2\np,a,b\nq,,a", {}),
        (
            "Wave 1\n\nT2;id;T1\n2;p;1\n1;q;9",
            {"columns": {"participant": "id"}, "choices": {1: "a", 2: "b"}, "missing": {"T1": 9}},
        ),
        ("participant,Q_t1,Q_t2,rt_t1,rt_t2\np,a,b,3,4\nq,,a,5,6", {"columns": {"choice": "Q_*"}}),
        ("participant,item,choice\np,t1,a\np,t2,b\nq,t2,a", {"columns": {"trial": "item"}}),
    ],
)
def test_trials_come_from_a_second_file(text, layout):
    assert tally(text, trials=TRIALS, **layout) == {"p 30a": 1, "p 5b": 1, "q 5a": 1}


def test_trial_ids_survive_r_and_spreadsheets():
    numbered = TRIALS.replace("t1", "01").replace("t2", "02")
    for text in ("participant,X01,X02\np,a,b", "participant,trial,choice\np,1.0,a\np,2,b"):
        assert tally(text, trials=numbered) == {"p 30a": 1, "p 5b": 1}


def test_a_column_in_both_files_tells_equal_ids_apart():
    trials = TRIALS.replace("t2", "t1")
    assert tally("participant,stakes,t1\np,high,a\nq,low,b", trials=trials) == {"p 5a": 1, "q 30b": 1}
    with pytest.raises(InputError, match=r"t\.csv, row 3, column trial: An earlier row"):
        tally("participant,t1\np,a", trials=trials)


def test_conditions_may_differ_in_naming_people():
    trials = blob("trial,domain,a,b,named_options\nt1,harm,1x1,2x1/2,a")
    answers = pd.DataFrame({"participant": ["p", "q"], "condition": ["x", "y"], "trial": "t1", "choice": "a"})
    assert [caution.column for caution in check(answers, trials=trials).cautions] == ["condition"]
    responses = read_responses(answers.assign(named_options=["a", ""]), trials=trials)
    assert [trial.named for trial in responses.trials] == [(True, False), ()]


def test_each_file_keeps_its_own_decimal_mark_and_covariates():
    trials = blob(f"trial;{OPTIONS.replace(',', ';')};stakes\nt1;1.500;0,5;1.000.000;2,5;high")
    responses = read_responses(blob("participant,t1,score\np,a,1.125"), trials=trials)
    assert [option.outcomes for option in responses.trials[0].options] == [(1500, 1e6), (2.5,)]
    assert responses.table[["score", "stakes"]].values.tolist() == [[1.125, "high"]]


def test_wide_answers_may_be_certainty_equivalents():
    trials = pd.DataFrame({"trial": ["u", "v"], "high": 10, "low": 0, "p_high": [0.1, 0.9]})
    responses = read_responses(pd.DataFrame({"participant": ["p"], "u": 2.5, "v": 7}), trials=trials)
    assert [responses.answers[code] for code in responses.answer_codes] == [2.5, 7]


@pytest.mark.parametrize(
    ("text", "trials", "words"),
    [
        ("participant,t1,t2\np,a,b\nq,a,x", TRIALS, "f.csv, row 3, column t2: The answer 'x'"),
        ("participant,trial,choice\np,t9,a", TRIALS, "row 2, column trial: The trial 't9' is not in t.csv"),
        ("participant,t1\np,a", TRIALS.replace("0.05", "5"), "t.csv, row 3, column a_prob1"),
        (f"participant,trial,{OPTIONS},choice\np,t1,1,0.5,0,1,a", TRIALS, "Leave trials=... out"),
        ("participant,t1,t2\np,a,b\np,b,a", TRIALS, "stacked samples"),
    ],
)
def test_a_fault_is_reported_in_its_own_file_row_and_column(text, trials, words):
    with pytest.raises(InputError, match=words):
        tally(text, trials=trials)


def test_no_column_of_answers_is_passed_over_in_silence():
    cautions = check(blob("t1,t3\na,b"), trials=blob(TRIALS)).cautions
    for caution, words in zip(cautions, ["trial 't2'", "column 't3'", "each row counts as one"], strict=True):
        assert words in caution.message


@pytest.mark.parametrize(
    "text",
    [
        "participant,x,y\np,2,0\nq,3.0,",
        "participant,X,Y\np,AAB,bb\nq,aaa,NA",
        "participant,list,switch\np,x,2\np,y,0\nq,x,3\nq,y,",
    ],
)
def test_a_switch_point_is_a_choice_in_each_row_from_the_top(text):
    assert tally(text, lists=LISTS) == Counter(
        ["p 4a", "p 5a", "p 6b", "p 9b", "p 11b", "q 4a", "q 5a", "q 6a"]
    )


def test_an_impossible_switch_point_costs_its_list_alone():
    text = "participant,x,y\np,2,7\nq,3,1"
    assert [(e.rows, e.column) for e in check(blob(text), lists=blob(LISTS)).errors] == [((2,), "y")]
    with pytest.warns(PwexpWarning, match="dropped 2 of 10 rows"):
        assert tally(text, lists=LISTS, drop_bad_rows=True).total() == 8


def test_switch_points_counted_from_one_cannot_be_dropped():
    with pytest.raises(InputError, match="subtract 1"):
        tally("participant,x,y\np,4,1\nq,2,2", lists=LISTS, drop_bad_rows=True)


def test_trial_ids_that_differ_only_in_punctuation_keep_their_own_columns():
    trials = TRIALS.replace("t1", "Q1_1").replace("t2", "Q1.1")
    assert tally("participant,Q1.1,Q1_1\np,b,a", trials=trials) == {"p 30a": 1, "p 5b": 1}
    with pytest.raises(InputError, match="'t1' and 't1' both stand for t1"):
        tally("participant,t1,t2,t1\np,a,b,b", trials=TRIALS)


def test_stacked_wide_samples_that_met_different_trials_get_a_caution():
    text = "participant,t1,t2\n1,a,\n2,a,\n1,,b"
    assert [(c.kind, c.rows) for c in check(blob(text), trials=blob(TRIALS)).cautions] == [
        ("participant", (4,))
    ]


def test_a_price_list_may_have_a_column_for_each_row():
    header, chosen = "participant,x_1,x_2,x_3,y_1,y_2\n", Counter(["p 4a", "p 5a", "p 6b", "p 9b", "p 11b"])
    assert tally(header + "p,a,a,b,b,b", lists=LISTS) == chosen
    assert tally(header + "p,1,1,0,0,0", lists=LISTS, choices={1: "a", 0: "b"}) == chosen
    with pytest.raises(InputError, match="name them x_1, x_2") as refusal:
        tally(header.replace("_", "_row") + "p,1,1,0,0,0", lists=LISTS)
    assert "*" not in str(refusal.value)


@pytest.mark.parametrize(
    ("cell", "lists", "found"),
    [
        ("001", LISTS, ("error", "the 3 letters")),
        ("None", LISTS, ("caution", "If it means no switch")),
        ("1", LISTS.replace("x,10", "x,11"), ("caution", "'x' has no row 10")),
        ("1", LISTS.replace("x,10", "X,10"), ("error", "spells this list's name otherwise")),
    ],
)
def test_doubtful_switch_points_and_lists_are_named(cell, lists, found):
    [problem] = check(blob(f"participant,x,y\np,{cell},1"), lists=blob(lists)).problems
    assert problem.severity == found[0]
    assert found[1] in problem.message


@pytest.mark.parametrize(("last", "severity"), [("Total,19", "error"), ("z,9999", "caution")])
def test_a_total_or_a_code_is_no_count(last, severity):
    rows = [f"{OPTIONS},choice,site,n", "40,0.8,0,30,a,x,12", "40,0.8,0,30,b,x,7", f"80,0.8,0,60,a,{last}"]
    problems = check(blob("\n".join(rows)), frequency="n").problems
    assert [(p.severity, p.kind, p.rows) for p in problems] == [(severity, "count", (4,))]
