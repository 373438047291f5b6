"""The fitted trials that set one group against another, and so measure their priorities.

Both options of such a trial have the same chances, so w cancels out of the comparison. In a *swap* they also
have the same numbers of people, so every motive that ignores groups cancels too, and only a priority can
favour one. In a *trade-off* the numbers differ. Each is also asked with the groups exchanged, so that where
priorities are equal, no fault in the rest of the model can pass for a priority.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, count, cycle, product

import numpy as np
from scipy.special import ndtri

from pwexp.allocation.tiers import Allocation, Tier
from pwexp.choice.parameters import priority_parameter
from pwexp.designs.definition import Definition

Options = tuple[Allocation, ...]
# Trials that are asked together, in one domain.
Batch = list[Options]

_CHANCES = tuple(map(Fraction, ("1/2", "1", "1/10", "1/4", "4/5", "1/5", "1/20", "3/4")))
_TOTALS = (1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 20)
# People are placed more exactly by ratios a little wider than their own spread.
_WIDENING = 1.2
# Costs, in units of the error in the logarithm of a ratio.
_OTHER_CHANCE, _LARGE_NUMBER = 0.15, 0.01


class Contrasts:
    """Makes trials that differ from one another, each between the reference group and one other."""

    def __init__(self, definition: Definition) -> None:
        self._definition, self._sizes = definition, definition.group_sizes
        self._reference, *self._others = self._sizes
        lowest = Fraction(repr(definition.options.min_probability))
        families = definition.options.families
        self._chances = [
            p for p in _CHANCES if p >= lowest and ("certain" if p == 1 else "even") in families
        ] or [Fraction(1)]
        self._turn, self._used = count(definition.seed), set[frozenset[Allocation]]()
        # From opposite ends, so that a short study still compares as many groups as it can.
        self._partners = {"swap": cycle(self._others[::-1]), "trade-off": cycle(self._others)}

    def avoid(self, options: Options) -> None:
        """Note a trial that the study has already."""
        self._used.add(frozenset(options))

    def swaps(self, number: int, size: int) -> list[Batch]:
        """Return up to ``number`` swaps with ``size`` options."""
        groups = [next(self._partners["swap"]) for _ in range(number)]
        return [found for group in groups if (found := self._best(self._swaps(group, size)))]

    def trade_offs(self, number: int, size: int) -> list[Batch]:
        """Return up to ``number`` trade-offs, each with its mirror image, whose ratios cover each group's prior."""
        groups, made = [next(self._partners["trade-off"]) for _ in range(number)], []
        for group in dict.fromkeys(groups):
            name, steps, prior = priority_parameter(group).name, groups.count(group), self._definition.prior
            spread = _WIDENING * max(getattr(prior, f"{name}_log_sd"), 0.1)
            distances = np.abs(math.log(getattr(prior, name)) + spread * ndtri(_midpoints(200)))
            for aim in np.quantile(distances, _midpoints(steps)).tolist():
                made.append(self._best(self._trade_offs(group, size, aim)))
        return list(filter(None, made))

    def _best(self, candidates: Iterator[tuple[float, Batch]]) -> Batch:
        for _, batch in sorted(candidates, key=lambda candidate: round(candidate[0], 9)):
            if self._used.isdisjoint(map(frozenset, batch)):
                self._used.update(map(frozenset, batch))
                return batch
        return []

    def _swaps(self, group: str, size: int) -> Iterator[tuple[float, Batch]]:
        """Yield trials that give one group a larger part and the other a smaller one, or none, and the reverse."""
        turn, pair = next(self._turn), (self._reference, group)
        mixed = turn % 2 and "two_tier" in self._definition.options.families
        wanted = self._chances[turn // 2 % len(self._chances)]
        for p, more, less in product(self._chances, _TOTALS, (0, *_TOTALS)):
            if less < more <= (4 * less or more):
                # Further options share the same total more evenly, and should favour neither group.
                inner = sorted(range(less + 1, more), key=lambda part: abs(2 * part - more - less))
                splits = [(part, more + less - part) for part in (more, less, *inner)][:size]
                options = self._menu(p, pair, splits)
                lopsided = sum(first - second for first, second in splits) != 0
                cost = _OTHER_CHANCE * (p != wanted) + (bool(less) != mixed) + 2 * lopsided
                cost += _LARGE_NUMBER * abs(more - 5)
                if len(options) == size:
                    yield cost + 0.1 * abs(less / more - 0.3), [options]

    def _trade_offs(self, group: str, size: int, aim: float) -> Iterator[tuple[float, Batch]]:
        """Yield trials that set more of the reference group against fewer of another, and the reverse."""
        wanted = self._chances[next(self._turn) % len(self._chances)]
        for p, (fewer, more) in product(self._chances, combinations(_TOTALS, 2)):
            # Further options mix the two groups, and lie between the first two.
            steps = size - 1
            splits = list(dict.fromkeys((more * k // steps, fewer - fewer * k // steps) for k in range(size)))
            pairs = (self._reference, group), (group, self._reference)
            batch = [self._menu(p, pair, splits) for pair in pairs]
            if all(len(options) == size for options in batch):
                cost = _OTHER_CHANCE * (p != wanted) + _LARGE_NUMBER * more / 2
                yield cost + abs(math.log(more / fewer) - aim), batch

    def _menu(self, p: Fraction, pair: tuple[str, str], splits: list[tuple[int, int]]) -> Options:
        """Return the options that two groups can hold, each of which hits so many of the first and the second."""
        return tuple(filter(None, (self._option(p, dict(zip(pair, split, strict=True))) for split in splits)))

    def _option(self, p: Fraction, totals: dict[str, int]) -> Allocation | None:
        """Return the option that hits so many of each group at one chance, if the groups can hold it."""
        # A story about thousands of places gets numbers of that size.
        scale = 10 ** max(
            min(len(str(self._definition.totals[0])) - 2, len(str(min(self._sizes.values()))) - 3), 0
        )
        tiers = []
        for group, total in totals.items():
            people, left_over = divmod(total * scale * p.denominator, p.numerator)
            if left_over or people > self._sizes[group]:
                return None
            tiers.append(Tier(people, p, group))
        return Allocation(tiers)


def _midpoints(steps: int) -> np.ndarray:
    return (np.arange(steps) + 0.5) / steps
