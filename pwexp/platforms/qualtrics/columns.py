"""Which columns of an export belong to which question, and what each of them holds."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pwexp.errors import InputError
from pwexp.platforms.qualtrics.layouts import Column, Sheet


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
