"""The header rows of a Qualtrics export, brought to one form, and the question behind each column.

| Layout              | Row 1             | Row 2                 | Row 3                     |
|---------------------|-------------------|-----------------------|---------------------------|
| Current             | names             | labels                | ``{"ImportId":"QID1_2"}`` |
| Legacy, three rows  | names             | labels                | ``{'ImportId': 'QID1-2'}``|
| Legacy, two rows    | V1..V10 and names | ten names, and labels |                           |
| Import ids as names | import ids        | labels                |                           |

An XML export names each record's elements by import id.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

from pwexp.errors import InputError
from pwexp.files import Blob, read_grid
from pwexp.files.grids import find_header, header_key
from pwexp.platforms.cells import has_header

_HEADER = (
    *("StartDate", "EndDate", "RecordedDate", "Finished", "Progress", "DistributionChannel"),
    *("ResponseId", "_recordId", "ResponseSet", "Duration (in seconds)"),
)
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>)?\s*<Responses>")
_IMPORT_ID = re.compile(r"""["']ImportId["']\s*:\s*["']([^"']*)""")
_CHOICE_ID = re.compile(r"""["']choiceId["']\s*:\s*["']?([^"'}]*)""")


@dataclass(frozen=True)
class Column:
    """What the header rows say of one column. All but ``name`` may be empty."""

    index: int
    name: str
    label: str
    import_id: str
    choice_id: str


@dataclass(frozen=True)
class Sheet:
    """An export's columns, and its trimmed records by their place, such as ``row 7``."""

    name: str
    columns: tuple[Column, ...]
    records: dict[str, list[str]]

    def named(self, *names: str) -> list[Column]:
        """Return the columns that have one of these names, or failing that, import ids."""
        keys = set(map(header_key, names))
        return [column for column in self.columns if header_key(column.name) in keys] or [
            column for column in self.columns if header_key(column.import_id) in keys
        ]


def recognise(blob: Blob) -> bool:
    """Say whether a file holds Qualtrics responses, of any survey."""
    return bool(_XML.match(blob.data)) or has_header(blob, _HEADER, at_least=3, mark="StartDate")


def read_sheet(blob: Blob) -> Sheet:
    """Separate the header rows of an export from its records."""
    if _XML.match(blob.data):
        return _xml_sheet(blob)
    grid = read_grid(blob, expect=_HEADER)
    rows = [[cell.strip() for cell in row] for row in grid.rows]
    start = find_header(rows, _HEADER)[0]
    if start and "v1" in map(header_key, rows[start - 1]):
        start -= 1
    names, end = rows[start], start + 1
    labels = ids = [""] * len(names)
    # Either row may have been deleted by hand, so each is known by what it holds.
    if end < len(rows) and _is_labels(rows[end], names):
        labels, end = rows[end], end + 1
    if end < len(rows) and any(map(_IMPORT_ID.search, rows[end])):
        ids, end = rows[end], end + 1
    columns = tuple(_column(*cells) for cells in zip(range(len(names)), names, labels, ids, strict=True))
    records = {}
    for number, row in zip(grid.numbers[end:].tolist(), rows[end:], strict=True):
        if any(row[grid.widths[start] :]):
            raise InputError(
                f"{grid.name}, row {number}: the row has more cells than the header has names, so its "
                "answers may have moved to other columns. Download the responses again."
            )
        if row not in rows[start:end]:  # Downloads pasted one under another repeat their header.
            records[f"row {number}"] = row
    return Sheet(grid.name, columns, records)


def _xml_sheet(blob: Blob) -> Sheet:
    # The root comes first, so the file cannot declare entities that would expand without bound.
    try:
        responses = ElementTree.fromstring(blob.data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{blob.name} is damaged ({error}). Download the responses again, as CSV.") from None
    records = [{cell.tag: (cell.text or "").strip() for cell in response} for response in responses]
    names = list(dict.fromkeys(name for record in records for name in record))
    return Sheet(
        blob.name,
        tuple(_column(index, name, "", "") for index, name in enumerate(names)),
        {f"response {n}": [record.get(name, "") for name in names] for n, record in enumerate(records, 1)},
    )


def _is_labels(row: list[str], names: list[str]) -> bool:
    """Tell labels, which may be in any language, from a record: dates and numbers hold digits."""
    keys = {"v8", "v9", "startdate", "enddate", "recordeddate", "progress"}
    cells = [cell for cell, name in zip(row, names, strict=True) if header_key(name) in keys]
    return not any(re.search(r"\d|ImportId", cell) for cell in cells)


def _column(index: int, name: str, label: str, ids: str) -> Column:
    if re.fullmatch(r"V(10|[1-9])", name, re.IGNORECASE) and label and not ids:
        name = label
    import_id, choice_id = (
        match[1] if (match := mark.search(ids)) else "" for mark in (_IMPORT_ID, _CHOICE_ID)
    )
    if not import_id and re.match(r"QID\d", name, re.IGNORECASE):
        import_id = name.upper()
    return Column(index, name, label, import_id, choice_id)


class Role(NamedTuple):
    """What a column holds: a question's answer, a choice's rank or place on screen, or their order."""

    tag: str
    kind: str
    choice: int = 0


# What follows the export tag or the question id. A timer's third choice is the time to submit the page.
_ENDINGS = (
    ("answer", re.compile(r"")),
    ("numbered", re.compile(r"[_-](\d{1,3})")),
    ("submit", re.compile(r"[_-]page[ _.]submit", re.IGNORECASE)),
    ("order", re.compile(r"[_-]DO", re.IGNORECASE)),
    ("place", re.compile(r"[_-]DO_(\d{1,3})", re.IGNORECASE)),
)


def assign_roles(sheet: Sheet, ids: Mapping[str, str]) -> dict[Role, list[Column]]:
    """Find the columns of the questions whose ids are given by export tag.

    A column is known by its question id where the file has that, so renumbered tags and another question
    of the same name do no harm. Otherwise it is known by its name. The two must not contradict each other.
    """
    tags_by_id = {qid: tag for tag, qid in ids.items()}
    tags_by_name = {tag.casefold(): tag for tag in ids}
    certain: dict[Role, list[Column]] = defaultdict(list)
    named: dict[Role, list[Column]] = defaultdict(list)
    for column in sheet.columns:
        qid, ending = (
            match.groups() if (match := re.fullmatch(r"(QID\d+)(.*)", column.import_id)) else ("", "")
        )
        by_id = _role(tags_by_id.get(qid, ""), ending + (f"_{column.choice_id}" if column.choice_id else ""))
        by_name = _role_by_name(column.name, tags_by_name)
        if qid and by_id and by_name and _contradict(by_id, by_name):
            raise InputError(
                f"{sheet.name}: the column {column.name!r} has the import id {column.import_id!r}, which "
                "belongs to another question or choice. The survey was changed in Qualtrics, so it is not "
                "certain which option an answer means. Undo the change there, and download again."
            )
        if by_id and by_id.tag:
            certain[by_id].append(column)
        elif by_name:
            named[by_name].append(column)
    return {**named, **certain}


def _contradict(by_id: Role, by_name: Role) -> bool:
    is_same_kind = by_id.kind == by_name.kind
    return by_id.tag not in ("", by_name.tag) or (is_same_kind and by_id.choice != by_name.choice)


def _role_by_name(name: str, tags: Mapping[str, str]) -> Role | None:
    key = name.casefold()
    if key.startswith("do-q-") and key[5:] in tags:
        return Role(tags[key[5:]], "order")
    for cut in (len(key), *(match.start() for match in re.finditer("_", key))):
        if key[:cut] in tags and (role := _role(tags[key[:cut]], key[cut:])):
            return role
    return None


def _role(tag: str, ending: str) -> Role | None:
    for kind, pattern in _ENDINGS:
        if match := pattern.fullmatch(ending):
            return Role(tag, kind, *map(int, match.groups()))
    return None
