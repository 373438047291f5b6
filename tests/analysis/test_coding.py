import pandas as pd
import pytest

from pwexp.analysis import fit
from tests.analysis.planted import MENUS, lotteries
from tests.plain_answers import EQUAL, answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

GAMBLER = {"alpha": 0.65, "beta": 0.9, "curvature": 0.8, "sensitivity": 0.4}


def swapped(table, rows=True):
    other = table["choice"].map({"a": "b", "b": "a"})
    return table.assign(choice=other.where(pd.Series(rows, table.index), table["choice"]))


def reversals(table, **options):
    return [text.split(" answers")[0] for text in fit(table, **options).warnings if "other way round" in text]


def test_the_reversed_part_of_a_file_is_named():
    table, gambles = answers(people=100), lotteries([GAMBLER] * 30)
    assert reversals(swapped(table)) == ["The benefit and harm"]
    assert reversals(swapped(table, table["domain"] == "harm"), by_domain=True) == ["The harm"]
    assert reversals(pd.concat([table, swapped(gambles)])) == ["The lottery"]
    # The lotteries make this fit look sound: it has errors, and no other warning.
    assert reversals(pd.concat([swapped(table), gambles])) == ["The benefit and harm"]


def test_rankings_from_worst_to_best_are_noticed():
    table = answers([*MENUS, ("2x1", "3x1", "4x1")], people=150, depth=3)
    assert reversals(table) == []
    assert reversals(table.assign(choice=table["choice"].str[::-1]))


@pytest.mark.parametrize(
    "theta",
    [
        {},
        {"alpha": 1.8, "beta": 1.6},
        {"beta": 2.5},
        {"sensitivity": 0.01},
        {"alpha": 1, "beta": 1, "eta": 8},
    ],
)
def test_unusual_people_are_not_taken_for_a_reversal(theta):
    assert reversals(answers(people=200, **theta), by_domain=True) == []


def test_equal_totals_cannot_show_a_reversal():
    assert reversals(swapped(answers(EQUAL))) == []
