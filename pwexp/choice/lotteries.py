"""Cumulative prospect theory: the value of a personal lottery, and its certainty equivalent."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pwexp.choice.draws import Differentiated, Draws
from pwexp.choice.trials import CertaintyTrial, Lottery, LotteryTrial
from pwexp.choice.weights import Weights, distinct_rows
from pwexp.weighting.base import Array


class _Prospects:
    """The distinct lotteries of some trials; ``codes`` has the row of each option in turn."""

    def __init__(self, trials: Sequence[LotteryTrial | CertaintyTrial], groups: Array) -> None:
        options = [option for trial in trials for option in trial.options]
        groups = np.repeat(groups, [len(trial.options) for trial in trials])
        seen: dict[Lottery, int] = {}
        identity = np.array([seen.setdefault(option, len(seen)) for option in options])
        first, self.codes = distinct_rows(identity, groups)
        self.size = len(first)
        self._groups = groups[first]

        owner, outcome, reached = _ranked_outcomes([options[i] for i in first])
        loss = outcome < 0
        self._weights = Weights(reached, loss, self._groups[owner])
        # An outcome weighs w(P(at least as extreme)) less the same for the next more extreme one.
        rows = np.arange(len(owner))
        follows = rows[1:][(owner[1:] == owner[:-1]) & (loss[1:] == loss[:-1])]
        self._difference = csr_array(
            (
                np.r_[np.ones(len(rows)), -np.ones(len(follows))],
                (np.r_[rows, follows], self._weights.codes[np.r_[rows, follows - 1]]),
            ),
            shape=(len(rows), self._weights.size),
        )
        self._sum = csr_array((np.sign(outcome), (owner, rows)), shape=(self.size, len(rows)))
        distinct, self._amount_codes = distinct_rows(outcome, self._groups[owner])
        self._log_amount = np.log(np.abs(outcome[distinct]))[:, None]
        self._amount_groups = self._groups[owner][distinct]
        self._amount_is_loss = loss[distinct][:, None]

    def _values(self, draws: Draws) -> Differentiated:
        """Return V = sum of decision weight * v(outcome)."""
        log_w = self._weights.log(draws)
        w = np.exp(log_w.value)
        weight = Differentiated(w, {n: w * d for n, d in log_w.gradient.items()}).combine(self._difference)
        amount = self._amounts(draws).take(self._amount_codes)
        gradient = {name: d * amount.value for name, d in weight.gradient.items()}
        gradient |= {name: d * weight.value for name, d in amount.gradient.items()}
        return Differentiated(weight.value * amount.value, gradient).combine(self._sum)

    def _amounts(self, draws: Draws) -> Differentiated:
        """Return |v(x)| = |x|^curvature, times loss aversion for a loss."""
        size = np.exp(draws.get("curvature", self._amount_groups) * self._log_amount)
        gradient = {}
        if "loss_aversion" in draws:
            if draws.gradient:
                gradient["loss_aversion"] = size * self._amount_is_loss
            size = size * np.where(self._amount_is_loss, draws.get("loss_aversion", self._amount_groups), 1)
        if draws.gradient:
            gradient["curvature"] = size * self._log_amount
        return Differentiated(size, gradient)


class LotteryUtilities(_Prospects):
    """Lotteries that are chosen among."""

    def __call__(self, draws: Draws) -> Differentiated:
        """Return sensitivity * V, in the data's own units."""
        value = self._values(draws)
        name = draws.first_of("sensitivity_lottery", "sensitivity")
        sensitivity = draws.get(name, self._groups)
        gradient = {key: sensitivity * d for key, d in value.gradient.items()}
        if draws.gradient:
            gradient[name] = value.value
        return Differentiated(sensitivity * value.value, gradient)


class CertaintyEquivalents(_Prospects):
    """Lotteries that are priced."""

    def __call__(self, draws: Draws) -> Differentiated:
        """Return v^-1(V): V^(1/curvature) for V > 0, else -(-V / loss_aversion)^(1/curvature)."""
        value = self._values(draws)
        curvature = draws.get("curvature", self._groups)
        aversion = draws.get("loss_aversion", self._groups) if "loss_aversion" in draws else 1.0
        loss = value.value < 0
        size = np.maximum(np.abs(value.value) / np.where(loss, aversion, 1.0), 1e-300)
        sure = np.sign(value.value) * size ** (1 / curvature)
        if not draws.gradient:
            return Differentiated(sure, {})
        slope = np.abs(sure) / (curvature * np.maximum(np.abs(value.value), 1e-300))
        gradient = {name: slope * d for name, d in value.gradient.items()}
        gradient["curvature"] -= sure * np.log(size) / curvature**2
        if "loss_aversion" in gradient:
            gradient["loss_aversion"] -= loss * sure / (curvature * aversion)
        return Differentiated(sure, gradient)


def _ranked_outcomes(lotteries: list[Lottery]) -> tuple[Array, Array, Array]:
    """Return each possible non-zero outcome's lottery, value and P(at least as extreme on its side).

    Within a lottery, losses and gains each run from the most extreme inwards.
    """
    owners, outcomes, reached = [], [], []
    for index, lottery in enumerate(lotteries):
        ranked = sorted(pair for pair in zip(lottery.outcomes, lottery.probabilities, strict=True) if pair[1])
        for side, order in ((-1, ranked), (1, ranked[::-1])):
            # Summed in the same order as the running total, so that a sure thing comes to exactly 1.
            running, total = 0.0, 0.0
            for _, probability in order:
                total += probability
            for outcome, probability in order:
                if outcome * side <= 0:
                    break
                running += probability
                owners.append(index)
                outcomes.append(outcome)
                reached.append(running / total)
    return np.array(owners, dtype=np.intp), np.array(outcomes, dtype=float), np.array(reached, dtype=float)
