"""The hierarchical fit: population medians, spreads and correlations, and each person's place among them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from pwexp.analysis.estimation.base import Estimator, Search, choose_errors
from pwexp.analysis.estimation.hierarchical.hessian import ERROR_TARGET, covariance_at, outer_product
from pwexp.analysis.estimation.hierarchical.marginal import Posterior
from pwexp.analysis.estimation.hierarchical.maximisation import (
    PERSON_TARGET,
    SHIFT_TARGET,
    STAGES,
    Disagreement,
    Optimum,
    maximise_marginal,
    maximise_quickly,
)
from pwexp.analysis.estimation.hierarchical.population import NO_SPREAD, Population, root_of
from pwexp.analysis.estimation.optimiser import maximise
from pwexp.analysis.inference.covariance import clustered
from pwexp.analysis.inference.diagnostics import diagnose
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood, Maximum
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.parallel import progress_bar
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.results.people import person_table
from pwexp.analysis.tables import listed
from pwexp.errors import ConvergenceWarning, IdentificationWarning, InputError, PwexpWarning
from pwexp.weighting.base import Array

_STARTS = 8
# The gain in log-likelihood that may be left: a move of about a seventh of a standard error.
_CONVERGED = 0.01
# The working error of a spread, and the error of a correlation, beyond which it says nothing.
_FLAT_SPREAD, _FLAT_CORRELATION = 1.0, 0.5


class Hierarchical(Estimator):
    """Maximises the marginal likelihood, with correlated log-normal parameters across people: a mixed logit."""

    level = "hierarchical"
    description = "correlated log-normal parameters across participants (marginal likelihood)"
    own_words = "from a hierarchical fit"
    takes = ("bootstrap", "draws", "guessers")

    def estimate(self, likelihood: Likelihood, search: Search) -> FitResult:
        """Fit the population and, unless this is a refit, its errors and each person's place in it."""
        _require_variation(likelihood.counts, likelihood.space)
        with progress_bar("Fitting the population" if search.progress else None, STAGES) as advance:
            optimum, disagreement = maximise_marginal(
                likelihood, *_start(likelihood, search), search, advance
            )
            params, scales = _estimates(optimum)
            converged = optimum.remaining < _CONVERGED
            result = self.result(
                likelihood, params, scales=scales, llf=float(optimum.values.sum()), converged=converged
            )
            if disagreement is not None:
                result = _with_uncertainty(result, likelihood, optimum, disagreement, search)
            advance(1)
        return result

    def estimate_quickly(
        self, likelihood: Likelihood, seed: int, start: Mapping[str, float] | None
    ) -> tuple[FitResult, pd.DataFrame]:
        """Fit the population with few draws and no checks. Every median off its bounds gets an error.

        Beside the fit stands each participant's influence on the medians, H^-1 s for their score s.
        """
        space = likelihood.space
        begun = Population.like(space, start) if start else _start(likelihood, Search(seed=seed, starts=3))
        optimum = maximise_quickly(likelihood, *begun, seed)
        population = optimum.marginal.population
        params, scales = _estimates(optimum)
        covariance = optimum.invert(outer_product(optimum))
        values, working, unclear = _working_covariances(optimum, covariance)
        errors = np.sqrt(np.maximum(*working.values()).diagonal())
        withheld = _spread_findings(optimum, values, errors, unclear, np.zeros(len(space.free), dtype=bool))[
            0
        ]
        withheld[: len(space.free)] = ~optimum.free[: len(space.free)]
        result = self.result(
            likelihood,
            params,
            scales=scales,
            llf=float(optimum.values.sum()),
            converged=optimum.remaining < 10 * _CONVERGED,
            covariances=_natural_covariances(population, params, working, withheld),
        )
        influence = (optimum.scores @ covariance)[:, : len(space.free)] * space.slope(
            params[space.names].values
        )
        return result, pd.DataFrame(influence, likelihood.counts.participants, space.names)

    def bic_count(self, participants: int, answers: int) -> int:
        """Return the number of participants."""
        return participants

    def draw(
        self, values: Mapping[str, float], space: ParameterSpace, size: int, rng: np.random.Generator
    ) -> Array:
        """Draw from the log-normal distribution."""
        offsets = rng.standard_normal((size, len(space.varying))) @ root_of(space, values).T
        return space.natural(np.clip(space.point(values) + offsets, *space.limits))


def _require_variation(counts: Counts, space: ParameterSpace) -> None:
    if len(counts.participants) < 2:
        raise InputError(
            "A hierarchical fit describes how participants differ, and there is only one. Use --level pooled."
        )
    if not space.varying:
        raise InputError(
            "Only the lapse rate or the share of guessers is free, which is the same for everybody. "
            "Leave another parameter free, or use --level individual."
        )


