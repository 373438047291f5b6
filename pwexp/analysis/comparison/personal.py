"""Predicting each person's held-out answers from their own training answers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwexp.analysis.comparison.contrasts import Fitted
from pwexp.analysis.comparison.forecasts import Forecast, forecast, joined
from pwexp.analysis.comparison.rivals import FittedRival, fit_rows
from pwexp.analysis.comparison.scores import Gain, Scorer
from pwexp.analysis.comparison.shrinkage import with_shrunken_people
from pwexp.analysis.comparison.splits import Fold, Split
from pwexp.analysis.comparison.tastes import own_tastes
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.results.people import own_parameters
from pwexp.errors import ConvergenceWarning, PwexpWarning
from pwexp.responses.table import Responses


@dataclass(frozen=True, eq=False)
class Personal:
    """The scores of models that differ between people.

    Attributes:
        level: How each person's own w was found: ``shrunken``, or the level of a fit.
        fit: A fit whose ``participants`` have their own w, from all answers outside the held-out blocks.
        table: The scores; ``difference`` is from the pooled weighting model.
        own_gain: What own w adds to the pooled w.
        beyond_tastes: What weighting adds once each person has their own eta; None for lotteries.
        own_lead: How far shrunken own w is ahead of its nearest rival without weighting; None for lotteries.
    """

    level: str
    fit: FitResult
    table: pd.DataFrame
    own_gain: Gain
    beyond_tastes: Gain | None
    own_lead: Gain | None
    cautions: tuple[PwexpWarning, ...]


def score_people(
    scorer: Scorer, rivals: dict[str, FittedRival], whole: Fitted, given: FitResult | None, seed: int
) -> Personal:
    """Score each person's own w, and each person's own liking for equality with and without weighting."""
    split, pooled = scorer.split, rivals["weighting"]
    level = "pooled" if given is None else given.level
    # A full hierarchical fit for every fold would take minutes.
    if level == "pooled" or (level == "hierarchical" and split.method != "policy_block"):
        level = "shrunken"
    fits = [
        given if given and _is_fit_of(given, split, fit, level) else _own_fit(fold.training, fit, level, seed)
        for fold, fit in zip(split.folds, pooled.fits, strict=True)
    ]
    forecasts = {
        "own weighting": joined(
            _forecast(fold, fallback, own_parameters(fit))
            for fold, fallback, fit in zip(split.folds, pooled.fits, fits, strict=True)
        )
    }
    beyond_tastes = own_lead = None
    if split.kind == "allocation":
        for name, start in (("own equality", "equality"), ("weighting+own equality", "weighting+equality")):
            pairs = zip(split.folds, rivals[start].fits, strict=True)
            forecasts[name] = joined(
                _forecast(fold, fit, own_tastes(fold.training, fit)) for fold, fit in pairs
            )
        beyond_tastes = scorer.gain(forecasts["weighting+own equality"], forecasts["own equality"])
        others = (rivals["expected_value"].forecast, rivals["equality"].forecast, forecasts["own equality"])
        # The verdict rests on this lead, and must not turn on the noise of the level that a user asked for.
        own = forecasts["own weighting"] if level == "shrunken" else _shrunken_forecast(split, pooled)
        leads = [scorer.gain(own, other) for other in others]
        own_lead = min(leads, key=lambda lead: lead.value - lead.margin)
    cautions = []
    if level != "shrunken" and not all(fit.converged for fit in fits):
        message = (
            f"The {level} fit behind each person's own w did not converge, so its scores may be too low. "
            f"See `pwexp fit --level {level}` for the cause."
        )
        cautions.append(ConvergenceWarning(message))
    own_gain = scorer.gain(forecasts["own weighting"], pooled.forecast)
    overall = fits[0] if split.method == "policy_block" else with_shrunken_people(whole.rows, whole.fit)
    table = scorer.table(forecasts, pooled.forecast)
    return Personal(level, overall, table, own_gain, beyond_tastes, own_lead, tuple(cautions))


def _own_fit(rows: Responses, pooled: FitResult, level: str, seed: int) -> FitResult:
    # One person is no population, so there is nothing to shrink towards.
    level = "individual" if pooled.n_participants == 1 else level
    if level == "shrunken":
        return with_shrunken_people(rows, pooled)
    return fit_rows(rows, pooled.options, seed, level)


def _shrunken_forecast(split: Split, pooled: FittedRival) -> Forecast:
    return joined(
        _forecast(fold, fit, own_parameters(_own_fit(fold.training, fit, "shrunken", 0)))
        for fold, fit in zip(split.folds, pooled.fits, strict=True)
    )


def _is_fit_of(fit: FitResult, split: Split, pooled: FitResult, level: str) -> bool:
    """Whether this is the very fit that would be made: from the same input, and from no scored row."""
    training: Responses = split.folds[0].training
    return (
        split.method == "policy_block"
        and (fit.level, fit.options, fit.nobs) == (level, pooled.options, len(training))
        and bool(training.checksum)
        and fit.provenance.checksum == training.checksum
        and fit.provenance.unused.get("policy block", 0) >= len(split.scored)
    )


def _forecast(fold: Fold, pooled: FitResult, own: pd.DataFrame | None) -> Forecast:
    """Someone with no training answers is predicted as the pooled fit predicts everyone."""
    assert own is not None
    people, names = fold.scored.table["participant"].factorize()
    table = own.reindex(names).fillna(pooled.parameters)
    parameters = {name: column.to_numpy(dtype=np.float64)[:, None] for name, column in table.items()}
    return forecast(fold.scored, pooled.options, parameters, people)
