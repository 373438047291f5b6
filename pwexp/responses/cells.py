"""The text forms of an allocation, a list of numbers and a ranking."""

import re
from collections.abc import Mapping

from pwexp.allocation.tiers import Allocation
from pwexp.errors import InputError
from pwexp.files.values import (
    LETTERS,
    BadValue,
    Notation,
    code_key,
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
_OPTION_WORD = re.compile(r"^(?:option|policy|lottery)[ _]?(?=[a-z]$)")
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


def parse_ranking(text: str, codes: Mapping[str, str]) -> tuple[str, ...]:
    """Return the letters in ``b`` or ``b>a>c``, best first. ``codes`` maps a :func:`code_key` to a letter."""
    if code_key(text) in codes:
        return (codes[code_key(text)],)
    require_short(text, ">", "options")
    letters = []
    for key in map(code_key, text.split(">")):
        letter = codes.get(key) or _OPTION_WORD.sub("", key)
        if letter not in LETTERS:
            refuse_date(text)
            if key.isdigit() and not codes:
                raise BadValue(
                    "codes",
                    f"{show(text)} is a code, and codes are ambiguous: 1 is option b where they are 0/1, and "
                    "option a where they are 1/2. Give the mapping, such as --choices 0=a,1=b or "
                    "--choices 1=a,2=b.",
                )
            raise BadValue(
                "choice",
                f"{show(text)} names no option. Write a letter such as b, a ranking such as b>a>c, or nothing "
                "for a skipped question. Other codes need a mapping (--choices) or --missing.",
            )
        letters.append(letter)
    if len(set(letters)) < len(letters):
        raise BadValue("choice", f"The ranking {show(text)} names an option twice. Name each at most once.")
    return tuple(letters)


def _items(text: str) -> list[str]:
    require_short(text, "|", "values")
    items = text.split("|")
    if not all(map(str.strip, items)):
        raise BadValue("number", f"The list {show(text)} has an empty place. Write it as 100|0.")
    return items
