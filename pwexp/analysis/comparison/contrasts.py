"""Differences between two fits' w, where the same people stand behind both."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pwexp.analysis.inference.hypotheses import Test, wald_test
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.results.fit import FitResult
from pwexp.responses.table import Responses


class Fitted(NamedTuple):
    """A pooled fit, and the rows that it was fitted to."""

    fit: FitResult
    rows: Responses


def contrast(first: Fitted, second: Fitted) -> tuple[pd.DataFrame, Test | None]:
    """Return both estimates of w with their difference and its error, and the Wald test that they are equal.

    Each participant moves an estimate by H^-1 s, where s is their score. The differences of these
    influences give the covariance of the difference, whether or not the fits share people or answers.
    """
    names = [name for name in first.fit.weighting_names if name in second.fit.params]
    before, after = first.fit.params[names], second.fit.params[names]
    one, other = _influence(first)[names].align(_influence(second)[names], axis=0, fill_value=0.0)
    count = len(one)
    usable = count > 1 and has_errors(first.fit) and has_errors(second.fit)
    scale = count / (count - 1) if usable else np.nan
    table = pd.DataFrame(
        {
            "first": before,
            "first_error": first.fit.bse[names],
            "second": after,
            "second_error": second.fit.bse[names],
            "difference": after - before,
            "difference_error": np.sqrt(scale * ((other - one) ** 2).sum()),
        }
    )
    in_logs = (other / after - one / before).to_numpy()
    test = wald_test(np.log(after / before).to_numpy(), scale * in_logs.T @ in_logs, count)
    return table.rename_axis("parameter").reset_index(), test


def has_errors(fit: FitResult) -> bool:
    """Whether the data support every error. A lapse rate of exactly 0 has none, and needs none."""
    return bool(fit.bse.drop("lapse", errors="ignore").notna().all())


def _influence(fitted: Fitted) -> pd.DataFrame:
    fit, counts = fitted.fit, Counts.of(fitted.rows)
    influence = np.zeros((len(counts.participants), len(fit.params)))
    if has_errors(fit):
        gradient = counts.model(fit.options, fit.parameters, gradient=True).gradient
        absent = np.zeros((len(counts.totals), 1))
        scores = counts.matrix @ np.hstack([gradient.get(name, absent) for name in fit.params.index])
        influence = scores @ np.nan_to_num(fit.covariances["classical"])
    return pd.DataFrame(influence - influence.mean(axis=0), counts.participants, fit.params.index)
