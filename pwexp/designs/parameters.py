"""The parameter values that a user gives for simulation or prediction, checked and completed."""

from collections.abc import Mapping
from numbers import Real

from pwexp.allocation.tiers import DOMAINS
from pwexp.designs.definition import Prior
from pwexp.errors import InputError, require_one_of
from pwexp.weighting.base import Weighting

_POSITIVE = ("sensitivity", "sensitivity_lottery", "curvature", "loss_aversion")
VARIANTS = (*DOMAINS, "lottery")


def parameter_ranges(
    family: type[Weighting], *, lottery_weighting: bool = True
) -> dict[str, tuple[float, float]]:
    """Return every parameter that a participant can have under a family, with its allowed range."""
    ranges, variants = dict(family.bounds), VARIANTS if lottery_weighting else DOMAINS
    ranges |= {f"{name}_{variant}": ends for name, ends in family.bounds.items() for variant in variants}
    ranges |= dict.fromkeys(_POSITIVE, (0.0, 1e6)) | {"curvature": (0.01, 5.0)}
    return ranges | {"eta": (-1e6, 1e6), "lapse": (0.0, 1.0)}


def checked_values(
    given: Mapping[str, object], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """Refuse an unknown parameter, or a value outside its range."""
    values = {}
    for name, value in given.items():
        require_one_of("A parameter's name", name, ranges)
        low, high = ranges[name]
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
            shown = float(value) if isinstance(value, float) else value
            raise InputError(f"{name} is {shown!r}, but must be a number from {low:g} to {high:g}.")
        values[name] = float(value)
    return values


def prior_defaults(prior: Prior, family: type[Weighting], given: Mapping[str, object]) -> dict[str, float]:
    """Return the prior's guess at each parameter that the family needs and ``given`` lacks."""
    guesses, defaults = prior.medians, {}
    for name in (*family.bounds, "sensitivity", "curvature", "sensitivity_lottery"):
        if name not in given and not (f"{name}_harm" in given and f"{name}_benefit" in given):
            if name not in guesses:
                raise InputError(f"The family {family.name} needs a value for {name}. Give one.")
            defaults[name] = guesses[name]
    return defaults
