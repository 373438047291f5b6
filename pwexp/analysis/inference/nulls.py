"""The value against which each estimate is tested."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from pwexp.choice.models import Model, possible_parameters
from pwexp.choice.parameters import priority_groups, without_domain


def null_values(model: Model, names: Sequence[str]) -> list[float]:
    """Return each estimate's value of no effect, or NaN where a two-sided Wald test of it would mislead."""
    known = possible_parameters(model.family, priority_groups(names))
    known |= {term.key: term.parameter for term in model.terms}
    if model.loss_curvature:
        del known["loss_aversion"]  # Under two curvatures, what 1 means depends on the unit of money.

    def null(name: str) -> float | None:
        if ":" in name or name.startswith("corr_"):  # the effect of a covariate, or a correlation
            return 0.0
        own = re.sub(r"_class\d+$", "", name)
        if (parameter := known.get(own)) is None:
            return None
        given = model.bounds.get(own) or model.bounds.get(without_domain(own)) or (None, None)
        low, high = (
            usual if end is None else end for usual, end in zip(parameter.bounds, given, strict=True)
        )
        return replace(parameter, bounds=(low, high)).neutral

    return [math.nan if (value := null(name)) is None else value for name in names]
