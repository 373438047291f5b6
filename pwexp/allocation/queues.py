"""People in the order of their distance from the concave end in the optimum, farthest first.

Swapping two people's probabilities shows that this is the order of their priorities, or its reverse.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pwexp.allocation.curve import Curve, pair
from pwexp.allocation.pools import EvenPool, Pool
from pwexp.allocation.slopes import SlopeTable
from pwexp.allocation.uneven import UnevenPool
from pwexp.weighting.base import Array


class Queue:
    """Groups of equal, positive priority. Places count from 1, and no cost grows with a group's size."""

    def __init__(self, curve: Curve, counts: Array, priorities: Array) -> None:
        self.curve = curve
        self._counts, self._priorities, self._logs = counts, priorities, np.log(priorities)
        self._last_places = np.cumsum(counts)
        self.size = int(self._last_places[-1])

    def pivot(self, distance: Fraction) -> int:
        """Return the first place at which the Lagrangian relaxation covers this distance from the end.

        A person leaves the end once the multiplier passes t times the slope of the tangent, and then
        jumps to the tangent point. Those ahead have moved on beyond it.
        """
        p, q = pair(math.exp(self.curve.tangent))
        jump = abs((Fraction(p) if p < q else 1 - Fraction(q)) - self.curve.end)
        group, ahead = self._pivot_group(distance, jump) if len(self._counts) > 1 else (0, Fraction(0))
        within = min(max(math.ceil((distance - ahead) / jump), 1), int(self._counts[group]))
        return int(self._last_places[group] - self._counts[group]) + within

    def pool(self, size: int) -> tuple[Pool, Any]:
        """Return the pool of the first ``size`` people, and the sizes of its groups."""
        group = self._group(size)
        if group == 0:
            return EvenPool(self.curve, size, float(self._logs[0])), size
        counts = self._counts[: group + 1].copy()
        counts[-1] -= self._last_places[group] - size
        return UnevenPool(self.curve, self._table, counts, self._logs[: group + 1]), counts

    def log_priority(self, place: int) -> float:
        """Return ln t of the person at a place."""
        return float(self._logs[self._group(place)])

    def group_places(self, place: int) -> tuple[int, int]:
        """Return how many people stand ahead of a place's group, and how many are in it."""
        group = self._group(place)
        return int(self._last_places[group] - self._counts[group]), int(self._counts[group])

    def priority_between(self, start: int, stop: int) -> float:
        """Return the summed priority of the people after place ``start``, up to place ``stop``."""
        inside = np.minimum(self._last_places, stop) - np.maximum(self._last_places - self._counts, start)
        return float(np.maximum(inside, 0) @ self._priorities)

    @cached_property
    def _table(self) -> SlopeTable:
        return SlopeTable(self.curve)

    def _group(self, place: int) -> int:
        return bisect_left(self._last_places, place)

    def _pivot_group(self, distance: Fraction, jump: Fraction) -> tuple[int, Fraction]:
        """Return the pivot's group, and the distance that the groups ahead cover at its multiplier."""
        log_slope, end = self.curve.log_tangent_slope, self.curve.end
        covered = {0: Fraction(0)}

        def ahead_of(group: int) -> tuple[UnevenPool, float]:
            pool = UnevenPool(self.curve, self._table, self._counts[:group], self._logs[:group])
            return pool, math.asinh(log_slope + (self._logs[group] - self._logs[group - 1]))

        def roughly_covers(group: int) -> bool:
            ahead = UnevenPool.rough_mass(*ahead_of(group), end) if group else 0.0
            return ahead + self._counts[group] * float(jump) >= float(distance)

        def covers(group: int) -> bool:
            if group not in covered:
                pool, setting = ahead_of(group)
                point = pool.sample(np.array([setting]))
                covered[group] = abs(int(point.whole[0]) + Fraction(point.rest[0]) - end * pool.size)
            return covered[group] + int(self._counts[group]) * jump >= distance

        last = len(self._counts) - 1
        group = _first_true(covers, last, bisect_left(range(last), True, key=roughly_covers))
        covers(group)
        return group, covered[group]


def _first_true(test: Callable[[int], bool], last: int, guess: int) -> int:
    """Return the first index at which a rising test holds, or ``last``, searching outwards from a guess."""
    low, high, step = guess, guess, 1
    while high < last and not test(high):
        low, high, step = high + 1, min(high + step, last), 2 * step
    while low > 0 and test(low - 1):
        low, high, step = max(low - step, 0), low - 1, 2 * step
    return bisect_left(range(last), True, low, high, key=test)