def _start(likelihood: Likelihood, search: Search) -> tuple[Population, Array]:
    space = likelihood.space
    if search.start:
        return Population.like(space, search.start)
    pooled = maximise(likelihood, space.starts(search.starts or _STARTS, search.seed)).point
    # Differences between people can drive a pooled fit to a far fence, where every slope is zero.
    stuck = np.abs(pooled - space.limits).min(axis=0) < 1e-6
    return Population.around(space, space.starts(1, 0)[0] if stuck[space.varying].any() else pooled)


def _estimates(optimum: Optimum) -> tuple[pd.Series, dict[str, str]]:
    population = optimum.marginal.population
    space = population.space
    working, _ = population.describe(optimum.point)
    medians, spreads, correlations = _sections(population)
    values = working * _units(population)
    values[medians] = space.natural(working[medians])
    values[spreads] *= working[spreads] >= NO_SPREAD
    scales = dict.fromkeys(population.names[spreads], "nonnegative")
    scales |= dict.fromkeys(population.names[correlations], "correlation")
    return pd.Series(values, index=population.names), space.scales | scales


def _with_uncertainty(
    result: FitResult, likelihood: Likelihood, optimum: Optimum, disagreement: Disagreement, search: Search
) -> FitResult:
    population = optimum.marginal.population
    medians = _sections(population)[0]
    covariance, noise = covariance_at(optimum, search.seed)
    values, working, unclear = _working_covariances(optimum, covariance)
    precision = np.linalg.pinv(working["classical"][medians, medians], hermitian=True)
    maximum = Maximum(values[medians], result.llf, precision, result.converged, ())
    diagnosis = diagnose(likelihood, maximum)
    errors = np.sqrt(np.maximum(*working.values()).diagonal())
    withheld, cautions, notes = _spread_findings(optimum, values, errors, unclear, diagnosis.withheld)
    integration, imprecise = _integration(optimum, disagreement, covariance, noise)

    result = replace(
        result,
        covariances=_natural_covariances(population, result.params, working, withheld),
        cautions=(*diagnosis.cautions, *cautions, *imprecise),
        participants=_participants(optimum, likelihood.counts, covariance, diagnosis.withheld),
        tables={"integration": integration},
    )
    result = choose_errors(result, {name: matrix[medians, medians] for name, matrix in working.items()})
    meaning = (
        "The plain names are population medians. A name that ends in _log_sd is the standard deviation "
        "of that parameter's logarithm across people, and corr_ marks a correlation on the same scale."
    )
    if likelihood.model.guessers:
        notes.append(
            "The medians and spreads describe those who do not guess. In the table of participants, guessers "
            "is the probability that the person guessed throughout, and the rest holds if they did not."
        )
    return replace(result, notes=(meaning, *notes))


def _working_covariances(optimum: Optimum, covariance: Array) -> tuple[Array, dict[str, Array], Array]:
    """Return the working estimates, their covariances by kind, and which are spreads that may be zero."""
    population = optimum.marginal.population
    spreads = _sections(population)[1]
    values, jacobian = population.describe(optimum.point)
    classical = jacobian @ covariance @ jacobian.T
    scores = optimum.scores * optimum.free
    cluster = jacobian @ clustered(covariance, scores) @ jacobian.T if len(scores) > 1 else classical.copy()
    # Every participant's score vanishes with a spread, so near zero the sandwich would claim certainty.
    unclear = np.zeros(len(values), dtype=bool)
    unclear[spreads] = values[spreads] < 2 * np.sqrt(np.maximum(classical, cluster).diagonal()[spreads])
    cluster += np.diag(np.maximum(np.diag(classical - cluster), 0) * unclear)
    return values, {"classical": classical, "cluster": cluster}, unclear


def _natural_covariances(
    population: Population, params: pd.Series, working: dict[str, Array], withheld: Array
) -> dict[str, Array]:
    medians, slope = _sections(population)[0], _units(population)
    slope[medians] = population.space.slope(params.to_numpy()[medians])
    slope[withheld] = np.nan
    return {name: matrix * np.outer(slope, slope) for name, matrix in working.items()}


def _sections(population: Population) -> tuple[slice, slice, slice]:
    """Return where the medians, the spreads and the correlations stand among the estimates."""
    size = len(population.space.free)
    return slice(size), slice(size, size + len(population.order)), slice(size + len(population.order), None)


def _units(population: Population) -> Array:
    units = np.ones(len(population.names))
    units[_sections(population)[1]] = [population.space.free[i].unit for i in population.space.varying]
    return units


