"""Each motive against its definition, person by person, and what the diagnostic pairs rest on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp import Allocation, Prelec
from pwexp.choice.diagnostic import diagnostic_pair
from pwexp.choice.motives import MOTIVES
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.utilities import Utilities
from pwexp.weighting import GoldsteinEinhorn, Linear, TverskyKahneman

N = 30
allocations = st.lists(
    st.tuples(st.sampled_from([1, 2, 10]), st.sampled_from([0.01, 0.2, 0.5, 0.9, 1.0])),
    min_size=1,
    max_size=3,
).map(Allocation)


def trial(domain, *options, **more):
    return AllocationTrial(domain, tuple(map(Allocation, options)), 100, **more)


def plain_utility(option, domain, named, v):
    p = np.zeros(N)
    p[: option.people] = [t.probability for t in option.tiers for _ in range(t.count)]
    sign, share = (-1 if domain == "harm" else 1), p[p > 0] / p.sum()
    felt = sum(t.count ** (1 - v["numbing"]) * Prelec(v["alpha"])(t.probability) for t in option.tiers)
    return (
        sign * v["sensitivity"] * np.log(felt)
        - v["eta"] * np.abs(p[:, None] - p).sum() / (2 * N * p.sum())
        - v["theil"] * (share * np.log(N * share)).sum()
        - v["risk_equity"] * (p**2).sum() / p.sum()
        + v["worst_off"] * (-p.max() if domain == "harm" else p.min())
        + sign * (v["reach"] * np.log((p > 0).sum()) + v["certainty"] * (p == 1).any() + v["names"] * named)
        + v["nobody_left_out"] * (p > 0).all()
    )


@given(allocations, st.sampled_from(["harm", "benefit"]), st.booleans(), st.integers(0, 99))
def test_values_and_gradients_match_a_plain_version(option, domain, named, seed):
    rng = np.random.default_rng(seed)
    values = {"alpha": 0.7, "beta": 1.0, "sensitivity": 3.0} | {
        t.name: rng.uniform(-0.8, 0.8) for t in MOTIVES
    }
    result = Utilities([AllocationTrial(domain, (option,), N, (named,))])(Prelec, values, gradient=True)
    assert result.value[0, 0] == pytest.approx(plain_utility(option, domain, named, values))
    for name in (term.name for term in MOTIVES):
        up, down = (
            plain_utility(option, domain, named, values | {name: values[name] + h}) for h in (1e-6, -1e-6)
        )
        assert result.gradient[name][0, 0] == pytest.approx((up - down) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("domain", ["harm", "benefit"])
def test_an_inverse_s_reverses_between_low_and_high_pairs_and_no_single_motive_does(domain):
    pairs = [trial(domain, "100x1/20", "10x2/5+90x1/90"), trial(domain, "10x99/100+10x41/100", "20x7/10")]
    described = [diagnostic_pair(pair) for pair in pairs]
    assert [pair.side for pair in described] == ["low", "high"]

    def leads(family, values):
        utility = Utilities(pairs)(family, {"sensitivity": 4.0} | values).value.reshape(2, 2)
        return np.array(
            [u[pair.favoured] - u[1 - pair.favoured] for u, pair in zip(utility, described, strict=True)]
        )

    for w in (Prelec(0.65), TverskyKahneman(0.61), GoldsteinEinhorn(0.6, 0.8)):
        assert (leads(type(w), w.parameters) > 0).all()
    for term in MOTIVES:
        for coefficient in (-0.5, 0.5):
            assert not (leads(Linear, {term.name: coefficient}) > 1e-9).all(), term.name


@pytest.mark.parametrize(
    "other",
    [
        trial("harm", "100x1/20", "10x2/5+10x1/10"),  # fewer are exposed
        trial("harm", "20x7/10", "10x1+10x2/5"),  # certainty
        trial("harm", "20x1/2", "10x9/10+10x1/10"),  # spans both bends
        trial("harm", "100x1/10", "10x2/5+90x1/90"),  # unequal totals
        trial("harm", "2x7/10", "1x9/10+1x1/2", named=(True, True)),
    ],
)
def test_other_trials_are_not_diagnostic(other):
    assert diagnostic_pair(other) is None
