"""The probability of an answer: rank-ordered logit for choices, a normal density for sure amounts."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pwexp.choice.draws import Differentiated, Draws, Parameters, stack
from pwexp.choice.trials import Answer, CertaintyTrial, Trial
from pwexp.choice.utilities import Utilities
from pwexp.weighting.base import Array, Weighting


class AnswerModel:
    """Log-probabilities of a fixed list of answers.

    A choice has P = softmax(utility), and a ranking, whole or partial, is a sequence of choices among
    the options left. A certainty equivalent is Normal(v^-1(V), (noise * (high - low))^2). With a
    ``lapse`` parameter, that share of answers is drawn uniformly from those possible.

    Args:
        trials: The questions.
        trial_index: For each answer, its position in ``trials``.
        answers: The answers.
        groups: For each trial, the row of (groups, D) parameter arrays that applies to it.
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        trial_index: ArrayLike,
        answers: Sequence[Answer],
        groups: ArrayLike | None = None,
    ) -> None:
        self.trials, self.trial_index, self.answers = trials, np.asarray(trial_index), answers
        self._utilities = Utilities(trials, groups)
        self._groups = self._utilities.groups[self.trial_index]
        offsets = self._utilities.offsets[self.trial_index]

        self._alike: dict[tuple[int, tuple[int, ...]], list[int]] = {}
        priced = []
        sizes = self._utilities.sizes[self.trial_index].tolist()
        for row, (size, answer) in enumerate(zip(sizes, answers, strict=True)):
            if isinstance(answer, tuple):
                self._alike.setdefault((size, answer), []).append(row)
            else:
                priced.append(row)
        # A stage is one choice: the option taken, then the others that were still on offer.
        stages: dict[int, list[tuple[Array, Array]]] = {}
        for (size, ranking), rows in self._alike.items():
            order = [*ranking, *(option for option in range(size) if option not in ranking)]
            for place in range(min(len(ranking), size - 1)):
                options = self._utilities.codes[np.add.outer(order[place:], offsets[rows])]
                stages.setdefault(size - place, []).append((np.array(rows), options))
        self._stages = [np.concatenate([options for _, options in s], axis=1) for s in stages.values()]
        owner = np.concatenate([*(rows for s in stages.values() for rows, _ in s), np.array(priced, int)])
        self._sum = csr_array(
            (np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=(len(answers), len(owner))
        )

        self._priced = np.array(priced, dtype=np.intp)
        self._priced_options = self._utilities.codes[offsets[self._priced]]
        self._stated = np.array([answers[row] for row in priced], dtype=float)[:, None]
        self._span = np.array([np.ptp(self._ends(row)) for row in priced], dtype=float)[:, None]

    def __call__(
        self, family: type[Weighting], parameters: Parameters, *, gradient: bool = False
    ) -> Differentiated:
        """Return ln P as (answers, D), with its derivative in each parameter if asked."""
        draws = Draws(family, parameters, gradient)
        utility = self._utilities.distinct(draws)
        parts = [_logit(utility, options) for options in self._stages]
        if len(self._priced):
            parts.append(self._normal(utility.take(self._priced_options), draws))
        stages = stack(parts)
        # Without rankings each answer is one stage, and reordering is much cheaper than summing.
        single = len(stages.value) == len(self.answers)
        log_p = stages.take(self._sum.indices) if single else stages.combine(self._sum)
        return self._with_lapse(log_p, draws) if "lapse" in draws else log_p

    @cached_property
    def log_chance(self) -> Array:
        """ln P of each answer for someone who answers at random."""
        chance = np.zeros(len(self.answers))
        for (size, ranking), rows in self._alike.items():
            chance[rows] = -math.log(math.perm(size, len(ranking)))
        for row, stated in zip(self._priced.tolist(), self._stated[:, 0].tolist(), strict=True):
            low, high = self._ends(row)
            chance[row] = -math.log(high - low) if low <= stated <= high else -math.inf
        return chance

    def _ends(self, row: int) -> tuple[float, float]:
        trial = self.trials[self.trial_index[row]]
        assert isinstance(trial, CertaintyTrial)
        return min(trial.low, trial.high), max(trial.low, trial.high)

    def _normal(self, predicted: Differentiated, draws: Draws) -> Differentiated:
        noise = draws.get("noise", self._groups[self._priced])
        sd = noise * self._span
        z = (self._stated - predicted.value) / sd
        gradient = {name: z / sd * d for name, d in predicted.gradient.items()}
        if draws.gradient:
            gradient["noise"] = (z**2 - 1) / noise
        return Differentiated(-(z**2) / 2 - np.log(sd * math.sqrt(2 * math.pi)), gradient)

    def _with_lapse(self, log_p: Differentiated, draws: Draws) -> Differentiated:
        lapse, chance = draws.get("lapse", self._groups), self.log_chance[:, None]
        with np.errstate(divide="ignore"):
            attentive = np.log1p(-lapse) + log_p.value
            mixed = np.logaddexp(attentive, np.log(lapse) + chance)
        share = np.exp(attentive - mixed)
        gradient = {name: share * d for name, d in log_p.gradient.items()}
        if draws.gradient:
            # Capped, because at lapse = 0 an impossible answer makes this slope all but infinite.
            gradient["lapse"] = np.exp(np.minimum(chance - mixed, 50.0)) - np.exp(log_p.value - mixed)
        return Differentiated(mixed, gradient)


def first_choices(trials: Sequence[Trial], groups: ArrayLike | None = None) -> AnswerModel:
    """Return the model of each option being picked first, with the options of all trials end to end."""
    sizes = [len(trial.options) for trial in trials]
    answers = [(option,) for size in sizes for option in range(size)]
    return AnswerModel(trials, np.repeat(np.arange(len(trials)), sizes), answers, groups)


def _logit(utility: Differentiated, options: Array) -> Differentiated:
    """Return ln P(the first of ``options``), which is (options on offer, stages)."""
    chosen, rivals = options[0], options[1:]

    def lead(array: Array) -> Array:
        return array.take(rivals, axis=0) - array.take(chosen, axis=0)

    ahead = lead(utility.value)
    if len(rivals) == 1:
        # Pairs are most of any study, and need half the exponentials.
        ahead = ahead[0]
        tail = np.exp(-np.abs(ahead))
        log_p = -np.maximum(ahead, 0) - np.log1p(tail)
        if not utility.gradient:
            return Differentiated(log_p, {})
        pull = np.where(ahead > 0, -1.0, -tail) / (1 + tail)
        return Differentiated(log_p, {name: pull * lead(d)[0] for name, d in utility.gradient.items()})
    top = np.maximum(ahead.max(axis=0), 0)
    odds = np.exp(ahead - top)
    total = np.exp(-top) + odds.sum(axis=0)
    pull = -odds / total
    gradient = {name: (pull * lead(d)).sum(axis=0) for name, d in utility.gradient.items()}
    return Differentiated(-top - np.log(total), gradient)
