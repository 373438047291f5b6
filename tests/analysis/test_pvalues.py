"""Each estimate is tested against its value of no effect, as the fit's intervals and other tests have it."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pwexp
from tests.plain_answers import answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
PEOPLE = 30


@pytest.fixture(scope="module")
def table():
    return answers(people=PEOPLE, alpha=0.85, beta=1.0)


def assert_intervals_end_at_the_null(fit):
    """An interval at the significance level p must just reach the null value."""
    tested = fit.pvalues[lambda p: p.between(1e-9, 1 - 1e-9)]
    assert len(tested)
    for name, p in tested.items():
        assert np.abs(fit.conf_int(p).loc[name] - fit.null_values[name]).min() < 1e-6, name


def test_w_is_tested_against_one_and_a_motive_against_zero(table):
    fit = pwexp.fit(table, equality=True, cov_type="cr1")
    z = {name: math.log(fit.params[name]) * fit.params[name] / fit.bse[name] for name in ("alpha", "beta")}
    z["eta"] = fit.params["eta"] / fit.bse["eta"]
    assert fit.pvalues.dropna().to_dict() == pytest.approx(
        {name: 2 * stats.t.sf(abs(value), PEOPLE - 1) for name, value in z.items()}
    )
    assert fit.pvalues["beta"] > 0.05 and fit.params["beta"] / fit.bse["beta"] > 5  # truly 1, and far from 0
    pd.testing.assert_series_equal(pwexp.load_fit(fit.to_dict()).pvalues, fit.pvalues)


@pytest.mark.parametrize("cov_type", ["cluster", "cr1", "classical"])
def test_they_agree_with_the_intervals_and_the_other_tests(table, cov_type):
    uneven = table[(table["participant"].str.len() == 2) | (table["domain"] == "harm")]
    uneven = uneven.assign(arm=uneven["participant"].str[1:].astype(int) % 2)
    fit = pwexp.fit(uneven, group="arm", fixed={"beta": 1}, cov_type=cov_type)
    assert_intervals_end_at_the_null(fit)
    assert fit.pvalues["alpha"] == pytest.approx(fit.linear_test.pvalue)
    assert fit.pvalues["alpha:arm[1]"] == pytest.approx(fit.tables["tests"]["wald_p"].iloc[0])


@pytest.mark.parametrize("level", ["individual", "hierarchical", "classes"])
def test_every_level_has_them(root, level):
    fit = pwexp.load_fit(root / "tests" / "stored" / "v1" / f"fit-{level}.json")
    assert fit.pvalues[fit.bse.isna()].isna().all()
    for name, null in fit.null_values.items():
        if name.startswith("corr_"):
            assert null == 0
        else:
            has_none = name.startswith(("sensitivity", "share")) or name.endswith("_sd")
            assert math.isnan(null) if has_none else null == 1, name
    if level != "individual":
        assert_intervals_end_at_the_null(fit)


def test_a_null_on_the_edge_of_the_range_gives_no_pvalue(table):
    fit = pwexp.fit(answers(lapse=0.3), lapse=True, by_domain=True, bounds={"alpha": (None, 1)})
    assert fit.bse[["lapse", "alpha_harm"]].notna().all()
    assert list(fit.pvalues.dropna().index) == ["beta_harm", "beta_benefit"]


def test_priorities_and_loss_aversion_are_tested_against_one():
    estimates = dict.fromkeys(
        ["alpha", "beta", "curvature", "loss_aversion", "priority_old", "threshold1"], 1.0
    )
    record = {"format_version": 1, "log_likelihood": -1.0, "n_participants": 9, "n_choices": 99}
    record |= {"estimates": estimates, "std_errors": dict.fromkeys(estimates, 0.1), "converged": True}
    record["warnings"] = []
    assert pwexp.load_fit(record).pvalues.dropna().to_dict() == dict.fromkeys(list(estimates)[:-1], 1.0)
    estimates["curvature_loss"] = 1.0
    assert math.isnan(pwexp.load_fit(record).pvalues["loss_aversion"])
