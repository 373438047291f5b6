"""The answer in each row, checked against the options that the row offers."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pwexp.choice.trials import Answer
from pwexp.files.columns import Codes, cell_text, combine
from pwexp.files.values import LETTERS, MISSING_CODES, BadValue, code_key, show
from pwexp.responses.cells import parse_ranking
from pwexp.responses.columns.questions import Questions
from pwexp.responses.sheet import Sheet, objects
from pwexp.responses.table import SKIPPED

_USUAL_CODES = (-9999, -999, -99, 999, 9999)


def answer_text(answer: Answer) -> str:
    """Return an answer as the response table holds it.

    >>> answer_text((1, 0, 2))
    'b>a>c'
    """
    return ">".join(LETTERS[option] for option in answer) if isinstance(answer, tuple) else cell_text(answer)


def read_answers(sheet: Sheet, questions: Questions) -> tuple[list[Answer], Codes]:
    """Return the distinct answers and each row's position among them, and add their standard columns."""
    answers: dict[Answer, int] = {}
    codes = np.full(len(sheet), SKIPPED)
    if "choice" in sheet.columns:
        codes = _read_choices(sheet, questions, answers)
    if "ce" in sheet.used:
        stated = _read_amounts(sheet, questions)
        given = questions.priced & ~np.isnan(stated)
        amounts, inverse = np.unique(stated[given], return_inverse=True)
        codes[given] = inverse + len(answers)
        return [*answers, *amounts.tolist()], codes
    return list(answers), codes


def _read_choices(sheet: Sheet, questions: Questions, answers: dict[Answer, int]) -> Codes:
    column = sheet.text("choice")
    rankings = sheet.parse("choice", partial(_parse_choice, codes=sheet.codes))
    texts = objects(">".join(ranking or ()) for ranking in rankings)
    questions.columns["choice"] = texts[column.codes]
    pairs, first = combine([questions.offered, questions.priced, column.codes])
    positions, faults = [], {}
    for pair, row in enumerate(first.tolist()):
        ranking, bits = rankings[column.codes[row]], int(questions.offered[row])
        offered = [letter for place, letter in enumerate(LETTERS) if bits >> place & 1]
        positions.append(SKIPPED)
        if not ranking:
            continue
        if set(ranking) <= set(offered):
            positions[-1] = answers.setdefault(tuple(map(offered.index, ranking)), len(answers))
        elif len(offered) > 1:
            absent = next(letter for letter in ranking if letter not in offered)
            faults[pair] = BadValue(
                "choice",
                f"The answer {show(column[row])} names option {absent}, which was not offered: the row has "
                f"{', '.join(offered)}. Correct the answer, or fill in the option.",
            )
        elif questions.priced[row] and not offered:
            message = f"The row asks for a certainty equivalent, but has the choice {show(column[row])}."
            faults[pair] = BadValue("choice", f"{message} Put the answer in ce, and leave choice empty.")
    sheet.flag_each(pairs, faults, "choice")
    return np.array(positions, dtype=np.intp)[pairs]


def _parse_choice(text: str, codes: Mapping[str, str]) -> tuple[str, ...]:
    key = code_key(text)
    return () if key in MISSING_CODES and key not in codes else parse_ranking(text, codes)


def _read_amounts(sheet: Sheet, questions: Questions) -> np.ndarray:
    stated = questions.columns["ce"] = sheet.numbers("ce")
    message = (
        "The row is a choice, but has a certainty equivalent. Leave ce empty, or give it a row of its own."
    )
    sheet.flag(~questions.priced & (questions.offered > 0) & ~np.isnan(stated), "choice", message, "ce")
    high, low = questions.columns["high"], questions.columns["low"]
    outside = (high > low) & ((stated > high) | (stated < low))
    # So far out, a round code for "no answer" would swamp the fit.
    far = outside & (np.abs(stated / 2 - high / 4 - low / 4) > 0.6 * (high / 2 - low / 2))
    for code in _USUAL_CODES:
        message = (
            f"{code} lies far outside low to high, and is a usual code for no answer. Use --missing={code}."
        )
        sheet.flag(far & (stated == code), "range", message, "ce")
        outside &= ~(far & (stated == code))
    message = (
        "The certainty equivalent lies outside low to high, where no weighting can put it. It is kept, and "
        "counts as noise. Check it for a typing error or a lost minus sign."
    )
    sheet.flag(outside, "range", message, "ce", severity="caution")
    return stated
