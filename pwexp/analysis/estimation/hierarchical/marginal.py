"""The marginal likelihood: each person's likelihood, averaged over the population.

    L_i = (1 - guessers) * integral of L_i(centre + root u) phi(u) du + guessers * chance_i

Draws are u = m_i + S_i z, where z follows a fixed rule and (m_i, S_i) is the posterior under the person's
proposal. They thus follow the posterior as the population moves, and the estimate of L_i is a smooth
function with an exact gradient. With a flat proposal u = z, and one set of draws serves a whole panel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from pwexp.analysis.estimation.hierarchical.nodes import Nodes, normal_nodes
from pwexp.analysis.estimation.hierarchical.panels import Expansion, Panel
from pwexp.analysis.estimation.hierarchical.population import Population
from pwexp.analysis.estimation.hierarchical.proposals import Proposal
from pwexp.weighting.base import Array

# Wide enough to see the curvature that censoring at a bound adds, which comes in kinks.
_STEP = 1e-3


class Posterior(NamedTuple):
    """A panel's working parameters (G, R, K) at its draws u (G, R, Q), and each person's weights (n, R).

    The weights hold if the person is no guesser, the chance of which is ``attentive`` (n,).
    """

    points: Array
    standard: Array
    weights: Array
    attentive: Array


@dataclass(frozen=True, eq=False)
class Marginal:
    """One estimate of the marginal likelihood; ``proposals`` and ``nodes`` have an entry for each panel."""

    population: Population
    panels: list[Panel]
    proposals: list[Proposal]
    nodes: list[Nodes]

    def redrawn(self, draws: int, rng: np.random.Generator) -> "Marginal":
        """Lay out fresh draws, independent of any before."""
        sizes = [len(proposal.linear) for proposal in self.proposals]
        return replace(
            self, nodes=[normal_nodes(size, draws, len(self.population.order), rng) for size in sizes]
        )

    @property
    def draws(self) -> int:
        """The number of draws for each person."""
        return self.nodes[0].points.shape[1]

    def __call__(self, point: Array) -> tuple[Array, Array]:
        """Return each person's ln L (N,) and its gradient (N, P)."""
        values, scores = zip(*(self._scores(point, *part) for part in self._parts()), strict=True)
        return np.concatenate(values), np.concatenate(scores)

    def total(self, point: Array) -> tuple[Array, Array]:
        """Return each person's ln L (N,) and the gradient of their sum, which costs far less than each one's."""
        if not self.panels[0].shared:
            values, scores = self(point)
            return values, scores.sum(axis=0)
        parts = [self._shared_total(point, panel, nodes) for panel, _, nodes in self._parts()]
        return np.concatenate([values for values, _ in parts]), np.sum([slope for _, slope in parts], axis=0)

    def information(self, point: Array) -> Array:
        """Return minus the Hessian, from differences of analytic gradients.

        The P coordinates act only through the K parameters of each draw, so K further passes over the
        answers serve for all the differences.
        """
        of_panel = self._shared_information if self.panels[0].shared else self._personal_information
        total = np.sum([of_panel(point, *part) for part in self._parts()], axis=0)
        return (total + total.T) / 2

    def posteriors(self, point: Array) -> Iterator[Posterior]:
        """Yield the weighted draws of one panel after another."""
        centre, root = self.population.split(point)
        for panel, proposal, nodes in self._parts():
            standard, log_weights = place(nodes, *proposal.posterior(centre, root))
            points = centre + standard @ root.T
            values = np.hstack([panel(points[:, at], gradient=False)[0] for at in _batches(panel, nodes)])
            values += log_weights
            log_l = np.asarray(logsumexp(values, axis=1))
            attentive = self._with_guessers(point, panel, log_l)[1]
            yield Posterior(points, standard, np.exp(values - log_l[:, None]), attentive)

    def _with_guessers(
        self, point: Array, panel: Panel | Expansion, log_l: Array
    ) -> tuple[Array, Array, Array]:
        """Return ln L with guessers mixed in, the chance of being none, and the slope in their share (n, P)."""
        space, slopes = self.population.space, np.zeros((len(log_l), len(point)))
        share = self.population.guessers(point)
        with np.errstate(divide="ignore"):
            attentive = np.log1p(-share) + log_l
            mixed = np.logaddexp(attentive, np.log(share) + panel.log_chance)
        for index in space.with_role("guessers"):
            # Capped, because at a share of 0 one obvious guesser makes this slope all but infinite.
            slope = np.exp(np.minimum(panel.log_chance - mixed, 50.0)) - np.exp(log_l - mixed)
            slopes[:, index] = slope * space.free[index].unit
        return mixed, np.exp(attentive - mixed), slopes

    def _shared_total(self, point: Array, panel: Panel, nodes: Nodes) -> tuple[Array, Array]:
        """Summing over people first leaves one weight for each answer and draw."""
        centre, root = self.population.split(point)
        points, batches = centre + nodes.points @ root.T, _batches(panel, nodes)
        answers = [panel.answers_at(points[:, at]) for at in batches]
        weights = np.hstack([panel.matrix @ log_p for log_p, _, _ in answers])
        weights += nodes.log_weights
        top = weights.max(axis=1)
        weights -= top[:, None]
        totals = np.exp(np.maximum(weights, -300.0, out=weights), out=weights).sum(axis=1)
        values, attentive, slopes = self._with_guessers(point, panel, top + np.log(totals))
        weights *= (attentive / totals)[:, None]
        pulls = np.zeros((len(centre), self.draws))
        for at, (_, scores, working) in zip(batches, answers, strict=True):
            times = panel.matrix.T @ weights[:, at]
            for index, score in scores.items():
                pulls[index, at] = np.einsum("ar,ar->r", times, score) * working[index, 0]
        by_root = (pulls @ nodes.points[0])[self.population.cells]
        return values, np.r_[pulls.sum(axis=1), by_root] + slopes.sum(axis=0)

    def _shared_information(self, point: Array, panel: Panel, proposal: Proposal, nodes: Nodes) -> Array:
        """Louis's identity: the Hessian of ln L_i is the posterior mean of H + g g', less the score squared."""
        centre, root = self.population.split(point)
        values, scores = self._scores(point, panel, proposal, nodes)
        # Each coordinate moves one parameter, by 1 or by one component of the draw.
        rows = np.r_[np.arange(len(centre)), self.population.cells[0]]
        levers = np.hstack([np.ones((self.draws, len(centre))), nodes.points[0][:, self.population.cells[1]]])
        information, share = scores.T @ scores, self.population.guessers(point)
        for index in self.population.space.with_role("guessers"):
            crossed = scores.sum(axis=0) * self.population.space.free[index].unit / (1 - share)
            crossed[index] = 0.0
            information[index] += crossed
            information[:, index] += crossed
        for at in _batches(panel, nodes):
            points = centre + nodes.points[:, at] @ root.T
            log_l, gradients = panel(points, gradient=True)
            weights = np.exp(np.minimum(log_l + nodes.log_weights[:, at] - values[:, None], 50.0)) * (
                1 - share
            )
            second = panel.weighted_hessians(points, weights, gradients, _STEP)
            second += np.einsum("njr,nkr->rjk", gradients * weights[:, None], gradients)
            information -= np.einsum("rjk,rj,rk->jk", second[:, rows][:, :, rows], levers[at], levers[at])
        return information

    def _personal_information(self, point: Array, panel: Panel, proposal: Proposal, nodes: Nodes) -> Array:
        centre, root = self.population.split(point)
        standard, _ = place(nodes, *proposal.posterior(centre, root))
        near = Expansion(panel, centre + standard @ root.T, _STEP)
        steps = np.where(point < self.population.limits.mean(axis=0), _STEP, -_STEP)
        gradients = [
            self._scores(at, near, proposal, nodes)[1].sum(axis=0)
            for at in (point, *(point + np.diag(steps)))
        ]
        return (gradients[0] - np.array(gradients[1:])) / steps[:, None]

    def _scores(
        self, point: Array, panel: Panel | Expansion, proposal: Proposal, nodes: Nodes
    ) -> tuple[Array, Array]:
        values, by_centre, by_root = _integrate(panel, proposal, nodes, *self.population.split(point))
        values, attentive, slopes = self._with_guessers(point, panel, values)
        return values, np.hstack([by_centre, by_root[:, *self.population.cells]]) * attentive[
            :, None
        ] + slopes

    def _parts(self) -> Iterator[tuple[Panel, Proposal, Nodes]]:
        return zip(self.panels, self.proposals, self.nodes, strict=True)


