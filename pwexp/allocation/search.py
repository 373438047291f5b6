"""The global search among people of positive priority. docs/solve.md gives the proof.

People stand in a queue, starting with whoever the optimum puts farthest from the concave end. The
Lagrangian relaxation finds one pivotal person. Everyone ahead of the pivot is in the pool, everyone
behind is at the end, and the pivot either joins the pool or is the odd person.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pwexp.allocation.curve import Curve, pair
from pwexp.allocation.odd import Candidate, search_odd
from pwexp.allocation.pools import EvenPool, Pool
from pwexp.weighting.base import Array


class Block(NamedTuple):
    """Groups of people next to each other in the queue, with each group's p and 1 - p."""

    counts: Any
    p: Any
    q: Any


class Found(NamedTuple):
    """Candidate allocations with their costs, best first, and ln of the bound on the perceived total."""

    costs: list[float]
    allocations: list[list[Block]]
    log_bound: float


class EvenQueue:
    """People of one priority. Nothing here grows with their number."""

    def __init__(self, curve: Curve, size: int, log_priority: float) -> None:
        self.curve, self.size, self._log_priority = curve, size, log_priority

    def pivot(self, r: Fraction) -> int:
        """Return the fewest people who, at the tangent point, take up r; the pivot is the last of them."""
        p, q = pair(math.exp(self.curve.tangent))
        level = Fraction(p) if p < q else 1 - Fraction(q)
        end = self.curve.end
        return min(self.size, math.ceil((r - self.size * end) / (level - end)))

    def pool(self, size: int) -> tuple[Pool, Any]:
        """Return the pool of the first ``size`` people, and the sizes of its groups."""
        return EvenPool(self.curve, size, self._log_priority), size

    def log_priority(self, place: int) -> float:
        """Return ln t of the person at this place, counted from 1."""
        return self._log_priority

    def priority_between(self, start: int, stop: int) -> float:
        """Return the summed priority of the people after place ``start``, up to place ``stop``."""
        return (stop - start) * math.exp(self._log_priority)


def search(queue: EvenQueue, r: Fraction) -> Found:
    """Return the allocations of r, with 0 < r < n, among which the optimum lies."""
    curve, n = queue.curve, queue.size
    if curve.kind in ("concave", "linear"):
        return _concentrate(queue, r)
    pivot = n if curve.kind == "convex" else queue.pivot(r)
    behind = Block(n - pivot, Fraction(curve.end), 1.0 - curve.end)
    mass = r - behind.counts * curve.end
    options, bound = [], math.inf

    edge = Fraction(curve.inflection)
    if (0 <= mass <= pivot * edge) if curve.end else (pivot * edge <= mass <= pivot):
        pool, counts = queue.pool(pivot)
        point, p, q = pool.fill(mass)
        options.append((point.value, [Block(counts, p, q), behind]))
        bound = point.floor
    if curve.kind == "mixed":
        candidates, odd_bound, counts = _with_odd(queue, pivot, mass, options[0][0] if options else math.inf)
        options += [(c.cost, [Block(counts, *c.pool), Block(1, *c.odd), behind]) for c in candidates]
        bound = min(bound, odd_bound)

    options.sort(key=lambda option: option[0])
    certain = queue.priority_between(pivot, n) * curve.end
    log_bound = np.logaddexp(_log(curve.sign * bound) + curve.log_unit, _log(certain))
    return Found([cost for cost, _ in options], [blocks for _, blocks in options], float(log_bound))


def _with_odd(
    queue: EvenQueue, pivot: int, mass: Fraction, rival: float
) -> tuple[list[Candidate], float, Any]:
    curve, log_priority = queue.curve, queue.log_priority(pivot)
    if pivot > 1:
        pool, counts = queue.pool(pivot - 1)
        return *search_odd(curve, pool, log_priority, mass, rival), counts
    if rival < math.inf:
        return [], math.inf, 0
    cost = float(curve.value(float(mass), float(1 - mass), log_priority))
    return [Candidate(cost, (Fraction(0), 1.0), (mass, float(1 - mass)))], cost, 0


def _concentrate(queue: EvenQueue, r: Fraction) -> Found:
    """Fill people up in turn: a concave sum is least at a vertex, and the queue says which."""
    whole, part = divmod(r, 1)
    blocks = [
        Block(whole, Fraction(1), 0.0),
        Block(1, part, float(1 - part)),
        Block(queue.size - whole - 1, Fraction(0), 1.0),
    ]
    last = queue.log_priority(whole + 1) + queue.curve.w.log(float(part))
    return Found([0.0], [blocks], float(np.logaddexp(_log(queue.priority_between(0, whole)), last)))


def _log(value: float | Array) -> float:
    return math.log(value) if value > 0 else -math.inf
