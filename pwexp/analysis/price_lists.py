"""Noticing price lists that are too few for the parameters asked of them.

A list shows one point of indifference for each person, which is one equation. With more unknowns than
equations the likelihood still has a peak, and small standard errors. But its place is set by how the
switch points scatter, which the model takes for a link function's noise.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pwexp._spelling import spell
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed
from pwexp.choice.trials import LotteryTrial
from pwexp.errors import IdentificationWarning, PwexpWarning
from pwexp.responses.table import Responses


def price_list_cautions(rows: Responses, result: FitResult) -> list[PwexpWarning]:
    """Warn if the fitted rows are fewer distinct price lists than w and the utility have free parameters."""
    if result.coverage.kinds != ("lottery",):
        return []
    roles = ("weighting", "curvature", "loss_aversion")
    names = [p.name for p in result.options.parameters(result.coverage) if p.role in roles]
    names = [name for name in names if name not in result.fixed]
    lists = _count_lists(rows)
    if lists is None or lists >= len(names):
        return []
    have = "one price list" if lists == 1 else f"{lists} price lists"
    remedy = (
        f"For a Holt and Laury task, estimate the utility alone with {spell(family='linear')}"
        if lists == 1
        else f"Fit fewer, as with {spell(family='prelec1')} or {spell(fixed=...)}"
    )
    message = (
        f"These answers come from {have}, if lists that differ only in their stakes count as one. A list's switch "
        f"point measures one parameter, so {listed(names)} cannot be told apart: their estimates come from the "
        f"shape of the noise, and can be far off although their standard errors are small. {remedy}."
    )
    return [IdentificationWarning(message)]


def _count_lists(rows: Responses) -> int | None:
    """Return the number of lists that differ in more than scale, or None if the trials are no price lists."""
    trials = {
        code: t for code in pd.unique(rows.trial_codes) if isinstance(t := rows.trials[code], LotteryTrial)
    }
    if "list" in rows.table and rows.table["list"].notna().all():
        members = pd.Series(rows.trial_codes).groupby(rows.table["list"].to_numpy()).unique()
        return len({_unscaled(trials[code] for code in codes) for codes in members})
    # Given row by row, Holt and Laury's list is known by its four prizes, at chances that both options share.
    prizes = set()
    for trial in trials.values():
        chances = {tuple(sorted(np.round(option.probabilities, 6))) for option in trial.options}
        if all(max(option.probabilities) == 1 for option in trial.options):
            continue
        [rescaled] = _unscaled([trial])
        prizes.add(tuple(sorted(tuple(outcome for outcome, _ in option) for option in rescaled)))
        if len(prizes) > 1 or len(chances) > 1:
            return None
    return len(prizes) or None


def _unscaled(trials: Iterable[LotteryTrial]) -> frozenset[tuple[tuple[tuple[float, float], ...], ...]]:
    """Divide the outcomes by the largest, since a power utility ranks every multiple of a list alike."""
    menus = [trial.options for trial in trials]
    top = max(abs(outcome) for menu in menus for option in menu for outcome in option.outcomes) or 1.0
    return frozenset(
        tuple(
            tuple(
                sorted(
                    (round(x / top, 3), round(p, 6)) for x, p in zip(o.outcomes, o.probabilities, strict=True)
                )
            )
            for o in menu
        )
        for menu in menus
    )
