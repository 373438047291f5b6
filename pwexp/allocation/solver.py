"""The preferred allocation of a harm or a benefit."""

import math
from fractions import Fraction
from typing import Any

from pwexp.allocation.curve import Curve
from pwexp.allocation.search import EvenQueue, search
from pwexp.allocation.solution import Solution
from pwexp.allocation.tiers import DOMAINS, Allocation, Domain
from pwexp.allocation.totals import log_perceived_total, perceived_total
from pwexp.errors import InputError, require_count, require_one_of
from pwexp.weighting.base import Weighting


def solve(
    w: Weighting, *, domain: Domain, r: float | Fraction, n: int | None = None, priorities: Any = None
) -> Solution:
    """Return the policy that minimises (harm) or maximises (benefit) S = sum t_i w(p_i), with sum p_i = r."""
    require_one_of("The domain", domain, DOMAINS)
    n = require_count("n", n)
    if not 0 <= r <= n:
        raise InputError(f"r is {r}, but must lie between 0 and n = {n}.")
    mass = Fraction(str(r))
    bound = None
    if mass in (0, n) or w.shape == "linear":
        allocation = Allocation([(n, mass / n)])
    else:
        curve = Curve(w, domain, float(w.log(float(mass / n if domain == "harm" else min(mass, 1)))))
        found = search(EvenQueue(curve, n, 0.0), mass)
        allocation, bound = Allocation((b.counts, b.p) for b in found.allocations[0]), found.log_bound
    log_total = log_perceived_total(allocation, w)
    gap = 0.0 if bound is None else max(0.0, math.expm1((log_total - bound) * curve.sign))
    return Solution(
        w,
        domain,
        n,
        float(r),
        allocation,
        perceived_total(allocation, w),
        log_total,
        math.exp(log_total if bound is None else bound),
        gap,
        w.shape == "linear" and 0 < r < n and n > 1,
    )
