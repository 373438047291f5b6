"""One self-contained page that shows a researcher every stimulus of a study."""

import re
import warnings
from importlib.resources import files
from typing import TYPE_CHECKING

from pwexp.choice.trials import AllocationTrial
from pwexp.designs.present import present
from pwexp.errors import PwexpWarning
from pwexp.stimuli.survey import paragraphs
from pwexp.stimuli.wording.resolving import entries, language_defaults, resolve_wording

if TYPE_CHECKING:
    from pwexp.designs.study import Item, Study


def preview_files(study: "Study") -> dict[str, str]:
    """Return the preview's files by name, and warn of text that a translation left in English."""
    import jinja2

    warn_of_untranslated(study)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["paragraphs"] = paragraphs
    page = environment.from_string(
        (files("pwexp.designs") / "templates" / "preview.html").read_text(encoding="utf-8")
    ).render(survey=present(study), analysed={item.name: _analysed(item) for item in study.items})
    return {"preview.html": page}


def _analysed(item: "Item") -> list[str]:
    """Write each option as the model sees it, for comparison with its wording."""
    if isinstance(item.trial, AllocationTrial):
        return [str(option) for option in item.trial.options]
    return [
        ", ".join(f"{x:.12g} at {p:.12g}" for x, p in zip(option.outcomes, option.probabilities, strict=True))
        for option in item.trial.options
    ]


def warn_of_untranslated(study: "Study") -> None:
    """Name the keys that a study in another language still has as they are in English."""
    wording = study.definition.wording
    if wording.language.split("-")[0].lower() == "en":
        return
    used = {
        item.trial.domain if isinstance(item.trial, AllocationTrial) else "lottery" for item in study.items
    }
    english = {
        (table, key): value for table, key, _, value in entries(resolve_wording(study.definition.scenario))
    }
    # A study folder stores these three, so they stay behind when its language is changed.
    left = [
        key
        for key, usual in language_defaults(wording.language).items()
        if getattr(wording, key) == english["", key] != usual
    ]
    left += [
        f"{table}.{key}".lstrip(".")
        for table, key, field, value in entries(wording)
        if field.json_schema_extra
        and table in {"", "labels", *used}
        and value == english.get((table, key))
        and re.search("[A-Za-z]", re.sub(r"\{\w+\}", "", str(value)))
    ]
    if left:
        warnings.warn(
            PwexpWarning(
                f"wording.language is {wording.language!r}, but these keys of [wording] are still in "
                f"English: {', '.join(left)}. Translate those that your study shows."
            ),
            stacklevel=3,
        )
