"""The curve that the solver minimises: f = w for a harm and f = -w for a benefit.

Next to one *end* of [0, 1] f is concave, and from the inflection to the *far* end it is convex.
A probability travels as the pair (p, q = 1 - p) or as u = ln(-ln p), because w is so steep at 0 and 1
that the digits lost in 1 - p would show in the total. A single number takes the ``math`` route
through the functions here, because NumPy's cost for each call is most of a small problem's time.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pwexp.allocation.tiers import Domain
from pwexp.weighting.base import Weighting

# u at p = 1 - 1e-250 and at p = 1e-304.
U_NEAR_ONE, U_NEAR_ZERO = math.log(1e-250), math.log(700.0)
# Terms this far above the optimum's size lose in any case; the cap keeps their sums finite.
_LOG_CAP = 400.0


class Curve:
    """The shape of f, with its values and slopes in units of exp(``log_unit``)."""

    def __init__(self, w: Weighting, domain: Domain, log_unit: float = 0.0) -> None:
        self.w, self.log_unit = w, log_unit
        self.sign = 1 if domain == "harm" else -1
        self._parameters = tuple(w.parameters.values())
        shape, inflection = w.shape, w.inflection
        concave_first = (shape in ("inverse_s", "concave")) == (domain == "harm")
        self.kind: Literal["linear", "concave", "convex", "mixed"]
        self.end, self.inflection = 0, 0.0
        if shape == "linear":
            self.kind = "linear"
        elif inflection is None or inflection == 1:
            self.kind = "concave" if concave_first else "convex"
        elif inflection < 1e-300:
            self.kind = "convex" if concave_first else "concave"
        else:
            self.kind, self.end, self.inflection = "mixed", 0 if concave_first else 1, inflection
        # The convex part, as u at its lowest and at its highest probability.
        self.convex_u = (U_NEAR_ZERO, U_NEAR_ONE)
        if self.kind == "mixed":
            u = math.log(-math.log(self.inflection))
            self.convex_u = (U_NEAR_ZERO, u) if self.end else (u, U_NEAR_ONE)

    def log_weight(self, x: Any) -> Any:
        """Return ln w at x = -ln p, for 0 < p < 1."""
        return self.w.log_weight(x, *self._parameters)

    def scaled(self, logs: Any) -> Any:
        """Turn logarithms of t w or of t w' into values or slopes of t f."""
        if isinstance(logs, float):
            return self.sign * math.exp(min(logs - self.log_unit, _LOG_CAP))
        return self.sign * np.exp(np.minimum(logs - self.log_unit, _LOG_CAP))

    def value(self, p: Any, q: Any, log_priority: Any = 0.0) -> Any:
        """Return t f(p), exact at 0 and 1."""
        log_w = self.log_weight(x_of(p, q))
        if isinstance(p, float):
            log_w = -math.inf if p <= 0 else 0.0 if q <= 0 else float(log_w)
        else:
            log_w[q <= 0] = 0.0
            log_w[p <= 0] = -np.inf
        return self.scaled(log_w + log_priority)

    @cached_property
    def tangent(self) -> float:
        """The u at which a line from the concave end touches the convex part of f."""
        from scipy.optimize import brentq

        def excess(u: float) -> float:
            x: Any = np.exp(u)
            return float(self.w.log_slope(x) - self._log_chord(x)) * self.sign * (-1 if self.end else 1)

        near, far = self.convex_u[::-1] if self.end else self.convex_u
        if excess(far) <= 0:
            return far
        return near if excess(near) >= 0 else brentq(excess, near, far, xtol=1e-15, maxiter=200)

    @cached_property
    def log_tangent_slope(self) -> float:
        """The logarithm of that line's slope on w."""
        return float(self._log_chord(np.exp(self.tangent)))

    def _log_chord(self, x: Any) -> Any:
        if self.end == 0:
            return self.log_weight(x) + x
        return np.log(np.expm1(self.log_weight(x)) / np.expm1(-x))


def x_of(p: Any, q: Any) -> Any:
    """Return -ln p from whichever of p and q = 1 - p has more digits; a stand-in at 0 and 1."""
    if isinstance(p, float):
        return np.float64(-math.log(max(p, 5e-324)) if p <= q else max(-math.log1p(-q), 1e-270))
    small = np.maximum(np.minimum(p, q), 5e-324)
    return np.where(p <= q, -np.log(small), np.maximum(-np.log1p(-small), 1e-270))


def pair(x: Any) -> tuple[Any, Any]:
    """Return p and q = 1 - p at x = -ln p."""
    log_p = -x
    return np.exp(log_p), -np.expm1(log_p)


def even_share(mass: Fraction, size: int = 1) -> tuple[float, float]:
    """Return p = mass / size and q = 1 - p, each rounded once."""
    numerator, denominator = mass.numerator, mass.denominator * size
    return numerator / denominator, (denominator - numerator) / denominator
