"""Maximising the marginal likelihood, with as many draws as it takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwexp.analysis.estimation.base import Search
from pwexp.analysis.estimation.hierarchical.marginal import Marginal
from pwexp.analysis.estimation.hierarchical.panels import Panel, personal_panels, shared_panels, sharing_gain
from pwexp.analysis.estimation.hierarchical.population import Population
from pwexp.analysis.estimation.hierarchical.proposals import Proposal, proposal_at_modes
from pwexp.analysis.estimation.optimiser import levenberg_marquardt
from pwexp.analysis.inference.covariance import at_bounds
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.weighting.base import Array

# The numbers of draws for a rough search, for the first precise one, and at most.
_SHARED_DRAWS = (384, 2048, 16384)
_PERSONAL_DRAWS = (32, 128, 1024)
# Sharing is tried if it makes a draw at least this much cheaper.
_LEAST_GAIN = 8.0
# Integration is precise enough when it moves no median or spread by more than this many standard
# errors, and the typical person's ln L by no more than this.
SHIFT_TARGET, PERSON_TARGET = 0.15, 0.05
_TOLERANCE, _CUSP = 4e-3, 0.03
_QUICK_DRAWS, _QUICK_TOLERANCE = 768, 0.008
STAGES = 4


@dataclass(frozen=True)
class Disagreement:
    """How a second, independent set of draws differs, scaled to the error of one set."""

    values: Array
    gradient: Array

    @property
    def total(self) -> float:
        """The error of the whole log-likelihood."""
        return float(max(np.linalg.norm(self.values), abs(self.values.sum())))

    @property
    def person(self) -> float:
        """The root mean square error of one person's log-likelihood."""
        return float(np.sqrt(np.mean(self.values**2)))

    def shift(self, covariance: Array, jacobian: Array) -> float:
        """Return the largest move of some estimates, in their standard errors."""
        errors = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
        return float(np.max(np.abs(jacobian @ covariance @ self.gradient) / np.maximum(errors, 1e-12)))


@dataclass(frozen=True)
class Optimum:
    """Where a search ended, with each person's ln L, their gradient, and the curvature learnt on the way."""

    marginal: Marginal
    point: Array
    values: Array
    gradient: Array
    curvature: Array
    remaining: float

    @cached_property
    def scores(self) -> Array:
        """The gradient of each person's ln L."""
        return self.marginal(self.point)[1]

    @property
    def free(self) -> Array:
        """Whether each coordinate is off its bounds."""
        return ~np.logical_or(*at_bounds(self.point, self.marginal.population.limits))

    @property
    def jacobian(self) -> Array:
        """The derivatives of the medians and spreads."""
        population = self.marginal.population
        return population.describe(self.point)[1][: len(population.space.free) + len(population.order)]

    def invert(self, information: Array) -> Array:
        """Invert an information matrix over the free coordinates.

        Around a spread of zero the likelihood can be flat to second order, with a curvature of either
        sign, although it soon falls. Its size then still gives a large and honest variance.
        """
        curvatures, axes = np.linalg.eigh(information[np.ix_(self.free, self.free)])
        covariance = np.zeros_like(information)
        covariance[np.ix_(self.free, self.free)] = (axes / np.maximum(np.abs(curvatures), 1e-6)) @ axes.T
        return covariance


def maximise_marginal(
    likelihood: Likelihood,
    population: Population,
    point: Array,
    search: Search,
    advance: Callable[[int], None],
) -> tuple[Optimum, Disagreement | None]:
    """Maximise with few draws, then with more until a second set agrees. A refit is not checked."""
    rng = np.random.default_rng(search.seed)
    gain = sharing_gain(likelihood)
    if shared := gain > _LEAST_GAIN:
        rough = _rough(population, point, shared_panels(likelihood), rng)
        shared = _useful_share(rough) * gain > 1
        population, point = _restart(rough)
    advance(1)
    if not shared:
        rough = _rough(population, point, personal_panels(likelihood), rng)
    advance(1)

    _, draws, most = _SHARED_DRAWS if shared else _PERSONAL_DRAWS
    optimum = _refine(rough, search.draws or draws, rng)
    if search.start:
        return optimum, None
    while True:
        disagreement = _check(optimum, rng)
        shift = disagreement.shift(optimum.invert(optimum.curvature), optimum.jacobian)
        excess = max(shift / SHIFT_TARGET, disagreement.person / PERSON_TARGET)
        if excess <= 1 or search.draws or (draws >= most and not shared):
            advance(1)
            return optimum, disagreement
        draws *= 2 if excess < 1.5 else 4
        if shared and draws > min(most, 2 * gain * _PERSONAL_DRAWS[1]):
            shared, (_, draws, most) = False, _PERSONAL_DRAWS
            optimum = _rough(*_restart(optimum), personal_panels(likelihood), rng)
        optimum = _refine(optimum, draws := min(draws, most), rng)


def maximise_quickly(likelihood: Likelihood, population: Population, point: Array, seed: int) -> Optimum:
    """Maximise with a fixed, modest number of draws, and check nothing."""
    rng = np.random.default_rng(seed)
    if sharing_gain(likelihood) > _LEAST_GAIN:
        marginal = _marginal(population, point, shared_panels(likelihood), _QUICK_DRAWS, rng)
        optimum = _bfgs_ascent(marginal, point, None, iterations=80, tolerance=_QUICK_TOLERANCE)
        if _useful_share(optimum) * _QUICK_DRAWS > 1:
            return optimum
        population, point = _restart(optimum)
    return _refine(_rough(population, point, personal_panels(likelihood), rng), 2 * _PERSONAL_DRAWS[0], rng)