def _spread_findings(
    optimum: Optimum, values: Array, errors: Array, unclear: Array, unknown_medians: Array
) -> tuple[Array, list[PwexpWarning], list[str]]:
    """Return which estimates get no error, and the warnings and notes about spreads and correlations."""
    population = optimum.marginal.population
    medians, spreads, correlations = _sections(population)
    positions = population.space.varying
    names = np.array(population.space.names)[positions]
    withheld = np.zeros(len(values), dtype=bool)
    withheld[medians] = unknown_medians
    cautions: list[PwexpWarning] = []
    notes = []

    unknown = unknown_medians[positions]
    fenced = np.isin(positions, population.cells[0][~optimum.free[spreads.start :]])
    if (flat := ((errors[spreads] > _FLAT_SPREAD) | fenced) & ~unknown).any():
        message = (
            f"These data do not identify how much people differ in {listed(names[flat].tolist())}: the "
            "likelihood is flat in that spread. Ask each participant more, or fix the parameter (--fix)."
        )
        cautions.append(IdentificationWarning(message))
    withheld[spreads] = unknown | flat
    if (alike := unclear[spreads] & ~withheld[spreads]).any():
        notes.append(
            f"There is no clear sign that people differ in {listed(names[alike].tolist())}: the interval of "
            "the spread reaches zero. Correlations with such a parameter mean little, and have no errors."
        )
    doubtful = withheld[spreads] | alike
    inherited = np.array([doubtful[[i, j]].any() for i, j in combinations(range(len(names)), 2)], dtype=bool)
    loose = (errors[correlations] > _FLAT_CORRELATION) | (np.abs(values[correlations]) > 0.99)
    withheld[correlations] = inherited | loose
    if (loose := loose & ~inherited).any():
        notes.append(
            f"These data cannot place {listed(np.array(population.names)[correlations][loose].tolist())}, "
            "so no error is given. An estimate of 1 or -1 is common where each person tells little."
        )
    return withheld, cautions, notes


def _integration(
    optimum: Optimum, disagreement: Disagreement, covariance: Array, noise: float
) -> tuple[pd.DataFrame, list[PwexpWarning]]:
    shift, draws = disagreement.shift(covariance, optimum.jacobian), optimum.marginal.draws
    row = {
        "method": "shared draws" if optimum.marginal.panels[0].shared else "draws adapted to each person",
        "draws": draws,
        "log_likelihood_error": disagreement.total,
        "shift_in_std_errors": shift,
        "std_error_noise": noise,
    }
    if max(shift / SHIFT_TARGET, disagreement.person / PERSON_TARGET, noise / ERROR_TARGET) <= 2:
        return pd.DataFrame([row]), []
    message = (
        f"With {draws:,} draws the integration is imprecise: other draws would move the log-likelihood by "
        f"about {disagreement.total:.2g}, an estimate by up to {shift:.2g} standard errors, and an error by "
        f"{noise:.0%}. Ask for more (--draws {4 * draws}), or fix a parameter."
    )
    return pd.DataFrame([row]), [ConvergenceWarning(message)]


def _participants(optimum: Optimum, counts: Counts, covariance: Array, unknown: Array) -> pd.DataFrame:
    """Return each person's posterior median, with an error and a 95% interval.

    Taking the population as known would give everybody an interval of no width when a spread is zero.
    So the uncertainty of the median is added, as far as the person's estimate leans on it.
    """
    space = optimum.marginal.population.space
    _, root = optimum.marginal.population.split(optimum.point)
    posteriors = optimum.marginal.posteriors(optimum.point)
    parts, attentive = zip(*((_summarise(one, space), one.attentive) for one in posteriors), strict=True)
    lower, points, upper, variances = np.concatenate(parts, axis=1)
    spreads = (root**2).sum(axis=1)
    leaning = np.where(spreads < NO_SPREAD**2, 1.0, np.minimum(variances / np.maximum(spreads, 1e-300), 1.0))
    added = np.where(unknown, np.nan, leaning**2 * np.diag(covariance)[: len(root)])
    lower, upper = (
        np.clip(points + side * np.sqrt((end - points) ** 2 + 1.96**2 * added), *space.limits)
        for side, end in ((-1, lower), (1, upper))
    )
    table = person_table(counts, space, points, np.sqrt(variances + added), lower, upper)
    if "guessers" in (*space.names, *space.fixed):
        table = table.drop(columns=["guessers_se", "guessers_lower", "guessers_upper"], errors="ignore")
        table["guessers"] = 1 - np.concatenate(attentive)
    return table.assign(log_likelihood=optimum.values)


def _summarise(posterior: Posterior, space: ParameterSpace) -> Array:
    """Return the 2.5%, 50% and 97.5% points and the variance, as (4, n, K)."""
    points, weights = np.clip(posterior.points, *space.limits), posterior.weights
    summary = np.empty((4, len(weights), points.shape[2]))
    for index, values in enumerate(np.moveaxis(points, 2, 0)):
        order = np.argsort(values, axis=1)
        ordered = np.broadcast_to(np.take_along_axis(values, order, axis=1), weights.shape)
        mass = np.take_along_axis(weights, order, axis=1)
        reached = mass.cumsum(axis=1) - mass / 2
        for person, (steps, row) in enumerate(zip(reached, ordered, strict=True)):
            summary[:3, person, index] = np.interp([0.025, 0.5, 0.975], steps, row)
        mean = (mass * ordered).sum(axis=1, keepdims=True)
        summary[3, :, index] = (mass * (ordered - mean) ** 2).sum(axis=1)
    return summary
