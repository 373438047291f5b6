"""Answers whose trials are in a second file, brought into one table."""

import hashlib
import re
from dataclasses import replace

import numpy as np

from pwexp.errors import InputError
from pwexp.files.columns import Codes, Column
from pwexp.files.tables import Source, load_table
from pwexp.files.values import code_key
from pwexp.responses.apart.catalogue import Catalogue, add_trials, load_trials, look_up, share_mapping
from pwexp.responses.apart.price_lists import read_switch_points
from pwexp.responses.apart.wide import find_columns, melt
from pwexp.responses.layout import Layout
from pwexp.responses.reshaping.headers import rename_columns
from pwexp.responses.reshaping.numeric import join_numeric_columns
from pwexp.responses.sheet import Sheet


def open_with_trials(source: Source, layout: Layout) -> tuple[Sheet, str]:
    """Return a row for each answer with its trial's columns, and a checksum of both files."""
    key = "trial" if layout.lists is None else "list"
    trials, their_layout = load_trials(layout.trials if layout.lists is None else layout.lists, layout)
    mapping = dict(layout.columns)
    pattern = mapping.pop("choice") if "*" in mapping.get("choice", "") else ""
    # A number or a letter could be a value as well as a header, so only other ids help to find the header row.
    ids = [column.values for name, column in trials.columns.items() if name.strip().lower() == key]
    named = [id_ for id_ in (ids[0] if ids else ()) if not re.fullmatch("[0-9]*|[a-f]", code_key(id_))]
    marks = ("participant", key, "choice", "switch", *filter(None, mapping.values()), *named[:200])
    table = load_table(source, expect=marks, encoding=layout.encoding, sheet=layout.sheet, respell=False)
    own, theirs = share_mapping(replace(layout, columns=mapping), table, trials)
    catalogue = Catalogue.of(trials, replace(their_layout, columns=theirs), key)
    sheet = Sheet(table, replace(layout, columns=own))
    rename_columns(sheet)
    if not len(sheet):
        raise InputError(f"{sheet.name} is empty but for a header. It needs a row for each answer or person.")
    if layout.lists is not None:
        found = read_switch_points(sheet, catalogue, pattern)
    elif "trial" in sheet.columns and not pattern:
        join_numeric_columns(sheet)
        found = look_up(sheet, catalogue)
    else:
        found = _from_wide(sheet, catalogue, pattern)
    if found is not None:
        add_trials(sheet, catalogue, found)
    return sheet, hashlib.sha256((table.checksum + trials.checksum).encode()).hexdigest()


def _from_wide(sheet: Sheet, catalogue: Catalogue, pattern: str) -> Codes | None:
    columns = find_columns(sheet, catalogue.ids.values, pattern, catalogue.sheet.name, "trial")
    if not columns:
        return None
    positions, cells = melt(sheet, list(columns.values()))
    sheet.columns["trial"] = Column(positions, list(columns))
    found = look_up(sheet, catalogue)
    texts = cells.array()
    for code, name in enumerate(catalogue.answered_in.values):
        if name in sheet.columns:
            sheet.columns[f"{name}_original"] = sheet.columns[name]
        own = (found >= 0) & (catalogue.answered_in.codes[found] == code)
        sheet.columns[name] = Column.of(np.where(own, texts, ""))
        sheet.labels.pop(name, None)
    return found
