import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from pwexp.allocation import Allocation
from pwexp.analysis import fit
from pwexp.analysis.estimation.optimiser import maximise
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.choice.models import Model
from pwexp.errors import BoundaryWarning, InputError
from pwexp.responses import read_responses
from pwexp.weighting.families import Prelec
from tests.plain_answers import BALANCED, TRUTH, answers, log_likelihood

# These tests are about the pooled fit itself, not about whether pooling suits the people.
pytestmark = pytest.mark.filterwarnings(
    "error::pwexp.errors.PwexpWarning", "ignore::pwexp.errors.SpecificationWarning"
)


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "human_data" / "reference_fits.json").read_text())


def assert_meets(result, expected):
    assert result.llf == pytest.approx(expected["log_likelihood"], abs=0.01)
    assert result.params.to_dict() == pytest.approx(expected["estimates"], rel=1e-3)
    assert result.with_cov_type("classical").bse.to_dict() == pytest.approx(
        expected["classical_errors"], rel=0.02
    )
    assert result.bse.to_dict() == pytest.approx(
        expected.get("clustered_errors", expected["classical_errors"]), rel=0.02
    )


@pytest.mark.parametrize("study", ["rieskamp2008", "lejarraga2019"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pooled", {}),
        ("pooled_by_domain", {"by_domain": True}),
        ("pooled_linear_weighting", {"family": "linear"}),
    ],
)
def test_meets_the_reference_fits_of_human_choices(shared, reference, study, name, options):
    assert_meets(fit(shared / "human_data" / f"{study}.csv", **options), reference[study][name])


@pytest.mark.parametrize("side", ["gains", "losses"])
@pytest.mark.parametrize(("name", "family"), [("prelec", "prelec"), ("tk", "tversky-kahneman")])
def test_meets_the_reference_fits_of_certainty_equivalents(shared, reference, side, name, family):
    table = pd.read_csv(shared / "human_data" / "tk1992.csv")
    result = fit(table[(table["high"] > 0) == (side == "gains")], family=family)
    assert_meets(result, reference["tk1992"][f"{name}_{side}"])


def test_estimates_and_clustered_errors_match_a_plain_fit_of_choices_and_rankings():
    menus = [("1x1", "2x1/2", "3x1/3", "10x1/10"), ("2x1", "3x1/2", "12x1/10")]
    table = pd.concat([answers(people=30, spread=0.3), answers(menus, people=30, depth=2, seed=1)])
    result = fit(table)

    def by_person(values):
        return log_likelihood(table, dict(zip(TRUTH, values, strict=True)))

    plain = minimize(
        lambda values: -by_person(values).sum(),
        list(TRUTH.values()),
        method="SLSQP",
        tol=1e-10,
        bounds=[(0.3, 1.5), (0.3, 1.5), (1, 9)],
    )
    bread = np.linalg.inv(-approx_hess(plain.x, lambda values: by_person(values).sum()))
    scores = approx_fprime(plain.x, by_person, centered=True)
    assert result.llf == pytest.approx(-plain.fun, abs=1e-6)
    np.testing.assert_allclose(result.params, plain.x, rtol=1e-3)
    np.testing.assert_allclose(
        result.cov_params(), bread @ scores.T @ scores @ bread * 30 / 29, rtol=5e-3, atol=1e-6
    )


def test_linear_weighting_is_the_logit_of_statsmodels():
    table = answers(alpha=1, beta=1)
    totals = {letter: table[letter].map(lambda text: float(Allocation.parse(text).total)) for letter in "ab"}
    x = np.log(totals["a"] / totals["b"]) * np.where(table["domain"] == "harm", -1, 1)
    logit = sm.Logit((table["choice"] == "a").to_numpy(float), x.to_numpy()).fit(disp=0)
    result = fit(table, family="linear", cov_type="classical")
    ours = [result.params.iloc[0], result.bse.iloc[0], result.llf, result.aic, result.bic, result.nobs]
    assert ours == pytest.approx(
        [logit.params[0], logit.bse[0], logit.llf, logit.aic, logit.bic, logit.nobs], rel=1e-4
    )


def test_mixed_kinds_share_w_and_keep_their_own_noise():
    rng = np.random.default_rng(2)
    p, high = rng.choice([0.05, 0.2, 0.5, 0.8, 0.95], 1200), rng.integers(20, 100, 1200)
    value = np.exp(-0.9 * (-np.log(p)) ** 0.65) * high**0.8
    people, sure = [f"p{i % 60}" for i in range(1200)], rng.integers(5, 60, 1200)
    risky = rng.logistic(size=1200) < 0.4 * (value - sure**0.8)
    lotteries = pd.DataFrame(
        {
            "participant": people,
            "a_outcomes": [f"{h}|0" for h in high],
            "a_probs": [f"{q}|{1 - q:.2f}" for q in p],
        }
        | {"b_outcomes": sure, "b_probs": 1, "choice": np.where(risky, "a", "b"), "trial": range(1200)}
    )
    ce = np.clip(value ** (1 / 0.8) + 0.01 * high * rng.normal(size=1200), 0, high)
    priced = pd.DataFrame(
        {"participant": people, "high": high, "low": 0, "p_high": p, "ce": ce, "trial": range(2000, 3200)}
    )
    result = fit(pd.concat([answers(), lotteries, priced]))
    truth = pd.Series(TRUTH | {"sensitivity_lottery": 0.4, "curvature": 0.8, "noise": 0.01})
    assert list(result.params.index) == list(truth.index)
    assert (abs(result.params - truth) < 3.5 * result.bse).all()


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_units_of_outcomes_change_only_the_sensitivity(shared, reference, unit):
    table = pd.read_csv(shared / "human_data" / "rieskamp2008.csv")
    for column in ("a_outcomes", "b_outcomes"):
        table[column] = [
            "|".join(f"{float(x) * unit:.6f}" for x in cell.split("|")) for cell in table[column]
        ]
    result, expected = fit(table), reference["rieskamp2008"]["pooled"]
    assert result.llf == pytest.approx(expected["log_likelihood"], abs=0.01)
    assert result.bse["alpha"] == pytest.approx(expected["clustered_errors"]["alpha"], rel=0.02)


