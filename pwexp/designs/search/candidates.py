"""Candidate trials for the search: all of them where there are few, and a seeded sample otherwise."""

import math
from collections.abc import Iterator
from itertools import combinations
from random import Random

from pwexp.allocation.tiers import Allocation
from pwexp.choice.trials import Lottery, LotteryTrial
from pwexp.designs.search.options import Pool

# How often a sample turns to each family. Two-tier policies are most of any pool, but hardest to read.
_FAMILY_WEIGHTS = {"certain": 1, "uniform": 1, "optimum": 1, "even": 4, "two_tier": 3}
_PERCENTS = (1, 2, 5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95, 98, 99)


def option_sets(
    pool: Pool, size: int, *, equal: bool, limit: int, rng: Random
) -> list[tuple[Allocation, ...]]:
    """Return distinct sets of options whose totals are all equal, or are not.

    Fewer than ``limit`` come back only if no more exist.
    """
    options: list[Allocation] = []
    families: dict[int, list[range]] = {}
    for r in sorted(pool):
        for family, members in pool[r].items():
            rows = range(len(options), len(options) + len(members))
            families.setdefault(r, []).extend([rows] * _FAMILY_WEIGHTS[family])
            options += members
    rows_of = {r: range(parts[0].start, parts[-1].stop) for r, parts in families.items()}
    total_of = [r for r, rows in rows_of.items() for _ in rows]

    n_equal = sum(math.comb(len(rows), size) for rows in rows_of.values())
    available = n_equal if equal else math.comb(len(options), size) - n_equal
    if available <= 2 * limit:
        groups = rows_of.values() if equal else [range(len(options))] if available else []
        every = (rows for group in groups for rows in combinations(group, size))
        found = [rows for rows in every if equal or total_of[rows[0]] != total_of[rows[-1]]]
        rng.shuffle(found)
    else:
        usable = [r for r in families if not equal or len(rows_of[r]) >= size]
        sample: dict[tuple[int, ...], None] = {}
        for attempt, totals in enumerate(_totals(usable, size, equal, rng)):
            if attempt < 3 * limit:
                chosen = {rng.choice(rng.choice(families[r])) for r in totals}
            else:
                # The favoured families are used up, so any option will do.
                chosen = set(rng.sample(rows_of[totals[0]] if equal else range(len(options)), size))
            if len(chosen) == size and equal == (len({total_of[row] for row in chosen}) == 1):
                sample[tuple(sorted(chosen))] = None
            if len(sample) == limit:
                break
        found = list(sample)
    return [tuple(options[row] for row in rows) for rows in found[:limit]]


def lottery_pairs(limit: int, rng: Random) -> list[LotteryTrial]:
    """Return pairs of a riskier and a safer lottery of gains, neither of which dominates the other."""
    pairs: dict[tuple[Lottery, Lottery], None] = {}
    while len(pairs) < limit:
        high, percent = rng.randrange(20, 101, 5), rng.choice(_PERCENTS)
        low = rng.choice([0, 0, rng.randrange(5, high - 10, 5)])
        amount = rng.randrange(low + 1, high)
        safer_percent = rng.choice([100, rng.choice(_PERCENTS)])
        if safer_percent > percent:
            pairs[_gamble(high, percent, low), _gamble(amount, safer_percent, low)] = None
    return [LotteryTrial(pair) for pair in pairs]


def _gamble(high: int, percent: int, low: int) -> Lottery:
    if percent == 100:
        return Lottery((float(high),), (1.0,))
    return Lottery((float(high), float(low)), (percent / 100, (100 - percent) / 100))


def _totals(totals: list[int], size: int, equal: bool, rng: Random) -> Iterator[list[int]]:
    """Yield totals for a trial's options. Unequal ones are neighbours, since far ones decide themselves."""
    while True:
        at = rng.randrange(len(totals))
        if equal:
            yield [totals[at]] * size
        else:
            yield [totals[at], *rng.choices(totals[max(at - 3, 0) : at + 4], k=size - 1)]
