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
    thousands_remedy,
    to_float,
)

LOOKS_LIKE_TIER = re.compile(r"[0-9]\s*[xX×*]\s*[-0-9.,]")

_TIMES = re.compile(r"[xX×*]")
_GROUP = re.compile(r"\s*[^\W\d][^:]*:")
_PLUS = re.compile(r"(?<![0-9][eE])\+")
# Thirds typed as 0.3333 miss 1 by this much. Two rounded probabilities still sum to 1.
_ROUNDING = 1.0001e-4
_WIDEST_GAP = 0.0301


def parse_allocation(text: str, notation: Notation | None = None) -> Allocation:
    """Return the allocation in a cell, whose numbers may be in any notation. ``notation`` is the user's word."""
    require_short(text, "+", "tiers")
    if "," not in text:
        try:
            return Allocation.parse(text)
        except InputError:
            pass  # The slow way either reads it or gives the better message.
    tiers = []
    for tier in _PLUS.split(text):
        group = named[0] if (named := _GROUP.match(tier)) else ""
        parts = [part.strip() for part in _TIMES.split(tier.removeprefix(group))]
        if len(parts) != 2 or not all(parts):
            refuse_date(text)
            raise BadValue(
                "options",
                f"{show(text)} is not an allocation. Write tiers of people x probability, joined by +, "
                "such as 1x1+99x1/99.",
            )
        tiers.append(f"{group}{_people(parts[0], notation)}x{plain_probability(parts[1])}")
    return Allocation.parse("+".join(tiers))


def _people(text: str, notation: Notation | None) -> int:
    if notation is None and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
        if text.endswith(".000"):
            readings = f"{text[:-4]} or {text.replace('.', '')}"
            raise BadValue(
                "ambiguous",
                f"{show(text)} people could be {readings}. Write one of those. {thousands_remedy('.')}",
            )
        notation = Notation(",", grouped=True)
    return parse_count(text, notation)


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


def rescale_rounded(text: str) -> tuple[float, ...] | None:
    """Return probabilities such as ``0.33|0.33|0.33`` rescaled to sum to 1, if rounding explains the gap."""
    plain = [plain_probability(item) for item in _items(text)]
    values = list(map(to_float, plain))
    rounded = [item for item, value in zip(plain, values, strict=True) if value and "/" not in item]
    # A spreadsheet drops the 0 of 0.10, so the longest shows how many digits were kept.
    step = min(map(last_digit, rounded), default=1.0)
    if step <= 0.01 and abs(sum(values) - 1) < min(0.4999 * step * len(rounded), _WIDEST_GAP):
        return tuple(value / sum(values) for value in values)
    return None


def last_digit(plain: str) -> float:
    """Return what the last digit of a plain number is worth: 0.01 for 0.33, and 0 for an exact fraction."""
    digits, _, exponent = plain.partition("e")
    return 0.0 if "/" in plain else 10.0 ** min(int(exponent or 0) - len(digits.partition(".")[2]), 0)


def _items(text: str) -> list[str]:
    require_short(text, "|", "values")
    items = text.split("|")
    if not all(map(str.strip, items)):
        raise BadValue("number", f"The list {show(text)} has an empty place. Write it as 100|0.")
    return items
