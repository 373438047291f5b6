"""Who answered: ids, covariates, and answers given twice."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from pwexp.files.columns import Codes, Column, combine
from pwexp.files.tables import UNNAMED, frame_rows
from pwexp.files.values import FALSE, NOT_AVAILABLE, TRUE, BadValue, code_key, parse_number, show
from pwexp.responses.columns.questions import Questions
from pwexp.responses.sheet import Mask, Sheet, objects

_ROUNDED_ID = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}")
# Leading zeros and very long numbers mark an id, and a slash a date or a label.
_NO_QUANTITY = re.compile(r"^0[0-9]|^[0-9]{16}|^[0-9]+/[0-9]+$|^\(", re.MULTILINE)
_FEW_LEVELS = 20


def read_participants(sheet: Sheet) -> Column:
    """Return the ids as typed, but for spaces around them. ``NA`` is an id like any other."""
    ids = sheet.columns["participant"].map(str.strip)
    sheet.flag(~ids.where(), "participant", "The participant is empty. Give every row an id.", "participant")
    spellings: dict[str, str] = {}
    cautions = {}
    for code, name in enumerate(ids.values):
        other = spellings.setdefault(unicodedata.normalize("NFC", name).casefold(), name)
        if other != name:
            message = (
                f"{show(name)} and {show(other)} count as two people. If they are one, spell them alike."
            )
            cautions[code] = BadValue("participant", message)
        elif "+" in name and _ROUNDED_ID.fullmatch(name):
            message = (
                f"{show(name)} looks like a long id that a spreadsheet rounded, which can merge people. "
                "Go back to the original file, and open the column as text."
            )
            cautions[code] = BadValue("participant", message)
    sheet.flag_each(ids.codes, cautions, "participant", severity="caution")
    return ids


def read_covariates(sheet: Sheet) -> dict[str, Any]:
    """Return the other columns: as numbers or truth values where every value is one, and else as text."""
    covariates = {}
    if "simulated" in sheet.columns:
        covariates["simulated"] = sheet.numbers("simulated", _parse_simulated) == 1
    for name, raw in sheet.columns.items():
        if name not in sheet.used:
            # A column that only looked like a standard one, such as "Rank" or "N", keeps its own name.
            label = sheet.label(name)
            label = (
                name if label in sheet.used or label in covariates or name.endswith("_original") else label
            )
            covariates[label] = _typed(sheet, name, _tidy(sheet, raw))
    return covariates


def check_repeats(sheet: Sheet, ids: Column, questions: Questions, answered: Mask) -> None:
    """Report a participant's second answer to a trial, unless a column such as ``session`` sets it apart."""
    trials = sheet.text("trial")
    # Rows with no answer or no trial repeat nothing.
    alone = np.where(answered & (questions.codes >= 0) & ~sheet.bad, -1, np.arange(len(sheet)))
    keys = [alone, ids.codes, trials.codes, questions.codes, sheet.text("block").map(str.lower).codes]
    if not _repeats(keys)[0].any():
        return
    others = {name: sheet.text(name) for name in sheet.columns if name not in sheet.used}
    # Row numbers and response times differ between any two rows, so they prove no second sitting.
    coarse = [
        column.codes
        for name, column in others.items()
        if len(column.values) <= max(_FEW_LEVELS, len(sheet) // 4) and not name.startswith(UNNAMED)
    ]
    fine = [column.codes for name, column in others.items() if not name.startswith(UNNAMED)]
    same, earlier = _repeats([*keys, *fine])
    same &= trials.where()
    faults = {
        row: BadValue(
            "repeat",
            f"Participant {show(ids[row])} answered trial {show(trials[row])} in row {sheet.rows[row]} already. "
            "Delete the repeat, or add a column such as session that tells the answers apart.",
        )
        for row in np.unique(earlier[same]).tolist()
    }
    sheet.flag_each(earlier, faults, where=same)
    message = (
        "The participant answered the same options in an earlier row. Both answers are kept. If that is "
        "meant, give each showing its own trial id or add a column such as session."
    )
    sheet.flag(_repeats([*keys, *coarse])[0] & ~same, "repeat", message, severity="caution")


def _repeats(keys: list[Any]) -> tuple[Mask, Codes]:
    codes, first = combine(keys)
    return first[codes] != np.arange(len(codes)), first[codes]


def _parse_simulated(text: str) -> float:
    if code_key(text) not in TRUE | FALSE:
        raise BadValue(
            "covariate", f"{show(text)} does not say whether the row is simulated. Write true or false."
        )
    return float(code_key(text) in TRUE)


def _tidy(sheet: Sheet, raw: Column) -> Column:
    column = raw.map(str.strip).map(lambda text: "" if text.lower() in NOT_AVAILABLE else text)
    codes = sheet.layout.missing
    return column.map(lambda text: "" if code_key(text) in codes else text) if codes else column


def _typed(sheet: Sheet, name: str, column: Column) -> Any:
    if any(column.values) and all(value.lower() in ("true", "false", "") for value in column.values):
        truths = [value.lower() == "true" if value else None for value in column.values]
        return np.array(truths, dtype=object if None in truths else bool)[column.codes]
    if (numbers := _numbers(sheet, name, column)) is not None:
        whole = np.all((numbers == np.floor(numbers)) & (np.abs(numbers) < 1e15))
        return (numbers.astype(np.int64) if whole else numbers)[column.codes]
    spellings: dict[str, str] = {}
    levels = column.values
    if len(levels) <= _FEW_LEVELS:
        levels = [spellings.setdefault(value.casefold(), value) for value in levels]
        if merged := [
            f"{show(a)} as {show(b)}" for a, b in zip(column.values, levels, strict=True) if a != b
        ]:
            message = f"Letter case is ignored, which reads {', '.join(merged)}. Rename values that differ."
            sheet.note("covariate", message, name, severity="caution")
    return objects(value or None for value in levels)[column.codes]


def _numbers(sheet: Sheet, name: str, column: Column) -> Any:
    if _NO_QUANTITY.search("\n".join(column.values)):
        return None
    notation, numbers, faults, ambiguous = sheet.notation(name), [], {}, False
    for code, value in enumerate(column.values):
        try:
            numbers.append(parse_number(value, notation) if value else np.nan)
        except BadValue as fault:
            faults[code] = BadValue("covariate", f"{fault} Until then the whole column counts as text.")
            ambiguous |= fault.kind == "ambiguous"
            if len(faults) > _FEW_LEVELS:
                break
    if not faults:
        return np.array(numbers)
    # A few words among many numbers are slips. Otherwise the column is text, and nothing is wrong.
    if ambiguous or len(faults) < min(np.isfinite(numbers).sum(), _FEW_LEVELS):
        sheet.flag_each(column.codes, faults, name, severity="caution")
    return None


def keep_types(covariates: dict[str, Any], frame: pd.DataFrame, rows: Codes) -> None:
    """Give a DataFrame's categorical and date columns back their type, which text cannot hold."""
    for name, dtype in frame.dtypes.items() if frame.columns.is_unique else ():
        if name in covariates and name != "simulated" and (dtype.name == "category" or dtype.kind in "mM"):
            numbers = frame_rows(frame)
            covariates[name] = frame[name].array.take(np.searchsorted(numbers, rows))
