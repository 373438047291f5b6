"""Reading the cells of a platform's table, also after a spreadsheet has saved it."""

import math
import re
from collections.abc import Collection
from datetime import datetime, timedelta
from functools import lru_cache

from pwexp.errors import InputError
from pwexp.files import Blob
from pwexp.files.grids import find_header, load_grid

_DAYS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%d/%m/%y",
    "%d %b %Y",
    "%b %d, %Y",
    "%d-%b-%Y",
)
_TIMES = (" %H:%M:%S", "T%H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[\]{]|\{\s*")')


def has_header(blob: Blob, names: Collection[str], *, at_least: int, mark: str) -> bool:
    """Say whether a table has a row with enough of these names.

    A file too damaged to parse counts if it holds ``mark``, so that it is refused and not passed over.
    """
    if _JSON.match(blob.data):
        return False
    try:
        grid = load_grid(blob, expect=names, encoding=None, sheet=None)
    except InputError:
        return mark.encode() in blob.data[:1_000_000].replace(b"\0", b"")
    return find_header(map(list, grid.cells), names)[1] >= at_least


@lru_cache(maxsize=4096)
def number_in(cell: str) -> float | None:
    """Return the finite number in a cell, written with a decimal point or comma, or None."""
    try:
        number = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


@lru_cache(maxsize=4096)
def whole_number_in(cell: str) -> int | None:
    """Return the whole number in a cell, where ``2.0`` counts as 2, or None."""
    number = number_in(cell)
    return int(number) if number is not None and number.is_integer() else None


def dates_in(cells: Collection[str]) -> dict[str, datetime]:
    """Read cells that share one date format. If day and month cannot be told apart, none is read."""
    days = {cell: number for cell in cells if 30_000 < (number := number_in(cell) or 0) < 100_000}
    if len(days) == len(cells):
        return {cell: _SPREADSHEET_DAY_0 + timedelta(seconds=round(n * 86_400)) for cell, n in days.items()}
    dates: dict[str, datetime] = {}
    for form in (day + time for day in _DAYS for time in _TIMES):
        try:
            reading = {cell: datetime.strptime(cell, form) for cell in cells}
        except ValueError:
            continue
        if dates and reading != dates:
            return {}
        dates = reading
    return dates


def quoted(cell: str) -> str:
    """Show a cell in a message."""
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")
