"""Quasi-random rules for integrating over a standard normal distribution."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp
from scipy.stats import qmc

from pwexp.weighting.base import Array

_BITS = 30
# Logistic draws of this scale are a little wider than the normal, and reach far further into its tails.
_SCALE = 0.68


class Nodes(NamedTuple):
    """G rules of R points each: ``points`` is (G, R, Q), and ``log_weights`` is (G, R)."""

    points: Array
    log_weights: Array


def normal_nodes(rules: int, draws: int, dimensions: int, rng: np.random.Generator) -> Nodes:
    """Return independently shifted copies of one scrambled Sobol rule.

    The points come in opposite pairs and have exactly the normal's covariance. Every cubic is thus
    integrated without error, and a spread near zero gains nothing from the luck of the draws.
    """
    pairs = max((draws + 1) // 2, 2 * dimensions)
    sobol = qmc.Sobol(dimensions, bits=_BITS, seed=rng).random_base2((pairs - 1).bit_length())[:pairs]
    digits = (sobol * 2**_BITS).astype(np.int64) ^ rng.integers(2**_BITS, size=(rules, 1, dimensions))
    uniform = (digits + 0.5) / 2**_BITS
    points = _SCALE * logit(uniform)
    log_weights = -(points**2 / 2 + np.log(uniform * (1 - uniform))).sum(axis=2)
    log_weights -= logsumexp(log_weights, axis=1, keepdims=True)
    variances, axes = np.linalg.eigh((points.mT * np.exp(log_weights)[:, None]) @ points)
    points = points @ (axes / np.sqrt(variances)[:, None]) @ axes.mT
    return Nodes(np.concatenate([points, -points], axis=1), np.tile(log_weights - np.log(2), 2))
