"""The table of exclusions that ``import`` leaves beside a response file."""

import os
from pathlib import Path

import pandas as pd

from pwexp.errors import InputError, PwexpWarning
from pwexp.files import read_table
from pwexp.files.values import BadValue, parse_count
from pwexp.responses.layout import exclusions_path
from pwexp.responses.table import Responses

_COLUMNS = ["description", "excluded", "remaining"]


def exclusions_beside(file: str | os.PathLike[str]) -> Path | None:
    """Return the path of a response file's exclusions, if there are any."""
    path = exclusions_path(file)
    return path if path.is_file() else None


def read_exclusions(
    source: str | Path | pd.DataFrame | None, responses: Responses
) -> tuple[pd.DataFrame | None, list[PwexpWarning]]:
    """Return the table, or else a warning if it is damaged or no longer adds up. No estimate depends on it."""
    if source is None:
        return None, []
    try:
        return _steps(source, responses), []
    except InputError as error:
        message = f"{error} The report leaves it out. Import again, or report the exclusions by hand."
        return None, [PwexpWarning(message)]


def _steps(source: str | Path | pd.DataFrame, responses: Responses) -> pd.DataFrame:
    table = read_table(source, expect=_COLUMNS)
    name = Path(table.name).name
    if missing := [column for column in _COLUMNS if column not in table.frame]:
        raise InputError(f"{name} has no column {missing[0]!r}.")
    rows = []
    for row, description, *cells in table.frame[_COLUMNS].itertuples():
        try:
            rows.append([description, *(parse_count(cell.strip()) for cell in cells)])
        except BadValue as error:
            raise InputError(f"{name}, row {row}: {error}") from None
    present = responses.table["participant"].nunique()
    if not rows or rows[-1][-1] != present:
        raise InputError(f"{name} does not end with the {present:,} participants of the response file.")
    return pd.DataFrame(rows, columns=_COLUMNS)
