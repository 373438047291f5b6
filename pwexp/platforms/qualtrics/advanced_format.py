"""A survey in Qualtrics' Advanced Format, a text file for when the survey file is refused."""

from collections.abc import Iterator, Sequence

from pwexp.platforms.base import STUDY_PREFIX, Settings
from pwexp.platforms.qualtrics import names
from pwexp.platforms.qualtrics.markup import option_html, page_html, prompt_html, text_html
from pwexp.stimuli.survey import Survey

_KINDS = {"choice": "MC:SingleAnswer:Vertical", "ranking": "RO"}


def advanced_format_text(survey: Survey, settings: Settings) -> str:
    """Return the first version of the questionnaire. The format has no logic that could assign others."""
    return "\n".join(_lines(survey, settings)) + "\n"


def _lines(survey: Survey, settings: Settings) -> Iterator[str]:
    yield "[[AdvancedFormat]]"
    yield from (f"[[ED:{field}]]" for field in names.PROLIFIC_FIELDS)
    yield f"[[ED:{names.STUDY_FIELD}:{STUDY_PREFIX}{survey.fingerprint}]]"
    yield f"[[ED:{names.VERSION_FIELD}:1]]"
    yield from ("", f"[[Block:{names.CONSENT_TAG}]]")
    consent = page_html(survey, survey.consent, heading=survey.title)
    answers = [text_html(survey.labels[key]) for key in ("agree", "decline")]
    yield from _question(_KINDS["choice"], names.CONSENT_TAG, consent, answers)
    yield from _text_block(survey, "instructions", survey.instructions)
    for section in survey.versions[0]:
        if section.introduction:
            yield from _text_block(survey, f"intro_{section.name}", section.introduction)
        yield from ("", f"[[Block:{section.name}{'_shuffle' if section.shuffle else ''}]]")
        for number, question in enumerate(section.questions):
            if number:
                yield from ("", "[[PageBreak]]")
            prompt = prompt_html(survey, question, drag=settings.drag)
            choices = [option_html(survey, option) for option in question.options]
            yield from _question(_KINDS[question.answer_format], question.trial, prompt, choices)
    yield from _text_block(survey, "closing", survey.closing)


def _text_block(survey: Survey, name: str, text: str) -> list[str]:
    return ["", f"[[Block:{name}]]", *_question("DB", name, page_html(survey, text))]


def _question(kind: str, tag: str, text: str, choices: Sequence[str] = ()) -> list[str]:
    return [
        "",
        f"[[Question:{kind}]]",
        f"[[ID:{tag}]]",
        text,
        *(["[[Choices]]", *choices] if choices else []),
    ]
