"""The bootstrap over participants: each resample redraws whole people, with all their answers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pwexp.analysis.estimation.covariates import likelihood_of
from pwexp.analysis.estimation.optimiser import maximise
from pwexp.analysis.estimation.pooled import Estimator
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.options import ModelOptions, Search
from pwexp.analysis.parallel import run_tasks
from pwexp.analysis.results.fit import FitResult
from pwexp.errors import ConvergenceWarning, InputError, require_count
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array


def with_bootstrap_intervals(
    result: FitResult, responses: Responses, search: Search, replicates: int, estimator: Estimator
) -> FitResult:
    """Return the fit with percentile intervals, and the table of resampled estimates.

    A parameter whose error was withheld gets no interval here either: resamples that all stop on the
    same bound, or the same stretch of a ridge, would agree closely and mean nothing.
    """
    replicates = require_count("The number of bootstrap replicates", replicates, 40)
    if result.n_participants < 5:
        raise InputError(
            f"The bootstrap resamples participants and needs at least 5, but there are {result.n_participants}. "
            "Use profile intervals."
        )
    if "cluster" not in result.covariances:
        raise InputError(
            "The bootstrap resamples participants, but their answers are too alike: every sample would give "
            "nearly the same estimates. Check the file for copied participants, or use profile intervals."
        )
    refit: Callable[[Array], Array]
    if result.level == "pooled":
        likelihood = likelihood_of(responses, result.options)
        refit = partial(_refit_pooled, likelihood, likelihood.space.point(result.parameters))
    else:
        warm = replace(search, start=result.parameters, jobs=1, scheduler=None, progress=False)
        refit = partial(
            _refit_level, estimator, Counts.of(responses), result.options, warm, result.params.index
        )
    rows = run_tasks(
        partial(_replicate, refit, result.n_participants),
        [(search.seed, number) for number in range(replicates)],
        jobs=search.jobs,
        scheduler=search.scheduler,
        progress="Bootstrap" if search.progress else None,
    )
    draws = pd.DataFrame(rows, columns=result.params.index)
    # The (B + 1) q-th order statistic, which does not shrink the interval when B is small.
    intervals = pd.DataFrame(
        [
            np.quantile(c.dropna(), [0.025, 0.975], method="weibull") if c.count() else [np.nan] * 2
            for _, c in draws.items()
        ],
        index=draws.columns,
    )
    intervals[result.bse.isna()] = np.nan
    failed = int(draws.isna().all(axis=1).sum())
    note = f"The bootstrap drew {replicates:,} samples of participants; {failed:,} did not converge and are left out."
    cautions = result.cautions
    if failed > 0.02 * replicates:
        message = f"{note} The intervals may be too narrow. Try a simpler model."
        cautions = (*cautions, ConvergenceWarning(message))
    return replace(
        result,
        interval_method="bootstrap",
        intervals=intervals,
        tables={**result.tables, "bootstrap": draws.reset_index(names="replicate")},
        notes=(*result.notes, note),
        cautions=cautions,
    )


def _replicate(refit: Callable[[Array], Array], size: int, seed: tuple[int, int]) -> Array:
    return refit(np.random.default_rng(seed).integers(size, size=size))


def _refit_pooled(likelihood: Likelihood, start: Array, people: Array) -> Array:
    maximum = maximise(replace(likelihood, counts=likelihood.counts.of_people(people)), start)
    return np.where(maximum.converged, likelihood.space.natural(maximum.point), np.nan)


def _refit_level(
    estimator: Estimator,
    counts: Counts,
    options: ModelOptions,
    search: Search,
    names: pd.Index,
    people: Array,
) -> Array:
    result = estimator(counts.of_people(people), options, search)
    return np.where(result.converged, result.params.reindex(names), np.nan)
