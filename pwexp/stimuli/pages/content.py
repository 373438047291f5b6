"""What the pages show, and the files that draw them."""

from dataclasses import asdict
from importlib.resources import files
from typing import Any

from pwexp.stimuli.survey import Question, Survey


def page_content(survey: Survey) -> dict[str, Any]:
    """Return what ``pages.js`` draws, ready for JSON. The answers to the checks are left out."""
    return {
        "fingerprint": survey.fingerprint,
        "title": survey.title,
        "language": survey.language,
        "direction": survey.direction,
        "consent": survey.consent,
        "instructions": survey.instructions,
        "closing": survey.closing,
        "labels": dict(survey.labels),
        "versions": [
            [
                {
                    "introduction": section.introduction,
                    "shuffle": section.shuffle,
                    "trials": [question.trial for question in section.questions],
                }
                for section in version
            ]
            for version in survey.versions
        ],
        "questions": {trial: _question(question) for trial, question in survey.questions.items()},
    }


def page_files() -> dict[str, str]:
    """Return the script that draws the pages, and their style sheet, by file name."""
    folder = files("pwexp.stimuli.pages")
    return {name: (folder / name).read_text(encoding="utf-8") for name in ("pages.js", "pages.css")}


def _question(question: Question) -> dict[str, Any]:
    return {
        "trial": question.trial,
        "answer_format": question.answer_format,
        "prompt": question.prompt,
        "options": [
            {"letter": option.letter, "text": option.text, "picture": option.picture_svg}
            for option in question.options
        ],
        **(
            {"scale": list(map(asdict, question.scale)), "headings": list(question.headings)}
            if question.scale
            else {}
        ),
    }
