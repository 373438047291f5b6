"""Everyone in a population by their exact chance, which both the words and the pictures start from."""

from fractions import Fraction

from pwexp.allocation.tiers import Allocation
from pwexp.errors import InputError


def whole_population(allocation: Allocation, population: int) -> list[tuple[int, Fraction]]:
    """Return each group's size and probability, ending with everyone who has none."""
    if allocation.people > population:
        raise InputError(
            f"The option {allocation} lists {allocation.people:,} people, but the population is "
            f"{population:,}. Raise the population, or list fewer people."
        )
    groups = [(tier.count, as_fraction(tier.probability)) for tier in allocation.tiers if tier.probability]
    rest = population - sum(count for count, _ in groups)
    return [*groups, (rest, Fraction(0))] if rest else groups


def as_fraction(probability: Fraction | float) -> Fraction:
    """Return the fraction that a float stands for: 1/3 for 1 / 3, and 3/10 for 1 - 0.7."""
    if isinstance(probability, Fraction):
        return probability
    typed = Fraction(repr(float(probability)))
    simple = typed.limit_denominator(10**6)
    return simple if 0 < simple < 1 and abs(simple - typed) < 1e-15 else typed
