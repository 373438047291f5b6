"""The inverse of w' on the convex part of f: which probability has a given slope."""

import math

import numpy as np

from pwexp.allocation.curve import Curve, pair
from pwexp.weighting.base import Array

_NODES = 2048
_MAX_STEPS = 12


class SlopeTable:
    """A table of sign * ln w' against u = ln(-ln p), from the lowest p up, along which it rises."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        first, last = map(math.asinh, curve.convex_u)
        u = np.sinh(np.linspace(first, last, _NODES))
        keys = self._key(u)
        # A family's slope can underflow next to 0 or 1, and rounding can dent a nearly straight w.
        finite = np.isfinite(keys)
        self._u, self._keys = u[finite], np.maximum.accumulate(keys[finite])
        p, q = pair(np.exp(self._u))
        below = p[0] if curve.kind == "convex" or curve.end == 1 else 0.0
        above = q[-1] if curve.end == 0 else 0.0
        # The width in p of each cell, and of what the table leaves uncovered at either end.
        self._widths = np.concatenate([[below], np.maximum(np.diff(p), -np.diff(q)), [above]])

    @property
    def reach(self) -> tuple[float, float]:
        """The value of ln w' at the lowest and at the highest probability in the table."""
        return self._curve.sign * self._keys[0], self._curve.sign * self._keys[-1]

    def guess(self, log_slopes: Array, end: int) -> Array:
        """Return the distance of p from ``end``, 0 or 1, for each ln w', to about five digits."""
        log_p = -np.exp(np.interp(self._curve.sign * log_slopes, self._keys, self._u))
        return -np.expm1(log_p) if end else np.exp(log_p)

    def invert(self, log_slopes: Array) -> tuple[Array, Array, Array]:
        """Return x for each ln w', the ln w' reached, and a limit on how far p is from the true answer."""
        target = self._curve.sign * log_slopes
        cell = np.searchsorted(self._keys, target)
        u, key = self._u.take(cell, mode="clip"), self._keys.take(cell, mode="clip")
        inside = (cell > 0) & (cell < len(self._keys))
        todo = np.flatnonzero(inside)
        left, target = cell[todo] - 1, target[todo]
        highest, lowest = self._u[left], self._u[left + 1]
        # Secant steps, which start from the cell's two nodes and never leave the cell.
        now, miss = highest, self._keys[left] - target
        rate = (lowest - highest) / (self._keys[left + 1] - self._keys[left])
        precision = 2e-14 * (1 + np.abs(target)) + 1e-15 * np.exp(highest)
        for step in range(_MAX_STEPS):
            moved = np.minimum(np.maximum(now - miss * rate, lowest), highest)
            new_miss = self._key(moved) - target
            np.divide(moved - now, new_miss - miss, out=rate, where=new_miss != miss)
            now, miss = moved, new_miss
            if step < 1:
                continue
            u[todo], key[todo] = now, miss + target
            open_ = np.flatnonzero(np.abs(miss) > precision)
            if not len(open_):
                break
            todo, target, lowest, highest, now, miss, rate, precision = (
                values[open_] for values in (todo, target, lowest, highest, now, miss, rate, precision)
            )
        distance = self._narrowed(u, key, self._curve.sign * log_slopes, self._widths[cell], inside)
        return np.exp(u), self._curve.sign * key, distance

    def _narrowed(self, u: Array, key: Array, target: Array, distance: Array, inside: Array) -> Array:
        """Where ln w' is so large that rounding leaves a visible miss, show that the answer is close by."""
        rough = np.flatnonzero(inside & (np.abs(key - target) > 1e-12))
        if len(rough):
            miss = key[rough] - target[rough]
            beyond = np.clip(u[rough] + 1e-11 * np.sign(miss), self._u[-1], self._u[0])
            (p, q), (other_p, other_q) = pair(np.exp(u[rough])), pair(np.exp(beyond))
            crossed = (self._key(beyond) - target[rough]) * miss <= 0
            distance[rough[crossed]] = np.maximum(np.abs(p - other_p), np.abs(q - other_q))[crossed]
        return distance

    def _key(self, u: Array) -> Array:
        return self._curve.sign * self._curve.w.log_slope(np.exp(u))
