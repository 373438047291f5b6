"""The questions of a QSF file, with the keys that real exports give each kind."""

from collections.abc import Sequence
from typing import Any, TypeAlias

Payload: TypeAlias = dict[str, Any]

_TIMER_CHOICES = ("First Click", "Last Click", "Page Submit", "Click Count")


def single_choice(qid: str, tag: str, text: str, choices: Sequence[str], *, shuffle: bool) -> Payload:
    """Return a question on which one choice must be picked."""
    return {
        **_question(qid, tag, text, "MC", "SAVR"),
        "SubSelector": "TX",
        **_choices(choices),
        "Validation": _forced(),
        **(_shuffled() if shuffle else {}),
    }


def ranking(qid: str, tag: str, text: str, choices: Sequence[str], drag: bool) -> Payload:
    """Return a question on which the choices must be ranked.

    A dragged list works in either layout and is always whole, but is stored as unanswered if it is left as
    it stands. Radio buttons have no starting order, but forcing them does not demand every rank.
    """
    return {
        **_question(qid, tag, text, "RO", "DND" if drag else "RB"),
        "DefaultChoices": False,
        "SubSelector": "TX",
        **_choices(choices),
        "Validation": _forced(),
        "GradingData": [],
        **_shuffled(),
    }


def text_entry(qid: str, tag: str, text: str) -> Payload:
    """Return a box for several lines of text."""
    payload = _entry(qid, tag, text, "ML")
    payload["Configuration"] |= {"InputWidth": 575, "InputHeight": 120}
    return payload


def number_entry(
    qid: str, tag: str, text: str, low: float | None, high: float | None, whole: bool
) -> Payload:
    """Return a line that takes only a number in a range."""
    payload = _entry(qid, tag, text, "SL")
    limits = {key: "" if limit is None else f"{limit:.15g}" for key, limit in (("Min", low), ("Max", high))}
    payload["Validation"]["Settings"] |= {
        "Type": "ContentType",
        "ContentType": "ValidNumber",
        "ValidDateType": "DateWithFormat",
        "ValidPhoneType": "ValidUSPhone",
        "ValidZipType": "ValidUSZip",
        "ValidNumber": limits | {"NumDecimals": "0" if whole else ""},
    }
    return payload


def descriptive_text(qid: str, tag: str, text: str) -> Payload:
    """Return text with nothing to answer."""
    return {
        **_question(qid, tag, text, "DB", "TB"),
        "DefaultChoices": False,
        "ChoiceOrder": [],
        "Validation": {"Settings": {"Type": "None"}},
        "GradingData": [],
    }


def timer(qid: str, tag: str, *, wait: int = 0) -> Payload:
    """Return the hidden question that times a page, and holds back its button for ``wait`` seconds."""
    payload = {
        **_question(qid, tag, "Timing", "Timing", "PageTimer"),
        "DefaultChoices": False,
        "Configuration": {"QuestionDescriptionOption": "UseText", "MinSeconds": str(wait), "MaxSeconds": "0"},
        "QuestionDescription": "Timing",
        **_choices(_TIMER_CHOICES),
        "GradingData": [],
    }
    del payload["ChoiceOrder"], payload["DataVisibility"]
    return payload


def _entry(qid: str, tag: str, text: str, selector: str) -> Payload:
    return {
        **_question(qid, tag, text, "TE", selector),
        "DefaultChoices": False,
        "Validation": _forced(),
        "GradingData": [],
        "SearchSource": {"AllowFreeResponse": "false"},
    }


def _question(qid: str, tag: str, text: str, kind: str, selector: str) -> Payload:
    return {
        "QuestionText": text,
        "DataExportTag": tag,
        "QuestionType": kind,
        "Selector": selector,
        "DataVisibility": {"Private": False, "Hidden": False},
        "Configuration": {"QuestionDescriptionOption": "SpecifyLabel"},
        "QuestionDescription": tag,
        "Language": [],
        "NextChoiceId": 1,
        "NextAnswerId": 1,
        "QuestionID": qid,
    }


def _choices(choices: Sequence[str]) -> Payload:
    # With ids 1..n in that order and no recodes, a choice's id, its position and its exported number
    # are the same, whichever of them an export uses.
    ids = [str(number) for number in range(1, len(choices) + 1)]
    return {
        "Choices": {key: {"Display": choice} for key, choice in zip(ids, choices, strict=True)},
        "ChoiceOrder": ids,
        "NextChoiceId": len(choices) + 1,
    }


def _forced() -> Payload:
    return {"Settings": {"ForceResponse": "ON", "ForceResponseType": "ON", "Type": "None"}}


def _shuffled() -> Payload:
    return {"Randomization": {"Advanced": None, "Type": "All", "TotalRandSubset": ""}}
