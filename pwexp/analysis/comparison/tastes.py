"""People who differ in their liking for equality, which a pooled fit can mistake for weighting.

Each person has their own eta and sensitivity, from independent normal distributions (the second in
logs), and shares every other parameter. Two dimensions are few enough to integrate on a grid.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from pwexp.analysis.comparison.rounding import as_seen_by
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.results.fit import FitResult
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array

# Standard normal nodes for eta and for ln sensitivity. Answers tell far more about the first.
_NODES = np.stack(np.meshgrid(np.linspace(-3, 3, 25), np.linspace(-2.4, 2.4, 5)), axis=2).reshape(-1, 2)
_LOG_WEIGHTS = np.log(softmax(-(_NODES**2).sum(axis=1) / 2))
# The few shared parameters are learnt from as many people as this many distinct answers allow.
_MOST_ANSWERS, _FEWEST_PEOPLE = 1500, 20


def own_tastes(rows: Responses, pooled: FitResult) -> pd.DataFrame:
    """Return each person's posterior mean parameters, starting from a pooled fit with eta to these rows."""
    counts = Counts.of(as_seen_by(pooled.family, rows))
    space = ParameterSpace.of(pooled.options, pooled.coverage)
    # Row j is 1 at the parameter that the j-th spread applies to; a fixed sensitivity has none.
    axes = np.array([[p.name == name for p in space.free] for name in ("eta", "sensitivity")], dtype=float)
    sample = Likelihood(_sample(counts), pooled.options, space)
    # A pooled fit to opposed tastes can end far out, so a neutral start gets its chance too.
    starts = (space.point(pooled.parameters)[0], space.starts(1, 0)[0])
    bounds = [*space.limits.T.tolist(), (0.0, 5.0), (0.0, 2.0)]
    ends = [
        minimize(
            _objective,
            np.r_[start, 0.4, 0.3],
            args=(sample, axes),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 100, "ftol": 1e-7},
        )
        for start in starts
    ]
    points = _points(min(ends, key=lambda end: end.fun).x, axes)
    batches = np.array_split(points, min(len(points), 1 + len(counts.totals) // _MOST_ANSWERS))
    own = np.hstack([counts.matrix @ counts.model(pooled.options, space.values(b)).value for b in batches])
    means = softmax(own + _LOG_WEIGHTS, axis=1) @ points
    return pd.DataFrame(space.values(means), index=counts.participants)


def _points(estimates: Array, axes: Array) -> Array:
    """Return the working point at each node; ``estimates`` holds the centre, then the two spreads."""
    return estimates[:-2] + (_NODES * estimates[-2:]) @ axes


def _objective(estimates: Array, likelihood: Likelihood, axes: Array) -> tuple[float, Array]:
    """Return minus the marginal log-likelihood for each person, and its gradient."""
    matrix = likelihood.counts.matrix
    with np.errstate(all="ignore"):
        log_p, scores = likelihood.answers(_points(estimates, axes))
        joint = matrix @ log_p + _LOG_WEIGHTS
        marginal = logsumexp(joint, axis=1, keepdims=True)
        by_node = np.einsum("kad,ad->kd", scores, matrix.T @ np.exp(joint - marginal))
        gradient = np.r_[by_node.sum(axis=1), (axes @ by_node * _NODES.T).sum(axis=1)]
    if not np.isfinite([marginal.sum(), *gradient]).all():
        return 1e12, np.zeros_like(estimates)
    return -float(marginal.mean()), -gradient / len(marginal)


def _sample(counts: Counts) -> Counts:
    size = len(counts.participants)
    sample, order = counts, np.random.default_rng(0).permutation(size)
    while np.count_nonzero(sample.totals) > _MOST_ANSWERS and size > _FEWEST_PEOPLE:
        size = max(size // 2, _FEWEST_PEOPLE)
        sample = counts.of_people(order[:size])
    return counts if sample is counts else sample.of_answers(np.flatnonzero(sample.totals))
