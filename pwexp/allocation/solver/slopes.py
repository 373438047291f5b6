"""The inverse of w' on the convex part of f: which probability has a given slope."""

import math

import numpy as np

from pwexp.allocation.solver.curve import U_NEAR_ONE, U_NEAR_ZERO, Curve, pair
from pwexp.weighting.base import Array

_MAX_STEPS = 12
# Secant steps from a cell's two nodes seldom reach full precision in fewer than this.
_FIRST_STEPS = 3


def _grid() -> tuple[Array, Array, Array]:
    """Return u and x at every table's nodes, and the width in p of the cell below each."""
    # Beyond u = -10, where p is within 5e-5 of 1, ln w' is almost straight in u.
    first, middle, last = map(math.asinh, (U_NEAR_ZERO, -10.0, U_NEAR_ONE))
    u = np.sinh(np.append(np.linspace(first, middle, 2800, endpoint=False), np.linspace(middle, last, 200)))
    p, q = pair(np.exp(u))
    widths = np.where(p < q, np.diff(p, prepend=0.0), -np.diff(q, prepend=1.0))
    return u, np.exp(u), np.append(widths, q[-1])


_U, _X, _WIDTHS = _grid()
_RISING = -_U


class SlopeTable:
    """A table of sign * ln w' against u = ln(-ln p), from the lowest p up, along which it rises."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        # The inflection takes the place of the first node beyond it, so no cell is wider than the grid's.
        start, stop = 0, len(_U)
        if curve.kind == "mixed":
            edge = curve.convex_u[curve.end]
            beyond = int(_RISING.searchsorted(-edge))
            start, stop = (0, beyond + 1) if curve.end else (beyond - 1, stop)
        # The width in p of each cell, and of what the table leaves uncovered at either end.
        u, x, widths = _U[start:stop].copy(), _X[start:stop].copy(), _WIDTHS[start : stop + 1].copy()
        if curve.kind == "mixed":
            u[-curve.end], x[-curve.end], widths[-curve.end] = edge, np.exp(edge), 0.0
        keys = curve.sign * curve.w.log_slope(x)
        # A family's slope can underflow next to 0 or 1, and rounding can dent a nearly straight w.
        if not math.isfinite(keys.sum()):
            kept = np.flatnonzero(np.isfinite(keys))
            u, keys, widths = u[kept], keys[kept], np.add.reduceat(widths, np.append(0, kept + 1))
        self._u, self._keys, self._widths = u, np.maximum.accumulate(keys), widths

    @property
    def reach(self) -> tuple[float, float]:
        """The value of ln w' at the lowest and at the highest probability in the table."""
        return self._curve.sign * float(self._keys[0]), self._curve.sign * float(self._keys[-1])

    def guess(self, log_slopes: Array, end: int) -> Array:
        """Return the distance of p from ``end``, 0 or 1, for each ln w', to about five digits."""
        log_p = -np.exp(np.interp(self._signed(log_slopes), self._keys, self._u))
        return -np.expm1(log_p) if end else np.exp(log_p)

    def invert(self, log_slopes: Array) -> tuple[Array, Array, Array]:
        """Return x for each ln w', the ln w' reached, and a limit on how far p is from the true answer."""
        shape, target = log_slopes.shape, self._signed(log_slopes).ravel()
        cell = self._keys.searchsorted(target)
        lowest, above = self._u.take(cell, mode="clip"), self._keys.take(cell, mode="clip")
        left, distance = cell - 1, self._widths[cell]
        highest, below = self._u.take(left, mode="clip"), self._keys.take(left, mode="clip")
        # Beyond either end of the table both nodes are that end, which is then the answer.
        inside = above > below
        rate = np.divide(lowest - highest, above - below, out=np.zeros(len(cell)), where=inside)
        u, miss = self._secant(_FIRST_STEPS, target, lowest, highest, highest, below - target, rate)
        todo = (inside & (np.abs(miss) > 2e-14)).nonzero()[0]
        if len(todo):
            open_ = todo
            for _ in range(_MAX_STEPS - _FIRST_STEPS):
                precision = 2e-14 * (1 + np.abs(target[open_])) + 1e-15 * np.exp(highest[open_])
                if not len(open_ := open_[np.abs(miss[open_]) > precision]):
                    break
                state = [values[open_] for values in (target, lowest, highest, u, miss, rate)]
                u[open_], miss[open_] = self._secant(1, *state)
                rate[open_] = state[-1]
            self._narrow(distance, todo[np.abs(miss[todo]) > 1e-12], u, miss, target)
        return np.exp(u).reshape(shape), self._signed(miss + target).reshape(shape), distance.reshape(shape)

    def _secant(
        self, steps: int, target: Array, lowest: Array, highest: Array, u: Array, miss: Array, rate: Array
    ) -> tuple[Array, Array]:
        """Take secant steps that never leave the cell, and update ``rate`` in place."""
        for _ in range(steps):
            moved = np.minimum(np.maximum(u - miss * rate, lowest), highest)
            new_miss = self._key(moved) - target
            np.divide(moved - u, new_miss - miss, out=rate, where=new_miss != miss)
            u, miss = moved, new_miss
        return u, miss

    def _narrow(self, distance: Array, rough: Array, u: Array, miss: Array, target: Array) -> None:
        """Where ln w' is so large that rounding leaves a visible miss, show that the answer is close by."""
        if len(rough):
            beyond = np.clip(u[rough] + 1e-11 * np.sign(miss[rough]), self._u[-1], self._u[0])
            (p, q), (other_p, other_q) = pair(np.exp(u[rough])), pair(np.exp(beyond))
            crossed = (self._key(beyond) - target[rough]) * miss[rough] <= 0
            distance[rough[crossed]] = np.maximum(np.abs(p - other_p), np.abs(q - other_q))[crossed]

    def _key(self, u: Array) -> Array:
        return self._signed(self._curve.w.log_slope(np.exp(u)))

    def _signed(self, values: Array) -> Array:
        return values if self._curve.sign > 0 else -values
