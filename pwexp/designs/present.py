"""A study as participants meet it, and the short hash by which an import tells it from another."""

import hashlib
import json
from fractions import Fraction
from typing import Protocol

from pwexp.allocation.tiers import DOMAINS
from pwexp.choice.trials import AllocationTrial, LotteryTrial
from pwexp.designs.definition import Definition
from pwexp.stimuli.items import Item
from pwexp.stimuli.pictures import icon_array
from pwexp.stimuli.questionnaire import build_survey
from pwexp.stimuli.survey import Survey

__all__ = ["icon_array", "present"]


class _Study(Protocol):
    """What is needed of a :class:`Study`, which saves its own preview and so cannot be imported here."""

    @property
    def definition(self) -> Definition: ...
    @property
    def items(self) -> tuple[Item, ...]: ...


def present(study: _Study) -> Survey:
    """Word and draw every trial of a study, and lay out each version."""
    definition = study.definition
    return build_survey(
        study.items,
        definition.wording,
        population=definition.population,
        domains=definition.domains,
        versions=definition.versions,
        seed=definition.seed,
        fingerprint=_fingerprint(study),
        groups=definition.groups,
    )


def _fingerprint(study: _Study) -> str:
    """Hash what the study's folder says about its questionnaire: the trials and the wording.

    Fielded surveys carry this value, so it is a stored format. Nothing that pwexp works out from the
    folder may enter it, such as a finished sentence, a picture or a plural rule. Buttons and messages,
    the seed and the prior do not make a new study.
    """
    definition = study.definition
    unused = {"labels", *DOMAINS} - set(definition.domains)
    content = {
        "population": definition.population,
        "domains": definition.domains,
        "versions": definition.versions,
        # A wording key that is added later needs a default in its Field, and so leaves older hashes alone.
        "wording": definition.wording.model_dump(mode="json", exclude=unused, exclude_defaults=True),
        "trials": [
            [item.name, item.block, item.answer_format, item.version, item.correct, _options(item.trial)]
            for item in study.items
        ],
    }
    if definition.groups:
        content["groups"] = [
            [name, group.model_dump(mode="json", exclude_defaults=True)]
            for name, group in definition.groups.items()
        ]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _options(trial: AllocationTrial | LotteryTrial) -> list[object]:
    if isinstance(trial, AllocationTrial):
        tiers = [
            [
                [t.count, *Fraction(t.probability).as_integer_ratio(), *[t.group] * bool(t.group)]
                for t in option.tiers
                if t.probability
            ]
            for option in trial.options
        ]
        return [trial.domain, *tiers]
    # Twelve digits, because 1 - 0.7 and the 0.3 that a spreadsheet saves differ in the last bit.
    return [
        sorted(f"{x:.12g} {p:.12g}" for x, p in zip(option.outcomes, option.probabilities, strict=True) if p)
        for option in trial.options
    ]
