"""The paper's quantities, for equal priorities and an inverse-S w."""

import math
from fractions import Fraction

from pwexp.allocation.solver.curve import Curve
from pwexp.allocation.solver.solving import MOST_PEOPLE, require_people, solve
from pwexp.allocation.totals import require_weighting
from pwexp.errors import InputError
from pwexp.weighting.base import Weighting


def at_risk_size(w: Weighting, *, r: float | Fraction, n: int | None = None) -> int:
    """Return k(r): how many people the preferred policy for a harm puts at or above the inflection.

    Without ``n``, the population is taken to be too large to matter.

    >>> from pwexp.weighting import Prelec
    >>> [at_risk_size(Prelec(0.65), r=r) for r in range(1, 9)]
    [2, 3, 4, 5, 7, 8, 9, 11]
    """
    inflection = _inflection(w)
    solution = solve(w, domain="harm", r=r, n=MOST_PEOPLE if n is None else n)
    if n is None and solution.exposed == MOST_PEOPLE:
        raise InputError(f"Under {w} the risk spreads over everyone in any real population. Give n.")
    return sum(tier.count for tier in solution.tiers if tier.probability and tier.probability >= inflection)


def at_risk_slope(w: Weighting) -> float:
    """Return c, the limit of k(r) / r. It is 1 / p at the p where w(p) / p is least.

    For Prelec's w, c = exp((alpha beta)^(1 / (1 - alpha))). It is infinite where it passes 1e300.
    """
    _inflection(w)
    curve = Curve(w, "harm")
    if curve.kind == "mixed":
        return math.exp(math.exp(curve.tangent))
    return math.inf if curve.kind == "convex" else 1.0


def certain_winner_threshold(w: Weighting, *, n: int) -> float:
    """Return the least r at which the preferred policy for a benefit gives someone certainty."""
    _inflection(w)

    def has_winner(r: float) -> bool:
        return solve(w, domain="benefit", r=r, n=n).tiers[0].probability == 1

    low, high = 1.0, float(require_people(n))
    if has_winner(low):
        return low
    # The best-off person's chance never falls as r grows, so there is one threshold.
    while high - low > 1e-11 * high:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if has_winner(middle) else (middle, high)
    return high


def uniform_lottery_threshold(w: Weighting) -> int | None:
    """Return the least n, 2 or more, from which the uniform lottery is preferred for one unit of benefit.

    It is None where no population of up to 1e30 people is large enough.
    """
    _inflection(w)

    def is_uniform(n: int) -> bool:
        return solve(w, domain="benefit", r=1, n=n).form == "uniform"

    if not is_uniform(MOST_PEOPLE):
        return None
    low, high = 1, 2
    while high < MOST_PEOPLE and not is_uniform(high):
        low, high = high, min(2 * high, MOST_PEOPLE)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_uniform(middle) else (middle, high)
    return high


def _inflection(w: Weighting) -> float:
    require_weighting(w)
    if w.shape != "inverse_s" or w.inflection is None:
        raise InputError(
            f"This quantity is defined for an inverse-S w, but the shape of {w} is {w.shape!r}. "
            "Use solve, which handles every shape."
        )
    return w.inflection
