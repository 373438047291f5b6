"""The value of an allocation: V = -ln S for a harm and +ln S for a benefit, with S = sum w(p_i)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pwexp.choice.draws import Differentiated, Draws
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.weights import Weights, distinct_rows
from pwexp.errors import InputError
from pwexp.weighting.base import Array


class AllocationUtilities:
    """The distinct options of some allocation trials; ``codes`` has the row of each option in turn."""

    def __init__(self, trials: Sequence[AllocationTrial], groups: Array) -> None:
        options = [option for trial in trials for option in trial.options]
        sizes = [len(trial.options) for trial in trials]
        harm = np.repeat([trial.domain == "harm" for trial in trials], sizes)
        population = np.repeat([trial.population for trial in trials], sizes)
        groups = np.repeat(groups, sizes)
        # Readers share one object among equal options, and identity is far cheaper than hashing fractions.
        seen: dict[int, int] = {}
        identity = np.array([seen.setdefault(id(option), len(seen)) for option in options])
        first, self.codes = distinct_rows(identity, harm, population, groups)
        self.size = len(first)
        self._options = [options[i] for i in first]
        self._population, self._groups = population[first], groups[first]
        self._sign = np.where(harm[first], -1.0, 1.0)[:, None]

        tiers = [tier for option in self._options for tier in option.tiers]
        p = np.array([top / bottom for top, bottom in (t.probability.as_integer_ratio() for t in tiers)])
        counts = np.array([tier.count for tier in tiers], dtype=float)[p > 0]
        owner = np.repeat(np.arange(self.size), [len(option.tiers) for option in self._options])[p > 0]
        starts = np.searchsorted(owner, np.arange(self.size + 1))
        if empty := np.flatnonzero(np.diff(starts) == 0).tolist():
            raise InputError(
                f"The option {self._options[empty[0]]} gives nobody any chance, so ln S does not exist. "
                "Such an option belongs in a check or practice block."
            )
        self._weights = Weights(p[p > 0], harm[first][owner], self._groups[owner])
        self._owner, self._top = owner, starts[:-1]
        self._sum = csr_array((counts, np.arange(len(owner)), starts), shape=(self.size, len(owner)))

    def __call__(self, draws: Draws) -> Differentiated:
        """Return sensitivity * V - eta * Gini."""
        log_total = self._log_total(draws)
        scale = self._sign * draws.get("sensitivity", self._groups)
        utility = scale * log_total.value
        gradient = {name: scale * d for name, d in log_total.gradient.items()}
        if draws.gradient:
            gradient["sensitivity"] = self._sign * log_total.value
        if "eta" in draws:
            utility -= draws.get("eta", self._groups) * self._gini
            if draws.gradient:
                gradient["eta"] = np.broadcast_to(-self._gini, utility.shape)
        return Differentiated(utility, gradient)

    def _log_total(self, draws: Draws) -> Differentiated:
        log_w = self._weights.log(draws).take(self._weights.codes)
        # Each option's first tier has its largest weight; dividing by that prevents underflow.
        top = log_w.value.take(self._top, axis=0)
        relative = np.exp(log_w.value - top.take(self._owner, axis=0))
        total = self._sum @ relative
        gradient = {name: self._sum @ (relative * d) / total for name, d in log_w.gradient.items()}
        return Differentiated(top + np.log(total), gradient)

    @cached_property
    def _gini(self) -> Array:
        pairs = zip(self._options, self._population.tolist(), strict=True)
        return np.array([option.gini(population) for option, population in pairs])[:, None]
