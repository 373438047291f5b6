"""The pages that a browser draws, which the oTree export shares so that both show the same stimuli."""

from importlib.resources import files
from typing import Any

from pwexp.designs.survey import Question, Survey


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


def asset(name: str) -> str:
    """Return one of the scripts, styles or templates that ship with the package."""
    return (files("pwexp.platforms.jspsych") / "assets" / name).read_text(encoding="utf-8")


def _question(question: Question) -> dict[str, Any]:
    return {
        "trial": question.trial,
        "answer_format": question.answer_format,
        "prompt": question.prompt,
        "options": [
            {"letter": option.letter, "text": option.text, "picture": option.picture_svg}
            for option in question.options
        ],
    }
