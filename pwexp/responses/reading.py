"""Read and check a response table."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pwexp.choice.trials import Trial
from pwexp.errors import InputError, PwexpWarning, emit
from pwexp.files.sources import Blob
from pwexp.files.tables import Source, load_table
from pwexp.responses.columns.answers import needed_columns, read_answers
from pwexp.responses.columns.cautions import add_cautions
from pwexp.responses.columns.covariates import keep_types, read_covariates
from pwexp.responses.columns.participants import check_identity, check_repeats, read_participants
from pwexp.responses.columns.questions import read_questions
from pwexp.responses.layout import NAMED, Layout
from pwexp.responses.problems import TITLES, CheckResult, Problem, count, locate, refusal
from pwexp.responses.reshaping.headers import find_kinds, rename_columns
from pwexp.responses.reshaping.long import is_long, widen
from pwexp.responses.reshaping.numeric import join_numeric_columns
from pwexp.responses.sheet import Sheet
from pwexp.responses.table import SKIPPED, Responses

_HEADER_MARKS = (*NAMED, "a_outcomes", "a_probs", "b_outcomes", "b_probs")


def read_responses(source: "Source | Responses", **layout: Any) -> Responses:
    """Return the checked answers in a file or DataFrame, or raise one error that lists its problems.

    Args:
        source: A CSV, workbook, SPSS, Stata or Parquet file; a DataFrame, which is not changed; or answers
            that were read already.
        **layout: How the table differs from the standard one:

            - ``columns``: the file's name for a standard column, as in ``{"participant": "subject"}``;
            - ``choices``: the option that each code stands for, as in ``{0: "a", 1: "b"}``;
            - ``missing``: further codes for a missing value, as in ``[-1]``;
            - ``domain``, ``population``: the value for rows that give none;
            - ``decimal``: ``"point"`` or ``"comma"``, where ``1,234`` could be either;
            - ``encoding``, ``sheet``: a text file's encoding, and a workbook's sheet;
            - ``drop_bad_rows``: leave out the rows with errors, and count them in ``dropped``.
    """
    if isinstance(source, Responses):
        if Layout.of(layout) not in (Layout(), Layout(drop_bad_rows=True)):
            raise InputError(
                "These answers were read already. Give layout options to read_responses instead."
            )
        return source
    result, responses = _examine(source, Layout.of(layout))
    if not result.ok or responses is None:
        errors = result.errors
        advice = "\n`pwexp check` lists every problem." if len(errors) > 3 else ""
        if responses is not None and _can_drop(errors, responses):
            advice += f"\nTo leave out the {count(result.n_rows - len(responses), 'row')} instead, use --drop-bad-rows."
        raise InputError(refusal(result.source, errors) + advice)
    emit(map(PwexpWarning, _warnings(result)))
    return responses


def check(source: Source, **layout: Any) -> CheckResult:
    """Return every problem in a response table. Takes the arguments of :func:`read_responses`.

    A file that cannot be read at all gives a result with that one problem.
    """
    options = Layout.of(layout)
    try:
        return _examine(source.table if isinstance(source, Responses) else source, options)[0]
    except InputError as error:
        name = (
            "the table"
            if isinstance(source, pd.DataFrame)
            else str(source.name if isinstance(source, Blob) else source)
        )
        return CheckResult(name, (Problem("file", str(error)),))


def parse_trials(source: Source, *, name: str | None = None) -> list[Trial]:
    """Return the trial in each row of a table like ``trials.csv``, which needs no participant or answer.

    ``name`` is what messages call the table.
    """
    sheet, _ = _open(source, Layout())
    sheet.name = name or sheet.name
    kinds = find_kinds(sheet)
    if _is_unusable(sheet):
        sheet.finish()
    questions = read_questions(sheet, kinds)
    sheet.finish()
    return [questions.trials[code] for code in questions.codes.tolist()]


def _open(source: Source, layout: Layout) -> tuple[Sheet, str]:
    marks = (*_HEADER_MARKS, *filter(None, layout.columns.values()))
    table = load_table(source, expect=marks, encoding=layout.encoding, sheet=layout.sheet, respell=False)
    sheet = Sheet(table, layout)
    rename_columns(sheet)
    if not len(sheet):
        raise InputError(f"{sheet.name} is empty but for a header. It needs a row for each answer.")
    join_numeric_columns(sheet)
    return sheet, table.checksum


def _is_unusable(sheet: Sheet) -> bool:
    return any(problem.kind == "columns" for problem in sheet.problems)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many small objects and no cycles, so searching them for garbage only costs time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def _examine(source: Source, layout: Layout) -> tuple[CheckResult, Responses | None]:
    sheet, checksum = _open(source, layout)
    if is_long(sheet) and not _is_unusable(sheet):
        widen(sheet)
    if _is_unusable(sheet):
        return CheckResult(sheet.name, sheet.sorted_problems()), None
    kinds = find_kinds(sheet)
    describable = not _is_unusable(sheet)
    complete = sheet.require(["participant", *needed_columns(sheet, kinds)])
    if not describable:
        return CheckResult(sheet.name, sheet.sorted_problems()), None
    questions = read_questions(sheet, kinds)
    if not complete:
        return CheckResult(sheet.name, sheet.sorted_problems()), None
    ids = read_participants(sheet)
    answers, answer_codes = read_answers(sheet, questions)
    covariates = read_covariates(sheet)
    if isinstance(source, pd.DataFrame):
        keep_types(covariates, source, sheet.rows)
    add_cautions(sheet, questions)
    check_identity(sheet, ids, questions, answer_codes != SKIPPED)
    check_repeats(sheet, ids, questions, answer_codes != SKIPPED)

    columns = {"participant": ids.array(), "trial": sheet.text("trial").array(), **questions.columns}
    index = pd.Index(sheet.rows, name="row")
    series = {name: pd.Series(v, index, v.dtype, copy=False) for name, v in {**columns, **covariates}.items()}
    table, trials, trial_codes = pd.DataFrame(series, copy=False), questions.trials, questions.codes
    good = ~sheet.bad
    if not good.all():
        trial_codes, kept = pd.factorize(trial_codes[good])
        table, trials, answer_codes = table[good], [trials[code] for code in kept], answer_codes[good]
    dropped = dict(sheet.reasons) if layout.drop_bad_rows else {}
    responses = Responses(
        table, tuple(trials), trial_codes, tuple(answers), answer_codes, sheet.name, checksum, dropped
    )
    n_answers = int(responses.answered.sum())
    if good.all() and not n_answers:
        sheet.note("choice", "No row has an answer. Check that it is the right column.", severity="caution")
    problems = sheet.sorted_problems()
    errors = [problem for problem in problems if problem.severity == "error"]
    ok = not errors or (layout.drop_bad_rows and _can_drop(errors, responses))
    n_participants = len(np.unique(ids.codes[good]))
    counts = len(sheet), n_participants, n_answers, len(responses) - n_answers
    return CheckResult(sheet.name, problems, *counts, dropped if ok else {}, ok), responses


def _can_drop(errors: Any, rest: Responses) -> bool:
    """Rows that only wait for a mapping or a decimal mark are sound, and dropping them would bias a fit."""
    return bool(rest.answered.any()) and all(e.rows and e.kind not in ("codes", "ambiguous") for e in errors)


def _warnings(result: CheckResult) -> list[str]:
    groups: dict[tuple[str, str], list[Problem]] = {}
    for caution in result.cautions:
        groups.setdefault((caution.kind, caution.column), []).append(caution)
    texts = [
        locate(result.source, group[0])
        + (f" `pwexp check` lists {len(group) - 1:,} more." * (len(group) > 1))
        for group in groups.values()
    ]
    if result.dropped:
        reasons = "; ".join(f"{TITLES[kind].lower()}: {n:,}" for kind, n in result.dropped.items())
        total = sum(result.dropped.values())
        texts.append(f"{result.source}: dropped {total:,} of {count(result.n_rows, 'row')} ({reasons}).")
    return texts
