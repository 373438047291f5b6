"""The researcher's own questions on paper: their numbers, and what is typed for them."""

import re
from itertools import count

from pwexp.platforms.cells import typed_number, whole_number_in
from pwexp.stimuli.own_questions import OwnQuestion
from pwexp.stimuli.survey import Survey

# Begins the entry sheet's column "trial" in their rows. No trial id has a colon.
PREFIX = "own:"


def own_numbers(survey: Survey) -> dict[str, str]:
    """Return the number printed above each: A1 and on before the trials, and B1 and on after them."""
    parts = {"A": survey.asked("before"), "B": survey.asked("after")}
    return {q.id: f"{part}{n}" for part, questions in parts.items() for n, q in zip(count(1), questions)}


def to_type(question: OwnQuestion) -> str:
    """Say in the entry sheet what belongs in the answer's cell."""
    return f"{question.rule}, with spaces between" if question.type == "multiple" else question.rule


def stored(question: OwnQuestion, typed: str) -> str:
    """Return a typed cell as the answer is stored. What cannot be read stays as it is, to be refused later."""
    if question.type == "text":
        return typed
    if question.type == "number":
        return typed_number(typed)
    if (number := whole_number_in(typed)) is not None and not (question.type == "multiple" and "," in typed):
        return str(number)
    # Not by commas: a spreadsheet may take 2,10 for a number, and save it as 2,1.
    return "|".join(re.split(r"\s*[\s;|]\s*", typed))