@pytest.mark.parametrize(
    ("options", "theta"),
    [
        (
            {"by_domain": True},
            {"alpha_harm": 0.5, "beta_harm": 1.1, "alpha_benefit": 1.3, "beta_benefit": 0.8},
        ),
        ({"lapse": True}, {"lapse": 0.2, "sensitivity": 6.0}),
        ({"equality": True}, {"eta": -2.0}),
    ],
)
def test_recovers_the_optional_parameters(options, theta):
    result = fit(answers([*BALANCED, ("1x1", "9x1")], people=400, **theta), **options)
    for name, value in theta.items():
        assert abs(result.params[name] - value) < 3 * result.bse[name]


def test_held_out_and_skipped_rows_change_nothing_and_are_counted():
    table = answers().assign(block="")
    extra = answers(BALANCED[:2], seed=5, alpha=2.0).assign(block="policy")
    skipped = answers([("7x1", "8x1")], people=3).assign(block="", choice="")
    whole = fit(pd.concat([table, extra, skipped]))
    assert whole.params.equals(fit(table).params)
    assert whole.provenance.unused == {"policy block": 240, "skipped": 6}


def test_many_distinct_trials_reach_the_same_maximum_as_a_single_careful_start():
    rng = np.random.default_rng(3)
    counts, chances = rng.integers(1, 30, (2, 4000)), rng.integers(1, 100, (2, 4000))
    log_total = np.log(counts) - 0.9 * (-np.log(chances / 100)) ** 0.65
    first = rng.logistic(size=4000) < 4 * (log_total[0] - log_total[1])
    options = {
        letter: [f"{n}x{p}/100" for n, p in zip(counts[i], chances[i], strict=True)]
        for i, letter in enumerate("ab")
    }
    table = pd.DataFrame(
        {
            "participant": np.arange(4000) % 50,
            "domain": "benefit",
            **options,
            "choice": np.where(first, "a", "b"),
        }
    )
    table = table[table["a"] != table["b"]]
    result = fit(table)
    assert result.llf == pytest.approx(fit(table, starts=1).llf, abs=1e-6)
    assert (abs(result.params - pd.Series(TRUTH)) < 3 * result.bse).all()


def test_starts_that_are_far_too_sure_of_themselves_still_reach_the_maximum():
    responses = read_responses(answers(people=30))
    likelihood = Likelihood.of(Counts.of(responses), Model(Prelec))
    starts = [{"alpha": a, "beta": b, "sensitivity": 1000.0} for a, b in ((2.5, 3.0), (0.1, 0.2), (2.0, 0.3))]
    found = maximise(likelihood, np.concatenate([likelihood.space.point(start) for start in starts]))
    best = log_likelihood(answers(people=30), fit(responses).params.to_dict()).sum()
    assert found.start_values == pytest.approx([best] * 3, abs=0.01)


def test_fixing_beta_is_the_one_parameter_family():
    table = answers()
    fixed, family = fit(table, fixed={"beta": 1}), fit(table, family="prelec1")
    assert fixed.params.to_dict() == pytest.approx(family.params.to_dict(), rel=1e-5)
    assert (fixed.df_model, fixed.parameters["beta"]) == (2, 1)


def test_a_bound_that_binds_is_a_fixed_value_with_a_warning():
    table = answers()
    with pytest.warns(BoundaryWarning, match="alpha ended at its upper bound, 0.5"):
        bounded = fit(table, bounds={"alpha": (None, 0.5)})
    fixed = fit(table, fixed={"alpha": 0.5})
    assert bounded.llf == pytest.approx(fixed.llf)
    assert np.isnan(bounded.bse["alpha"])
    assert bounded.bse["beta"] == pytest.approx(fixed.bse["beta"], rel=1e-3)


def test_the_test_of_linearity_keeps_its_size_and_has_power():
    null = [
        fit(answers(people=25, seed=seed, alpha=1, beta=1), starts=1).linear_test.pvalue for seed in range(60)
    ]
    assert 0.35 < np.mean(null) < 0.65
    assert np.mean(np.array(null) < 0.05) < 0.14
    assert fit(answers()).linear_test.pvalue < 1e-6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"alhpa": 1}}, "Did you mean 'alpha'"),
        ({"fixed": {"alpha": -1}}, "above 0"),
        ({"fixed": TRUTH}, "nothing to estimate"),
        ({"bounds": {"beta": (2, 1)}}, "lower bound must be below"),
        ({"level": "polled"}, "Did you mean 'pooled'"),
        ({"classes": 2}, "needs the level classes"),
        ({"starts": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(answers(people=3), **options)


def test_a_file_with_only_held_out_rows_is_refused():
    with pytest.raises(InputError, match="no answers to fit"):
        fit(answers(BALANCED[:2], people=3).assign(block="policy"))
