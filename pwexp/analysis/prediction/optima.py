"""The preferred policy under each w of a sample: how often each form and each size comes up."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pwexp.allocation import Solution, preferred_policies
from pwexp.allocation.forms import certain_count, form_label
from pwexp.analysis.prediction.samples import Samples
from pwexp.analysis.prediction.shares import share_table

_TALLY = ["form", "exposed", "certain", "judges"]
_USUAL_FORMS = ("certain", "pool", "two_tiers", "uniform")


def optima(samples: Samples, solution: Solution, **setting: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of forms and of sizes, with NaN for a sample that does not exist.

    ``setting`` holds the solver's keywords.
    """
    typical, people = (_tally(samples, sample, setting) for sample in (samples.typical, samples.people))
    return _tables(solution, typical, people)


def grouped_optima(
    samples: Samples, solution: Solution, r: Any
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return those two tables and that of the groups' shares. Each draw has its own w and its own priorities."""
    typical, people = (samples.solutions(sample, r) for sample in (samples.typical, samples.people))
    tallies = (
        pd.DataFrame([(s.form, s.exposed, certain_count(s.allocation), 1) for s in solved], columns=_TALLY)
        for solved in (typical, people)
    )
    return *_tables(solution, *tallies), share_table(solution, typical, people)


def _tables(
    solution: Solution, typical: pd.DataFrame, people: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    found: list[Any] = list(dict.fromkeys([*_USUAL_FORMS, solution.form, *typical["form"], *people["form"]]))
    forms = pd.DataFrame({"form": found, "label": [form_label(form, solution.domain) for form in found]})
    forms["predicted"] = forms["form"] == solution.form
    for column, tally in (("probability", typical), ("share_of_people", people)):
        counts = tally.groupby("form")["judges"].sum().reindex(found, fill_value=0).to_numpy(float)
        forms[column] = counts / counts.sum() if len(tally) else math.nan

    estimates = {"exposed": solution.exposed, "certain": certain_count(solution.allocation)}
    sizes = pd.DataFrame(
        [
            (
                name,
                math.nan if solution.all_tie else float(count),
                *_limits(typical, name),
                *_limits(people, name),
            )
            for name, count in estimates.items()
        ],
        columns=["quantity", "estimate", "lower", "upper", "people_lower", "people_upper"],
    )
    return forms, sizes


def _tally(samples: Samples, sample: pd.DataFrame | None, setting: dict[str, Any]) -> pd.DataFrame:
    if sample is None:
        return pd.DataFrame(columns=_TALLY)
    return preferred_policies(samples.weightings(sample), **setting)


def _limits(tally: pd.DataFrame, quantity: str) -> tuple[float, float]:
    """Return whole numbers that hold at least the middle 95%."""
    tally = tally[tally["form"] != "all_tie"]
    if tally.empty:
        return math.nan, math.nan
    counts = np.repeat(tally[quantity].to_numpy(float), tally["judges"])
    return float(np.quantile(counts, 0.025, method="lower")), float(
        np.quantile(counts, 0.975, method="higher")
    )
