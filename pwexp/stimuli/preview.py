"""One self-contained page that shows a researcher every stimulus of a study."""

from collections.abc import Sequence

from pwexp.choice.trials import AllocationTrial
from pwexp.stimuli.items import Item
from pwexp.stimuli.survey import Survey
from pwexp.stimuli.templates import render_page


def preview_page(survey: Survey, items: Sequence[Item]) -> str:
    """Return the survey as one page of HTML, with each option's numbers beside its wording."""
    analysed = {item.name: _analysed(item) for item in items}
    return render_page("pwexp.stimuli", "preview.html", survey=survey, analysed=analysed)


def _analysed(item: Item) -> list[str]:
    """Write each option as the model sees it, for comparison with its wording."""
    if isinstance(item.trial, AllocationTrial):
        return [str(option) for option in item.trial.options]
    return [
        ", ".join(f"{x:.12g} at {p:.12g}" for x, p in zip(option.outcomes, option.probabilities, strict=True))
        for option in item.trial.options
    ]
