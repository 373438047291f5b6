"""Read the fields that the jsPsych and oTree exports store, from JSON values or from a table's text."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pwexp.errors import InputError
from pwexp.files import Blob, read_table, require_format_version
from pwexp.files.values import FALSE, TRUE, show
from pwexp.platforms.base import Reply
from pwexp.platforms.cells import count_names, filled, name_key, whole_number_in

_FLAGS = dict.fromkeys(TRUE, 1) | dict.fromkeys({"", *FALSE}, 0)


@dataclass(frozen=True)
class Fields:
    """One record, whose values are refused by place and name where they make no sense."""

    place: str
    values: Mapping[str, Any]

    def has(self, name: str) -> bool:
        """Say whether there is such a field. A table's fields stand under their :func:`name_key`."""
        return name in self.values or name_key(name) in self.values

    def text(self, name: str) -> str:
        """Return a field as text, empty where it is missing."""
        value = self.values.get(name if name in self.values else name_key(name))
        return "" if value is None else filled(str(value))

    def required(self, name: str) -> str:
        """Return a field that must be filled in."""
        if not self.text(name):
            raise self._refuse(name, "filled in")
        return self.text(name)

    def whole(self, name: str) -> int:
        """Return a whole number that must be there."""
        number = whole_number_in(self.text(name))
        # 15.000 or 15,000 is either fifteen or fifteen thousand.
        if number is None or re.search(r"[.,]\d{3}$", self.text(name)):
            raise self._refuse(name, "a whole number without separators")
        return number

    def seconds(self, name: str) -> float | None:
        """Return a time that is stored in whole milliseconds."""
        # A device's clock can be set back during a run, and then the time is unknown.
        return self.whole(name) / 1000 if self.text(name) and self.whole(name) >= 0 else None

    def flag(self, name: str) -> bool:
        """Return a truth value, false where it is missing."""
        value = _FLAGS.get(self.text(name).lower(), whole_number_in(self.text(name)))
        if value not in (0, 1):
            raise self._refuse(name, "true, false, 1 or 0")
        return bool(value)

    def consent(self, name: str) -> bool | None:
        """Return the answer to the consent page, if there is one."""
        answers = {"agree": True, "decline": False, "": None}
        if self.text(name) not in answers:
            raise self._refuse(name, "'agree' or 'decline'")
        return answers[self.text(name)]

    def moment(self, name: str) -> datetime | None:
        """Return a time in UTC, without a zone. One that a spreadsheet has rewritten is unknown."""
        try:
            moment = datetime.fromisoformat(self.text(name))
            return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        except (ValueError, OverflowError):
            return None

    def texts(self, name: str) -> dict[str, str]:
        """Return answers by id, which are stored as JSON so that no table or spreadsheet changes what was typed."""
        try:
            texts = json.loads(self.text(name) or "{}") if self.has(name) else None
        except (ValueError, RecursionError):
            texts = None
        if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
            raise self._refuse(name, "answers by their question's id, in JSON")
        # Half of a surrogate pair, left where a browser cut a text short, cannot be written to a file.
        return {key: text.encode(errors="replace").decode() for key, text in texts.items()}

    def add_reply(self, replies: dict[str, Reply], *, position: int) -> None:
        """Add this record's answer to those of its run."""
        trial, answer = self.required("trial"), self.text("answer")
        if trial in replies:
            raise self._refuse("trial", "a trial that this participant has not answered already")
        for name in ("answer", "shown"):
            if not self.has(name):
                raise self._refuse(name, "among the fields")
        replies[trial] = Reply(
            picked=tuple(letter.strip() for letter in answer.split(">")) if answer else (),
            shown=tuple(self.text("shown")),
            position=position,
            seconds=self.seconds("rt"),
        )

    def require_format(self, known: int) -> None:
        """Refuse data that a later pwexp wrote."""
        stored = {"format_version": self.whole("format_version")}
        require_format_version(stored, name=self.place, supported=known)

    def require_same(self, name: str, other: "Fields") -> None:
        """Refuse a run in which something changes that holds for a whole run."""
        if self.text(name) != other.text(name):
            raise InputError(
                f"{self.place}: {name} is {self.text(name)!r}, but {other.text(name)!r} earlier in the same "
                f"run ({other.place}). The study was replaced during the run, or the file was edited."
            )

    def _refuse(self, name: str, rule: str) -> InputError:
        return InputError(
            f"{self.place}: {name} is {show(self.text(name))}, but must be {rule}. "
            "Use the file as the platform saved it, without passing it through a spreadsheet."
        )


def table_rows(blob: Blob, names: Collection[str]) -> list[Fields]:
    """Return the rows of a table. One that is cut short is refused, for it would pass for a drop-out."""
    table = read_table(blob, expect=names)
    if table.delimiter and len(table.rows) and table.surplus[-1] < 0:
        raise InputError(
            f"{blob.name}, row {table.rows[-1]}: the last row has fewer cells than the header, so the file "
            "is cut short. Download it again."
        )
    columns = list(map(name_key, table.frame.columns))
    rows = []
    for number, cells in zip(table.rows, table.frame.to_numpy().tolist(), strict=True):
        if count_names(cells, names) < len(names):
            # Of two names with one key, the first is the platform's own.
            values = dict(zip(reversed(columns), reversed(cells), strict=True))
            rows.append(Fields(f"{blob.name}, row {number}", values))
        elif any(name_key(cell) not in ("", name) for cell, name in zip(cells, columns, strict=True)):
            raise InputError(
                f"{blob.name}, row {number}: a second header with other columns begins here, so the rows "
                "below do not fit the first. Give each download as a file of its own."
            )
    return rows
