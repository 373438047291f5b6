"""Each held-out trial's G test, against the delta method on the plain model."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, power_divergence

import pwexp
from pwexp.choice.trials import AllocationTrial
from tests import plain_model
from tests.plain_answers import answers

MENUS = [("1x1", "10x1/10"), ("1x1", "2x1/2", "5x1/5")]


@pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
def test_the_g_test_allows_for_the_error_of_the_prediction():
    # Many held-out answers beside few fitted ones, so that the prediction is the less sure of the two.
    people = 3000
    held_out = answers(MENUS, people=people, seed=1).assign(block="policy")
    comparison = pwexp.compare(
        pd.concat([answers(people=80).assign(block=""), held_out]), level="pooled", own=False
    )
    fit = comparison.fits["weighting"]
    assert comparison.trials["trial"].nunique() == 4

    for _, rows in comparison.trials.groupby("trial"):
        trial = AllocationTrial(rows["domain"].iloc[0], tuple(map(pwexp.Allocation, rows["policy"])), 100)

        def shares(values, trial=trial):
            options = range(len(trial.options))
            return np.array(
                [math.exp(plain_model.log_probability(trial, (i,), dict(values))) for i in options]
            )

        predicted, df = shares(fit.params), len(rows) - 1
        slopes = np.array(
            [(shares(fit.params + s) - shares(fit.params - s)) / 2e-5 for s in 1e-5 * np.eye(3)]
        )
        variance = np.diag(slopes.T @ fit.cov_params().to_numpy() @ slopes)
        # Rao and Scott's first-order correction: the mean of G's eigenvalues.
        inflation = 1 + people * (variance / predicted).sum() / df
        statistic = power_divergence(people * rows["observed"], people * predicted, lambda_=0).statistic

        assert inflation > 2
        # pwexp takes the variance from a few hundred draws.
        assert statistic / chi2.isf(rows["p_value"].iloc[0], df) == pytest.approx(inflation, rel=0.2)
