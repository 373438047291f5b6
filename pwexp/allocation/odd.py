"""Branch and bound over the one odd person, who may sit in the concave part of f.

The pool takes whatever the odd person leaves, so the cost is G(p) = t f(p) + V(mass - p). Between two
known points V lies above their two lines. On each line G is concave, so it is least at the two points
or where the lines cross. That bounds the interval, and the bound closes as the square of its width.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pwexp.allocation.curve import Curve, x_of
from pwexp.allocation.pools import Points, Pool
from pwexp.weighting.base import Array

TOLERANCE = 1e-13
_MAX_ROUNDS = 40
# The rows of the table of known points, whose columns run from the odd person's lowest p to the highest.
_SETTING, _P, _Q, _COST, _FLOOR, _LOW, _SLOPE, _LOG_SLOPE = range(8)


class Candidate(NamedTuple):
    """An allocation between a pool's groups and the odd person, each as (p, 1 - p), with its cost."""

    cost: float
    pool: tuple[Any, Any]
    odd: tuple[Any, Any]


def search_odd(
    curve: Curve, pool: Pool, log_priority: float, mass: Fraction, rival: float
) -> tuple[list[Candidate], float]:
    """Return the best allocations with the odd person in the concave part, and a bound on all such.

    ``rival`` is a cost attained elsewhere: intervals that cannot beat it are left unsearched.
    """
    ends = _range(curve, pool.size, mass)
    if ends is None:
        return [], np.inf
    table, at_ends = _end_points(curve, pool, log_priority, mass, ends)
    # At the inflection the odd person belongs to the larger pool, which the caller has solved.
    found = [at_ends[curve.end]]
    if ends[0] == ends[1]:
        return found, float(table[_LOW].min())
    settled = min(rival, found[0].cost)
    for _ in range(_MAX_ROUNDS):
        bounds = _interval_bounds(curve, log_priority, table)
        best = min(settled, table[_COST].min())
        settings = _next_settings(table[_SETTING], bounds, best - TOLERANCE * abs(best), pool.batch)
        if not len(settings):
            break
        table = _merged(table, _columns(curve, log_priority, mass, pool.sample(settings)))
    index = int(table[_COST].argmin())
    if table[_COST, index] < settled - TOLERANCE * abs(settled):
        found.append(_polished(curve, pool, log_priority, mass, table, index, at_ends))
    return found, float(bounds.min())


def _range(curve: Curve, size: int, mass: Fraction) -> tuple[Fraction, Fraction] | None:
    """Return the lowest and highest p of the odd person that the pool can make up to the mass."""
    edge = Fraction(curve.inflection)
    if curve.end == 0:
        low, high = max(Fraction(0), mass - size), min(edge, mass - size * edge)
    else:
        low, high = max(edge, mass - size * edge), min(Fraction(1), mass)
    return (low, high) if low <= high else None


def _end_points(
    curve: Curve, pool: Pool, log_priority: float, mass: Fraction, ends: tuple[Fraction, Fraction]
) -> tuple[Array, list[Candidate]]:
    columns, candidates = [], []
    for end in ends:
        point, *levels = pool.fill(mass - end)
        p, q = float(end), float(1 - end)
        own = float(curve.value(p, q, log_priority))
        slope = curve.scaled(point.log_slope)
        if mass - end in (0, pool.size):
            # A full or empty pool can move one way only, so its line is vertical.
            slope = np.inf if mass - end else -np.inf
        cost = point.value + own
        columns.append([point.setting, p, q, cost, point.floor, point.floor + own, slope, point.log_slope])
        candidates.append(Candidate(cost, (levels[0], levels[1]), (end, q)))
    return np.array(columns).T, candidates


