"""The parameters of a model on given trials: which are free, and the scale on which a search works."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pwexp.choice.models import Model
from pwexp.choice.parameters import Parameter
from pwexp.choice.summary import TrialSummary
from pwexp.errors import InputError, require_one_of
from pwexp.weighting.base import Array


@dataclass(frozen=True)
class ParameterSpace:
    """The free parameters in order, and the values of the fixed ones. Arrays have parameters last."""

    free: tuple[Parameter, ...]
    fixed: Mapping[str, float]
    outcome_scale: float = 1.0

    @classmethod
    def of(cls, options: Model, coverage: TrialSummary) -> "ParameterSpace":
        """Return the parameters that these trials call for, with the user's values and bounds applied."""
        known = {parameter.name: parameter for parameter in options.parameters(coverage)}
        for name, (low, high) in _by_name(options.bounds, known, "bounded").items():
            known[name] = _bounded(known[name], low, high)
        fixed = _by_name(options.fixed, known, "fixed")
        for name, value in fixed.items():
            _require_allowed(known[name], value, "fixed at")
        free = tuple(parameter for name, parameter in known.items() if name not in fixed)
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave one free.")
        return cls(
            free, {name: float(value) for name, value in fixed.items()}, options.outcome_scale(coverage)
        )

    @cached_property
    def names(self) -> list[str]:
        """The free parameters' names."""
        return [parameter.name for parameter in self.free]

    @cached_property
    def limits(self) -> Array:
        """The lower and upper bounds on the working scale, as (2, K)."""
        return self.working(np.array([parameter.bounds for parameter in self.free]).T)

    @property
    def scales(self) -> dict[str, str]:
        """The scale of each parameter whose interval is not taken in logs."""
        return {p.name: p.scale for p in self.free if not p.logged}

    @property
    def varying(self) -> list[int]:
        """The positions of the parameters that differ between the people of a population."""
        return [index for index, parameter in enumerate(self.free) if parameter.varies]

    def with_role(self, *roles: str) -> list[int]:
        """Return the positions of the free parameters that have one of these roles."""
        return [index for index, parameter in enumerate(self.free) if parameter.role in roles]

    def natural(self, working: Array) -> Array:
        """Return values on the natural scale."""
        scaled = working * self._units
        return np.where(self._logged, np.exp(scaled * self._logged), scaled)

    def working(self, natural: Array) -> Array:
        """Return values on the working scale."""
        return np.where(self._logged, np.log(np.where(self._logged, natural, 1.0)), natural) / self._units

    def slope(self, natural: Array) -> Array:
        """Return d natural / d working."""
        return np.where(self._logged, natural, 1.0) * self._units

    def starts(self, count: int, seed: int) -> Array:
        """Return working starting points: the middle of the plausible ranges, then a Latin hypercube."""
        rng = np.random.default_rng(seed)
        low, high = self.working(np.array([parameter.plausible for parameter in self.free]).T)
        strata = rng.permuted(np.tile(np.arange(count - 1.0)[:, None], len(self.free)), axis=0)
        position = np.vstack([np.full(len(self.free), 0.5), (strata + 0.5) / max(count - 1, 1)])
        points = np.clip(low + position * (high - low), *self.limits)
        for index in self.with_role("lottery_sensitivity"):
            # Its size depends on the units of the outcomes, through the curvature.
            curvature = self.values(points)["curvature"]
            wanted = low[index] + position[:, index] * (high - low)[index]
            points[:, index] = wanted - np.asarray(curvature) * math.log(self.outcome_scale)
        return np.clip(points, *self.limits)

    def point(self, values: Mapping[str, float]) -> Array:
        """Return the working point nearest to these named values, as (1, K)."""
        bounds = np.array([parameter.bounds for parameter in self.free]).T
        return self.working(np.clip([[values[name] for name in self.names]], *bounds))

    def values(self, working: Array) -> dict[str, Any]:
        """Return every parameter by name, fixed ones too, for (D, K) working points."""
        return {**self.fixed, **dict(zip(self.names, self.natural(working).T, strict=True))}

    @cached_property
    def _logged(self) -> Array:
        return np.array([parameter.logged for parameter in self.free])

    @cached_property
    def _units(self) -> Array:
        return np.array([parameter.unit for parameter in self.free])


def _by_name(given: Mapping[str, Any], known: Mapping[str, Parameter], verb: str) -> dict[str, Any]:
    """Resolve names, so that ``beta`` also stands for ``beta_harm`` and ``beta_benefit``."""
    resolved: dict[str, Any] = {}
    for name in sorted(given, key=lambda name: name in known):
        split = [full for full in (f"{name}_harm", f"{name}_benefit") if full in known]
        if not split:
            require_one_of(f"The parameter to be {verb}", name, known)
        resolved |= dict.fromkeys(split or [name], given[name])
    return resolved


def _bounded(parameter: Parameter, low: float | None, high: float | None) -> Parameter:
    for value in (low, high):
        if value is not None:
            _require_allowed(parameter, value, "bounded by")
    bounds = (parameter.bounds[0] if low is None else low, parameter.bounds[1] if high is None else high)
    if bounds[0] >= bounds[1]:
        raise InputError(
            f"{parameter.name} is bounded from {bounds[0]:g} to {bounds[1]:g}, but the lower bound must be "
            "below the upper one. To hold a parameter at one value, fix it."
        )
    chosen = (low is not None or parameter.chosen_bounds[0], high is not None)
    return replace(parameter, bounds=bounds, chosen_bounds=chosen)


def _require_allowed(parameter: Parameter, value: object, verb: str) -> None:
    number = float(value) if isinstance(value, Real) else math.nan
    if parameter.role in ("lapse", "guessers"):
        allowed, rule = 0 <= number < 1, "at least 0 and below 1"
    elif parameter.logged:
        allowed, rule = 0 < number < math.inf, "a finite number above 0"
    else:
        allowed, rule = math.isfinite(number), "a finite number"
    if not allowed:
        raise InputError(f"{parameter.name} is {verb} {value!r}, but must be {rule}.")
