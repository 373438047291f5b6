"""Diagnostic pairs: an even and a spread option with the same total and the same number exposed.

Where w is concave, spreading the chances lowers the perceived total, and where it is convex it raises
it. So under an inverse S the even option feels larger in a low pair and smaller in a high one.
"""

from typing import Literal, NamedTuple

from pwexp.choice.trials import AllocationTrial, Trial

# The even option's chance, and the furthest that the spread one may reach towards the other end.
_LOW = (0.25, 0.5)
_HIGH = (0.5, 0.3)


class DiagnosticPair(NamedTuple):
    """Whether a pair's chances are ``low`` or ``high``, and the position of the option that an inverse S favours."""

    side: Literal["low", "high"]
    favoured: int


def diagnostic_pair(trial: Trial) -> DiagnosticPair | None:
    """Describe a trial that is such a pair, with no certainty and no names; return None for any other."""
    if not isinstance(trial, AllocationTrial) or len(trial.options) != 2 or any(trial.named):
        return None
    if len(trial.groups) > 1:  # priorities would then favour one option, without any weighting
        return None
    tiers = [
        [(t.count, float(t.probability)) for t in option.tiers if t.probability] for option in trial.options
    ]
    even = int(len(tiers[1]) == 1)
    spread = tiers[1 - even]
    if len(tiers[even]) != 1 or len(spread) < 2 or not trial.has_equal_expectation:
        return None
    ((people, p),) = tiers[even]
    if people != sum(count for count, _ in spread) or spread[0][1] == 1:
        return None
    if p <= _LOW[0] and spread[0][1] <= _LOW[1]:
        return DiagnosticPair("low", even if trial.domain == "benefit" else 1 - even)
    if p >= _HIGH[0] and spread[-1][1] >= _HIGH[1]:
        return DiagnosticPair("high", even if trial.domain == "harm" else 1 - even)
    return None
