"""Participants in panels, whose log-likelihoods at many parameter values are one matrix product."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.choice.answers import AnswerModel
from pwexp.choice.models import Model
from pwexp.weighting.base import Array

# Each panel has draws of its own, so that their errors average out in a large sample as its noise does.
_SHARING_PEOPLE = 320
_PANEL_ANSWERS = 1500
# Answers (or people) x draws in one call of the model: few enough to stay in the processor's cache.
_BATCH = 32_000
# Stands for ln 0, and still allows arithmetic.
_IMPOSSIBLE = -1e100


@dataclass(frozen=True, eq=False)
class Panel:
    """Some participants with their (people, answers) counts. ``shared`` says that one set of draws serves all.

    Points are working values, as (G, R, K), where G is 1 if the draws are shared and else the number of
    people. A value beyond a bound counts as lying on it.
    """

    matrix: Array | csr_array
    answers: AnswerModel
    model: Model
    space: ParameterSpace
    shared: bool

    @cached_property
    def log_chance(self) -> Array:
        """Each person's ln L if they answer everything at random."""
        return self.matrix @ np.maximum(self.answers.log_chance, _IMPOSSIBLE)

    @property
    def batch(self) -> int:
        """How many draws to evaluate at a time."""
        return max(1, _BATCH // max(self.matrix.shape))

    def __call__(self, points: Array, *, gradient: bool) -> tuple[Array, Array]:
        """Return each person's ln L at each point as (n, R), and if asked its gradient as (n, K, R)."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if self.shared:
                log_p, working = self._shared_answers(points, gradient)
                values, gradients = self.matrix @ log_p, self.matrix @ working.reshape(len(log_p), -1)
                gradients = gradients.reshape(len(values), *working.shape[1:])
                total = values + working.sum(axis=(0, 1))
            else:
                log_p, scores, slopes = self._answers(points, gradient)
                values = self.matrix @ log_p
                gradients = np.zeros((len(values), len(slopes) * gradient, points.shape[1]))
                for index, score in scores.items():
                    gradients[:, index] = self.matrix @ score * slopes[index]
                total = values + gradients.sum(axis=1)
        if (broken := ~np.isfinite(total)).any():
            values[broken], gradients.mT[broken] = _IMPOSSIBLE, 0.0
        return values, gradients

    def answers_at(self, points: Array) -> tuple[Array, dict[int, Array], Array]:
        """Return :meth:`_answers` at shared draws, with those that overflow made impossible."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            log_p, scores, slopes = self._answers(points, True)
            broken = ~np.isfinite(sum((score.sum(axis=0) for score in scores.values()), log_p.sum(axis=0)))
        if broken.any():
            log_p = np.where(broken, _IMPOSSIBLE, log_p)
            scores = {index: np.where(broken, 0.0, score) for index, score in scores.items()}
        return log_p, scores, slopes

    def weighted_hessians(self, points: Array, weights: Array, gradients: Array, step: float) -> Array:
        """Return, as (R, K, K), the sum over people of weight * Hessian of ln L at each shared draw."""
        times, before = self.matrix.T @ weights, np.einsum("nr,nkr->rk", weights, gradients)
        rows = []
        for shift in _inward(points, self.space, step):
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                after = np.einsum("ar,akr->rk", times, self._shared_answers(points + shift, True)[1])
            rows.append(np.where(np.isfinite(after), after - before, 0.0) / shift.sum())
        return np.stack(rows, axis=1)

    def quadratic(self, points: Array) -> tuple[Array, Array, Array]:
        """Return ln L, its gradient, and the outer product of the scores, at each person's own (n, K) point."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            log_p, by_index, slopes = self._answers(points[:, None], True)
            scores = np.zeros((len(log_p), len(slopes)))
            for index, score in by_index.items():
                scores[:, index] = score[:, 0]
            slope = slopes[:, :, 0].T
            products = (scores[:, :, None] * scores[:, None]).reshape(len(scores), -1)
            outer = (self.matrix @ products).reshape(*slope.shape, -1) * slope[:, None] * slope[:, :, None]
            values, gradients = self.matrix @ log_p[:, 0], (self.matrix @ scores) * slope
        broken = ~np.isfinite(values + outer.sum(axis=(1, 2)))
        values[broken], gradients[broken], outer[broken] = _IMPOSSIBLE, 0.0, 0.0
        return values, gradients, outer

    def _shared_answers(self, points: Array, gradient: bool) -> tuple[Array, Array]:
        """Return ln P (A, R) and its working gradient (A, K, R)."""
        log_p, scores, slopes = self._answers(points, gradient)
        working = np.zeros((len(log_p), len(slopes) * gradient, points.shape[1]))
        for index, score in scores.items():
            np.multiply(score, slopes[index], out=working[:, index])
        return log_p, working

    def _answers(self, points: Array, gradient: bool) -> tuple[Array, dict[int, Array], Array]:
        """Return ln P (A, R), its natural derivatives by position, and d natural / d working (K, G, R)."""
        inside = np.clip(points, *self.space.limits)
        natural = self.space.natural(inside)
        values = dict(zip(self.space.names, np.moveaxis(natural, 2, 0), strict=True))
        log_p = self.answers(self.model, {**self.space.fixed, **values}, gradient=gradient)
        scores = {
            i: log_p.gradient[name] for i, name in enumerate(self.space.names) if name in log_p.gradient
        }
        return log_p.value, scores, np.moveaxis(self.space.slope(natural) * (inside == points), 2, 0)


class Expansion:
    """A panel's ln L to second order around given (n, R, K) points, which then costs no more answers."""

    shared = False

    def __init__(self, panel: Panel, points: Array, step: float) -> None:
        def evaluate(at: Array) -> list[Array]:
            starts = range(0, at.shape[1], panel.batch)
            parts = [panel(at[:, start : start + panel.batch], gradient=True) for start in starts]
            return [np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)]

        self.batch, self._points, self.log_chance = points.shape[1], points, panel.log_chance
        self._values, self._gradients = evaluate(points)
        shifts = _inward(points, panel.space, step)
        self._hessians = np.array(
            [(evaluate(points + shift)[1] - self._gradients) / shift.sum() for shift in shifts]
        )

    def __call__(self, points: Array, *, gradient: bool) -> tuple[Array, Array]:
        """Return what the panel would, at points near those of the expansion."""
        moves = (points - self._points).mT
        change = np.einsum("jnkr,njr->nkr", self._hessians, moves)
        return self._values + ((self._gradients + change / 2) * moves).sum(axis=1), self._gradients + change


