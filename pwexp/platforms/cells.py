"""Reading the cells of a platform's table, also after R, SPSS or a spreadsheet has saved it."""

import math
import re
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from pwexp.errors import InputError
from pwexp.files import Blob
from pwexp.files.grids import HEADER_SEARCH_ROWS, load_grid
from pwexp.files.values import NOT_AVAILABLE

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
_TIMES = (" %H:%M:%S", "T%H:%M:%S", "T%H:%M:%SZ", " %H:%M", " %I:%M:%S %p", " %I:%M %p")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[\]{]|\{\s*")')
# What R makes of a byte-order mark, and the X that it puts before a name that begins with no letter.
_NAME_PREFIX = re.compile(r"^(ï\.\.|ï»¿|X\.U\.FEFF\.|X(?=[._]))")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(\1\d{3})*(?P<decimals>(?!\1)[.,]0+)?")


@lru_cache(maxsize=16_384)
def name_key(name: str) -> str:
    """Return a column's name without what R, SPSS and Stata change: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", _NAME_PREFIX.sub("", name.strip()).casefold())


def filled(cell: str) -> str:
    """Return a trimmed cell, or nothing if it is a program's spelling of an empty one, such as ``NA``."""
    cell = cell.strip()
    return "" if cell.casefold() in NOT_AVAILABLE else cell


def count_names(row: Sequence[str], names: Collection[str]) -> int:
    """Count how many of these names a row holds."""
    return len(set(map(name_key, names)).intersection(name_key(cell) for cell in row if len(cell) < 100))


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
    return any(count_names(row, names) >= at_least for row in grid.cells[:HEADER_SEARCH_ROWS].tolist())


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


def typed_number(cell: str) -> str:
    """Write a number that a person typed with a decimal point. ``1,500`` has two readings, and stays unread."""
    plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", plain):
        return f"{cell} (thousands or decimals?)"
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", plain, re.IGNORECASE):
        return cell
    return f"{Decimal(plain).normalize():f}"


def counts_in(cells: Sequence[str]) -> list[float | None]:
    """Read a column that the platform wrote as whole numbers, in which ``1,234`` is therefore 1234."""
    # A program that prints three decimals does so in every cell.
    has_decimals = all(re.search(r"[.,]000$", cell) for cell in cells if cell)
    numbers = []
    for cell in cells:
        if (match := _THOUSANDS.fullmatch(cell)) and (match["decimals"] or not has_decimals):
            cell = cell.replace(match[1], "")
        numbers.append(number_in(cell))
    return numbers


def is_rounded(cell: str) -> bool:
    """Say whether an id was taken for a number and rounded, as in ``5.61E+23``."""
    return bool(re.fullmatch(r"\d([.,]\d+)?e\+\d+|inf", cell, re.IGNORECASE))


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
