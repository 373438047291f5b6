"""Each parser either round-trips or raises our own error, and the quick ones agree with the plain ones."""

import contextlib
from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp import Allocation, InputError
from pwexp.choice.answers.rankings import parse_ranking
from pwexp.choice.trials import AllocationTrial, CertaintyTrial, Lottery, LotteryTrial
from pwexp.files import Blob, csv_text
from pwexp.files.values import Notation, parse_number
from pwexp.responses import answer_text, cells, check, parse_trials, trials_frame
from pwexp.responses.columns import bulk
from pwexp.responses.layout import STANDARD, standard_name

PIECES = [*"0123456789", *"xX×+|>/.,%- ea(²", "0.5", "1/2", "1x", "000", "nan", "e999", "٣"]
NOISE = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=8)
CHANCE = st.sampled_from(
    ["0", "1", "0.5", "1/2", "2/4", "0.25", "0.75", "1/3", "0.3333333333333333", "1e-05", "3/2", "1.5"]
)
TIERS = st.lists(st.builds("{}x{}".format, st.integers(0, 3), CHANCE), min_size=1, max_size=3).map("+".join)
LISTS = st.lists(CHANCE | st.sampled_from(["-5", "1.234"]), min_size=1, max_size=3).map("|".join)
AMOUNTS = st.floats(-1e12, 1e12)
ALLOCATIONS = st.lists(
    st.tuples(st.integers(1, 10**9), st.fractions(Fraction(1, 10**9), 1)), min_size=1, max_size=3
)
LOTTERIES = st.builds(lambda x, y, p: Lottery((x, y), (p, 1 - p)), AMOUNTS, AMOUNTS, st.floats(0, 1))
TRIALS = st.one_of(
    st.builds(
        AllocationTrial,
        st.just("harm"),
        st.lists(ALLOCATIONS.map(Allocation), min_size=2, max_size=4).map(tuple),
        st.just(10**10),
    ),
    st.builds(LotteryTrial, st.tuples(LOTTERIES, LOTTERIES)),
    st.builds(lambda low, p: CertaintyTrial(low + 1, low, p), AMOUNTS, st.floats(0, 1)),
)


def attempt(parser, *arguments):
    with contextlib.suppress(InputError):
        return parser(*arguments)


@given(st.lists(TRIALS, min_size=1, max_size=4))
def test_trials_round_trip_through_a_file(trials):
    assert parse_trials(Blob("f", csv_text(trials_frame(trials)).encode())) == trials


@given(st.permutations(range(5)), st.integers(1, 5))
def test_rankings_round_trip(order, length):
    text = answer_text(tuple(order[:length])).upper().replace(">", " > ")
    assert list(map("abcde".index, parse_ranking(text, {}))) == order[:length]


@given(st.sampled_from(STANDARD), st.sampled_from([str.upper, str.title]), st.sampled_from("_ .-"))
def test_headers_round_trip(name, case, gap):
    assert standard_name(f" {case(name).replace('_', gap)}\xa0") == name


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_round_trip(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, Notation("")) == cents / 100


@given(NOISE)
def test_any_text_round_trips_or_raises_our_error(text):
    if allocation := attempt(cells.parse_allocation, text):
        assert cells.parse_allocation(str(allocation)) == allocation
    if outcomes := attempt(cells.parse_outcomes, text, Notation()):
        assert cells.parse_outcomes("|".join(map(repr, outcomes)), Notation()) == outcomes
    if probabilities := attempt(cells.parse_probabilities, text):
        assert sum(probabilities) == pytest.approx(1)
    if ranking := attempt(parse_ranking, text, {}):
        assert parse_ranking(">".join(ranking), {}) == ranking


@given(st.lists(TIERS | NOISE.filter(str.strip), max_size=8))
def test_allocations_in_bulk_equal_those_one_by_one(texts):
    found = bulk.parse_allocations(texts)
    assert [found.items[i] if i >= 0 else None for i in found.index] == [
        attempt(cells.parse_allocation, t) for t in texts
    ]
    assert len(set(found.items)) == len(found.items)
    assert found.people.tolist() == [item.people for item in found.items]
    assert found.totals == pytest.approx([float(item.total) for item in found.items])


@given(
    st.lists(LISTS | NOISE.filter(str.strip), max_size=8),
    st.sampled_from([Notation(), Notation(",", True), Notation("")]),
)
def test_lists_in_bulk_equal_those_one_by_one(texts, notation):
    assert list(bulk.parse_outcome_lists(texts, notation)[0]) == [
        attempt(cells.parse_outcomes, t, notation) for t in texts
    ]
    assert list(bulk.parse_probability_lists(texts)[0]) == [
        attempt(cells.parse_probabilities, t) for t in texts
    ]


TABLES = [
    {"domain": "harm", "a": "1x1", "b": "2x1/2", "population": "5", "choice": "a", "block": "main"},
    {"a_outcomes": "1|0", "a_probs": "0.5|0.5", "b_outcome1": "1", "b_prob1": "1", "choice": "b", "age": "3"},
    {"domain": "harm", "a_people": "1", "a_prob": "1", "b_people": "2", "b_prob": "0.5", "choice": "a"},
    {"high": "9", "low": "0", "p_high": "0.5", "ce": "4"},
    {"domain": "harm", "option": [*"abab"], "allocation": "1x1", "choice": [*"1010"], "rank": [*"1212"]},
]


@given(st.sampled_from(TABLES), st.data())
def test_a_damaged_table_gives_a_report_that_accounts_for_every_row(table, data):
    frame = pd.DataFrame(
        {"participant": "p", "trial": [*"1122"] if "option" in table else [*"1234"], **table}, dtype=object
    )
    places = st.integers(0, frame.shape[1] - 1)
    for row, column, text in data.draw(
        st.lists(st.tuples(st.integers(0, 3), places, NOISE | TIERS), max_size=4)
    ):
        frame.iloc[row, column] = text
    for column, name in data.draw(st.lists(st.tuples(places, NOISE | st.sampled_from(STANDARD)), max_size=1)):
        frame = frame.rename(columns={frame.columns[column]: name})
    result = check(frame, drop_bad_rows=True)
    assert str(result)
    if result.ok:
        assert result.n_answers + result.n_skipped + sum(result.dropped.values()) == result.n_rows
    else:
        assert result.errors
