"""A pool: people held to the convex part of f, who share what they are given at least cost.

That least cost V(mass) is convex, so each point on it, with its multiplier, gives a line below all of it.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from pwexp.allocation.solver.curve import U_NEAR_ONE, U_NEAR_ZERO, Curve, even_share, pair, x_of
from pwexp.weighting.base import Array


class Points(NamedTuple):
    """Points on V, each at a ``setting`` of the pool.

    The mass is ``whole + rest``, where ``whole`` counts the people nearer to 1 than to 0. ``value`` is
    attained. The line through ``floor`` with the slope sign * exp(``log_slope``) lies below V.
    """

    setting: Any
    whole: Any
    rest: Any
    value: Any
    floor: Any
    log_slope: Any


class Filled(NamedTuple):
    """A pool's best way to hold a given mass: the point on V, and each group's p and 1 - p."""

    point: Points
    p: Any
    q: Any


class Pool(Protocol):
    """What the search needs of a pool. ``batch`` is how many points are worth asking for at once."""

    size: int
    batch: int

    def sample(self, settings: Array) -> Points:
        """Return the points on V at these settings. The mass is monotone in the setting."""

    def spread(self, setting: float) -> tuple[Any, Any]:
        """Return each group's p and 1 - p at one setting."""

    def fill(self, mass: Fraction) -> Filled:
        """Share out exactly this mass."""


class EvenPool:
    """People of one priority, who share evenly. The setting is u = ln(-ln p) of their level."""

    batch = 48

    def __init__(self, curve: Curve, size: int, log_priority: float) -> None:
        self.curve, self.size, self._log_priority = curve, size, log_priority

    def sample(self, settings: Array) -> Points:
        """Return V = size t f(p) at each level."""
        x, size = np.exp(settings), float(self.size)
        p, q = pair(x)
        value = size * self.curve.scaled(self.curve.log_weight(x) + self._log_priority)
        log_slope = self.curve.w.log_slope(x) + self._log_priority
        return Points(settings, size * (p > q), size * np.where(p > q, -q, p), value, value, log_slope)

    def spread(self, setting: float) -> tuple[Any, Any]:
        """Return the level and its complement."""
        return pair(math.exp(setting))

    def fill(self, mass: Fraction) -> Filled:
        """Give everyone mass / size, as an exact fraction."""
        p, q = even_share(mass, self.size)
        x = x_of(p, q)
        value = float(self.size) * float(self.curve.value(p, q, self._log_priority))
        setting = min(max(math.log(x), U_NEAR_ONE), U_NEAR_ZERO)
        log_slope = float(self.curve.w.log_slope(x)) + self._log_priority
        return Filled(Points(setting, 0.0, float(mass), value, value, log_slope), mass / self.size, q)
