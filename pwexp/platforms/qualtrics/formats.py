"""How each answer format is asked in Qualtrics, and read from its columns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from pwexp.files.values import show
from pwexp.platforms.base import Reply
from pwexp.platforms.cells import whole_number_in
from pwexp.platforms.qualtrics import questions
from pwexp.platforms.qualtrics.layouts import Role
from pwexp.platforms.qualtrics.markup import page_html
from pwexp.stimuli.survey import Question, Survey
from pwexp.stimuli.wording.direction import in_a_row

SEEN_BUT_SKIPPED = -99
# Gives the number of the choice that a cell names, whether by its code or by its wording.
_NumberOf: TypeAlias = Callable[[str], int]


class Unreadable(Exception):
    """A cell that holds no answer that the question could have. ``answer`` is that cell."""

    def __init__(self, message: str, answer: str = "") -> None:
        super().__init__(message)
        self.answer = answer


class Format(NamedTuple):
    """One answer format. ``hints`` and ``ask`` are told last whether rankings are dragged.

    Attributes:
        text_type: The question type in the Advanced Format.
        hints: The keys of the labels that tell how to answer.
        ask: The QSF question, from its id, export tag, text and choices.
        roles: The columns that hold the answer.
        read: The answer in those columns' cells, which are not all blank. The cells of added choices come last.
    """

    text_type: str
    hints: Callable[[bool], tuple[str, ...]]
    ask: Callable[[str, str, str, Sequence[str], bool], questions.Payload]
    roles: Callable[[Question], list[Role]]
    read: Callable[[Question, list[str], _NumberOf], Reply]


def prompt_html(survey: Survey, question: Question, *, drag: bool) -> str:
    """Set a question's prompt, and say how to answer it."""
    keys = FORMATS[question.answer_format].hints(drag)
    return page_html(survey, question.prompt, in_a_row(survey.labels[key] for key in keys))


def is_blank(cell: str) -> bool:
    """Say whether a cell holds no answer."""
    return not cell or whole_number_in(cell) == SEEN_BUT_SKIPPED


def _ranking(question: Question, cells: list[str], _: _NumberOf) -> Reply:
    """Turn one column for each option, holding its rank, into the options from first to last."""
    ranked: dict[int, list[int]] = {}
    for index, cell in enumerate(cells):
        rank = whole_number_in(cell)
        if is_blank(cell) or rank == 0:
            continue
        if rank is None or not 1 <= rank <= len(cells):
            raise Unreadable(
                f"the rank in {question.trial}_{index + 1} is {show(cell)}, but ranks must be numbers "
                f"from 1 to {len(cells)}. Correct the cell, or empty the ranking.",
                cell,
            )
        ranked.setdefault(rank, []).append(index)
    # The response table holds a ranking from the top down. At a gap or a tie, it is unknown who came next.
    stop = next(rank for rank in range(1, len(cells) + 2) if len(ranked.get(rank, ())) != 1)
    order = [ranked[rank][0] for rank in range(1, stop)]
    picked = tuple(question.options[index].letter for index in order if index < len(question.options))
    return Reply(picked, is_cut_short=len(ranked) >= stop)


FORMATS = {
    "choice": Format(
        text_type="MC:SingleAnswer:Vertical",
        hints=lambda _: (),
        ask=lambda qid, tag, text, choices, _: questions.single_choice(qid, tag, text, choices, shuffle=True),
        roles=lambda question: [Role(question.trial, "answer")],
        read=lambda question, cells, number_of: Reply((question.options[number_of(cells[0]) - 1].letter,)),
    ),
    "ranking": Format(
        text_type="RO",
        hints=lambda drag: ("rank_drag", "rank_keep") if drag else ("rank_buttons",),
        ask=questions.ranking,
        roles=lambda question: [
            Role(question.trial, "numbered", n + 1) for n in range(len(question.options))
        ],
        read=_ranking,
    ),
}
