"""What the pages show, and the files that draw them."""

from dataclasses import asdict
from importlib.resources import files
from typing import Any

from pwexp.stimuli.own_questions import LONGEST_TEXT, OwnQuestion
from pwexp.stimuli.survey import Option, Question, Row, Section, Survey


def page_content(survey: Survey) -> dict[str, Any]:
    """Return what ``pages.js`` draws, ready for JSON. The answers to the checks are left out."""
    return {
        "fingerprint": survey.fingerprint,
        "title": survey.title,
        "language": survey.language,
        "direction": survey.direction,
        "consent": survey.consent,
        "instructions": survey.instructions,
        "debriefing": survey.debriefing,
        "closing": survey.closing,
        "own_questions": [_own_question(question) for question in survey.own_questions],
        "labels": dict(survey.labels),
        "versions": [
            [
                {
                    "introduction": section.before_example,
                    **example_content(section),
                    "shuffle": section.shuffle,
                    "trials": [question.trial for question in section.questions],
                }
                for section in version
            ]
            for version in survey.versions
        ],
        "questions": {trial: _question(question, survey) for trial, question in survey.questions.items()},
    }


def course_content(survey: Survey) -> dict[str, Any]:
    """Return :func:`page_content`, and what an export needs to assign conditions and to screen."""
    own = ("instructions", "versions", "questions", "debriefing", "closing")
    pages = {name: page_content(shown) for name, shown in survey.conditions.items()}
    return page_content(survey) | {
        # A list, so that the order is certain.
        "conditions": [{"name": name, **{key: page[key] for key in own}} for name, page in pages.items()],
        "screening": {
            q.id: {"codes": q.eligible, "min": q.eligible_min, "max": q.eligible_max}
            for q in survey.own_questions
            if q.screens
        },
    }


def example_content(section: Section) -> dict[str, Any]:
    """Return the ``example`` that follows a section's introduction on its page, if it has one."""
    rows = [_row(row) | {"picture": row.picture_svg} for row in section.example]
    return {"example": {"rows": rows, "after": section.after_example}} if rows else {}


def page_files() -> dict[str, str]:
    """Return the script that draws the pages, and their style sheet, by file name."""
    folder = files("pwexp.stimuli.pages")
    return {name: (folder / name).read_text(encoding="utf-8") for name in ("pages.js", "pages.css")}


def _own_question(question: OwnQuestion) -> dict[str, Any]:
    shown = (
        "id",
        "type",
        "text",
        "hint",
        "when",
        "required",
        "options",
        "codes",
        "minimum",
        "maximum",
        "whole",
    )
    return {key: getattr(question, key) for key in shown} | {"longest": LONGEST_TEXT}


def _question(question: Question, survey: Survey) -> dict[str, Any]:
    return {
        "trial": question.trial,
        "answer_format": question.answer_format,
        "prompt": question.prompt,
        "options": list(map(_option, question.options)),
        **({"progress_bar": True} if survey.shows_progress else {}),
        **(
            {"scale": list(map(asdict, question.scale)), "headings": list(question.headings)}
            if question.scale
            else {}
        ),
    }


def _option(option: Option) -> dict[str, Any]:
    rows = {"rows": list(map(_row, option.rows))} if option.rows else {}
    return {"letter": option.letter, "text": option.text, "picture": option.picture_svg, **rows}


def _row(row: Row) -> dict[str, Any]:
    return {"kind": row.kind, "lines": row.lines}
