"""What changes for counts and shares that do not say who answered."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pwexp.analysis.estimation.base import ONE_PARTICIPANT
from pwexp.analysis.results.fit import FitResult
from pwexp.errors import InputError, PwexpWarning
from pwexp.responses.table import Responses

_NOTE = (
    "The table has no individuals, so the standard errors treat every answer as independent, as if each came from "
    "another person. If the same people answered several trials, the true standard errors may be larger."
)


def require_individuals(responses: Responses, what: str, remedy: str) -> None:
    """Refuse something that needs to know who gave each answer."""
    if not responses.has_participants:
        raise InputError(
            f"{what} needs each person's answers, but {responses.source} holds counts or shares with no "
            f"individuals. {remedy}, or fit a table with the column participant."
        )


def without_individuals(result: FitResult, rows: Responses) -> FitResult:
    """Return a pooled fit of these rows, saying what its errors assume."""
    cautions = (*result.cautions, *_overdispersion(result, rows))
    notes = (*(note for note in result.notes if note != ONE_PARTICIPANT), _NOTE)
    return replace(result, n_participants=0, notes=notes, cautions=cautions)


def _overdispersion(result: FitResult, rows: Responses) -> list[PwexpWarning]:
    """Compare the deviance, 2 (ln L of the shares themselves - ln L), with its degrees of freedom."""
    plain = all(
        isinstance(a, tuple) and len(a) == 1 for a in map(rows.answers.__getitem__, set(rows.answer_codes))
    )
    if not plain or result.options.group or result.options.formula:
        return []
    counts = pd.Series(rows.weights).groupby([rows.trial_codes, rows.answer_codes]).sum()
    sizes = counts.groupby(level=0).sum()
    df = sum(len(rows.trials[code].options) - 1 for code in sizes.index) - result.df_model
    deviance = 2 * (counts @ np.log(counts) - sizes @ np.log(sizes) - result.llf)
    # With a handful of answers to a trial, the deviance does not follow a chi-square.
    if df < 1 or sizes.median() < 10 or deviance < 1.5 * df or chdtrc(df, deviance) > 0.001:
        return []
    message = (
        f"The shares stray further from the model than chance explains (overdispersion: a deviance of "
        f"{deviance:,.1f} on {df:,} degrees of freedom), so the standard errors are too small. Multiply them by about "
        f"{np.sqrt(deviance / df):.1f}, or try another model."
    )
    return [PwexpWarning(message)]
