"""Quasi-random rules for integrating over a standard normal distribution."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logit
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

    The points come in opposite pairs, and have exactly the covariance of the logistic distribution that
    they are drawn from. Their weights turn that into the normal one.
    """
    pairs = max((draws + 1) // 2, 2 * dimensions)
    sobol = qmc.Sobol(dimensions, bits=_BITS, seed=rng).random_base2((pairs - 1).bit_length())[:pairs]
    digits = (sobol * 2**_BITS).astype(np.int64) ^ rng.integers(2**_BITS, size=(rules, 1, dimensions))
    logistic = logit((digits + 0.5) / 2**_BITS)
    variances, axes = np.linalg.eigh(logistic.mT @ logistic / pairs)
    logistic = logistic @ (axes * np.sqrt(np.pi**2 / 3 / variances)[:, None]) @ axes.mT
    points = _SCALE * logistic
    log_weights = (2 * np.logaddexp(logistic / 2, -logistic / 2) - points**2 / 2).sum(axis=2)
    return Nodes(np.concatenate([points, -points], axis=1), log_softmax(np.tile(log_weights, 2), axis=1))
