"""Noticing trials that cannot tell the priorities of groups, or cannot tell them apart from w."""

from collections.abc import Iterable, Mapping, Sequence

from pwexp._spelling import spell
from pwexp.analysis.tables import listed
from pwexp.choice.parameters import priority_parameter
from pwexp.choice.trials import AllocationTrial, Trial
from pwexp.errors import IdentificationWarning, PwexpWarning


def priority_cautions(
    trials: Iterable[Trial], groups: Sequence[str], fixed: Mapping[str, float], *, weights: bool
) -> list[PwexpWarning]:
    """Warn of free priorities that no chain of trials ties to a known one, or that lean on w's formula."""
    known = {group for group in groups if group == groups[0] or priority_parameter(group).name in fixed}
    if len(known) == len(groups):
        return []
    allocations = [trial for trial in trials if isinstance(trial, AllocationTrial)]
    tied = _reached(known, [trial.groups for trial in allocations])
    cautions: list[PwexpWarning] = []
    if apart := [group for group in groups if group not in tied]:
        message = (
            f"No fitted trial sets the group{'s' * (len(apart) > 1)} {listed(apart)} against {groups[0]}, directly "
            f"or through another group, so these trials cannot tell {_names(apart)}, and the value shown is no "
            f"estimate. Add trials whose options reach different groups, or fix the priority ({spell(fixed=...)})."
        )
        cautions.append(IdentificationWarning(message))
    ranges = _ranges(allocations)
    overlaps = [{a, b} for a in ranges for b in ranges if ranges[a][0] <= ranges[b][0] <= ranges[a][1]]
    leaning = [group for group in groups if group in tied - _reached(known, overlaps)]
    if weights and leaning:
        message = (
            f"Where groups meet, the chances of {listed(leaning)} never overlap with those of {groups[0]}, so "
            f"{_names(leaning)} can be told from the weighting of chances only through w's formula, and the "
            "confidence intervals leave out that doubt. Add trials that give the groups the same chances, or swap them."
        )
        cautions.append(IdentificationWarning(message))
    return cautions


def _reached(start: set[str], links: list[set[str]]) -> set[str]:
    """Return the groups that a chain of links joins to those at the start."""
    found = set(start)
    while more := {group for link in links if link & found for group in link} - found:
        found |= more
    return found


def _ranges(trials: list[AllocationTrial]) -> dict[str, tuple[float, float]]:
    """Return each group's lowest and highest chance in the trials that have several groups."""
    chances: dict[str, list[float]] = {}
    for option in (option for trial in trials if len(trial.groups) > 1 for option in trial.options):
        for tier in option.tiers:
            if tier.probability:
                chances.setdefault(tier.group, []).append(float(tier.probability))
    return {group: (min(own), max(own)) for group, own in chances.items()}


def _names(groups: list[str]) -> str:
    return listed([priority_parameter(group).name for group in groups])
