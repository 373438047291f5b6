"""Cumulative prospect theory: the value of a personal lottery, and its certainty equivalent."""

from collections.abc import Sequence
from functools import cached_property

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
        # The same lottery has another utility in another context, if errors are scaled by the range.
        ends = np.repeat([_context(trial) for trial in trials], [len(t.options) for t in trials], axis=0)
        seen: dict[Lottery, int] = {}
        identity = np.array([seen.setdefault(option, len(seen)) for option in options])
        first, self.codes = distinct_rows(identity, *ends.T, groups)
        self.size = len(first)
        self._groups, self._ends = groups[first], ends[first]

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
        self._outcomes = outcome[distinct]
        self._log_amount = np.log(np.abs(self._outcomes))[:, None]
        self._amount_groups = self._groups[owner][distinct]
        self._amount_is_loss = loss[distinct][:, None]

    def _values(self, draws: Draws, amounts: Differentiated) -> Differentiated:
        """Return V = sum of decision weight * v(outcome)."""
        log_w = self._weights.log(draws)
        w = np.exp(log_w.value)
        weight = Differentiated(w, {n: w * d for n, d in log_w.gradient.items()}).combine(self._difference)
        amount = amounts.take(self._amount_codes)
        gradient = {name: d * amount.value for name, d in weight.gradient.items()}
        gradient |= {name: d * weight.value for name, d in amount.gradient.items()}
        return Differentiated(weight.value * amount.value, gradient).combine(self._sum)

    def _amounts(self, draws: Draws) -> Differentiated:
        """Return |v(x)| = |x|^curvature, times loss aversion for a loss, which may have its own curvature."""
        size = np.exp(_curvature(draws, self._amount_groups, self._amount_is_loss) * self._log_amount)
        gradient = {}
        if "loss_aversion" in draws:
            if draws.gradient:
                gradient["loss_aversion"] = size * self._amount_is_loss
            size = size * np.where(self._amount_is_loss, draws.get("loss_aversion", self._amount_groups), 1)
        if draws.gradient:
            gradient |= _by_curvature(draws, size * self._log_amount, self._amount_is_loss)
        return Differentiated(size, gradient)


class LotteryUtilities(_Prospects):
    """Lotteries that are chosen among."""

    def __call__(self, draws: Draws) -> Differentiated:
        """Return sensitivity * V, with V in the data's own units or as a share of the trial's range."""
        amounts = self._amounts(draws)
        value = self._values(draws, amounts)
        if draws.model.contextual:
            value = self._in_context(value, amounts)
        name = draws.first_of("sensitivity_lottery", "sensitivity")
        sensitivity = draws.get(name, self._groups)
        gradient = {key: sensitivity * d for key, d in value.gradient.items()}
        if draws.gradient:
            gradient[name] = value.value
        return Differentiated(sensitivity * value.value, gradient)

    def _in_context(self, value: Differentiated, amounts: Differentiated) -> Differentiated:
        """Return V / (v(best) - v(worst)), over the outcomes of the whole trial: contextual utility."""
        span = amounts.combine(self._range)
        # Where every outcome is the same, so is every V, and any divisor leaves the options tied.
        width = np.where(span.value > 0, span.value, np.inf)
        share = value.value / width
        gradient = {n: (d - share * span.gradient.get(n, 0.0)) / width for n, d in value.gradient.items()}
        return Differentiated(share, gradient)

    @cached_property
    def _range(self) -> csr_array:
        """The matrix that takes each |v(x)| to v(best) - v(worst) for each row."""
        keys = zip(self._outcomes.tolist(), self._amount_groups.tolist(), strict=True)
        place = {key: at for at, key in enumerate(keys)}
        rows, sides = np.nonzero(self._ends)
        ends = self._ends[rows, sides]
        columns = [place[key] for key in zip(ends.tolist(), self._groups[rows].tolist(), strict=True)]
        return csr_array((np.sign(ends) * (2 * sides - 1), (rows, columns)), shape=(self.size, len(place)))


class CertaintyEquivalents(_Prospects):
    """Lotteries that are priced."""

    def __call__(self, draws: Draws) -> Differentiated:
        """Return v^-1(V): V^(1/curvature) for V > 0, else -(-V / loss_aversion)^(1/curvature)."""
        value = self._values(draws, self._amounts(draws))
        aversion = draws.get("loss_aversion", self._groups) if "loss_aversion" in draws else 1.0
        loss = value.value < 0
        curvature = _curvature(draws, self._groups, loss)
        size = np.maximum(np.abs(value.value) / np.where(loss, aversion, 1.0), 1e-300)
        sure = np.sign(value.value) * size ** (1 / curvature)
        if not draws.gradient:
            return Differentiated(sure, {})
        slope = np.abs(sure) / (curvature * np.maximum(np.abs(value.value), 1e-300))
        gradient = {name: slope * d for name, d in value.gradient.items()}
        for name, d in _by_curvature(draws, sure * np.log(size) / curvature**2, loss).items():
            gradient[name] -= d
        if "loss_aversion" in gradient:
            gradient["loss_aversion"] -= loss * sure / (curvature * aversion)
        return Differentiated(sure, gradient)


def _curvature(draws: Draws, groups: Array, loss: Array) -> Array:
    """Return each row's exponent: ``curvature_loss`` for a loss if there is one, and else ``curvature``."""
    curvature = draws.get("curvature", groups)
    if "curvature_loss" not in draws:
        return curvature
    return np.where(loss, draws.get("curvature_loss", groups), curvature)


def _by_curvature(draws: Draws, slope: Array, loss: Array) -> dict[str, Array]:
    """Credit the slope in each row's exponent to the parameter that it came from."""
    if "curvature_loss" not in draws:
        return {"curvature": slope}
    return {"curvature": slope * ~loss, "curvature_loss": slope * loss}


def _context(trial: LotteryTrial | CertaintyTrial) -> tuple[float, float]:
    """Return the worst and the best outcome that any option of a trial can give."""
    possible = [x for o in trial.options for x, p in zip(o.outcomes, o.probabilities, strict=True) if p]
    return min(possible), max(possible)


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
