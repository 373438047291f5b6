"""Fits of counts and shares, against the same answers in a row each and against a binomial likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pwexp
from pwexp import InputError, PwexpWarning

TRIALS = pd.DataFrame(
    [
        (100, p, 0, round(100 * p * ratio, 1))
        for p in (0.05, 0.2, 0.5, 0.8, 0.95)
        for ratio in (0.5, 0.8, 1.04)
    ],
    columns=["a_outcome1", "a_prob1", "a_outcome2", "b_outcome"],
)


def chance_of_b(alpha=0.65, beta=1.0, sensitivity=0.3, curvature=0.8):
    w = np.exp(-beta * (-np.log(TRIALS["a_prob1"])) ** alpha)
    return expit(sensitivity * (TRIALS["b_outcome"] ** curvature - w * 100**curvature))


def shares(n=200, seed=0):
    return TRIALS.assign(n=n, share_b=np.random.default_rng(seed).binomial(n, chance_of_b()) / n)


def test_shares_are_fitted_by_the_binomial_likelihood_with_its_errors(tmp_path):
    table = shares()
    result = pwexp.fit(table)

    def llf(values):
        p = chance_of_b(**dict(zip(result.params.index, values, strict=True)))
        return 200 * (table["share_b"] @ np.log(p) + (1 - table["share_b"]) @ np.log(1 - p))

    best, steps = result.params.to_numpy(), 1e-4 * np.eye(4)
    hessian = [
        [
            (llf(best + a + b) - llf(best + a - b) - llf(best - a + b) + llf(best - a - b)) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    assert result.llf == pytest.approx(llf(best))
    assert result.bse.to_numpy() == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rel=0.01
    )
    assert (result.nobs, result.n_participants, result.cov_type, result.warnings) == (
        3000,
        0,
        "classical",
        [],
    )
    assert [note.startswith("The table has no individuals") for note in result.notes] == [True]
    result.save(tmp_path / "fit.json")
    assert "3,000 answers, with no individuals" in str(pwexp.load_fit(tmp_path / "fit.json").summary())


def test_a_billion_answers_give_the_truth():
    result = pwexp.fit(TRIALS.assign(n=10**9, count_b=np.rint(1e9 * chance_of_b())))
    assert result.params.to_numpy() == pytest.approx([0.65, 1, 0.3, 0.8], abs=1e-3)
    assert result.converged


@pytest.mark.parametrize("settings", [{}, {"formula": "x"}, {"level": "individual", "jobs": 1}])
@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_counts_of_people_give_what_a_row_for_each_answer_gives(settings):
    people = pd.concat(shares(4 + k, k).assign(participant=k, x=k % 5) for k in range(12))
    b = np.rint(people["n"] * people["share_b"])
    counts = pd.concat([people.assign(choice="b", k=b), people.assign(choice="a", k=people["n"] - b)])
    counts = counts.drop(columns=["n", "share_b"]).reset_index(drop=True)
    rows = counts.loc[counts.index.repeat(counts["k"].astype(int))].drop(columns="k")
    short, long = (pwexp.fit(d, **settings) for d in (pwexp.read_responses(counts, frequency="k"), rows))
    assert (short.nobs, short.n_participants) == (long.nobs, 12)
    assert short.llf == pytest.approx(long.llf)
    assert np.c_[short.params, short.bse] == pytest.approx(
        np.c_[long.params, long.bse], rel=1e-3, nan_ok=True
    )


@pytest.mark.parametrize(
    "settings",
    [{"level": "individual"}, {"level": "hierarchical"}, {"level": "classes"}, {"intervals": "bootstrap"}],
)
def test_what_needs_people_is_refused(settings):
    with pytest.raises(InputError, match=r"no individuals\. Use (level|intervals)="):
        pwexp.fit(shares(), **settings)


def test_shares_that_stray_too_far_get_a_warning():
    table = shares(2000)
    table["share_b"] = (table["share_b"] + np.resize([0.1, -0.1], 15)).clip(0.01, 0.99)
    with pytest.warns(PwexpWarning, match="overdispersion"):
        pwexp.fit(table)


def test_groups_of_shares_are_compared():
    table = pd.concat([shares(seed=1).assign(sample="x"), shares(seed=2).assign(sample="y"), shares()[:1]])
    result = pwexp.fit(table, group="sample", drop_missing=True)
    assert "participants" not in result.tables["groups"]
    assert "200 answers" in result.notes[0]
    assert result.nobs == 6000


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_a_comparison_scores_every_answer_behind_the_shares():
    table = shares(40)
    result = pwexp.compare(table, folds=2)
    assert (result.n_choices, result.n_participants, result.own) == (600, 0, None)
    observed = result.trials["observed"].to_numpy().reshape(-1, 2)[:, 1]
    assert sorted(observed) == pytest.approx(sorted(table["share_b"]))
