"""The diagnostic pairs that give a sign test most power, among those that are easy to read.

They do not follow the study's prior or seed, because the test is of an inverse S, whatever is expected.
"""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np

from pwexp.allocation.tiers import Allocation
from pwexp.choice.answers import first_choices
from pwexp.choice.diagnostic import diagnostic_pair
from pwexp.choice.trials import AllocationTrial
from pwexp.designs.definition import Definition, Prior
from pwexp.designs.information import FEWEST_FOR_PAIRS, prior_nodes
from pwexp.designs.search.efficient import first_best

SIDES = ("low", "high")
Pair = tuple[Allocation, Allocation]

# For each side, the even option's chance, and the spread option's upper chance in hundredths.
_EVEN = {
    "low": [Fraction(1, d) for d in (50, 25, 20, 12, 10, 9, 8, 7, 6, 5, 4)],
    "high": [Fraction(text) for text in ("3/5", "13/20", "2/3", "7/10", "5/7", "3/4", "4/5")],
}
_UPPER = {"low": (20, 25, 30, 39, 40, 45, 47, 48, 49, 50), "high": (90, 95, 97, 98, 99)}
# As many people in high pairs as in low ones, so that the Gini index bears on both alike.
_PEOPLE = (100, 80, 60, 50, 40, 30, 25, 20, *range(19, FEWEST_FOR_PAIRS - 1, -1))
_SIZES = 5
_LEAST_PERCENT = {"low": 0.1, "high": 30}
# Weighters as unalike as people are in choices between personal lotteries.
_WEIGHTERS = {"alpha_log_sd": 0.45, "beta_log_sd": 0.35, "careful_share": 0.0}
# Costs, as shares of a pair's lead over chance.
_REPEAT = 0.02
_ODD_NUMBER = 0.04


def choose_pairs(definition: Definition, side: str, count: int) -> list[Pair]:
    """Return up to ``count`` pairs of an even and a spread option, the best first."""
    n, allowed = definition.population, definition.options
    lowest = Fraction(repr(allowed.min_probability))
    trials = [
        trial
        for even, spread in _pairs(side, n, definition.totals[0])
        if {"two_tier", "uniform" if even.people == n else "even"} <= set(allowed.families)
        and spread.tiers[-1].probability >= lowest
        and diagnostic_pair(trial := AllocationTrial("benefit", (even, spread), n))
    ]
    if not trials:
        return []
    prior = Prior.model_validate(_WEIGHTERS)
    nodes, weights = prior_nodes(prior)
    even_share = np.exp(first_choices(trials)(prior.weighting, nodes).value[::2]) @ weights
    lead = (even_share - 0.5) * (1 if side == "low" else -1)
    marks = [_marks(*trial.options) for trial in trials]
    odd = [sum(map(_oddness, trial.options)) for trial in trials]
    score = np.where(lead > 0, lead / lead.max() - _ODD_NUMBER * np.array(odd), -np.inf)
    chosen: list[Pair] = []
    used: Counter[object] = Counter()
    while len(chosen) < count and np.isfinite(score).any():
        pick = first_best(score - _REPEAT * np.array([sum(used[mark] for mark in own) for own in marks]))
        even, spread = trials[pick].options
        chosen.append((even, spread))
        used.update(marks[pick])
        score[pick] = -np.inf
    return chosen


def _pairs(side: str, population: int, total: int) -> Iterator[Pair]:
    """Yield pairs with a whole total, whose lower chance is a whole percentage or one in a round number."""
    # A story about thousands of places gets pairs of that size.
    scale = 10 ** max(min(len(str(total)) - 2, len(str(population)) - 3), 0)
    sizes = [people for people in _PEOPLE if people <= population][: _SIZES + 3 * (population < 50)]
    for people in sizes:
        for p in _EVEN[side]:
            whole, left_over = divmod(people * p.numerator, p.denominator)
            if left_over:
                continue
            even = Allocation([(people * scale, p)])
            for percent, count in product(_UPPER[side], range(1, people)):
                # The lower chance is rest / (100 * others).
                rest, others = 100 * whole - count * percent, people - count
                if rest < _LEAST_PERCENT[side] * others or percent * people <= 100 * whole:
                    continue
                if rest % others == 0 or 20 * others % rest == 0:
                    upper, lower = Fraction(percent, 100), Fraction(rest, 100 * others)
                    yield even, Allocation([(count * scale, upper), (others * scale, lower)])


def _marks(even: Allocation, spread: Allocation) -> list[object]:
    """Return what two pairs should not share: any number, and least of all the same chances."""
    chances = tuple(float(tier.probability) for option in (even, spread) for tier in option.tiers)
    return [even.people, *chances, *[(even.people, chances[0])] * 2, *[chances] * 3]


def _oddness(option: Allocation) -> float:
    """Count the numbers that are slow to take in, such as 87 people, or 7 chances in 20 beside 99 in 100."""
    count = 0.0
    for tier in option.tiers:
        top, bottom = tier.probability.as_integer_ratio()
        count += (int(str(tier.count).rstrip("0")) > 10 and tier.count % 25 > 0 and tier.count % 10 != 5) / 2
        count += 2 * (bottom not in (3, 4, 5, 10, 100)) if top > 1 else bottom > 100 and bottom % 100 > 0
    return count