def _batches(panel: Panel | Expansion, nodes: Nodes) -> list[slice]:
    return [slice(start, start + panel.batch) for start in range(0, nodes.points.shape[1], panel.batch)]


def place(nodes: Nodes, mean: Array, factor: Array) -> tuple[Array, Array]:
    """Return u = m + S z, and the weights that make up for having moved the draws."""
    standard = mean[:, None] + nodes.points @ factor.mT
    log_volume = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return standard, nodes.log_weights + log_volume + (nodes.points**2 - standard**2).sum(axis=2) / 2


def _integrate(
    panel: Panel | Expansion, proposal: Proposal, nodes: Nodes, centre: Array, root: Array
) -> tuple[Array, Array, Array]:
    """Return ln L, and its derivatives in the centre (n, K) and in the root (n, K, Q)."""
    mean, factor = proposal.posterior(centre, root)
    standard, log_weights = place(nodes, mean, factor)
    values, moments = _moments(panel, centre + standard @ root.T, log_weights, nodes)
    size = len(centre)
    g, gz = moments[:, :size, :1], moments[:, :size, 1:]
    mean = mean[:, :, None]
    by_centre, by_root = g, g * mean.mT + gz @ factor.mT
    if panel.shared:
        return values, by_centre[:, :, 0], by_root

    # The draws move too. With h = root' g - u, the slope of the log-posterior, these terms are
    # E[h] dm + E[h z'] . dS + d ln|S|. All but zero, they cancel most of the noise in the terms above.
    z, zz = moments[:, size:, :1], moments[:, size:, 1:]
    h, hz = root.T @ g - mean - factor @ z, root.T @ gz - mean * z.mT - factor @ zz
    shift = factor @ factor.mT @ h
    identity = np.eye(root.shape[1])
    stretch = (hz.mT @ factor + identity) * (np.tri(len(identity)) - identity / 2)
    by_precision = -shift * mean.mT - factor @ stretch @ factor.mT
    lever = proposal.precision @ root
    by_root += (proposal.linear - proposal.precision @ centre)[:, :, None] * shift.mT
    by_root += lever @ (by_precision + by_precision.mT)
    return values, (by_centre - lever @ shift)[:, :, 0], by_root


