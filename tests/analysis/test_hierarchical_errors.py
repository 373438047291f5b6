"""The hierarchical fit's covariances, against quadrature over the plain model."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import pwexp
from tests.plain_answers import BALANCED, TRUTH, answers, log_likelihood


@pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
def test_the_default_covariance_is_the_sandwich_of_the_marginal_likelihood():
    # Two kinds of people are far from log-normal, so the sandwich and the inverse Hessian part ways.
    people = 80
    table = answers(BALANCED * 12, people=people, spread=0.5, alpha=0.35)
    result = pwexp.fit(table, level="hierarchical", fixed={"beta": 0.9, "sensitivity": 4})
    grid = np.log(0.35) + np.linspace(-2.3, 2.3, 93)
    answer = table.groupby(["domain", "a", "b", "choice"], sort=False).ngroup()
    distinct = table.assign(participant=answer).drop_duplicates("participant")
    counts = pd.crosstab(table["participant"], answer).to_numpy()
    given_alpha = counts @ np.array([log_likelihood(distinct, TRUTH | {"alpha": np.exp(x)}) for x in grid]).T

    def marginal(point):
        median, spread = point
        return logsumexp(given_alpha, b=softmax(-(((grid - np.log(median)) / spread) ** 2) / 2), axis=1)

    def slopes(function, point):
        return np.array([(function(point + s) - function(point - s)) / 2e-4 for s in 1e-4 * np.eye(2)])

    best = result.params[["alpha", "alpha_log_sd"]].to_numpy()
    scores = slopes(marginal, best)
    classical = np.linalg.inv(-slopes(lambda x: slopes(marginal, x).sum(axis=1), best))
    sandwich = people / (people - 1) * classical @ scores @ scores.T @ classical

    assert sandwich[1, 1] < 0.85 * classical[1, 1]
    for fit, expected in ((result, sandwich), (result.with_cov_type("classical"), classical)):
        errors = np.sqrt(np.diag(expected))
        assert fit.bse.to_numpy() == pytest.approx(errors, rel=0.02)
        assert np.abs((fit.cov_params().to_numpy() - expected) / np.outer(errors, errors)).max() < 0.05
