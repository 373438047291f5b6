"""The utility of an allocation: sensitivity * (-ln S for a harm, +ln S for a benefit) plus any terms."""

from collections.abc import Sequence
from itertools import chain
from operator import truediv

import numpy as np

from pwexp.choice.draws import Differentiated, Draws
from pwexp.choice.parameters import priority_parameter
from pwexp.choice.summary import Shown
from pwexp.choice.terms import Option, Term
from pwexp.choice.tier_sum import TierSum
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.weights import Weights, identities
from pwexp.errors import InputError
from pwexp.files.columns import combine
from pwexp.weighting.base import Array

# Stands for ln 0 where only people of priority 0 are hit, and keeps differences of such totals finite.
_NOTHING = -1e300


class AllocationUtilities:
    """The distinct options of some allocation trials.

    Attributes:
        codes: The row of each option in turn.
        shown: The options' probabilities and groups.
    """

    def __init__(self, trials: Sequence[AllocationTrial], groups: Array) -> None:
        menus = [trial.options for trial in trials]
        options, sizes = list(chain.from_iterable(menus)), np.fromiter(map(len, menus), np.intp, len(menus))
        harm = np.repeat(np.array([trial.domain == "harm" for trial in trials], dtype=bool), sizes)
        population, groups = (
            np.repeat([trial.population for trial in trials], sizes),
            np.repeat(groups, sizes),
        )
        named, own = np.zeros(len(options), dtype=bool), np.zeros(len(options), dtype=np.int64)
        priorities: list[tuple[float, ...] | None] = [None] * len(options)
        if any(trial.named for trial in trials):
            named[:] = [flag for t in trials for flag in t.named or (False,) * len(t.options)]
        if any(trial.priorities for trial in trials):
            priorities = [each for t in trials for each in t.priorities or (None,) * len(t.options)]
            own = identities(priorities)
        # Numbered in the order of their first appearance, so that sums do not depend on where objects lie.
        self.codes, first = combine([identities(options), own, harm, population, named, groups])
        self.size = len(first)
        self._options = [options[at] for at in first.tolist()]
        self._population, self._named, self._groups = population[first], named[first], groups[first]
        self._harm = harm[first]
        self._sign = np.where(self._harm, -1.0, 1.0)[:, None]
        self._lay_out_tiers([priorities[at] for at in first.tolist()] if own.any() else [])
        self._values: dict[Term, tuple[bool, Array]] = {}

    def __call__(self, draws: Draws) -> Differentiated:
        """Return the utility of each distinct option."""
        log_total = self.log_total(draws)
        sign = draws.cast(self._sign)
        scale = sign * draws.get("sensitivity", self._groups)
        utility = scale * log_total.value
        gradient = {name: scale * d for name, d in log_total.gradient.items()}
        if draws.gradient:
            gradient["sensitivity"] = sign * log_total.value
        for name, values in self._terms(draws, inside=False):
            utility += draws.get(name, self._groups) * values
            if draws.gradient:
                gradient[name] = np.broadcast_to(values, utility.shape)
        return Differentiated(utility, gradient)

    def log_total(self, draws: Draws) -> Differentiated:
        """Return ln S, with S = sum over tiers of priority * people * w(p)."""
        log_w, slopes = self._weights.log(draws).take(self._weights.codes)
        for name, values in self._terms(draws, inside=True):
            log_w = log_w + draws.get(name, self._groups[self._owner]) * values
            if draws.gradient:
                slopes[name] = values
        for name, members in self._members.items():
            if name in draws:  # the reference group has no parameter
                priority = draws.get(name, self._groups[self._owner])
                log_w = log_w + draws.cast(members) * np.log(priority)
                if draws.gradient:
                    slopes[name] = draws.cast(members) / priority
        log_total = self._sum(Differentiated(log_w, slopes), draws)
        if len(self._unfelt):
            log_total.value[self._unfelt] = _NOTHING
        return log_total

    def _lay_out_tiers(self, priorities: list[tuple[float, ...] | None]) -> None:
        lists = [option.tiers for option in self._options]
        tiers = list(chain.from_iterable(lists))
        owner = np.repeat(np.arange(self.size), np.fromiter(map(len, lists), np.intp, self.size))
        chances, people = (
            [tier.probability for tier in tiers],
            np.array([tier.count for tier in tiers], float),
        )
        codes, once = combine([identities(chances)])
        distinct = [truediv(*chances[at].as_integer_ratio()) for at in once.tolist()]
        p = np.array(distinct)[codes]
        named = {tier.group for tier in tiers} - {""}
        reached = {tier.group for tier in tiers if tier.group and tier.probability} if named else set()
        self.shown = Shown(set(distinct), reached)
        if empty := np.flatnonzero(np.bincount(owner, p, self.size) == 0).tolist():
            raise InputError(
                f"The option {self._options[empty[0]]} gives nobody any chance, so ln S does not exist. "
                "Such an option belongs in a check or practice block."
            )
        factors, self._unfelt = people * (p > 0), np.array([], dtype=np.intp)
        if any(priorities):
            pairs = zip(self._options, priorities, strict=True)
            factors *= np.concatenate([t or np.ones(len(option.tiers)) for option, t in pairs])
            self._unfelt = np.flatnonzero(np.bincount(owner, factors) == 0)
            factors[np.searchsorted(owner, self._unfelt)] = 1.0
        self._sum = TierSum(owner, factors)
        kept = self._sum.order
        self._owner, self._people = owner[kept], people[kept]
        self._members = {
            priority_parameter(name).name: np.array([tier.group == name for tier in tiers], float)[kept, None]
            for name in sorted(named)
        }
        self._weights = Weights(p[kept], self._harm[self._owner], self._groups[self._owner])

    def _terms(self, draws: Draws, *, inside: bool) -> list[tuple[str, Array]]:
        """Return each coefficient's name and its column of values, by tier inside S and else by option."""
        found, terms = [], draws.model.terms
        for term in terms:
            if term not in self._values:
                self._values[term] = self._values_of(term)
            is_inside, values = self._values[term]
            if is_inside == inside:
                # As with alpha, a coefficient for one domain takes precedence over one for both.
                own = [term.domain] if term.domain else [t.domain for t in terms if t.name == term.name]
                applies = np.where(self._harm, "harm" in own, "benefit" in own) == bool(term.domain)
                column = values * (applies[self._owner] if inside else applies)
                found.append((term.key, draws.cast(column[:, None])))
        return found

    def _values_of(self, term: Term) -> tuple[bool, Array]:
        if (by_tier := term.tier_values(self._people)) is not None:
            return True, by_tier
        columns = (self._options, self._harm.tolist(), self._population.tolist(), self._named.tolist())
        # Each person of a hierarchical fit has a row of their own for the same option.
        known: dict[tuple[int, bool, int, bool], float] = {}
        values = []
        for allocation, harm, population, named in zip(*columns, strict=True):
            if (key := (id(allocation), harm, population, named)) not in known:
                known[key] = term.value(Option(allocation, "harm" if harm else "benefit", population, named))
                if not np.isfinite(known[key]):
                    raise InputError(
                        f"The term {term.name} gives {known[key]} for {allocation}, but must be finite."
                    )
            values.append(known[key])
        return False, np.array(values, dtype=float)
