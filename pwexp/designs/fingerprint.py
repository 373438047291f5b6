"""The short hash by which an import tells one study from another."""

import hashlib
import json
from fractions import Fraction
from typing import TYPE_CHECKING

from pwexp.allocation.tiers import DOMAINS
from pwexp.choice.trials import AllocationTrial, LotteryTrial

if TYPE_CHECKING:
    from pwexp.designs.study import Study


def fingerprint(study: "Study") -> str:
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
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _options(trial: AllocationTrial | LotteryTrial) -> list[object]:
    if isinstance(trial, AllocationTrial):
        tiers = [
            [[t.count, *Fraction(t.probability).as_integer_ratio()] for t in option.tiers if t.probability]
            for option in trial.options
        ]
        return [trial.domain, *tiers]
    # Twelve digits, because 1 - 0.7 and the 0.3 that a spreadsheet saves differ in the last bit.
    return [
        sorted(f"{x:.12g} {p:.12g}" for x, p in zip(option.outcomes, option.probabilities, strict=True) if p)
        for option in trial.options
    ]
