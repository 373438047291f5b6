"""Values and ids that are not what they seem."""

import re

import numpy as np
import pandas as pd
import pytest

from pwexp.files import Blob
from pwexp.files.codes import codes_for_no_answer
from pwexp.responses import check, read_priorities, read_responses

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")


def blob(frame, sep=","):
    return Blob("f.csv", frame.to_csv(index=False, sep=sep).encode())


def table(size, **columns):
    usual = {"a_outcome1": 9, "a_prob1": "50%", "a_outcome2": 0, "b_outcome": 4, "choice": "a"}
    return pd.DataFrame({"participant": [f"p{i}" for i in range(size)], **usual, **columns})


def kinds(source, **layout):
    return [(problem.severity, problem.kind) for problem in check(source, **layout).problems]


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("mark", ".,' ")
def test_one_number_in_millions_settles_the_thousands_of_every_column(sep, mark):
    def written(*numbers):
        return [f"{number:,}".replace(",", mark) for number in numbers]

    frame = table(
        2, a_outcome1=written(1_500_000, 600_000), b_outcome=written(30_000, 1_250), pay=written(2_000, 900)
    )
    responses = read_responses(blob(frame, sep))
    assert [[o.outcomes[0] for o in t.options] for t in responses.trials] == [[1.5e6, 3e4], [6e5, 1250]]
    assert responses.table["pay"].tolist() == [2000, 900]


@pytest.mark.parametrize(
    "columns",
    [
        {"a_outcome1": ["1.500", "800"]},
        {"a_outcome1": ["1.234", "850"]},
        {"a_outcome1": ["1.500", "2.000"], "b_outcome": 700},
        {"a_outcome1": ["1.500", "800"], "a_prob1": 0.25},
        {"a_outcome1": "1.500.000", "b_outcome": "30.000", "a_prob1": 0.25},
    ],
)
def test_thousands_that_nothing_proves_are_refused(columns):
    assert set(kinds(blob(table(2, **columns)))) == {("error", "ambiguous")}
    assert read_responses(blob(table(2, **columns)), decimal="comma").trials[0].options[0].outcomes[0] > 1000


@pytest.mark.parametrize(
    "amounts", [["1.125", "8"], ["1.500", "12.25"], ["33.333", "100"], ["1.500", "0.500"]]
)
def test_plain_decimals_stay_decimals(amounts):
    assert read_responses(blob(table(2, a_outcome1=amounts))).trials[0].options[0].outcomes[0] == float(
        amounts[0]
    )


def test_amounts_that_are_read_but_doubtful_get_a_caution():
    typed = pd.DataFrame(
        {"participant": ["p", "q"], "high": 2000, "low": 0, "p_high": 0.5, "ce": ["1.250", "1.125"]}
    )
    assert kinds(blob(typed)) == [("caution", "ambiguous")]
    assert kinds(blob(table(2, a_outcome1=["1.250", "2.375"], b_outcome=900))) == [("caution", "ambiguous")]
    assert kinds(blob(table(2, b_outcome=[4, -999]))) == [("caution", "range")]
    assert kinds(blob(table(1, a_outcome1="9.000", a_outcome2="0.000", b_outcome="4.500"))) == []
    assert kinds(table(1), missing={"trsut": 99}) == [("caution", "reading")]


@pytest.mark.parametrize(("later", "doubted"), [(21, False), (55, True)])
def test_a_second_wave_may_be_older_but_not_much(later, doubted):
    assert (
        kinds(table(2, participant=1, wave=[1, 2], age=[20, later])) == [("caution", "participant")] * doubted
    )


def test_thousands_in_tiers_covariates_and_priorities():
    tiers = pd.DataFrame(
        {"participant": ["p"], "domain": "harm", "a": "1.500x1/1.500", "b": "1x1", "choice": "a"}
    )
    assert str(read_responses(blob(tiers)).trials[0].options[0]) == "1500x1/1500"
    assert ("caution", "covariate") in kinds(blob(table(2, income=["2.500", "900"])))
    priorities = pd.DataFrame({"person": ["x", "y"], "priority": ["1.000.000", "2.000"]})
    assert read_priorities(blob(priorities)).tolist() == [1e6, 2000]


@pytest.mark.parametrize(
    ("values", "sep", "read"),
    [
        (["1,3", "2", "2,4"], ",", "1,3"),
        (["3,1", "2", "2,4"], ",", "3,1"),
        (["1,3", "2", "2,10"], ";", "1,3"),
        (["1,3", "2", "1,2,4"], ";", "1,3"),
        (["1,3", "-99", "0,2"], ",", "1,3"),
        (["1,3", "1,99", "2,4"], ",", "1,3"),
        (["1,5", "2", "2,5"], ";", 1.5),
        (["1,3", "2", "2,1"], ";", 1.3),
        (["1,75", "2", "1,68"], ",", 1.75),
    ],
)
def test_ticked_boxes_stay_text_and_decimals_are_numbers(values, sep, read):
    assert read_responses(blob(table(3, x=values), sep)).table["x"].iloc[0] == read


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        (range(1, 8), [99]),
        (range(1, 8), [-1, 77, 88, 99]),
        (range(1, 8), [50]),
        (range(1, 6), [9]),
        (range(11), [-8, -7]),
        (range(-3, 4), [-99]),
        ([0, 1], [9]),
        (range(18, 80), [999]),
        (range(0, 200_000, 5000), [9_999_999]),
        (range(18, 100), []),
        ([-1, 0, 1], []),
        ([0, 1, 2, 3, 4, 12], []),
        ([1, 2, 5, 10, 100], []),
        ([1, 5, 9], []),
        (range(-9, 10), []),
        (range(-4, 5), []),
        (range(-5, 6), [99]),
        ([-3, -2, -1, 1, 2, 3], []),
        ([-3, -2, -1, 1, 2, 3], [-9]),
        ([-4, -3, -1, 0, 1, 2, 3, 4], []),
        (range(1, 6), [-9, -8, -7, -3, -2, -1]),
        (range(18, 80), [-8, -5, -3, -2, -1]),
        (range(1, 6), [7, 8, 9]),
        (range(1, 6), [8, 9]),
        (range(1, 10), []),
        ([1, 2], [-1]),
    ],
)
def test_codes_are_told_from_values(scale, codes):
    assert codes_for_no_answer([*scale, *codes, np.nan]) == codes


