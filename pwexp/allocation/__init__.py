"""Allocations of a harm or a benefit, their perceived totals, and the solver."""

from pwexp.allocation.solution import Solution
from pwexp.allocation.solver import solve
from pwexp.allocation.tiers import Allocation, Tier
from pwexp.allocation.totals import log_perceived_total, perceived_total

__all__ = ["Allocation", "Solution", "Tier", "log_perceived_total", "perceived_total", "solve"]
