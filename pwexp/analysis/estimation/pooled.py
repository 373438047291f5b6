"""The pooled fit: one set of parameters for everybody."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from pwexp.analysis.estimation.optimiser import maximise
from pwexp.analysis.inference.covariance import errors_at
from pwexp.analysis.inference.diagnostics import diagnose
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.options import ModelOptions, Search
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.summary import TrialSummary
from pwexp.errors import PwexpWarning
from pwexp.weighting.base import Array

Estimator: TypeAlias = Callable[[Counts, ModelOptions, Search], FitResult]

_STARTS = 8
_FEW_PARTICIPANTS = 10
_UNRELIABLE = "Errors clustered by participant are unreliable"


def fit_pooled(counts: Counts, options: ModelOptions, search: Search) -> FitResult:
    """Maximise the likelihood of all answers together."""
    return estimate(*pooled_likelihood(counts, options), options, search)


def pooled_likelihood(counts: Counts, options: ModelOptions) -> tuple[Likelihood, TrialSummary]:
    """Return the likelihood over the parameters that these answers call for, and what they cover."""
    coverage = TrialSummary.of(counts.trials)
    return Likelihood(counts, options.family, ParameterSpace.of(options, coverage)), coverage


def estimate(
    likelihood: Likelihood, coverage: TrialSummary, options: ModelOptions, search: Search
) -> FitResult:
    """Find the maximum, its errors, and whatever casts doubt on them."""
    space, counts = likelihood.space, likelihood.counts
    starts = (
        space.point(search.start) if search.start else space.starts(search.starts or _STARTS, search.seed)
    )
    maximum = maximise(likelihood, starts)
    diagnosis = diagnose(likelihood, maximum, coverage)

    working = errors_at(likelihood, maximum.point, maximum.information)
    natural = space.natural(maximum.point)
    slope = np.where(diagnosis.withheld, np.nan, space.slope(natural))
    result = FitResult(
        level="pooled",
        options=options,
        coverage=coverage,
        params=pd.Series(natural, index=space.names),
        fixed=space.fixed,
        covariances={name: matrix * np.outer(slope, slope) for name, matrix in working.items()},
        scales=space.scales,
        llf=maximum.value,
        df_model=len(natural),
        nobs=counts.n_answers,
        n_participants=len(counts.participants),
        converged=maximum.converged,
        cautions=diagnosis.cautions,
        start_values=maximum.start_values,
    )
    # An effect that rests on one person is that effect's trouble, and no reason to stop clustering.
    plain = slice(len(natural) - len(space.with_role("effect")))
    return choose_errors(result, {name: matrix[plain, plain] for name, matrix in working.items()})


def choose_errors(result: FitResult, working: dict[str, Array]) -> FitResult:
    """Cluster by participant wherever that means something."""
    if "cluster" not in working:
        note = "With one participant, the errors treat the answers as independent."
        return replace(result, cov_type="classical", notes=(*result.notes, note))
    if result.bse.isna().all():
        return result
    # In a flat direction every score is zero too, so an error that is shown must be among those that vanish.
    if _vanishes(working) and _vanishes(result.covariances):
        caution = PwexpWarning(
            "The participants' answers are too few or too alike for errors clustered by participant, which "
            "would be near zero. The errors shown treat the answers as independent. Check the file for "
            "copied participants."
        )
        covariances = {"classical": result.covariances["classical"]}
        cautions = (*result.cautions, caution)
        return replace(result, cov_type="classical", covariances=covariances, cautions=cautions)
    if result.n_participants < _FEW_PARTICIPANTS:
        caution = PwexpWarning(
            f"{_UNRELIABLE} with only {result.n_participants} participants. Recruit more, or describe each "
            "one with --level individual."
        )
        return replace(result, cautions=(*result.cautions, caution))
    return result


def with_classical_errors(result: FitResult) -> FitResult:
    """Switch to classical errors, and drop the warning that concerns only clustered ones."""
    cautions = tuple(caution for caution in result.cautions if not str(caution).startswith(_UNRELIABLE))
    return replace(result.with_cov_type("classical"), cautions=cautions)


def _vanishes(covariances: Mapping[str, Array]) -> bool:
    return bool(np.any(np.diag(covariances["cluster"]) < 0.01 * np.diag(covariances["classical"])))
