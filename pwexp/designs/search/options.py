"""The allocations that a study may offer: whole totals, two tiers at most, and simple probabilities."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from pwexp.allocation.tiers import Allocation, Domain
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.utilities import Utilities
from pwexp.designs.definition import Definition, OptionFamily

# By total, then by family. No allocation is in two families.
Pool = dict[int, dict[OptionFamily, list[Allocation]]]

_CERTAIN = Fraction(1)
_COMMON = [
    Fraction(text)
    for text in "19/20 9/10 4/5 3/4 2/3 3/5 1/2 2/5 1/3 3/10 1/4 1/5 1/10 1/20 1/25 1/50".split()  # noqa: SIM905
]
_RARE = [Fraction(1, digit * 10**power) for power in range(2, 11) for digit in (1, 2, 5)]
_SMALL = sorted({Fraction(k, d) for d in range(2, 11) for k in range(1, d)} - set(_COMMON), reverse=True)
# Up to this many people, round probabilities alone leave too few options.
_SMALL_POPULATION = 30


def option_pool(definition: Definition, domain: Domain) -> Pool:
    """Return every option that the definition allows in a domain."""
    n, families = definition.population, definition.options.families
    levels = _COMMON + _RARE + (_SMALL if n <= _SMALL_POPULATION else [])
    # The shortest text of the float, so that 0.1 allows exactly 1/10.
    lowest = Fraction(repr(definition.options.min_probability))
    levels = sorted((p for p in levels if p >= lowest and p * n >= 1), reverse=True)

    pool: Pool = {}
    for r in definition.totals:
        makers: dict[OptionFamily, Iterator[Allocation]] = {
            "optimum": _rounded_optimum(definition, domain, r, levels, lowest),
            "certain": iter([Allocation([(r, _CERTAIN)])]),
            "uniform": iter([Allocation([(n, Fraction(r, n))])]),
            "even": (Allocation([tier]) for tier in _tiers(r, n, levels)),
            "two_tier": _two_tiers(r, n, levels),
        }
        seen: dict[Allocation, Allocation] = {}
        pool[r] = {}
        for family, options in makers.items():
            if family in families:
                for option in options:
                    if seen.setdefault(option, option) is option and _lowest(option) >= lowest:
                        pool[r].setdefault(family, []).append(option)
    return pool


def _lowest(option: Allocation) -> Fraction | float:
    return option.tiers[-1].probability


def _tiers(total: int, people: int, levels: list[Fraction]) -> Iterator[tuple[int, Fraction]]:
    """Yield each way for a whole number of at most ``people`` to share a total at one of the levels."""
    for p in levels:
        count, left_over = divmod(total * p.denominator, p.numerator)
        if not left_over and count <= people:
            yield count, p


def _two_tiers(r: int, n: int, levels: list[Fraction]) -> Iterator[Allocation]:
    """Yield policies whose tiers each bear a whole number, so that each tier is a draw of its own."""
    shares = {_rounded(r * tenths // 10) for tenths in (2, 5, 8, 9)} | ({1, r - 1} if r <= 20 else set())
    upper_levels = [_CERTAIN, *(p for p in levels if p >= Fraction(1, 10))]
    for upper in sorted(share for share in shares if 0 < share < r):
        lower_tiers = list(_tiers(r - upper, n, levels))
        for count, p in _tiers(upper, n, upper_levels):
            # Levels closer than a factor of two would read as one.
            highest = p / 2
            for others, q in lower_tiers:
                if count + others <= n and q <= highest:
                    yield Allocation([(count, p), (others, q)])
        if r - upper == 1 and n <= 1000:
            yield Allocation([(upper, _CERTAIN), (n - upper, Fraction(1, n - upper))])


def _rounded(count: int) -> int:
    """Round down to two significant digits."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return count // unit * unit


def _rounded_optimum(
    definition: Definition, domain: Domain, r: int, levels: list[Fraction], lowest: Fraction
) -> Iterator[Allocation]:
    """Yield the solver's optimum under the prior, as the best presentable policy of about its form."""
    from pwexp.allocation import solve

    n, prior = definition.population, definition.prior
    tiers = solve(prior.weighting.from_parameters(prior.medians, domain), domain=domain, r=r, n=n).tiers
    certain = min(sum(tier.count for tier in tiers if tier.probability > 0.95), r)
    near = [Allocation([(r, _CERTAIN)]), Allocation([(n, Fraction(r, n))])]
    for kept in sorted({_rounded(max(certain + step, 0)) for step in (-1, 0, 1)} if certain else {0}):
        if kept < r:
            # "5 of these 7" is easy to picture, though 5/7 is no round probability.
            rest = [*_tiers(r - kept, n - kept, levels), *_tiers(r - kept, min(n - kept, 10), _SMALL)]
            if r - kept == 1 and n <= 1000:
                rest.append((n - kept, Fraction(1, n - kept)))
            near += [Allocation([(kept, _CERTAIN), tier]) for tier in rest]
    near = [option for option in near if _lowest(option) >= lowest]
    value = Utilities([AllocationTrial(domain, tuple(near), n)])(prior.weighting, prior.medians).value[:, 0]
    yield near[int(np.argmax(value >= value.max() - 1e-9))]