def _rough(population: Population, point: Array, panels: list[Panel], rng: np.random.Generator) -> Optimum:
    shared = panels[0].shared
    for _ in range(6):
        marginal = _marginal(
            population, point, panels, (_SHARED_DRAWS if shared else _PERSONAL_DRAWS)[0], rng
        )
        optimum = _bfgs_ascent(
            marginal, point, None, iterations=60 if shared else 10, tolerance=0.1 if shared else 0.3
        )
        # Proposals go stale as the population moves, so begin again until it stays put.
        if shared or (optimum.remaining < 2 and np.abs(optimum.point - point).max() < 0.5):
            break
        population, point = _restart(optimum)
    return optimum


def _refine(optimum: Optimum, draws: int, rng: np.random.Generator) -> Optimum:
    population, point = _restart(optimum)
    marginal = _marginal(population, point, optimum.marginal.panels, draws, rng)
    curvature = None
    if not marginal.panels[0].shared:
        # A rough Hessian costs less than one step here, and saves many.
        rough = marginal.redrawn(max(_PERSONAL_DRAWS[0], draws // 8), rng)
        curvatures, axes = np.linalg.eigh(rough.information(point))
        curvature = (axes * np.maximum(np.abs(curvatures), 1.0)) @ axes.T
    optimum = _bfgs_ascent(marginal, point, curvature, iterations=150, tolerance=_TOLERANCE)
    # With a median on a bound, a spread of zero is a cusp, at which no search settles. Hold it there.
    narrow = np.linalg.norm(population.split(optimum.point)[1], axis=1) < _CUSP
    alike = tuple(i for i in sorted(population.order) if narrow[i] and not optimum.free[i])
    if optimum.remaining > _TOLERANCE and set(alike) > set(population.alike):
        held = replace(marginal, population=replace(population, alike=alike))
        return _refine(replace(optimum, marginal=held), draws, rng)
    return optimum


def _restart(optimum: Optimum) -> tuple[Population, Array]:
    centre, root = optimum.marginal.population.split(optimum.point)
    return optimum.marginal.population.pivoted(centre, root @ root.T)


def _marginal(
    population: Population, point: Array, panels: list[Panel], draws: int, rng: np.random.Generator
) -> Marginal:
    centre, root = population.split(point)
    proposals = [
        Proposal.flat(len(centre)) if b.shared else proposal_at_modes(b, centre, root) for b in panels
    ]
    return Marginal(population, panels, proposals, []).redrawn(draws, rng)


def _useful_share(optimum: Optimum) -> float:
    """Return the effective share of the draws for someone whom they serve rather badly."""
    sizes = [
        np.where(posterior.attentive > 0.5, 1 / (posterior.weights**2).sum(axis=1), optimum.marginal.draws)
        for posterior in optimum.marginal.posteriors(optimum.point)
    ]
    if not optimum.marginal.population.order:
        return 1.0
    return float(np.quantile(np.concatenate(sizes) - 1, 0.1)) / optimum.marginal.draws


def _check(optimum: Optimum, rng: np.random.Generator) -> Disagreement:
    values, gradient = optimum.marginal.redrawn(optimum.marginal.draws, rng).total(optimum.point)
    return Disagreement((values - optimum.values) / np.sqrt(2), (gradient - optimum.gradient) / np.sqrt(2))


def _bfgs_ascent(
    marginal: Marginal, start: Array, curvature: Array | None, *, iterations: int, tolerance: float
) -> Optimum:
    """Maximise with BFGS curvature, which begins as the outer product of the participants' scores."""
    best: Optimum | None = None

    def objective(points: Array) -> tuple[Array, Array, Array]:
        nonlocal best, curvature
        point = points[0].copy()
        if curvature is None:
            values, scores = marginal(point)
            gradient, centred = scores.sum(axis=0), scores - scores.mean(axis=0)
            curvature = centred.T @ centred
            curvature += np.diag(0.05 * np.diag(curvature) + 1.0)
        else:
            values, gradient = marginal.total(point)
            if best is not None:
                curvature = _bfgs(curvature, point - best.point, best.gradient - gradient)
        if best is None or values.sum() > best.values.sum():
            best = Optimum(marginal, point, values, gradient, curvature, np.inf)
        return values.sum(keepdims=True), gradient[None], curvature[None]

    maximum = levenberg_marquardt(
        objective, start[None], marginal.population.limits, iterations=iterations, tolerance=tolerance
    )
    assert best is not None
    return replace(best, remaining=float(maximum.remaining[0]))


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """Update a curvature, with Powell's damping to keep it positive definite."""
    expected = curvature @ step
    bend, found = step @ expected, step @ change
    if not (bend > 1e-14 and np.isfinite(found)):
        return curvature
    if found < 0.2 * bend:
        change = expected + 0.8 * bend / (bend - found) * (change - expected)
    return curvature - np.outer(expected, expected) / bend + np.outer(change, change) / (step @ change)
