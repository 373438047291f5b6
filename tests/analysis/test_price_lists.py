"""Price lists that are too few for the parameters asked of them."""

import numpy as np
import pandas as pd
import pytest

import pwexp

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

CHANCES = np.arange(1, 11) / 10
W = pwexp.Prelec(0.7)


def holt_laury(name, scale, safe=1.6):
    prizes = {"a_outcome1": 2, "a_outcome2": safe, "b_outcome1": 3.85, "b_outcome2": 0.1}
    stakes = {column: prize * scale for column, prize in prizes.items()}
    return pd.DataFrame({"list": name, "a_prob1": CHANCES, "b_prob1": CHANCES, **stakes})


def answers(*lists):
    """Sixty people who share an inverse S, differ in curvature, and make no mistakes."""
    curvature, w = 0.65 * np.exp(np.random.default_rng(0).normal(0, 0.3, (60, 1))), W(CHANCES)

    def value(rows, option):
        high, low = (rows[f"{option}_outcome{k}"].to_numpy() ** curvature for k in (1, 2))
        return w * high + (1 - w) * low

    switches = {rows["list"][0]: (value(rows, "a") > value(rows, "b")).sum(axis=1) for rows in lists}
    return pwexp.read_responses(pd.DataFrame({"participant": range(60), **switches}), lists=pd.concat(lists))


def doubts(data, **model):
    return [warning for warning in pwexp.fit(data, **model).warnings if "switch point" in warning]


@pytest.fixture(scope="module")
def two_stakes():
    return answers(holt_laury("low", 1), holt_laury("high", 20))


def test_holt_and_laury_give_a_wrong_w_and_a_warning(two_stakes):
    result = pwexp.fit(two_stakes, family="prelec1")
    assert result.params["alpha"] > 1
    assert "one price list" in result.warnings[0] and 'family="linear"' in result.warnings[0]


def test_one_parameter_needs_one_list(two_stakes):
    assert not doubts(two_stakes, family="linear")
    assert not doubts(two_stakes, family="prelec1", fixed={"curvature": 0.65})


def test_the_list_is_known_row_by_row_too(two_stakes):
    assert doubts(two_stakes.table.drop(columns="list"), family="prelec1")


def test_lists_with_other_prizes_count_apart():
    data = answers(holt_laury("usual", 1), holt_laury("other", 1, safe=0.8))
    assert not doubts(data, family="prelec1")
    assert "2 price lists" in doubts(data)[0]
    assert not doubts(data.table.drop(columns="list"))
