"""The thresholds of graded answers, which a fit estimates as the first one and the gaps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwexp.analysis.inference.estimates import Fit
from pwexp.choice.answers.graded import STEPS


def with_thresholds(result: Fit) -> Fit:
    """Add ``threshold2`` and on to the estimates, as sums of the steps. Their intervals are always Wald's."""
    values = result.parameters
    parts = {
        f"threshold{number}": [step.name for step in STEPS[:number] if step.name in values]
        for number, last in enumerate(STEPS[1:], 2)
        if last.name in values
    }
    parts = {name: steps for name, steps in parts.items() if result.params.index.isin(steps).any()}
    if not parts:
        return result
    sums = pd.Series({name: sum(values[step] for step in steps) for name, steps in parts.items()})
    loads = np.vstack([np.eye(len(result.params)), *(result.params.index.isin(s) for s in parts.values())])

    def extended(covariance: np.ndarray) -> np.ndarray:
        known = np.where(loads @ np.isnan(np.diag(covariance)), np.nan, 1.0)
        return loads @ np.nan_to_num(covariance) @ loads.T * np.outer(known, known)

    degrees = {
        name: min(result.degrees.get(step, np.inf) for step in steps)
        for name, steps in parts.items()
        if result.degrees
    }
    whole = replace(
        result,
        params=pd.concat([result.params, sums]),
        covariances={kind: extended(matrix) for kind, matrix in result.covariances.items()},
        degrees={**result.degrees, **degrees},
        intervals=None,
    )
    if result.intervals is None:
        return whole
    return replace(whole, intervals=pd.concat([result.intervals, whole.conf_int().loc[sums.index]]))
