"""Allocations of a harm or a benefit, their perceived totals, and the solver."""

from pwexp.allocation.tiers import Allocation, Tier

__all__ = ["Allocation", "Tier"]