def _moments(
    panel: Panel | Expansion, points: Array, log_weights: Array, nodes: Nodes
) -> tuple[Array, Array]:
    """Return ln L, and the posterior mean of (g, z) (1, z)', where g is the gradient of ln L(theta).

    Panels that share draws need only the rows of g.
    """
    terms = np.concatenate([np.ones((*nodes.log_weights.shape, 1)), nodes.points], axis=2)
    tops, totals, sums = [], [], []
    for at in _batches(panel, nodes):
        values, rows = panel(points[:, at], gradient=True)
        values += log_weights[:, at]
        tops.append(values.max(axis=1))
        values -= tops[-1][:, None]
        weights = np.exp(values, out=values)
        totals.append(weights.sum(axis=1))
        if not panel.shared:
            rows = np.concatenate([rows, nodes.points[:, at].mT], axis=1)
        rows *= weights[:, None]
        # Where the draws are shared, all people's sums are one product.
        products = rows.reshape(len(terms), -1, rows.shape[2]) @ terms[:, at]
        sums.append(products.reshape(*rows.shape[:2], -1))
    top = np.max(tops, axis=0)
    scales = np.exp(np.array(tops) - top)
    total = (scales * totals).sum(axis=0)
    return top + np.log(total), np.einsum("bn,bnij->nij", scales / total, sums)
