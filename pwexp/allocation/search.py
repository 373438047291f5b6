"""The global search among people of positive priority. docs/solve.md gives the proof.

The Lagrangian relaxation finds one pivotal person in the queue. Everyone ahead of the pivot is in the
pool, everyone behind is at the concave end, and the pivot either joins the pool or is the odd person.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pwexp.allocation.odd import Candidate, search_odd
from pwexp.allocation.queues import Queue

# Totals that agree to this share are reported as a tie.
TIE = 1e-12


class Block(NamedTuple):
    """Groups of people next to each other in the queue: their sizes, p and 1 - p, as arrays or numbers."""

    counts: Any
    p: Any
    q: Any


class Found(NamedTuple):
    """The best allocation, others that tie with it, and ln of the proven bound on the perceived total."""

    best: list[Block]
    tied: list[list[Block]]
    log_bound: float


class _Option(NamedTuple):
    cost: float
    pivot_p: float
    blocks: list[Block]


def search(queue: Queue, r: Fraction) -> Found:
    """Return the best allocation of r, for 0 < r < n."""
    curve, n = queue.curve, queue.size
    if curve.kind in ("concave", "linear"):
        return _concentrate(queue, r)
    distance, reach = abs(r - n * curve.end), abs(Fraction(curve.inflection) - curve.end)
    pivot = n
    if curve.kind == "mixed":
        # The limits hold in exact arithmetic; they keep a pivot that rounding has moved feasible.
        pivot = min(max(queue.pivot(distance), math.ceil(distance)), math.floor(distance / reach) + 1)
    behind = at_level(n - pivot, Fraction(curve.end))
    mass = r - behind.counts * curve.end
    options, bound = [], math.inf
    if pivot * reach <= distance:
        pool, counts = queue.pool(pivot)
        point, p, q = pool.fill(mass)
        options.append(_Option(point.value, float(np.ravel(p)[-1]), [Block(counts, p, q), behind]))
        bound = point.floor
    if curve.kind == "mixed":
        found, odd_bound, counts = _with_odd(queue, pivot, mass, options[0].cost if options else math.inf)
        for cost, levels, odd in found:
            options.append(_Option(cost, float(odd[0]), [Block(counts, *levels), Block(1, *odd), behind]))
        bound = min(bound, odd_bound)

    best = min(options, key=lambda option: option.cost)
    tied = [
        option.blocks
        for option in options
        if option.cost - best.cost <= TIE * abs(best.cost) and abs(option.pivot_p - best.pivot_p) > 1e-6
    ]
    certain = queue.priority_between(pivot, n) if curve.end else 0.0
    log_bound = np.logaddexp(_log(curve.sign * bound) + curve.log_unit, _log(certain))
    return Found(best.blocks, tied, float(log_bound))


def at_level(count: int, level: Fraction) -> Block:
    """Return a block of people who all have one exact probability."""
    return Block(count, level, float(1 - level))


def _with_odd(queue: Queue, pivot: int, mass: Fraction, rival: float) -> tuple[list[Candidate], float, Any]:
    curve, log_priority = queue.curve, queue.log_priority(pivot)
    if pivot > 1:
        pool, counts = queue.pool(pivot - 1)
        return *search_odd(curve, pool, log_priority, mass, rival), counts
    if rival < math.inf:
        return [], math.inf, 0
    cost = float(curve.value(float(mass), float(1 - mass), log_priority))
    return [Candidate(cost, (Fraction(0), 1.0), (mass, float(1 - mass)))], cost, 0


def _concentrate(queue: Queue, r: Fraction) -> Found:
    """Fill people up in turn: a concave sum is least at a vertex, and the queue says which."""
    whole, part = divmod(r, 1)
    last = queue.log_priority(whole + 1) + queue.curve.w.log(float(part))
    log_bound = float(np.logaddexp(_log(queue.priority_between(0, whole)), last))
    # Under a straight w the marginal group can share in any way, and an even share favours nobody.
    ahead, sharing = queue.group_places(whole + 1) if queue.curve.kind == "linear" else (whole, 1)
    blocks = [
        at_level(ahead, Fraction(1)),
        at_level(sharing, (r - ahead) / sharing),
        at_level(queue.size - ahead - sharing, Fraction(0)),
    ]
    return Found(blocks, [], log_bound)


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
