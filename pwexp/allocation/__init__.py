"""Allocations of a harm or a benefit, their perceived totals, and the solver."""

from pwexp.allocation.population import preferred_policies, rank_policies
from pwexp.allocation.quantities import (
    at_risk_size,
    at_risk_slope,
    certain_winner_threshold,
    uniform_lottery_threshold,
)
from pwexp.allocation.scores import PolicyScore, score_policy
from pwexp.allocation.solution import Solution
from pwexp.allocation.solver import solve
from pwexp.allocation.tiers import Allocation, Tier
from pwexp.allocation.totals import log_perceived_total, perceived_total

__all__ = [
    "Allocation",
    "PolicyScore",
    "Solution",
    "Tier",
    "at_risk_size",
    "at_risk_slope",
    "certain_winner_threshold",
    "log_perceived_total",
    "perceived_total",
    "preferred_policies",
    "rank_policies",
    "score_policy",
    "solve",
    "uniform_lottery_threshold",
]
