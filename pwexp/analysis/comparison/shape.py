"""What a fit says, and how surely, about the shape of w."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.parameters import without_domain
from pwexp.errors import InputError

# Chances up to the first are small, and those from the second are large.
_SMALL, _LARGE = 0.1, 0.8
# Where a study asks about none of those, the nearest stands in, as far as these limits.
_SMALL_ENOUGH, _LARGE_ENOUGH = 0.25, 0.6
# Weighting counts as ruled out where every interval of w lies within this factor of 1.
_NEAR_LINEAR = 1.25
_DRAWS = 200
_WORDS = {"s": "S-shaped", "concave": "concave", "convex": "convex", "linear": "linear"}


def is_identified(fit: FitResult) -> bool:
    """Whether each parameter of w is known to within half of itself."""
    names = fit.weighting_names
    on_ridge = fit.coverage.kinds == ("allocation",) and not fit.coverage.calibrated
    on_ridge &= "sensitivity" in fit.params and bool(names)
    return not on_ridge and bool((fit.bse[names] < 0.5 * fit.params[names]).all())


def is_straight(fit: FitResult) -> bool:
    """Whether w is surely close to the diagonal."""
    limits = fit.conf_int().loc[fit.weighting_names].to_numpy()
    held = [value for name, value in fit.fixed.items() if without_domain(name) in fit.family.bounds]
    with np.errstate(divide="ignore"):
        return bool(np.all(np.abs(np.log([*limits.ravel(), *held])) < np.log(_NEAR_LINEAR)))


def unasked(fit: FitResult) -> str:
    """Return ``small`` or ``large`` if the trials have no such chance."""
    low, high = fit.coverage.probability_range or (1.0, 0.0)
    return "small" if low > _SMALL_ENOUGH else "large" if high < _LARGE_ENOUGH else ""


def words(fit: FitResult) -> str:
    """Name the shape of a w that is no inverse S."""
    return " or ".join(sorted({_WORDS.get(fit.weighting(d).shape, "uncertain") for d in _domains(fit)}))


def shares(fit: FitResult, seed: int) -> pd.DataFrame:
    """Return, for each w that was fitted, how often in draws of the estimates it has each property.

    ``inverse_s`` is concave and then convex. ``above_at_least`` is above the diagonal at the least chance
    asked about, and ``above`` at all the small ones. ``crosses`` is also below it at the large ones.
    """
    return _shares(fit, fit.draw(_DRAWS, seed))


def allows_inverse_s(fit: FitResult) -> bool:
    """Whether each w could have come out as an inverse S, within its family, fixed values and bounds."""
    space = ParameterSpace.of(fit.options, fit.coverage)
    space = replace(space, free=tuple(replace(p, plausible=p.bounds) for p in space.free))
    return bool(_shares(fit, pd.DataFrame(space.values(space.starts(_DRAWS, 0))))["inverse_s"].min() > 0)


def _domains(fit: FitResult) -> tuple[str, ...]:
    return fit.coverage.domains if fit.options.by_domain else fit.coverage.domains[:1]


def _shares(fit: FitResult, sample: pd.DataFrame) -> pd.DataFrame:
    low, high = fit.coverage.probability_range or (_SMALL, _LARGE)
    p, draws = np.array([low, max(low, _SMALL), min(high, _LARGE), high]), sample.to_dict("records")

    def properties(values: dict[str, float], domain: str) -> list[bool]:
        try:
            w = fit.family.from_parameters(values, domain)
        except InputError:  # a draw outside the family's range
            return [False] * 4
        excess = w(p) - p
        above, below = (excess[:2] > 0).all(), (excess[2:] < 0).all()
        return [w.shape == "inverse_s", excess[0] > 0, above, above and below]

    rows = {d: np.mean([properties(values, d) for values in draws], axis=0) for d in _domains(fit)}
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["inverse_s", "above_at_least", "above", "crosses"]
    )
