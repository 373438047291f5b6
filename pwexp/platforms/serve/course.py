"""The course of a run: its steps, what the browser is sent for each, and the answers that each takes.

The browser learns neither a trial's id nor its options' letters, because those would give the checks away.
It gets the options as a, b, c in the order on the screen, and its answer is translated back here.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pwexp.files.values import LETTERS
from pwexp.stimuli.pages import example_content, page_content
from pwexp.stimuli.survey import Survey


class Step(NamedTuple):
    """One page of a run: its kind, the section, trial or own question on it, and option letters in the order shown."""

    page: str
    item: str = ""
    shown: str = ""


CONSENT = Step("consent")


def _choice(answer: str, letters: dict[str, str], _: dict[str, Any]) -> str | None:
    return letters.get(answer)


def _ranking(answer: str, letters: dict[str, str], _: dict[str, Any]) -> str | None:
    places = answer.split(">")
    return ">".join(letters[place] for place in places) if sorted(places) == sorted(letters) else None


def _rating(answer: str, letters: dict[str, str], question: dict[str, Any]) -> str | None:
    sign = 1 if letters["a"] == "a" else -1
    return {str(point["value"]): str(sign * point["value"]) for point in question["scale"]}.get(answer)


# For each answer format: from the browser's answer to the stored one, or None if the question cannot get it.
_FORMATS: dict[str, Callable[[str, dict[str, str], dict[str, Any]], str | None]] = {
    "choice": _choice,
    "ranking": _ranking,
    "graded": _rating,
}


class Course:
    """One version of a survey."""

    def __init__(self, survey: Survey, version: int) -> None:
        self.survey = survey
        self._sections = survey.versions[version - 1]
        content = page_content(survey)
        self._questions = content["questions"]
        self._own_pages = {page["id"]: page for page in content["own_questions"]}
        self._own = {question.id: question for question in survey.own_questions}
        self._total = sum(len(section.questions) for section in self._sections)
        self._texts = {
            Step(page): {"body": content[page]} for page in ("consent", "instructions", "debriefing")
        }
        self._texts |= {
            Step("introduction", s.name): {"body": s.before_example, **example_content(s)}
            for s in self._sections
        }

    def opening(self) -> list[Step]:
        """Return the steps that are the same in every arm, and come before one is assigned."""
        return [CONSENT, *(Step("own", question.id) for question in self.survey.asked("before"))]

    def draw(self, rng: random.Random) -> Iterator[Step]:
        """Yield the steps after the opening, with the questions and their options in a new random order."""
        if self.survey.instructions:
            yield Step("instructions")
        for section in self._sections:
            if section.introduction:
                yield Step("introduction", section.name)
            questions = section.questions
            for question in rng.sample(questions, len(questions)) if section.shuffle else questions:
                letters = [option.letter for option in question.options]
                yield Step("question", question.trial, "".join(rng.sample(letters, len(letters))))
        yield from (Step("own", question.id) for question in self.survey.asked("after"))
        if self.survey.debriefing:
            yield Step("debriefing")

    def screen(self, step: Step, number: int) -> dict[str, Any]:
        """Return the function of ``pages.js`` that draws a step, and its arguments. ``number`` counts questions."""
        if step.page == "own":
            return {"draw": "own", "question": self._own_pages[step.item]}
        if step.page != "question":
            return {"draw": "text", **self._texts[step], "buttons": _buttons(step)}
        question = self._questions[step.item]
        by_letter = {option["letter"]: option for option in question["options"]}
        options = [by_letter[letter] | {"letter": place} for place, letter in _letters(step).items()]
        return {
            "draw": "question",
            "question": question | {"trial": f"q{number}", "options": options},
            "shown": list(_letters(step)),
            "number": number,
            "total": self._total,
        }

    def stored(self, step: Step, answer: str) -> str | None:
        """Return the browser's answer as it is stored, or None if this step cannot get it."""
        if step.page == "own":
            return answer if self._own[step.item].accepts(answer) else None
        if step.page != "question":
            return answer if answer in _buttons(step) else None
        question = self._questions[step.item]
        return _FORMATS[question["answer_format"]](answer, _letters(step), question)

    def ending(self, step: Step, stored: str) -> str | None:
        """Return the state in which an answer ends a run early, if it does."""
        if step == CONSENT and stored == "decline":
            return "declined"
        return "screened_out" if step.page == "own" and self._own[step.item].screens_out(stored) else None


def _buttons(step: Step) -> list[str]:
    return ["agree", "decline"] if step == CONSENT else ["next"]


def _letters(step: Step) -> dict[str, str]:
    """Return the design's letter for each place on the screen."""
    return dict(zip(LETTERS, step.shown, strict=False))
