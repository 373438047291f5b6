"""Error rules: how a lead in utility becomes the probability of being chosen."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pwexp.weighting.base import Array


class Link(Protocol):
    """An error rule. Each method returns ln P and, if ``slope`` is set, its derivative in each lead."""

    def pair(self, lead: Array, slope: bool) -> tuple[Array, Array | None]:
        """Return ln F(lead), for the choice of an option whose utility is ``lead`` above its one rival's."""

    def several(self, leads: Array, slope: bool) -> tuple[Array, Array | None]:
        """Return ln P of an option's being chosen, from its lead over each rival along the first axis."""


@dataclass(frozen=True)
class Logit:
    """P = 1 / (1 + sum over rivals of exp(-lead))."""

    def pair(self, lead: Array, slope: bool) -> tuple[Array, Array | None]:
        """Pairs are most of any study, and need half the exponentials."""
        tail = np.exp(-np.abs(lead))
        log_p = np.minimum(lead, 0) - np.log1p(tail)
        return log_p, np.where(lead < 0, 1.0, tail) / (1 + tail) if slope else None

    def several(self, leads: Array, slope: bool) -> tuple[Array, Array | None]:
        """Odds are taken against the best option, so that none overflows."""
        least = np.minimum(leads.min(axis=0), 0)
        odds = np.exp(least - leads)
        total = np.exp(least) + odds.sum(axis=0)
        return least - np.log(total), odds / total if slope else None


LOGIT = Logit()
