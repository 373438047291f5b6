"""The text forms of an allocation and of a list of numbers."""

import re

from pwexp.allocation.tiers import Allocation
from pwexp.errors import InputError
from pwexp.files.values import (
    BadValue,
    Notation,
    parse_count,
    parse_number,
    plain_probability,
    refuse_date,
    require_short,
    show,
    to_float,
)

LOOKS_LIKE_TIER = re.compile(r"[0-9]\s*[xX×*]\s*[-0-9.,]")

_TIMES = re.compile(r"[xX×*]")
_PLUS = re.compile(r"(?<![0-9][eE])\+")
# Thirds typed as 0.3333 miss 1 by this much. Two rounded probabilities still sum to 1.
_ROUNDING = 1.0001e-4


def parse_allocation(text: str) -> Allocation:
    """Return the allocation in a cell, whose numbers may be in any notation."""
    require_short(text, "+", "tiers")
    if "," not in text:
        try:
            return Allocation.parse(text)
        except InputError:
            pass  # The slow way either reads it or gives the better message.
    tiers = []
    for tier in _PLUS.split(text):
        parts = [part.strip() for part in _TIMES.split(tier)]
        if len(parts) != 2 or not all(parts):
            refuse_date(text)
            raise BadValue(
                "options",
                f"{show(text)} is not an allocation. Write tiers of people x probability, joined by +, "
                "such as 1x1+99x1/99.",
            )
        tiers.append(f"{parse_count(parts[0])}x{plain_probability(parts[1])}")
    return Allocation.parse("+".join(tiers))


def parse_outcomes(text: str, notation: Notation) -> tuple[float, ...]:
    """Return the numbers in a list joined by ``|``."""
    return tuple(parse_number(item, notation) for item in _items(text))


def parse_probabilities(text: str) -> tuple[float, ...]:
    """Return the probabilities in a list joined by ``|``, which must sum to 1."""
    values = tuple(to_float(plain_probability(item)) for item in _items(text))
    total = sum(values)
    if abs(total - 1) <= 1e-9:
        return values
    if abs(total - 1) <= (_ROUNDING if len(values) > 2 else 1e-6):
        return tuple(value / total for value in values)
    raise BadValue(
        "sum",
        f"The probabilities {show(text)} sum to {total:.8g}, but must sum to 1. Correct them, and list "
        "every outcome, 0 included. Fractions such as 1/3 are exact.",
    )


def _items(text: str) -> list[str]:
    require_short(text, "|", "values")
    items = text.split("|")
    if not all(map(str.strip, items)):
        raise BadValue("number", f"The list {show(text)} has an empty place. Write it as 100|0.")
    return items
