"""A pool of unequal priorities, in which everyone has the same t w'(p) unless held at an edge."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from pwexp.allocation.curve import Curve, pair, x_of
from pwexp.allocation.pools import Filled, Points
from pwexp.allocation.slopes import SlopeTable
from pwexp.weighting.base import Array

# Elements worked on at once: few enough to stay in the processor's cache, whatever the population.
_CHUNK = 8192
_MAX_ROUNDS = 80
_LOOSENESS = 1e-11


class UnevenPool:
    """Groups with their ``counts`` and ``log_priorities``. The setting is asinh(ln w') of the last group."""

    def __init__(self, curve: Curve, table: SlopeTable, counts: Array, log_priorities: Array) -> None:
        self._curve, self._table = curve, table
        self._counts, self._log_priorities = counts.astype(float), log_priorities
        self._offsets = log_priorities[-1] - log_priorities
        self.size = int(counts.sum())
        self.batch = max(2, min(24, 512 // len(counts)))

    def sample(self, settings: Array) -> Points:
        """Return the points on V at these settings."""
        return self._evaluate(settings)[0]

    def spread(self, setting: float) -> tuple[Any, Any]:
        """Return each group's p and 1 - p."""
        return pair(self._evaluate(np.array([setting]))[1][0])

    def fill(self, mass: Fraction) -> Filled:
        """Bracket the multiplier, and blend the allocations on its two sides to hold exactly the mass."""
        level = mass / self.size
        if level in (0, 1, self._curve.inflection):
            return self._level(mass, top=level == 1 or (level > 0 and self._curve.end == 1))
        ends = self._bracket(level)
        guess, step = self._guess(mass, ends), min(1e-5, (ends[1] - ends[0]) / 2)
        probes = [guess - step, guess, guess + step]
        # For the nearest point on each side so far: its surplus of mass, the point, and the groups' x.
        sides: dict[bool, tuple[float, Points, Array]] = {}
        for _ in range(_MAX_ROUNDS):
            points, x = self._evaluate(np.array(probes))
            surpluses = _surplus(points, mass)
            for i, surplus in enumerate(surpluses.tolist()):
                known = sides.get(surplus > 0)
                if known is None or self._is_nearer(probes[i], known[1].setting, over=surplus > 0):
                    sides[surplus > 0] = (surplus, Points(*(field[i] for field in points)), x[i])
            if len(sides) < 2:
                if probes == ends:  # the mass is within rounding of all that the pool can hold, or the least
                    return self._level(mass, top=False in sides)
                probes = ends
                continue
            (short, low, _), (over, high, _) = sides[False], sides[True]
            share, width = short / (short - over), high.setting - low.setting
            filled = self._blend(mass, sides[False], sides[True])
            tight = filled.point.value - filled.point.floor <= _LOOSENESS * abs(filled.point.value)
            if abs(width) <= (1e-4 if tight else 4e-16 * max(1.0, abs(low.setting))):
                break
            probes = [
                low.setting + width * min(max(share + s, 0.0), 1.0) for s in (-3e-4, 0.0, 3e-4, 0.5 - share)
            ]
        return filled

    def _evaluate(self, settings: Array) -> tuple[Points, Array]:
        curve, levels = self._curve, np.sinh(settings)[:, None]
        log_slope = levels + self._log_priorities[-1]
        multiplier = curve.scaled(log_slope)
        sums, all_x = np.zeros((4, len(settings))), np.empty((len(settings), len(self._counts)))
        length = max(_CHUNK // len(settings), 1)
        for start in range(0, len(self._counts), length):
            part = slice(start, start + length)
            log_priorities, targets = self._log_priorities[part], levels + self._offsets[part]
            x, reached, distance = (a.reshape(targets.shape) for a in self._table.invert(targets.ravel()))
            p, q = pair(x)
            value = curve.scaled(curve.log_weight(x) + log_priorities)
            # By convexity, an inexact p overstates min(t f - multiplier p) by no more than this.
            slack = np.abs(curve.scaled(reached + log_priorities) - multiplier) * distance
            sums += np.array([p > q, np.where(p > q, -q, p), value, slack]) @ self._counts[part]
            all_x[:, part] = x
        whole, rest, value, slack = sums
        return Points(settings, whole, rest, value, value - slack, log_slope[:, 0]), all_x

    def _is_nearer(self, setting: float, known: float, *, over: bool) -> bool:
        return self._curve.sign * (setting - known) * (-1 if over else 1) > 0

    def _bracket(self, level: Fraction) -> list[float]:
        """Return settings on both sides of the answer: someone is above the mean level, someone below."""
        middle = float(self._curve.w.log_slope(x_of(float(level), float(1 - level))))
        middle = min(max(middle, min(self._table.reach)), max(self._table.reach))
        margin = 1e-9 * (1 + abs(middle))
        low, high = sorted([0.0, -self._offsets[0]])
        return [math.asinh(middle + low - margin), math.asinh(middle + high + margin)]

    def _guess(self, mass: Fraction, ends: list[float]) -> float:
        from scipy.optimize import brentq

        end = int(2 * mass > self.size)
        wanted = float(abs(mass - end * self.size))

        def excess(setting: float) -> float:
            return self._table.guess(math.sinh(setting) + self._offsets, end) @ self._counts - wanted

        try:
            return brentq(excess, *ends, xtol=1e-7, disp=False)
        except ValueError:  # the bracket is narrower than the rough mass can resolve
            return (ends[0] + ends[1]) / 2

    def _level(self, mass: Fraction, *, top: bool) -> Filled:
        """Put everyone at the top or at the bottom of the convex part."""
        p, q = float(mass / self.size), float(1 - mass / self.size)
        value = float(self._curve.value(p, q, self._log_priorities) @ self._counts)
        # The multiplier at which the last person reaches that edge.
        edge = self._table.reach[top] - (min if top == (self._curve.sign > 0) else max)(0.0, self._offsets[0])
        point = Points(math.asinh(edge), 0.0, float(mass), value, value, edge + self._log_priorities[-1])
        return Filled(point, np.full_like(self._counts, p), np.full_like(self._counts, q))

    def _blend(self, mass: Fraction, *sides: tuple[float, Points, Array]) -> Filled:
        (short, low, low_x), (over, high, high_x) = sides
        shares = over / (over - short), short / (short - over)
        p, q = (
            np.minimum(shares[0] * a + shares[1] * b, 1.0)
            for a, b in zip(pair(low_x), pair(high_x), strict=True)
        )
        floors = [point.floor - self._curve.scaled(point.log_slope) * surplus for surplus, point, _ in sides]
        nearer = high if floors[1] > floors[0] else low
        value = float(self._curve.value(p, q, self._log_priorities) @ self._counts)
        return Filled(Points(nearer.setting, 0.0, float(mass), value, max(floors), nearer.log_slope), p, q)


def _surplus(points: Points, mass: Fraction) -> Array:
    whole = round(mass)
    return ((points.whole - whole) - float(mass - whole)) + points.rest
