"""Reading the cells of a platform's table, also after a spreadsheet has saved it."""

import math
from collections.abc import Collection

from pwexp.errors import InputError
from pwexp.files import Blob
from pwexp.files.grids import find_header, load_grid


def has_header(blob: Blob, names: Collection[str], *, at_least: int, mark: str) -> bool:
    """Say whether a table has a row with enough of these names.

    A file too damaged to parse counts if it holds ``mark``, so that it is refused and not passed over.
    """
    try:
        grid = load_grid(blob, expect=names, encoding=None, sheet=None)
    except InputError:
        return mark.encode() in blob.data[:1_000_000].replace(b"\0", b"")
    return find_header(map(list, grid.cells), names)[1] >= at_least


def number_in(cell: str) -> float | None:
    """Return the finite number in a cell, written with a decimal point or comma, or None."""
    try:
        number = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def whole_number_in(cell: str) -> int | None:
    """Return the whole number in a cell, where ``2.0`` counts as 2, or None."""
    number = number_in(cell)
    return int(number) if number is not None and number.is_integer() else None


def quoted(cell: str) -> str:
    """Show a cell in a message."""
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")
