"""Groups and covariates: ln(parameter) = ln(its value for the average answer) + covariates * effects.

Every positive parameter gets effects, not only those of w. If groups that differ in how carefully they
answer had to share one sensitivity, the difference would show up as a false one in alpha and beta.
"""

from dataclasses import dataclass

import numpy as np

from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.formula import Covariates
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.choice.models import Model
from pwexp.choice.parameters import Parameter
from pwexp.errors import InputError
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array


@dataclass(frozen=True, eq=False)
class CovariateLikelihood(Likelihood):
    """A likelihood whose space ends with each varying parameter's effects, in turn."""

    covariates: Covariates
    varying: list[str]

    def effects(self, name: str) -> Array:
        """Return the positions of one parameter's effects."""
        width = len(self.covariates.columns)
        first = len(self.space.free) - width * (len(self.varying) - self.varying.index(name))
        return np.arange(first, first + width)

    def answers(self, points: Array) -> tuple[Array, Array]:
        """Return each distinct answer's ln P as (A, D), and its working gradient as (K, A, D)."""
        natural, values = self.space.natural(points), self.space.values(points)
        patterns, groups = self.covariates.patterns, self.counts.groups
        factors = {name: np.exp(patterns @ natural[:, self.effects(name)].T) for name in self.varying}
        varied = {name: values[name] * factor for name, factor in factors.items()}
        log_p = self.counts.model(self.model, values | varied, gradient=True)
        scores = np.zeros((len(self.space.free), *log_p.value.shape))
        for index, name in enumerate(self.space.names):
            if name in log_p.gradient:
                scores[index] = log_p.gradient[name] * (factors[name][groups] if name in factors else 1.0)
                if name in factors:
                    scores[self.effects(name)] = patterns[groups].T[:, :, None] * scores[index] * values[name]
        return log_p.value, scores * self.space.slope(natural).T[:, None]


def likelihood_of(responses: Responses, model: Model) -> Likelihood:
    """Return the pooled likelihood of these rows, with the model's covariates if it has any."""
    if not (model.group or model.formula):
        return Likelihood.of(Counts.of(responses), model)
    covariates = Covariates.of(responses, model.group, model.formula)
    plain = Likelihood.of(Counts.of(responses, covariates.codes), model)
    if not plain.space.with_role("weighting"):
        raise InputError(
            "A group or formula explains the parameters of w, but none of those is free. "
            "Leave one of them unfixed, in a family other than linear."
        )
    varying = [parameter.name for parameter in plain.space.free if parameter.logged]
    units = 1 / np.ptp(covariates.patterns, axis=0)
    effects = [
        Parameter(
            f"{name}:{column}", "effect", (-8 * unit, 8 * unit), (0.0, 0.0), logged=False, unit=2 * unit
        )
        for name in varying
        for column, unit in zip(covariates.columns, units.tolist(), strict=True)
    ]
    space = ParameterSpace((*plain.space.free, *effects), plain.space.fixed, plain.space.outcome_scale)
    return CovariateLikelihood(plain.counts, model, space, covariates, varying)
