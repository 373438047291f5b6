"""Maximising the marginal likelihood, with as many draws as it takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwexp._spelling import spell
from pwexp.analysis.estimation.base import Search
from pwexp.analysis.estimation.hierarchical.ascent import Optimum, ascend, confirmed
from pwexp.analysis.estimation.hierarchical.laplace import Laplace
from pwexp.analysis.estimation.hierarchical.marginal import Marginal
from pwexp.analysis.estimation.hierarchical.panels import Panel, personal_panels, shared_panels, sharing_gain
from pwexp.analysis.estimation.hierarchical.population import Population
from pwexp.analysis.estimation.hierarchical.proposals import Proposal
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.errors import InputError
from pwexp.weighting.base import Array


class _Draws(NamedTuple):
    """The numbers of draws for a rough search, a quick fit, the first precise search, and at most."""

    rough: int
    quick: int
    precise: int
    most: int


# By whether people share them.
_DRAWS = {True: _Draws(384, 1024, 2048, 16384), False: _Draws(32, 64, 128, 1024)}
# Sharing is tried if it makes a draw at least this much cheaper, and at once if people give so few answers.
_LEAST_GAIN, _FEW_ANSWERS = 8.0, 64
# Integration is precise enough when it moves no median or spread by more than this many standard
# errors, and the typical person's ln L by no more than this.
SHIFT_TARGET, PERSON_TARGET = 0.15, 0.05
# The gains in ln L that a rough, a quick and a precise search may leave. Steps on shared draws are cheap.
_ROUGH, _QUICK, _TOLERANCE = 0.7, 0.01, {True: 5e-4, False: 4e-3}
_CUSP = 0.03
# A search with more draws is dropped if its integration error is this many times that of the one before.
_ASTRAY = 2.0
# People x draws in one personal panel, and in all. The second is about a gigabyte.
_PANEL_CELLS, _MOST_CELLS = 330_000, 20_000_000
STAGES = 4


@dataclass(frozen=True)
class Disagreement:
    """How a ``second``, independent set of draws differs, scaled to the error of one set."""

    values: Array
    gradient: Array
    second: Marginal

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


def maximise_marginal(
    likelihood: Likelihood,
    population: Population,
    point: Array,
    search: Search,
    advance: Callable[[int], None],
) -> tuple[Optimum, Disagreement | None]:
    """Maximise with few draws, then with more until a second set agrees. A refit is not checked."""
    stages = _Stages(likelihood, np.random.default_rng(search.seed), search.draws)
    optimum, shared = stages.rough(population, point, worth=1.0)
    advance(1)
    draws = search.draws or _DRAWS[shared].precise
    if search.draws:
        _require_room(likelihood, shared, draws)
    optimum = stages.refined(optimum, shared, draws, _TOLERANCE[shared])
    advance(1)
    if search.start:
        return optimum, None
    earlier: tuple[Optimum, Disagreement] | None = None
    while True:
        disagreement = _check(optimum, stages.rng)
        # Where answers say little, a search can run far after a few lucky draws, and other draws then disagree.
        if earlier and disagreement.person > _ASTRAY * max(earlier[1].person, PERSON_TARGET):
            optimum, disagreement = earlier
        earlier = optimum, disagreement
        shift = disagreement.shift(optimum.invert(optimum.curvature), optimum.jacobian)
        excess = max(shift / SHIFT_TARGET, disagreement.person / PERSON_TARGET)
        if excess <= 1 or search.draws or (draws >= _DRAWS[shared].most and not shared):
            advance(1)
            return optimum, disagreement
        draws *= 2 if excess < 1.5 else 4
        if shared and draws > min(_DRAWS[True].most, stages.gain * _DRAWS[False].precise):
            shared, draws = False, _DRAWS[False].precise
        optimum = stages.refined(
            optimum, shared, draws := min(draws, _DRAWS[shared].most), _TOLERANCE[shared]
        )


def maximise_quickly(likelihood: Likelihood, population: Population, point: Array, seed: int) -> Optimum:
    """Maximise with a fixed, modest number of draws, and check nothing."""
    stages = _Stages(likelihood, np.random.default_rng(seed))
    optimum, shared = stages.rough(population, point, worth=0.1)
    return stages.refined(optimum, shared, _DRAWS[shared].quick, _QUICK)


def maximum_within(optimum: Optimum, limits: Array) -> float | None:
    """Return the highest ln L with the centre inside these limits, on the same draws, or None if none is found."""
    size, every = limits.shape[1], optimum.marginal.population.limits.copy()
    every[:, :size] = limits
    held, start = every[0] == every[1], optimum.point.copy()
    # Where a quadratic likelihood would have its maximum.
    covariance = optimum.invert(optimum.curvature)
    start += covariance[:, held] @ np.linalg.pinv(covariance[np.ix_(held, held)]) @ (every[0] - start)[held]
    null = confirmed(ascend(optimum.marginal, start, optimum.curvature, _QUICK, every), _QUICK, every)
    return float(null.values.sum()) if null.remaining < 5 * _QUICK else None


class _Stages:
    """The searches of one fit, which share their panels and what is known of each person's mode."""

    def __init__(self, likelihood: Likelihood, rng: np.random.Generator, draws: int | None = None) -> None:
        self._people = max(1, _PANEL_CELLS // (draws or _DRAWS[False].most))
        self.likelihood, self.rng, self.gain = likelihood, rng, sharing_gain(likelihood)

    def rough(self, population: Population, point: Array, worth: float) -> tuple[Optimum, bool]:
        """Get near the maximum, and say whether shared draws give ``worth`` times as much for their cost."""
        counts, cheap = self.likelihood.counts, self.gain > _LEAST_GAIN or not population.order
        if not population.order or (cheap and counts.n_answers <= _FEW_ANSWERS * len(counts.participants)):
            optimum = self._climb(population, point, True, _DRAWS[True].rough, _ROUGH / 3, None)
            return optimum, not population.order or _useful_share(optimum) * self.gain > worth
        population, point = self._laplace.approach(population, point)
        shared = cheap and self._laplace.useful_share(population, point) * self.gain > worth
        curvature: Array | None = self._laplace.information(population, point)
        for _ in range(6):
            optimum = self._climb(population, point, shared, _DRAWS[shared].rough, _ROUGH, curvature)
            # Proposals go stale as the population moves, so begin again until it stays put.
            if shared or np.abs(optimum.point - point).max() < 0.5:
                break
            population, point, curvature = _restart(optimum)
        return optimum, shared

    def refined(self, optimum: Optimum, shared: bool, draws: int, tolerance: float) -> Optimum:
        """Go on from an earlier search, with other draws."""
        population, point, curvature = _restart(optimum)
        optimum = confirmed(self._climb(population, point, shared, draws, tolerance, curvature), tolerance)
        # With a median on a bound, a spread of zero is a cusp, at which no search settles. Hold it there.
        narrow = np.linalg.norm(population.split(optimum.point)[1], axis=1) < _CUSP
        alike = tuple(i for i in sorted(population.order) if narrow[i] and not optimum.free[i])
        if set(alike) > set(population.alike):
            held = replace(optimum.marginal, population=replace(population, alike=alike))
            return self.refined(replace(optimum, marginal=held), shared, draws, tolerance)
        return optimum

    def _climb(
        self,
        population: Population,
        point: Array,
        shared: bool,
        draws: int,
        tolerance: float,
        curvature: Array | None,
    ) -> Optimum:
        if shared:
            panels, proposals = self._shared, [Proposal.flat(len(population.space.free))] * len(self._shared)
        else:
            panels, proposals = self._laplace.panels, self._laplace.update(population, point)
            curvature = self._laplace.information(population, point) if curvature is None else curvature
        return ascend(
            Marginal.of(population, panels, proposals, draws, self.rng), point, curvature, tolerance
        )

    @cached_property
    def _shared(self) -> list[Panel]:
        return shared_panels(self.likelihood)

    @cached_property
    def _laplace(self) -> Laplace:
        return Laplace(personal_panels(self.likelihood, self._people))


def _require_room(likelihood: Likelihood, shared: bool, draws: int) -> None:
    people, answers = likelihood.counts.matrix.shape
    most = max(_MOST_CELLS // (answers if shared else people), _DRAWS[False].most)
    if draws > most:
        raise InputError(
            f"The number of draws is {draws:,}, but with these answers memory allows at most {most:,}. "
            f"Ask for fewer, or leave out {spell(draws=...)} to let the checks decide."
        )


def _restart(optimum: Optimum) -> tuple[Population, Array, Array | None]:
    """Return a start one step further on, with the curvature if its coordinates still mean the same."""
    earlier = optimum.marginal.population
    centre, root = earlier.split(optimum.ahead if optimum.remaining < 1 else optimum.point)
    population, point = earlier.pivoted(centre, root @ root.T)
    same = population.order == earlier.order and np.abs(point - optimum.ahead).max() < 0.05
    return population, point, optimum.curvature if same else None


def _useful_share(optimum: Optimum) -> float:
    """Return the effective share of the draws for someone whom they serve rather badly."""
    sizes = [posterior.useful_draws for posterior in optimum.marginal.posteriors(optimum.point)]
    return float(np.quantile(np.concatenate(sizes) - 1, 0.1)) / optimum.marginal.draws


def _check(optimum: Optimum, rng: np.random.Generator) -> Disagreement:
    second = optimum.marginal.redrawn(optimum.marginal.draws, rng)
    values, gradient = second.total(optimum.point)
    return Disagreement(
        (values - optimum.values) / np.sqrt(2), (gradient - optimum.gradient) / np.sqrt(2), second
    )
