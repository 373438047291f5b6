import math

import numpy as np
import pytest

from pwexp.allocation import (
    Allocation,
    log_perceived_total,
    perceived_total,
    preferred_policies,
    rank_policies,
    score_policy,
    solve,
)
from pwexp.allocation.forms import describe, form_of
from pwexp.errors import InputError
from pwexp.weighting import Linear, Prelec

W = Prelec(0.65)
POLICIES = {"Bob": "1x1", "coin": "2x1/2", "everyone": "100x1/100"}


def test_tiers_text_and_lists_score_alike():
    expected = 1 + 2 * math.exp(-(math.log(4) ** 0.65))
    for policy in ("1x1+2x1/4+5x0", Allocation([(2, 0.25), (1, 1)]), [0.25, 1, 0, 0.25]):
        assert perceived_total(policy, W) == pytest.approx(expected)
        assert log_perceived_total(policy, W) == pytest.approx(math.log(expected))
    assert (perceived_total("3x0", W), log_perceived_total("3x0", W)) == (0, -math.inf)


@pytest.mark.parametrize(
    ("policy", "priorities", "message"),
    [
        ([0.5, 1.5], None, "Person 2 has probability 1.5"),
        ([math.nan], None, "Person 1"),
        ([[0.5]], None, "must be tiers"),
        ("2x1/2", [1, 2], "who is who"),
        ([0.5], [1, 2], "1 probabilities for 2"),
    ],
)
def test_a_bad_policy_is_refused(policy, priorities, message):
    with pytest.raises(InputError, match=message):
        perceived_total(policy, W, priorities=priorities)


def test_distance_from_the_optimum():
    assert score_policy("1x1", W, domain="harm", n=100).distance == pytest.approx(1 / 0.909490 - 1, abs=1e-6)
    assert score_policy("1x1", W, domain="benefit", n=100).distance == pytest.approx(1 - 1 / 6.731172)
    assert score_policy("2x1/2", W, domain="harm", n=100).distance == 0
    assert score_policy([0, 0], W, domain="harm").distance == 0
    assert score_policy([0, 1], W, domain="harm", priorities=[0, 1]).distance == math.inf
    with pytest.raises(InputError, match="lists 100 people"):
        score_policy("100x1/100", W, domain="harm", n=10)


def test_judges_who_disagree():
    judges = [W, W, Prelec(0.65, 0.5), Linear()]
    table = rank_policies(POLICIES, judges, domain="harm")
    assert list(table.index) == ["Bob", "coin", "everyone"]
    assert table["rank"].tolist() == [1, 2, 3]
    assert table.loc["coin", "perceived_total"] == pytest.approx(np.mean([2 * w(0.5) for w in judges]))
    assert table["share_preferring"].tolist() == pytest.approx([(1 + 1 / 3) / 4, (2 + 1 / 3) / 4, 1 / 12])
    assert rank_policies(POLICIES, judges, domain="benefit").index[0] == "everyone"
    assert rank_policies(POLICIES, [Linear()], domain="harm")["rank"].tolist() == [1, 1, 1]

    preferred = preferred_policies(judges, domain="harm", r=1, n=100)
    shares = dict(zip(preferred["label"], preferred["share"], strict=True))
    assert shares == {"a pool of 2": 0.5, "certain victims": 0.25, "every policy ties": 0.25}


def test_the_general_welfare_with_each_judges_own_priorities():
    judges, p = [W, Prelec(1.5), Prelec(0.4, 2)], [0.2, 0.3, 0.5]
    t = np.array([[0.5, 0.6, 0.01], [0.3, 0.3, 0.01], [0.2, 0.1, 0.98]])
    welfare = sum(t[j, i] * judges[i](p[j]) for i in range(3) for j in range(3))
    table = rank_policies({"p": p}, judges, domain="harm", priorities=t)
    assert table.loc["p", "perceived_total"] == pytest.approx(welfare)
    own = {solve(w, domain="harm", r=1, priorities=t[:, i]).label for i, w in enumerate(judges)}
    assert set(preferred_policies(judges, domain="harm", r=1, priorities=t)["label"]) == own
    with pytest.raises(InputError, match="3 columns"):
        rank_policies({"p": p}, judges[:2], domain="harm", priorities=t)


@pytest.mark.parametrize("judges", [[], W, [0.65]])
def test_judges_must_be_weighting_functions(judges):
    with pytest.raises(InputError, match="weighting function"):
        preferred_policies(judges, domain="harm", r=1, n=3)


@pytest.mark.parametrize(
    ("policy", "form"),
    [
        ("2x1", "certain"),
        ("2x1+1x0.3", "certain"),
        ("1x0.99999991+9x1e-8", "certain"),
        ("2x1/2", "pool"),
        ("10x1/10", "uniform"),
        ("10x1e-9", "uniform"),
        ("4x1+6x1/6", "two_tiers"),
        ("1x0.55+9x0.05", "graded"),
        ("10x0", "nobody"),
    ],
)
def test_forms(policy, form):
    assert form_of(Allocation.parse(policy), 10) == form


def test_a_description_never_rounds_to_certainty():
    words = describe(Allocation([(1, 1), (1, 1 - 1e-9), (2, 1e-12)]), "benefit", 5)
    assert words == (
        "1 person gains for certain, 1 person has a chance of 1 - 1e-09, "
        "2 people each have a chance of 1e-12 and 1 person has no chance."
    )
