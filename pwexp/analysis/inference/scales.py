"""The scales on which estimates are close to normal, for intervals, tests and draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit


class Scale(NamedTuple):
    """A transformation, its inverse, and the transformation's derivative at a natural value."""

    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]
    slope: Callable[[Any], Any]


SCALES = {
    "log": Scale(np.log, np.exp, lambda value: 1 / value),
    "linear": Scale(lambda value: value, lambda value: value, np.ones_like),
    "nonnegative": Scale(lambda value: value, lambda value: np.maximum(value, 0.0), np.ones_like),
    "share": Scale(logit, expit, lambda value: 1 / (value * (1 - value))),
    "correlation": Scale(np.arctanh, np.tanh, lambda value: 1 / (1 - value**2)),
}
