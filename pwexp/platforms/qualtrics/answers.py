"""The answers in a Qualtrics record, as option letters."""

import html
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from pwexp.errors import InputError, PwexpWarning, emit
from pwexp.platforms.base import Reply
from pwexp.platforms.cells import number_in, quoted, whole_number_in
from pwexp.platforms.qualtrics import names
from pwexp.platforms.qualtrics.formats import FORMATS, SEEN_BUT_SKIPPED, Unreadable, is_blank
from pwexp.platforms.qualtrics.layouts import Column, Role, Sheet, assign_roles
from pwexp.platforms.qualtrics.markup import option_html, text_html
from pwexp.stimuli.survey import Question, Survey
from pwexp.stimuli.wording.direction import without_isolates

_BLOCK_ORDER = re.compile(r"(?:FL_\d+_DO|DO-BR-FL_\d+)(?:_(.+))?", re.IGNORECASE)


class Answers:
    """Reads one export's records against the survey that it came from."""

    def __init__(self, sheet: Sheet, survey: Survey) -> None:
        self._survey, self.questions = survey, survey.questions
        timers = {names.timer_tag(trial): qid for trial, qid in names.timer_ids(survey).items()}
        ids = {names.CONSENT_TAG: names.CONSENT_ID, **names.question_ids(survey), **timers}
        self._roles = assign_roles(sheet, ids)
        self._wordings = {
            trial: _wordings([(option.text, option_html(survey, option)) for option in question.options])
            for trial, question in self.questions.items()
        }
        labels = [survey.labels["agree"], survey.labels["decline"]]
        self._wordings[names.CONSENT_TAG] = _wordings([(label, text_html(label)) for label in labels])
        self._block_orders = [
            (column, match[1]) for column in sheet.columns if (match := _BLOCK_ORDER.fullmatch(column.name))
        ]
        self._require_columns(sheet)

    def consent(self, record: list[str]) -> bool | None:
        """Return whether consent was given, or None if the question was not answered."""
        cell = self._cell(record, Role(names.CONSENT_TAG, "answer"))
        return None if is_blank(cell) else self._choice(names.CONSENT_TAG, cell, 2) == 1

    def reply(self, record: list[str], question: Question, position: int | None) -> Reply | None:
        """Return what a record holds for one trial, or None if it holds nothing."""
        cells = [self._cell(record, role) for role in FORMATS[question.answer_format].roles(question)]
        if not any(cells):
            return None
        number_of = partial(self._choice, question.trial, n_choices=len(question.options))
        read = FORMATS[question.answer_format].read
        reply = Reply() if all(map(is_blank, cells)) else read(question, cells, number_of)
        timer = names.timer_tag(question.trial)
        time = self._cell(record, Role(timer, "submit")) or self._cell(record, Role(timer, "numbered", 3))
        seconds = None if is_blank(time) else number_in(time)
        return replace(reply, shown=self._shown(record, question), position=position, seconds=seconds)

    def positions(self, record: list[str], version: int) -> dict[str, int]:
        """Return each trial's place in a participant's order, as far as the viewing order was exported."""
        within: dict[str, int | None] = {}
        for column, child in self._block_orders:
            if cell := record[column.index]:
                listed = {trial: place for place, trial in enumerate(cell.casefold().split("|"), 1)}
                within |= {child.casefold(): whole_number_in(cell)} if child else listed
        positions, passed = {}, 0
        for section in self._survey.versions[version - 1]:
            is_shuffled = section.shuffle and len(section.questions) > 1
            for listed_place, question in enumerate(section.questions, 1):
                place = within.get(question.trial.casefold()) if is_shuffled else listed_place
                if place and place > 0:
                    positions[question.trial] = passed + place
            passed += len(section.questions)
        return positions

    def _cell(self, record: list[str], role: Role) -> str:
        columns = self._roles.get(role, [])
        if len(columns) == 1:
            return record[columns[0].index]
        cells = {record[column.index] for column in columns} - {""}
        if len(cells) > 1 and role.kind in ("answer", "numbered"):
            raise Unreadable(
                f"{len(columns)} columns are called {columns[0].name!r}, and they hold "
                f"{' and '.join(map(quoted, sorted(cells)))}. Delete the one that is not this study's."
            )
        return cells.pop() if len(cells) == 1 else ""

    def _choice(self, tag: str, cell: str, n_choices: int) -> int:
        if (number := self._match(tag, cell, n_choices)) is None:
            raise Unreadable(
                f"the answer {quoted(cell)} to {tag} matches none of its {n_choices} options. It must be a "
                f"number from 1 to {n_choices}, an option's exact wording, empty or {SEEN_BUT_SKIPPED}. "
                "Download the responses again as numeric values, which do not depend on the wording."
            )
        return number

    def _match(self, tag: str, cell: str, n_choices: int) -> int | None:
        numbers = set(self._wordings[tag].get(_squashed(_without_markup(cell)), ()))
        if (number := whole_number_in(cell)) is not None and 1 <= number <= n_choices:
            numbers.add(number)
        return numbers.pop() if len(numbers) == 1 else None

    def _shown(self, record: list[str], question: Question) -> tuple[str, ...]:
        trial, numbers = question.trial, range(1, len(question.options) + 1)
        if listed := self._cell(record, Role(trial, "order")):
            order = [self._match(trial, part, len(numbers)) or 0 for part in listed.split("|")]
        else:
            at = {whole_number_in(self._cell(record, Role(trial, "place", n))): n for n in numbers}
            order = [at.get(place, 0) for place in numbers]
        is_whole = sorted(order) == list(numbers)
        return tuple(question.options[number - 1].letter for number in order) if is_whole else ()

    def _require_columns(self, sheet: Sheet) -> None:
        absent = []
        for trial, question in self.questions.items():
            expected = FORMATS[question.answer_format].roles(question)
            found = [
                role for role in self._roles if role.tag == trial and role.kind in ("answer", "numbered")
            ]
            if not found:
                absent.append(trial)
            elif set(found) != set(expected) or any(self._mislabelled(question, found)):
                listed = ", ".join(column.name for role in found for column in self._roles[role])
                raise InputError(
                    f"{sheet.name}: the columns of {trial} ({listed}) do not fit its {len(question.options)} "
                    "options in their order. The question was changed in Qualtrics, or columns were "
                    "removed. Undo the change, and download all columns again."
                )
        if Role(names.CONSENT_TAG, "answer") not in self._roles or len(absent) == len(self.questions):
            missing = "any trial" if len(absent) == len(self.questions) else "the consent question"
            raise InputError(
                f"{sheet.name} has no column for {missing}. Download the responses again with all columns, "
                "and without the option that uses internal ids in the header."
            )
        asked = self._asked(sheet)
        if absent := [trial for trial in sorted(absent) if trial in asked]:
            emit(
                [PwexpWarning(f"{sheet.name} has no column for {', '.join(absent)}, which count as skipped.")]
            )

    def _mislabelled(self, question: Question, roles: Sequence[Role]) -> Iterator[Column]:
        """Yield the rank columns whose label names another option than their number does."""
        for role in roles:
            for column in self._roles[role]:
                tail = re.sub(rf"^.*?{re.escape(question.trial)}\s*-", "", column.label)
                meant = self._wordings[question.trial].get(_squashed(tail), {role.choice})
                if role.kind == "numbered" and role.choice not in meant:
                    yield column

    def _asked(self, sheet: Sheet) -> set[str]:
        columns = sheet.named(names.VERSION_FIELD)
        used = {whole_number_in(row[column.index]) for row in sheet.records.values() for column in columns}
        versions = [sections for number, sections in enumerate(self._survey.versions, 1) if number in used]
        return {q.trial for sections in versions for section in sections for q in section.questions}


def _wordings(choices: Sequence[tuple[str, str]]) -> Mapping[str, set[int]]:
    """Map every form in which an export may give a choice (its text, its HTML) to the choice's number."""
    wordings: dict[str, set[int]] = {}
    for number, (text, markup) in enumerate(choices, 1):
        bare, spaced = (re.sub(r"<[^>]*>", gap, markup) for gap in ("", " "))
        for form in (text, markup, bare, html.unescape(spaced), text_html(text)):
            wordings.setdefault(_squashed(form), set()).add(number)
    return wordings


@lru_cache(maxsize=4096)
def _without_markup(cell: str) -> str:
    """Return the words of a choice that kept its HTML, since another release may draw another picture."""
    return html.unescape(re.sub(r"<[^>]*>", "", cell)) if cell.startswith("<div dir=") else cell


@lru_cache(maxsize=4096)
def _squashed(text: str) -> str:
    """Return text without the spaces and line breaks that removing tags may add or lose."""
    return "".join(unicodedata.normalize("NFC", without_isolates(text)).split())
