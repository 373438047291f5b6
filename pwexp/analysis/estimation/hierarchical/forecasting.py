"""What a fitted population says about further answers, of its own participants or of new ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pwexp.analysis.estimation.hierarchical.estimation import Hierarchical
from pwexp.analysis.estimation.hierarchical.marginal import place
from pwexp.analysis.estimation.hierarchical.nodes import Nodes, normal_nodes
from pwexp.analysis.estimation.hierarchical.panels import personal_panels, shared_panels, sharing_gain
from pwexp.analysis.estimation.hierarchical.population import root_of
from pwexp.analysis.estimation.hierarchical.proposals import proposal_at_modes
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.results.forecast import Forecast
from pwexp.analysis.results.people import person_table
from pwexp.choice.answers import AnswerModel, first_choices
from pwexp.choice.draws import random_share
from pwexp.choice.models import Model
from pwexp.choice.trials import CertaintyTrial, Trial
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array

_SHARED_DRAWS, _PERSONAL_DRAWS, _VOTERS = 2048, 128, 512
# Shared draws serve if nine people in ten have this many that count.
_ENOUGH = 4.0
_CELLS = 64_000
_TINY = 1e-300


def fit_population(
    rows: Responses, model: Model, seed: int = 0, start: Mapping[str, float] | None = None
) -> "PopulationFit":
    """Fit a population to these rows, all answered, quickly and without the checks of the integration.

    ``start`` may hold any estimates by name, such as those of a neighbouring model.
    """
    likelihood = Likelihood.of(Counts.of(rows), model)
    result, influence = Hierarchical().estimate_quickly(likelihood, seed, start)
    return PopulationFit(result, rows, seed, influence)


@dataclass(frozen=True, eq=False)
class PopulationFit:
    """A hierarchical fit, with the ``training`` answers from which each person's posterior is taken."""

    result: FitResult
    training: Responses
    seed: int = 0
    influence: pd.DataFrame | None = None

    def with_participants(self) -> FitResult:
        """Return the fit with each person's posterior mean, taken on the working scale, in ``participants``."""
        means = [
            (weights[:, None] @ np.clip(points, *self._space.limits))[:, 0]
            for _, points, weights, _ in self._posteriors
        ]
        people = person_table(self._likelihood.counts, self._space, np.concatenate(means))
        return replace(self.result, participants=people)

    def forecast(self, rows: Responses, own: bool) -> Forecast:
        """Predict each row for a random person or, if ``own``, for its person given their training answers."""
        trial, trial_keys = pd.factorize(rows.trial_codes)
        trials = [rows.trials[code] for code in trial_keys.tolist()]
        sizes = np.array([0 if isinstance(t, CertaintyTrial) else len(t.options) for t in rows.trials])
        # Each row asks for its whole answer, and for each option's being first. Those are further answers.
        offered = np.arange(max(sizes.max(), 1)) < sizes[rows.trial_codes, None]
        row, option = np.nonzero(offered)
        row = np.r_[np.arange(len(trial)), row]
        answers = [*rows.answers, *((index,) for index in range(offered.shape[1]))]
        codes = np.r_[rows.answer_codes, len(rows.answers) + option]
        asked, keys = pd.factorize(trial[row] * len(answers) + codes)
        model = AnswerModel(
            trials, keys // len(answers), [answers[i] for i in (keys % len(answers)).tolist()]
        )

        nodes, points = self._shared_draws
        shared = np.hstack(list(self._probabilities(model, points)))
        p = (shared @ np.exp(nodes.log_weights[0]))[asked]
        attentive = np.full(len(p), 1 - self._guessers)
        if own:
            person = self._likelihood.counts.participants.get_indexer(rows.table["participant"])[row]
            for first, at, weights, chance in self._posteriors:
                mine = np.flatnonzero((first <= person) & (person < first + len(weights)))
                if not len(mine):
                    continue
                people = person[mine] - first
                attentive[mine] = chance[people]
                if at is points:
                    used, column = np.unique(asked[mine], return_inverse=True)
                    p[mine] = (weights @ shared[used].T)[people, column]
                else:
                    each = np.hstack(list(self._probabilities(_personal(model, asked[mine], people), at)))
                    p[mine] = (each * weights[people]).sum(axis=1)
        log_p = np.log(np.maximum(attentive * p + (1 - attentive) * np.exp(model.log_chance)[asked], _TINY))
        log_shares = np.full(offered.shape, -np.inf)
        log_shares[offered] = log_p[len(trial) :]
        return Forecast(log_p[: len(trial)], log_shares)

    def shares(self, trials: Sequence[Trial], draws: pd.DataFrame | None = None) -> Array:
        """Return the share who put each option first, as (draws, options of all trials end to end).

        ``draws`` holds estimates as ``result.draw`` gives them; by default there is one row, the fit's own.
        The same people answer under every draw.
        """
        space, model, result = self._space, first_choices(trials), self.result
        nodes = normal_nodes(1, _VOTERS, len(space.varying), np.random.default_rng([self.seed, 3]))
        shares = []
        for drawn in [{}] if draws is None else draws.to_dict("records"):
            values = {**result.parameters, **drawn}
            points = space.point(values) + nodes.points @ root_of(space, values).T
            each = np.hstack(list(self._probabilities(model, points))) @ np.exp(nodes.log_weights[0])
            guessers = random_share({"guessers": values.get("guessers", 0.0)})
            shares.append((1 - guessers) * each + guessers * np.exp(model.log_chance))
        return np.array(shares)

    @cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace.of(self.result.options, self.result.coverage)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(Counts.of(self.training), self.result.options, self._space)

    @property
    def _guessers(self) -> float:
        return self.result.parameters.get("guessers", 0.0)

    @cached_property
    def _distribution(self) -> tuple[Array, Array]:
        values = self.result.parameters
        return self._space.point(values)[0], root_of(self._space, values)

    @cached_property
    def _shared_draws(self) -> tuple[Nodes, Array]:
        centre, root = self._distribution
        nodes = normal_nodes(1, _SHARED_DRAWS, root.shape[1], np.random.default_rng([self.seed, 2]))
        return nodes, centre + nodes.points @ root.T

    @cached_property
    def _posteriors(self) -> list[tuple[int, Array, Array, Array]]:
        """Each panel's first person, its points, and its people's weights and chances of being no guesser."""
        if sharing_gain(self._likelihood) > 4:
            found = list(self._weighted(shared=True))
            sizes = [np.where(a > 0.5, 1 / (w**2).sum(axis=1), _SHARED_DRAWS) for _, _, w, a in found]
            if not self._space.varying or np.quantile(np.concatenate(sizes), 0.1) >= _ENOUGH:
                return found
        return list(self._weighted(shared=False))

    def _weighted(self, *, shared: bool) -> Iterator[tuple[int, Array, Array, Array]]:
        (centre, root), rng, first = self._distribution, np.random.default_rng([self.seed, 4]), 0
        for panel in (shared_panels if shared else personal_panels)(self._likelihood):
            count = panel.matrix.shape[0]
            if shared:
                (_, log_weights), points = self._shared_draws
            else:
                nodes = normal_nodes(count, _PERSONAL_DRAWS, root.shape[1], rng)
                standard, log_weights = place(
                    nodes, *proposal_at_modes(panel, centre, root).posterior(centre, root)
                )
                points = centre + standard @ root.T
            batches = range(0, points.shape[1], panel.batch)
            values = np.hstack([panel(points[:, at : at + panel.batch], gradient=False)[0] for at in batches])
            values += log_weights
            top = values.max(axis=1)
            weights = np.exp(np.maximum(values - top[:, None], -300.0))
            totals = weights.sum(axis=1)
            with np.errstate(divide="ignore"):
                attentive = np.log1p(-self._guessers) + top + np.log(totals)
                attentive -= np.logaddexp(attentive, np.log(self._guessers) + panel.log_chance)
            yield first, points, weights / totals[:, None], np.exp(attentive)
            first += count

    def _probabilities(self, model: AnswerModel, points: Array) -> Iterator[Array]:
        """Yield P of each answer at (G, R, K) working points, a batch of the draws at a time."""
        space, step = self._space, max(1, _CELLS // max(len(model.answers), 1))
        natural = np.moveaxis(space.natural(np.clip(points, *space.limits)), 2, 0)
        for at in range(0, points.shape[1], step):
            values = dict(zip(space.names, natural[:, :, at : at + step], strict=True))
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                p = np.exp(model(self.result.options, {**space.fixed, **values}).value)
            yield np.where(np.isfinite(p), p, 0.0)


def _personal(model: AnswerModel, answers: Array, people: Array) -> AnswerModel:
    """Return a model of some answers in which each has the parameters of its own person."""
    trials = [model.trials[index] for index in model.trial_index[answers].tolist()]
    return AnswerModel(trials, np.arange(len(answers)), [model.answers[i] for i in answers.tolist()], people)
