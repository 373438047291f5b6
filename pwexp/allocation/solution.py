"""What the solver returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pwexp.allocation.forms import Form, describe, form_label, form_of
from pwexp.allocation.groups import GroupShare
from pwexp.allocation.tiers import Allocation, Domain, Tier
from pwexp.errors import InputError
from pwexp.weighting.base import Array, Weighting

_MOST_LISTED = 10**8


@dataclass(frozen=True, eq=False)
class Solution:
    """The preferred policy, with the proof of how good it is.

    ``perceived_total`` is S of exactly the reported probabilities, and ``log_perceived_total`` is ln S.
    No policy has a lower total for a harm, or a higher one for a benefit, than ``bound``, and ``gap`` is
    the relative distance to it. ``ties`` says in words which other policies are as good, and is empty
    where none is. ``people`` holds the names that came with the priorities. ``groups`` says what falls to
    each group, where the people were given as groups.
    """

    w: Weighting
    domain: Domain
    n: int
    r: float
    perceived_total: float
    log_perceived_total: float = field(repr=False)
    bound: float = field(repr=False)
    gap: float
    _policy: Allocation | Array = field(repr=False)
    all_tie: bool = field(default=False, repr=False)
    ties: tuple[str, ...] = ()
    people: tuple[Hashable, ...] | None = field(default=None, repr=False)
    groups: tuple[GroupShare, ...] = field(default=(), repr=False)

    @cached_property
    def allocation(self) -> Allocation:
        """The policy as tiers of all ``n`` people, those at 0 included."""
        return self._policy if isinstance(self._policy, Allocation) else tiers_of(self._policy)

    @property
    def tiers(self) -> tuple[Tier, ...]:
        """Each tier's ``count`` and ``probability``, from the highest probability down."""
        return self.allocation.tiers

    @property
    def probabilities(self) -> Array:
        """One probability a person: in the order of the priorities, or else from the highest down."""
        if not isinstance(self._policy, Allocation):
            return self._policy.copy()
        if self.n > _MOST_LISTED:
            raise InputError(f"{self.n:,} people are too many to list one by one. Use the tiers.")
        return np.repeat([float(tier.probability) for tier in self.tiers], [t.count for t in self.tiers])

    @property
    def exposed(self) -> int:
        """The number of people whose probability is above 0."""
        return sum(tier.count for tier in self.tiers if tier.probability > 0)

    @property
    def form(self) -> Form:
        """``certain``, ``pool``, ``uniform``, ``two_tiers``, ``graded``, ``nobody`` or ``all_tie``."""
        return "all_tie" if self.all_tie else form_of(self.allocation, self.n)

    @property
    def label(self) -> str:
        """The form in a few words, with the size of a pool: "certain victims", "a pool of 2"."""
        form = self.form
        return f"a pool of {self.exposed:,}" if form == "pool" else form_label(form, self.domain)

    @property
    def description(self) -> str:
        """The policy in one plain sentence."""
        if self.all_tie:
            return "Every policy ties, so none is preferred."
        return describe(self.allocation, self.domain, self.n)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``pwexp solve --json`` prints."""
        result: dict[str, Any] = {
            "domain": self.domain,
            "n": self.n,
            "r": self.r,
            "family": self.w.name,
            "parameters": self.w.parameters,
            "form": self.form,
            "description": self.description,
            "tiers": [{"count": tier.count, "probability": float(tier.probability)} for tier in self.tiers],
            "perceived_total": self.perceived_total,
            "log_perceived_total": self.log_perceived_total,
            "bound": self.bound,
            "gap": self.gap,
            "all_tie": self.all_tie,
            "ties": list(self.ties),
        }
        if self.groups:
            for entry, tier in zip(result["tiers"], self.tiers, strict=True):
                entry["group"] = tier.group
            result["groups"] = [group._asdict() for group in self.groups]
        if self.people is not None:
            result["people"] = list(self.people)
        if not isinstance(self._policy, Allocation):
            result["probabilities"] = self._policy.tolist()
        return result


def tiers_of(probabilities: Array) -> Allocation:
    """Group one probability a person into tiers."""
    levels, counts = np.unique(probabilities, return_counts=True)
    return Allocation(zip(counts.tolist(), levels.tolist(), strict=True))
