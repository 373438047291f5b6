"""Cautions about a table that can be read, but perhaps not as its author meant."""

import numpy as np

from pwexp.choice.trials import AllocationTrial
from pwexp.errors import InputError
from pwexp.files.values import show
from pwexp.responses.cells import LOOKS_LIKE_TIER, parse_allocation
from pwexp.responses.columns.questions import Questions
from pwexp.responses.sheet import Sheet
from pwexp.responses.table import UNFITTED_BLOCKS

_LOSSES = ("harm", "loss", "losses")
_MOST_BLOCKS, _SAMPLED_CELLS = 12, 20


def add_cautions(sheet: Sheet, questions: Questions) -> None:
    """Report losses written as gains, and covariates that look like a block or an option."""
    _unsigned_losses(sheet, questions)
    has_blocks = "block" in sheet.columns or "block" in sheet.layout.columns
    for name, column in sheet.columns.items():
        if name in sheet.used or name.endswith("_original"):
            continue
        values = [text for value in column.values[:_SAMPLED_CELLS] if (text := value.strip())]
        held_out = [value for value in values if value.lower() in UNFITTED_BLOCKS]
        if held_out and not has_blocks and len(values) <= _MOST_BLOCKS:
            message = (
                f"The rows marked {show(held_out[0])} here are fitted like any other, because only the column "
                f"block holds rows out. If they should not be, use --column block={sheet.label(name)}."
            )
            sheet.note("covariate", message, name, severity="caution")
        elif values and "a" in sheet.used and all(map(_is_allocation, values)) and _is_new(sheet, name):
            message = (
                "The column holds allocations, but is not read as an option. If it was on offer, name it by "
                f"a letter, or use --column c={sheet.label(name)}."
            )
            sheet.note("covariate", message, name, severity="caution")


def _unsigned_losses(sheet: Sheet, questions: Questions) -> None:
    labelled = sheet.text("domain").where(lambda value: value.lower() in _LOSSES) & (questions.codes >= 0)
    gains = [
        code
        for code in np.unique(questions.codes[labelled]).tolist()
        if not isinstance(trial := questions.trials[code], AllocationTrial)
        and min(min(option.outcomes) for option in trial.options) >= 0
    ]
    message = (
        "The domain says that this is a loss, but no amount is negative, so it is read as a gain. Write "
        "losses with a minus sign."
    )
    sheet.flag(labelled & np.isin(questions.codes, gains), "domain", message, "domain", severity="caution")


def _is_allocation(text: str) -> bool:
    try:
        return bool(LOOKS_LIKE_TIER.search(text) and parse_allocation(text))
    except InputError:
        return False


def _is_new(sheet: Sheet, name: str) -> bool:
    """A column such as ``left`` or ``chosen`` only repeats one of the row's options."""
    cells = sheet.text(name).array()
    repeats = [cells == sheet.text(letter).array() for letter in sheet.used if len(letter) == 1]
    return not np.any([cells == "", *repeats], axis=0).all()