def sharing_gain(likelihood: Likelihood) -> float:
    """Return about how many shared draws cost as much as one draw for each person."""
    matrix = likelihood.counts.matrix[:_SHARING_PEOPLE]
    return matrix.nnz / (len(np.unique(matrix.indices)) + matrix.shape[0] / 4 + matrix.nnz / 200)


def shared_panels(likelihood: Likelihood) -> list[Panel]:
    """Split the participants into panels that each evaluate every distinct answer once for a draw."""
    counts, panels = likelihood.counts, []
    for people in _slices(len(counts.participants), _SHARING_PEOPLE):
        own = counts.of_people(np.arange(people.start, people.stop))
        if not own.totals.all():
            own = own.of_answers(np.flatnonzero(own.totals))
        dense = own.matrix.nnz > 0.05 * np.prod(own.matrix.shape)
        matrix = own.matrix.toarray() if dense else own.matrix
        panels.append(Panel(matrix, own.model, likelihood.model, likelihood.space, shared=True))
    return panels


def personal_panels(likelihood: Likelihood) -> list[Panel]:
    """Split the participants into panels in which each person's answers have parameters of their own."""
    matrix, model, panels = likelihood.counts.matrix, likelihood.counts.model, []
    for people in _slices(matrix.shape[0], max(1, _PANEL_ANSWERS * matrix.shape[0] // matrix.nnz)):
        own = matrix[people]
        rows = np.arange(own.nnz)
        personal = AnswerModel(
            [model.trials[index] for index in model.trial_index[own.indices].tolist()],
            rows,
            [model.answers[index] for index in own.indices.tolist()],
            np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)),
        )
        sums = csr_array((own.data, rows, own.indptr))
        panels.append(Panel(sums, personal, likelihood.model, likelihood.space, shared=False))
    return panels


def _inward(points: Array, space: ParameterSpace, step: float) -> Array:
    """Return a step in each parameter, away from the nearer bound, on which a shared one may be sitting."""
    return np.diag(np.where(points.mean(axis=(0, 1)) < space.limits.mean(axis=0), step, -step))


def _slices(total: int, most: int) -> list[slice]:
    ends = np.linspace(0, total, -(-total // most) + 1).round().astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(ends)]
