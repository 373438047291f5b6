"""CR2 and its degrees of freedom, against the textbook's matrices."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag, sqrtm
from statsmodels.tools.numdiff import approx_fprime

import pwexp
from pwexp.analysis.inference.hypotheses import wald_test
from pwexp.analysis.results.summary import _wald_words
from pwexp.errors import InputError, PwexpWarning
from tests.plain_answers import answers, log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

NAMES = ["alpha", "beta", "sensitivity"]


def with_heavy(sittings, people=14):
    """One person answers everything many times, and the others answer a random part once."""
    heavy = answers(people=sittings, seed=1, alpha=0.5).assign(participant="heavy")
    return pd.concat(
        [heavy, answers(people=people, spread=0.3).sample(frac=0.7, random_state=0)], ignore_index=True
    )


def test_errors_and_degrees_of_freedom_are_those_of_bell_and_mccaffrey():
    table = with_heavy(3).sort_values("participant", ignore_index=True)
    result = pwexp.fit(table)
    rows = table.assign(participant=table.index)
    scores = approx_fprime(
        result.params.to_numpy(),
        lambda x: log_likelihood(rows, dict(zip(NAMES, x, strict=True))),
        centered=True,
    )
    # A linear model with the same information: each answer gives K rows, the root of its trial's information.
    trial = table.groupby(["domain", "a", "b"]).ngroup().to_numpy()
    each = {t: scores[trial == t].T @ scores[trial == t] / (trial == t).sum() for t in set(trial)}
    people = list(table.groupby("participant").indices.values())
    blocks = [sqrtm(sum(each[t] for t in trial[own])).real for own in people]
    design, total = np.vstack(blocks), np.linalg.inv(sum(x @ x for x in blocks))
    bread = result.covariances["classical"]
    weights = [bread @ x @ np.linalg.inv(sqrtm(np.eye(3) - x @ total @ x)).real for x in blocks]
    influence = np.array(
        [
            w @ np.linalg.solve(x, scores[own].sum(axis=0))
            for w, x, own in zip(weights, blocks, people, strict=True)
        ]
    )
    np.testing.assert_allclose(result.cov_params(), influence.T @ influence, rtol=1e-4)

    residual_maker = np.eye(len(design)) - design @ total @ design.T

    def degrees(picked):
        size = len(picked)
        standard = np.linalg.inv(sqrtm((bread @ np.linalg.inv(total) @ bread)[np.ix_(picked, picked)]))
        loads = [
            block_diag(*[(standard @ w[picked])[s] for w in weights]) @ residual_maker for s in range(size)
        ]
        forms = [loads[s].T @ loads[t] for s, t in product(range(size), repeat=2)]
        return size * (size + 1) / sum(np.trace(f @ f) + np.trace(f @ f.T) for f in forms)

    expected = {name: degrees([at]) for at, name in enumerate(NAMES)} | {"linear_test": degrees([0, 1])}
    assert result.degrees == pytest.approx(expected, rel=1e-4)
    reach = stats.t.ppf(0.975, expected["beta"]) * result.bse["beta"] / result.params["beta"]
    assert result.conf_int().loc["beta", 1] == pytest.approx(result.params["beta"] * np.exp(reach), rel=1e-4)


def test_equal_clusters_keep_the_plain_errors():
    for people in (12, 400):
        result = pwexp.fit(answers(people=people, spread=0.3))
        assert set(result.degrees.values()) == {people - 1}
        np.testing.assert_allclose(result.conf_int(), result.with_cov_type("cr1").conf_int(), rtol=1e-7)


def test_a_small_group_is_judged_by_its_own_size():
    small, large = answers(people=10, spread=0.3, prefix="q"), answers(people=90, spread=0.3, seed=2)
    result = pwexp.fit(pd.concat([small.assign(arm="s"), large.assign(arm="l")]), group="arm")
    own, alone = result.tables["groups"].query("group == 's'"), pwexp.fit(small)
    np.testing.assert_allclose(own[["lower", "upper"]], alone.conf_int(), rtol=1e-4)
    assert 9 < result.degrees["alpha:arm[s]"] < 14  # Welch's are 11.1 for equal variances
    plain = result.with_cov_type("cr1").tables["tests"]
    assert (result.tables["tests"][["wald_p", "lr_p"]] > plain[["wald_p", "lr_p"]]).all(axis=None)


def test_one_heavy_participant_is_named_and_widens_every_kind_of_interval(tmp_path):
    table = with_heavy(30, 19)
    with pytest.warns(PwexpWarning, match="'heavy' alone gives [67].% of the information"):
        result, profiled, released = (
            pwexp.fit(table, jobs=1, **options)
            for options in ({}, {"intervals": "profile"}, {"cov_type": "cr1"})
        )
    width = [np.diff(np.log(fit.conf_int().loc["alpha"]))[0] for fit in (result, profiled, released)]
    assert (
        min(width[:2]) > 2 * width[2] and released.warnings and not result.with_cov_type("classical").warnings
    )
    drawn = result.draw(20_000)["alpha"].quantile([0.025, 0.975])
    assert drawn.tolist() == pytest.approx(result.conf_int().loc["alpha"].tolist(), rel=0.05)
    result.save(tmp_path / "fit.json")
    loaded = pwexp.load_fit(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.conf_int(), result.conf_int())
    pd.testing.assert_frame_equal(loaded.with_cov_type("cr1").conf_int(), released.conf_int())
    assert loaded.linear_test == pytest.approx(result.linear_test)
    with pytest.raises(InputError, match="degrees of freedom of alpha"):
        pwexp.load_fit(result.to_dict() | {"degrees_of_freedom": {"alpha": 0}})
    with pytest.warns(PwexpWarning, match="'heavy' alone"):
        pwexp.fit(table, level="classes", classes=1)


def test_a_released_fit_keeps_its_intervals(root):
    paths = [p for p in (root / "tests/stored/v1").rglob("*.json") if '"conf_int"' in p.read_text("utf-8")]
    records = [r for p in paths if "covariances" in (r := json.loads(p.read_text("utf-8")))]
    assert records
    for record in records:
        fit = pwexp.load_fit(record)
        if fit.cov_type == "cluster":
            stored = pd.DataFrame(record["conf_int"], dtype=float).T
            np.testing.assert_allclose(fit.with_cov_type("cr1").conf_int(), stored)


def test_a_summary_names_the_f_distribution_behind_its_p_value():
    test = wald_test(np.array([30.0, 20.0]), np.eye(2), 2.8)
    statistic, df, pvalue = test
    assert (statistic, df, test.f_words) == (1300, 2, "F(2, 0.8) = 288.89")
    assert stats.f.sf(288.89, 2, 0.8) == pytest.approx(pvalue, rel=1e-4)
    assert _wald_words(test) == "Wald 1300.0, 2 df, p = 0.072, from F(2, 0.8) = 288.89"
    assert _wald_words(wald_test(np.ones(1), np.eye(1), None)).endswith("p = 0.32, from chi-squared")
