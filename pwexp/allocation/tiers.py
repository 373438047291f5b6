"""The Allocation type and its text form, such as ``1x1+99x1/99``."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Literal, TypeAlias

from pwexp.errors import InputError

Domain: TypeAlias = Literal["harm", "benefit"]
DOMAINS: tuple[Domain, ...] = ("harm", "benefit")

_TIER = re.compile(r"\s*([0-9]{1,15})\s*[xX×*]\s*(\S.{0,79}?)\s*")
_PROBABILITY = re.compile(r"[0-9]+/[0-9]+|([0-9]+\.?[0-9]*|\.[0-9]+)([eE]-?[0-9]{1,3})?")


@dataclass(frozen=True, slots=True)
class Tier:
    """``count`` people who each have the same ``probability``."""

    count: int
    probability: Fraction | float


@dataclass(frozen=True, slots=True, init=False)
class Allocation:
    """Who bears what probability of a harm or a benefit. People not listed have probability 0.

    Tiers are merged and sorted from the highest probability down, so equal policies compare equal.

    >>> str(Allocation([(99, Fraction(1, 99)), (1, 1)]))
    '1x1+99x1/99'
    """

    tiers: tuple[Tier, ...]

    def __init__(self, tiers: Iterable[Tier | tuple[int, Fraction | float]]) -> None:
        given = [tier if isinstance(tier, Tier) else Tier(*tier) for tier in tiers]
        for tier in given:
            if not 0 <= tier.probability <= 1:
                raise InputError(f"The probability {tier.probability} must lie between 0 and 1.")
            if tier.count < 0 or tier.count % 1 != 0:
                raise InputError(f"The number of people {tier.count} must be a whole number, 0 or more.")
        merged: list[Tier] = []
        for tier in sorted(given, key=lambda tier: tier.probability, reverse=True):
            if merged and merged[-1].probability == tier.probability:
                merged[-1] = Tier(merged[-1].count + int(tier.count), tier.probability)
            elif tier.count:
                merged.append(Tier(int(tier.count), tier.probability))
        object.__setattr__(self, "tiers", tuple(merged))

    @classmethod
    def parse(cls, text: str) -> "Allocation":
        """Read tiers of ``people x probability`` joined by ``+``, keeping probabilities exact."""
        return cls([_parse_tier(part) for part in text.split("+")])

    def __str__(self) -> str:
        return "+".join(f"{tier.count}x{_probability_text(tier.probability)}" for tier in self.tiers) or "0x0"

    @property
    def people(self) -> int:
        """The number of people listed, those at probability 0 included."""
        return sum(tier.count for tier in self.tiers)

    @property
    def total(self) -> Fraction | float:
        """The expected number of people hit, r = sum p_i."""
        return sum(tier.count * tier.probability for tier in self.tiers)

    def gini(self, population: int) -> float:
        """Return sum |p_i - p_j| / (2 n sum p_i) over the whole population; 0 means equal chances."""
        # A tier's members are above everyone in later tiers and below everyone in earlier ones.
        above, spread, total = 0, 0.0, 0.0
        for tier in self.tiers:
            mass = tier.count * float(tier.probability)
            spread += mass * (population - 2 * above - tier.count)
            total += mass
            above += tier.count
        return spread / (population * total) if total else 0.0


@lru_cache(maxsize=65536)
def _parse_tier(text: str) -> Tier:
    match = _TIER.fullmatch(text)
    if not match or not _PROBABILITY.fullmatch(match[2]):
        raise InputError(f"{text.strip()[:60]!r} is not a tier. Write people x probability, such as 2x1/2.")
    try:
        probability = Fraction(match[2])
    except ZeroDivisionError:
        raise InputError(f"The probability {match[2]} divides by zero.") from None
    if probability > 1:
        raise InputError(f"The probability {match[2]} is above 1. It must lie between 0 and 1.")
    return Tier(int(match[1]), probability)


def _probability_text(probability: Fraction | float) -> str:
    if isinstance(probability, Fraction) or probability in (0, 1):
        return str(Fraction(probability))
    return repr(float(probability))
