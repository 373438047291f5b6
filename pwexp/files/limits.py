"""The largest input that pwexp takes. docs/reference/files.md states the same figures."""

from pwexp.errors import InputError

MEGABYTE = 1_000_000

FILE_BYTES = 500 * MEGABYTE
TOML_BYTES = 2 * MEGABYTE
EXPANDED_BYTES = 1000 * MEGABYTE
ARCHIVE_DEPTH = 3
FILES = 100_000
ROWS = 5_000_000
EXPANDED_ANSWERS = 500_000
COLUMNS = 20_000
CELLS = 50_000_000
SHEET_CELLS = 20_000_000
CELL_CHARACTERS = 20_000_000
NESTING = 100
TIERS = 1000


def require_size(name: str, size: int, limit: int) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit / MEGABYTE:,g} MB. "
            "Check that it is the right file, or split it."
        )


def require_shape(name: str, rows: int, columns: int, *, sheet: bool = False) -> None:
    """Refuse a table with too many rows, columns or cells. A workbook's sheet takes more memory a cell."""
    for count, limit, what in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, SHEET_CELLS if sheet else CELLS, "cells (rows times columns)"),
    ):
        if count > limit:
            raise InputError(
                f"{name} has more than the limit of {limit:,} {what}. "
                "Delete the rows and columns that you do not need, or split the file."
            )
