"""The column ``named_options``: the letters of the options that called their people by name."""

import re

import numpy as np

from pwexp.files.columns import Codes
from pwexp.files.values import LETTERS, BadValue, show
from pwexp.responses.sheet import Mask, Sheet
from pwexp.responses.table import NAMED_OPTIONS

_LETTER_LIST = re.compile(r"[a-z]( *[|,;] *[a-z])*", re.IGNORECASE)


def read_named(sheet: Sheet, offered: Codes, rows: Mask) -> Codes | None:
    """Return a bit for each named option of each row, or None if the file has no such column.

    A column of that name without any letters is a covariate.
    """
    if not any(map(_LETTER_LIST.fullmatch, sheet.text(NAMED_OPTIONS).values)):
        return None
    sheet.used.add(NAMED_OPTIONS)
    bits = np.nan_to_num(sheet.numbers(NAMED_OPTIONS, _parse, rows)).astype(np.intp)
    message = "The cell lists an option that the row does not have. List only the letters of its options."
    sheet.flag(rows & (bits & ~offered > 0), "options", message, NAMED_OPTIONS)
    return bits & offered


def named_flags(named: int, offered: int) -> tuple[bool, ...]:
    """Return ``AllocationTrial.named`` from the bits of a row's named and offered letters."""
    places = [place for place in range(offered.bit_length()) if offered >> place & 1]
    return tuple(bool(named >> place & 1) for place in places) if named else ()


def _parse(text: str) -> int:
    if not _LETTER_LIST.fullmatch(text):
        raise BadValue(
            "options",
            f"{show(text)} is not a list of options. Write the letters of those that name their people, such "
            "as a|c, or nothing.",
        )
    return sum(1 << place for place, letter in enumerate(LETTERS) if letter in text.lower())