def test_a_code_for_one_column_leaves_the_others_alone():
    frame = table(4, trust=[1, 4, 7, 99], age=[20, 50, 70, 99], b_outcome=99)
    read = read_responses(frame, missing={"trust": 99}).table
    assert (read["trust"].isna().tolist(), read["age"].iloc[3]) == ([False, False, False, True], 99)


def test_a_code_is_no_rating():
    frame = table(5, rating=[-3, 0, 1, 2, 99]).drop(columns="choice")
    assert kinds(frame) == [("error", "range")]
    assert check(frame, missing={"rating": 99}).n_answers == 4


@pytest.mark.parametrize(("code", "times"), [(99, 1), (-77, 1), (500, 3)])
def test_a_code_is_no_certainty_equivalent(code, times):
    frame = pd.DataFrame({"participant": "p", "high": [10, 11, 12, 13], "low": 0, "p_high": 0.5, "ce": 4})
    frame.loc[: times - 1, "ce"] = code
    assert kinds(frame) == [("error", "range")]


@pytest.mark.parametrize(
    ("probabilities", "severity"),
    [
        ("0.33|0.33|0.33", "caution"),
        ("17%|17%|67%", "caution"),
        ("0.3|0.3|0.3", "error"),
        ("0.33|0.33|0.32", "error"),
        ("0.333|0.333|0.33", "error"),
    ],
)
def test_probabilities_are_rescaled_only_where_their_digits_explain_the_gap(probabilities, severity):
    frame = pd.DataFrame(
        {"participant": ["p"], "a_outcomes": "9|3|0", "a_probs": probabilities, "b_outcome": 4, "choice": "a"}
    )
    assert kinds(frame) == [(severity, "sum")]
    if severity == "caution":
        assert sum(read_responses(frame).trials[0].options[0].probabilities) == pytest.approx(1)


@pytest.mark.parametrize("empty", ["NA", ".", "NaN", "NULL", "-99", "#NULL!", "#N/A", "<NA>"])
def test_people_without_an_id_do_not_become_one_person(empty):
    frame = table(6, participant=["p", "p", *[empty] * 4], b_outcome=range(6))
    assert kinds(blob(frame)) == [("error", "participant")]
    assert kinds(blob(frame[:4])) == [("error" if empty[0] in "#<" else "caution", "participant")]


@pytest.mark.parametrize("empty", ["NA", " ", ".", ".a", "#NULL!", "#DIV/0!", "#NV"])
def test_other_programs_empty_cells_are_missing(empty):
    responses = read_responses(blob(table(2, age=[30, empty], choice=["a", empty])))
    assert responses.answered.tolist() == responses.table["age"].notna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("column", "trials", "doubted"),
    [
        ("sample", [1, 2] * 4, True),
        ("Study ID", range(8), True),
        ("gender", range(8), True),
        ("arm", [1, 2] * 4, True),
        ("session", [1, 2] * 4, False),
        ("frame", range(8), False),
    ],
)
def test_stacked_samples_whose_ids_collide_are_noticed(column, trials, doubted):
    frame = table(8, participant=[1, 1, 2, 2] * 2, trial=trials, **{column: list("xxxxyyyy")})
    assert kinds(frame) == [("caution", "participant")] * doubted
    joined = check(frame, columns={"participant": [column, "participant"]})
    assert (joined.n_participants, joined.problems) == (4, ())


def test_files_joined_end_to_end_with_the_same_ids_are_noticed():
    text = b"".join(blob(table(2, b_outcome=amount)).data for amount in (4, 5))
    assert ("caution", "participant") in kinds(Blob("f.csv", text))


@pytest.mark.parametrize("amount", ["1,500", "1.500"])
def test_each_remedy_for_an_ambiguous_mark_does_what_it_says(amount):
    source = blob(table(2, a_outcome1=[amount, "800"]))
    marks = re.findall(r'decimal="(\w+)"', check(source).errors[0].message)
    assert [read_responses(source, decimal=m).trials[0].options[0].outcomes[0] for m in marks] == [1500, 1.5]


def test_a_covariate_in_round_thousands_gets_a_caution():
    source = blob(table(3, income=["25.000", "32.500", "120.000"]))
    assert kinds(source) == [("caution", "covariate")]
    assert read_responses(source, decimal="comma").table["income"].tolist() == [25_000, 32_500, 120_000]
    assert kinds(source, decimal="point") == kinds(blob(table(2, seconds=["2.500", "3.141"]))) == []


def test_percentages_typed_with_and_without_their_sign_get_a_caution():
    assert [c.rows for c in check(blob(table(4, share=["10%", "20", "0", "5 %"]))).cautions] == [(3,)]