def _columns(curve: Curve, log_priority: float, mass: Fraction, points: Points) -> Array:
    whole, part = divmod(mass, 1)
    left = float(whole) - points.whole
    p, q = (left + float(part)) - points.rest, (float(1 - part) - left) + points.rest
    own = curve.value(p, q, log_priority)
    slope = curve.scaled(points.log_slope)
    return np.array(
        [points.setting, p, q, points.value + own, points.floor, points.floor + own, slope, points.log_slope]
    )


def _merged(table: Array, columns: Array) -> Array:
    # Rounding can carry a point past an end of the range.
    inside = (_step(table[:, :1], columns) > 0) & (_step(columns, table[:, -1:]) > 0)
    direction = np.sign(table[_SETTING, -1] - table[_SETTING, 0])
    table = np.concatenate([table, columns[:, inside]], axis=1)
    return table[:, np.argsort(direction * table[_SETTING], kind="stable")]


def _step(first: Array, second: Array) -> Array:
    """Return the rise in the odd person's p, from whichever of p and q has more digits."""
    return np.where(second[_P] < first[_Q], second[_P] - first[_P], first[_Q] - second[_Q])


def _interval_bounds(curve: Curve, log_priority: float, table: Array) -> Array:
    a, b = table[:, :-1], table[:, 1:]
    width = np.maximum(_step(a, b), 0.0)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        # How far each point lies above the other's line fixes where the lines cross.
        above_b = np.maximum(a[_FLOOR] - b[_FLOOR] - b[_SLOPE] * width, 0.0)
        above_a = np.maximum(b[_FLOOR] - a[_FLOOR] + a[_SLOPE] * width, 0.0)
        from_a = np.nan_to_num(width / (1 + above_a / above_b))
        from_b = np.nan_to_num(width / (1 + above_b / above_a))
        from_b = np.where(from_a + from_b > 0, from_b, width)
        pool = np.fmin(a[_FLOOR] - a[_SLOPE] * from_a, b[_FLOOR] + b[_SLOPE] * from_b)
    crossing = np.fmin(pool + curve.value(a[_P] + from_a, b[_Q] + from_b, log_priority), np.inf)
    return np.minimum(crossing, np.minimum(a[_LOW], b[_LOW]))


def _next_settings(settings: Array, bounds: Array, target: float, batch: int) -> Array:
    """Return new settings inside the intervals that could still beat the target, the lowest first."""
    widths = np.diff(settings)
    divisible = np.abs(widths) > 1e-15 * np.maximum(np.abs(settings[1:]), 1.0)
    open_ = np.flatnonzero((bounds < target) & divisible)
    open_ = open_[np.argsort(bounds[open_])[: 4 * batch]]
    parts = max(batch // max(len(open_), 1), 2) + 1
    return (settings[open_, None] + widths[open_, None] * (np.arange(1, parts) / parts)).ravel()


def _polished(
    curve: Curve,
    pool: Pool,
    log_priority: float,
    mass: Fraction,
    table: Array,
    index: int,
    at_ends: list[Candidate],
) -> Candidate:
    """Return the best point, moved to where the odd person's slope equals the pool's if that is beside it."""
    if index in (0, table.shape[1] - 1):
        return at_ends[index > 0]
    best, near = table[:, index], table[:, index - 1 : index + 2]
    imbalance = curve.w.log_slope(x_of(near[_P], near[_Q])) + log_priority - near[_LOG_SLOPE]
    for i in np.flatnonzero(imbalance[:-1] * imbalance[1:] < 0):
        share = imbalance[i] / (imbalance[i] - imbalance[i + 1])
        setting = near[_SETTING, i] + share * (near[_SETTING, i + 1] - near[_SETTING, i])
        moved = _columns(curve, log_priority, mass, pool.sample(np.array([setting])))[:, 0]
        if min(moved[_P], moved[_Q]) > 0 and moved[_COST] <= best[_COST] + TOLERANCE * abs(best[_COST]):
            best = moved
    return Candidate(best[_COST], pool.spread(best[_SETTING]), (best[_P], best[_Q]))
