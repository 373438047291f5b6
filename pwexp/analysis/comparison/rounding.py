"""Expected totals that differ only by rounding, as 3x0.333 does from 1x1.

A model without weighting values a policy by its total, so it would take the rounding for a preference.
"""

import math
from dataclasses import replace

from pwexp.allocation.tiers import Allocation
from pwexp.choice.trials import ROUNDING_ERROR, AllocationTrial, Trial, totals_differ
from pwexp.responses.table import Responses
from pwexp.weighting.base import Weighting


def as_seen_by(family: type[Weighting], rows: Responses) -> Responses:
    """Return the rows as they are or, for a linear w, with rounded totals made equal."""
    return rows if family.bounds else replace(rows, trials=tuple(map(_levelled, rows.trials)))


def _levelled(trial: Trial) -> Trial:
    """Scaling down keeps every probability within 1, and leaves the Gini coefficient as it is."""
    if not isinstance(trial, AllocationTrial):
        return trial
    totals = trial.totals
    options = []
    for option, total in zip(trial.options, totals, strict=True):
        least = min((other for other in totals if _is_rounding(other, total)), default=None)
        if least is not None:
            option = Allocation(replace(t, probability=t.probability * (least / total)) for t in option.tiers)
        options.append(option)
    return replace(trial, options=tuple(options))


def _is_rounding(less: float, more: float) -> bool:
    """Two whole numbers, such as 100 and 101, differ on purpose."""
    if totals_differ(less, more, ROUNDING_ERROR) or not totals_differ(less, more, 1e-13):
        return False
    return not all(math.isclose(total, round(total), rel_tol=1e-12) for total in (less, more))
