"""Differences between two fits' w, where the same people stand behind both."""

import numpy as np
import pandas as pd

from pwexp.analysis.comparison.predictors import Predictor, has_errors
from pwexp.analysis.inference.hypotheses import Test, wald_test


def contrast(first: Predictor, second: Predictor) -> tuple[pd.DataFrame, Test | None]:
    """Return both estimates of w with their difference and its error, and the Wald test that they are equal.

    Each participant moves an estimate by H^-1 s, where s is their score. The differences of these
    influences give the covariance of the difference, whether or not the fits share people or answers.
    """
    names = [name for name in first.result.weighting_names if name in second.result.params]
    before, after = first.result.params[names], second.result.params[names]
    one, other = _influence(first)[names].align(_influence(second)[names], axis=0, fill_value=0.0)
    count = len(one)
    usable = count > 1 and has_errors(first.result) and has_errors(second.result)
    scale = count / (count - 1) if usable else np.nan
    table = pd.DataFrame(
        {
            "first": before,
            "first_error": first.result.bse[names],
            "second": after,
            "second_error": second.result.bse[names],
            "difference": after - before,
            "difference_error": np.sqrt(scale * ((other - one) ** 2).sum()),
        }
    )
    in_logs = (other / after - one / before).to_numpy()
    test = wald_test(np.log(after / before).to_numpy(), scale * in_logs.T @ in_logs, count)
    return table.rename_axis("parameter").reset_index(), test


def _influence(predictor: Predictor) -> pd.DataFrame:
    influence = predictor.influence
    assert influence is not None
    return influence - influence.mean()
