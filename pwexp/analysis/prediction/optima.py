"""The preferred policy under each w of a sample: how often each form and each size comes up."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from pwexp.allocation import Solution
from pwexp.allocation.forms import form_label
from pwexp.analysis.prediction.samples import Samples
from pwexp.weighting.base import Weighting

Solver: TypeAlias = Callable[[Weighting], Solution]

_USUAL_FORMS = ("certain", "pool", "two_tiers", "uniform")


def optima(samples: Samples, solution: Solution, solver: Solver) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of forms and the table of sizes. A sample that does not exist gives NaN."""
    estimate = pd.DataFrame([_outline(solution)])
    typical, people = (_outlines(samples, sample, solver) for sample in (samples.typical, samples.people))

    found = list(dict.fromkeys([*_USUAL_FORMS, solution.form, *typical["form"], *people["form"]]))
    forms = pd.DataFrame({"form": found, "label": [form_label(form, solution.domain) for form in found]})
    forms["predicted"] = forms["form"] == solution.form
    for column, outlines in (("probability", typical), ("share_of_people", people)):
        forms[column] = [(outlines["form"] == form).mean() if len(outlines) else math.nan for form in found]

    sizes = pd.DataFrame(
        [
            (name, estimate[name][0], *_limits(typical[name]), *_limits(people[name]))
            for name in ("exposed", "certain")
        ],
        columns=["quantity", "estimate", "lower", "upper", "people_lower", "people_upper"],
    )
    return forms, sizes


def _outlines(samples: Samples, sample: pd.DataFrame | None, solver: Solver) -> pd.DataFrame:
    weightings = [] if sample is None else samples.weightings(sample)
    solved = {w: _outline(solver(w)) for w in dict.fromkeys(weightings)}
    return pd.DataFrame([solved[w] for w in weightings], columns=["form", "exposed", "certain"])


def _outline(solution: Solution) -> dict[str, object]:
    if solution.all_tie:
        return {"form": solution.form, "exposed": math.nan, "certain": math.nan}
    certain = sum(tier.count for tier in solution.tiers if tier.probability == 1)
    return {"form": solution.form, "exposed": float(solution.exposed), "certain": float(certain)}


def _limits(counts: pd.Series) -> tuple[float, float]:
    """Return whole numbers that hold at least the middle 95%."""
    known = counts.dropna().to_numpy(float)
    if not len(known):
        return math.nan, math.nan
    return float(np.quantile(known, 0.025, method="lower")), float(np.quantile(known, 0.975, method="higher"))
