"""The researcher's own questions in Qualtrics: how each is asked, and read from its columns."""

from collections.abc import Iterator
from dataclasses import replace

from pwexp.errors import PwexpWarning, emit
from pwexp.files.values import show
from pwexp.platforms.cells import name_key, typed_number, whole_number_in
from pwexp.platforms.qualtrics import flow, names, questions
from pwexp.platforms.qualtrics.choices import Wordings
from pwexp.platforms.qualtrics.formats import Unreadable, is_blank
from pwexp.platforms.qualtrics.layouts import Column, Role, Sheet, assign_roles
from pwexp.platforms.qualtrics.markup import page_html, text_html
from pwexp.platforms.qualtrics.questions import Payload
from pwexp.stimuli.own_questions import OwnQuestion
from pwexp.stimuli.survey import Survey

# The question types of the Advanced Format.
TEXT_TYPES = {
    "number": "TE:SingleLine",
    "text": "TE:Essay",
    "choice": "MC:SingleAnswer:Vertical",
    "multiple": "MC:MultipleAnswer:Vertical",
    "scale": "MC:SingleAnswer:Horizontal",
}


def ask(survey: Survey, question: OwnQuestion) -> Payload:
    """Return the question for the survey file."""
    qid, text = names.own_ids(survey)[question.id], page_html(survey, question.text, question.hint)
    if question.type == "number":
        asked = questions.number_entry(
            qid, question.id, text, question.minimum, question.maximum, question.whole
        )
    elif question.type == "text":
        asked = questions.text_entry(qid, question.id, text)
    else:
        choices = list(map(text_html, question.options))
        asked = questions.single_choice(qid, question.id, text, choices, shuffle=False)
        asked["Selector"] = {"choice": "SAVR", "multiple": "MAVR", "scale": "SAHR"}[question.type]
        if question.type == "scale":
            asked["Configuration"]["LabelPosition"] = "BELOW"
    asked["Validation"]["Settings"]["ForceResponse"] = "ON" if question.required else "OFF"
    return asked


def if_ineligible(survey: Survey, question: OwnQuestion, nodes: list[Payload]) -> Payload:
    """Run the nodes for those whom a question screens out."""
    qid = names.own_ids(survey)[question.id]
    if question.type == "number":
        return flow.if_outside(qid, question.id, question.eligible_min, question.eligible_max, nodes)
    choices = [question.codes.index(code) + 1 for code in question.eligible]
    return flow.unless_picked(qid, question.id, choices, nodes)


class OwnAnswers:
    """Reads them in one download, of numbers or of choice text, with tick boxes in one column or in many."""

    def __init__(self, sheet: Sheet, survey: Survey) -> None:
        self._questions = survey.own_questions
        ids = names.own_ids(survey)
        self._columns: dict[Role, Column] = {}
        for role, columns in assign_roles(
            _with_bare_ids(sheet), {names.CONSENT_TAG: names.CONSENT_ID, **ids}
        ).items():
            self._columns[role] = next((column for column in columns if not column.holds_labels), columns[0])
        self._wordings = {
            q.id: Wordings([(text, text_html(text)) for text in q.options]) for q in self._questions
        }
        if absent := [name for name in ids if all(role.tag != name for role in self._columns)]:
            emit(
                [PwexpWarning(f"{sheet.name} has no column for {', '.join(absent)}, which count as skipped.")]
            )

    def read(self, record: list[str], place: str) -> tuple[dict[str, str], list[str]]:
        """Return a record's answers by id, and what could not be read."""
        answers, problems = {}, []
        # The options of a scale from 0 to 10 have the numbers 1 to 11. Consent shows which the download has.
        is_numeric = whole_number_in(self._cell(record, Role(names.CONSENT_TAG, "answer"))) is not None
        for question in self._questions:
            try:
                answers[question.id] = self._answer(record, question, is_numeric)
            except Unreadable as problem:
                problems.append(f"{place}: {problem}")
        return answers, problems

    def _answer(self, record: list[str], question: OwnQuestion, is_numeric: bool) -> str:
        cell = self._cell(record, Role(question.id, "answer"))
        # -99 is Qualtrics' code for a skipped question, unless it is an answer that had to be given.
        if question.type == "number" and question.required and question.can_hold(typed_number(cell)):
            return typed_number(cell)
        if not question.options:
            return "" if is_blank(cell) else typed_number(cell) if question.type == "number" else cell
        picked = set() if is_blank(cell) else set(self._picked(question, cell, is_numeric))
        for number in range(1, len(question.options) + 1) if question.type == "multiple" else ():
            box = self._cell(record, Role(question.id, "numbered", number))
            # Zero may mark a box that was seen and left empty.
            if not is_blank(box) and not (is_numeric and whole_number_in(box) == 0):
                picked.add(number)
        return "|".join(question.codes[number - 1] for number in sorted(picked))

    def _picked(self, question: OwnQuestion, cell: str, is_numeric: bool) -> Iterator[int]:
        """Yield the numbers of the choices in a cell. Commas join several, and may also stand within one."""
        wordings, parts = (
            self._wordings[question.id],
            cell.split(",") if question.type == "multiple" else [cell],
        )
        while parts:
            for length in range(len(parts), 0, -1):
                text = ",".join(parts[:length])
                found = {whole_number_in(text) or 0} if is_numeric and length == 1 else set()
                found = found if is_numeric else wordings.exactly(text)
                if len(found) == 1 and 1 <= min(found) <= len(question.options):
                    yield min(found)
                    parts = parts[length:]
                    break
            else:
                raise Unreadable(
                    f"the answer {show(cell)} to {question.id} matches none of its {len(question.options)} "
                    "options. A choice was added, recoded or reworded in Qualtrics. Correct or empty the cell."
                )

    def _cell(self, record: list[str], role: Role) -> str:
        return record[self._columns[role].index] if role in self._columns else ""


def _with_bare_ids(sheet: Sheet) -> Sheet:
    """What was typed has an import id that ends in _TEXT. The answer is known by the id without it."""
    return replace(sheet, columns=tuple(map(_bare, sheet.columns)))


def _bare(column: Column) -> Column:
    qid = column.import_id.removesuffix("_TEXT").removesuffix("-TEXT")
    if not qid.removeprefix("QID").isdigit():
        return column
    is_named_by_id = name_key(column.name) == name_key(column.import_id)
    return replace(column, import_id=qid, name=qid if is_named_by_id else column.name)
