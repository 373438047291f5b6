"""The records of Qualtrics exports, as runs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pwexp.errors import PwexpWarning, emit
from pwexp.files import Blob
from pwexp.files.grids import header_key
from pwexp.platforms.base import STUDY_PREFIX, Run, RunKind
from pwexp.platforms.cells import dates_in, number_in, quoted, whole_number_in
from pwexp.platforms.qualtrics import names
from pwexp.platforms.qualtrics.answers import Answers
from pwexp.platforms.qualtrics.formats import SEEN_BUT_SKIPPED, Unreadable
from pwexp.platforms.qualtrics.layouts import Sheet, read_sheet
from pwexp.stimuli.survey import Survey

_FIELDS = {
    "id": ("ResponseId", "_recordId"),
    "start": ("StartDate",),
    "end": ("EndDate",),
    "status": ("Status",),
    "channel": ("DistributionChannel",),
    "finished": ("Finished",),
    "progress": ("Progress",),
    "seconds": ("Duration (in seconds)", "duration"),
    "prolific": (names.PROLIFIC_FIELDS[0],),
    "study": (names.STUDY_FIELD,),
    "version": (names.VERSION_FIELD,),
}
_IDENTIFYING = re.compile(
    r"ipaddress|name|emailaddress|recipient.*|external(data)?reference|location(latitude|longitude|accuracy)"
)
# A numeric status is a sum of these.
_PREVIEW, _TEST, _SPAM = 1, 2, 8
_HIGHEST_KNOWN = 63


def read(blobs: Sequence[Blob], survey: Survey | None = None) -> Iterator[Run]:
    """Yield one run for each record. Consent and answers are read in the records of ``survey`` alone."""
    for blob in blobs:
        sheet = read_sheet(blob)
        runs = list(_runs(sheet))
        if survey is None or all(run.fingerprint != survey.fingerprint for run in runs):
            yield from runs
            continue
        if not sheet.named(*_FIELDS["id"]):
            message = (
                f"{sheet.name} has no ResponseId column, so its rows cannot be matched with other files."
            )
            emit([PwexpWarning(message)])
        answers = Answers(sheet, survey)
        for run, record in zip(runs, sheet.records.values(), strict=True):
            yield _answered(run, record, answers, survey) if run.fingerprint == survey.fingerprint else run


def _runs(sheet: Sheet) -> Iterator[Run]:
    fields = {field: _values(sheet, *aliases) for field, aliases in _FIELDS.items()}
    dates = dates_in({*fields["start"], *fields["end"]} - {""})
    others = _other_columns(sheet)
    for position, (row, record) in enumerate(sheet.records.items()):
        cell = {field: values[position] for field, values in fields.items()}
        place, start, end = f"{sheet.name}, {row}", dates.get(cell["start"]), dates.get(cell["end"])
        kind, seconds = _kind(cell["status"], cell["channel"]), number_in(cell["seconds"])
        if seconds is None and start and end and cell["start"].count(":") != 1:  # Not in whole minutes.
            seconds = (end - start).total_seconds()
        if not any(cell[field] for field in ("end", "finished", "progress", "study")):
            kind = "empty"
        yield Run(
            place=place,
            response_id=cell["id"] or place,
            prolific_id=cell["prolific"],
            fingerprint=cell["study"].removeprefix(STUDY_PREFIX),
            version=whole_number_in(cell["version"]),
            kind=kind or "real",
            finished=_is_finished(cell["finished"], cell["progress"]),
            started=start,
            seconds=seconds,
            problems=() if kind else (_unknown_status(place, cell["status"]),),
            extra={name: _unless_missing(record[index]) for name, index in others.items()},
        )


def _answered(run: Run, record: list[str], answers: Answers, survey: Survey) -> Run:
    consent, replies, problems = None, {}, list(run.problems)
    is_assigned = run.version is not None and 1 <= run.version <= len(survey.versions)
    positions = answers.positions(record, run.version) if run.version and is_assigned else {}
    try:
        consent = answers.consent(record)
    except Unreadable as problem:
        problems.append(f"{run.place}: {problem}")
    for trial, question in answers.questions.items():
        try:
            if reply := answers.reply(record, question, positions.get(trial)):
                replies[trial] = reply
        except Unreadable as problem:
            problems.append(f"{run.place}: {problem}")
    return replace(run, consent=consent, replies=replies, problems=tuple(problems))


def _values(sheet: Sheet, *aliases: str) -> list[str]:
    """Return a field of every record, from the first column of that name in which it is filled."""
    indexes = [column.index for column in sheet.named(*aliases)]
    cells = ((_unless_missing(record[index]) for index in indexes) for record in sheet.records.values())
    return [next(filter(None, candidates), "") for candidates in cells]


def _unless_missing(cell: str) -> str:
    # Qualtrics masks a value that the account may not see with asterisks.
    return "" if cell == str(SEEN_BUT_SKIPPED) or not cell.strip("*") else cell


def _other_columns(sheet: Sheet) -> dict[str, int]:
    """Return the position of each column that may be kept, with repeated names told apart."""
    columns = [c for c in sheet.columns if c.name and not _IDENTIFYING.fullmatch(header_key(c.name))]
    total, seen = Counter(column.name for column in columns), Counter[str]()
    others = {}
    for column in columns:
        seen[column.name] += 1
        others[column.name + (f" ({seen[column.name]})" if total[column.name] > 1 else "")] = column.index
    return others


def _kind(status: str, channel: str) -> RunKind | None:
    """Return what a record is, or None if its status is an unknown code, or unknown words that alone could tell."""
    code, words, channel = whole_number_in(status) or 0, status.casefold(), channel.casefold()
    if code & _SPAM or "spam" in words:
        return "spam"
    if code & _PREVIEW or "preview" in words or channel == "preview":
        return "preview"
    if code & _TEST or "test" in words or "synthetic" in words or channel == "test":
        return "demo"
    if not 0 <= code <= _HIGHEST_KNOWN:
        return None
    is_known = number_in(status) is not None or words in ("", "ip address", "normal", "imported", "offline")
    return "real" if is_known or channel else None


def _unknown_status(place: str, status: str) -> str:
    other_form = "numeric values" if number_in(status) is None else "choice text"
    return (
        f"{place}: the Status {quoted(status)} is not known, so a preview cannot be told from a real "
        f"response. Download the responses again as {other_form}."
    )


def _is_finished(finished: str, progress: str) -> bool:
    if finished.casefold() in ("true", "false"):
        return finished.casefold() == "true"
    return number_in(finished) == 1 if number_in(finished) is not None else number_in(progress) == 100
