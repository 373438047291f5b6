"""Groups and covariates: ln(parameter) = ln(its value for the average answer) + covariates * effects.

Every positive parameter gets effects, not only those of w. If groups that differ in how carefully they
answer had to share one sensitivity, the difference would show up as a false one in alpha and beta.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pwexp.analysis.estimation.optimiser import maximise
from pwexp.analysis.estimation.pooled import estimate, pooled_likelihood
from pwexp.analysis.inference.diagnostics import listed
from pwexp.analysis.inference.hypotheses import likelihood_ratio_test, wald_test
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.formula import Covariates
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.likelihood.space import Parameter, ParameterSpace
from pwexp.analysis.options import ModelOptions, Search
from pwexp.analysis.results.fit import FitResult, critical_value
from pwexp.choice.summary import TrialSummary
from pwexp.errors import InputError, PwexpWarning
from pwexp.responses.problems import count
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array

_SMALL_GROUP = 10
# Effective participants behind an effect: below the first it has no error, below the second a warning.
_TOO_FEW, _FEW = 2.9, 7.0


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
        log_p = self.counts.model(self.family, values | varied, gradient=True)
        scores = np.zeros((len(self.space.free), *log_p.value.shape))
        for index, name in enumerate(self.space.names):
            if name in log_p.gradient:
                scores[index] = log_p.gradient[name] * (factors[name][groups] if name in factors else 1.0)
                if name in factors:
                    scores[self.effects(name)] = patterns[groups].T[:, :, None] * scores[index] * values[name]
        return log_p.value, scores * self.space.slope(natural).T[:, None]


def fit_covariates(responses: Responses, options: ModelOptions, search: Search, cov_type: str) -> FitResult:
    """Fit the effects, and test whether w depends on them."""
    likelihood, coverage = _likelihood(responses, options)
    result = estimate(likelihood, coverage, options, search)
    if cov_type == "classical":
        result = result.with_cov_type(cov_type)
    groups = {"groups": _groups(likelihood, result, responses)} if likelihood.covariates.labels else {}
    if result.n_participants > 1:
        result = _with_thin_effects_marked(likelihood, result, responses, groups.get("groups"))
    tables = {"tests": _tests(likelihood, result), **groups}
    note = (
        "The plain parameters describe the average answer in the sample. A name such as alpha:x is the change "
        "in ln(alpha) for one unit of x, or against the first group. The tests ask whether w depends on x."
    ) + " The groups' own intervals are always Wald's." * bool(groups)
    return replace(result, tables=tables, notes=(*result.notes, note))


def likelihood_of(responses: Responses, options: ModelOptions) -> Likelihood:
    """Return the likelihood that a pooled fit of these rows maximised, with its covariates if any."""
    if options.group or options.formula:
        return _likelihood(responses, options)[0]
    return pooled_likelihood(Counts.of(responses), options)[0]


def _likelihood(responses: Responses, options: ModelOptions) -> tuple[CovariateLikelihood, TrialSummary]:
    covariates = Covariates.of(responses, options.group, options.formula)
    plain, coverage = pooled_likelihood(Counts.of(responses, covariates.codes), options)
    if not plain.space.with_role("weighting"):
        raise InputError("A group or formula explains the parameters of w, but none of those is free.")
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
    return CovariateLikelihood(plain.counts, plain.family, space, covariates, varying), coverage


def _with_thin_effects_marked(
    likelihood: CovariateLikelihood, result: FitResult, responses: Responses, groups: pd.DataFrame | None
) -> FitResult:
    """Clustering learns an error from how people differ, so an effect needs several people behind it."""
    covariates = likelihood.covariates
    behind = covariates.effective_participants(pd.factorize(responses.table["participant"])[0])
    void = np.flatnonzero(behind < _TOO_FEW) if result.clusters else np.array([], dtype=int)
    smallest = _SMALL_GROUP if groups is None else groups["participants"].min()
    if smallest < _SMALL_GROUP:
        cause = f"The smallest group has only {count(smallest, 'participant')}"
        remedy = "Merge small groups, or recruit more."
    elif thin := [name for name, size in zip(covariates.columns, behind, strict=True) if size < _FEW]:
        cause = f"Only a few participants carry the effect of {listed(thin)}"
        remedy = "Merge rare categories, check for extreme values and codes for no answer, or recruit more."
    else:
        return result
    if not len(void) and result.n_participants < _SMALL_GROUP:
        return result  # The whole sample is small, which has its own warning.
    covariances = dict(result.covariances)
    outcome = "the errors and tests are too confident"
    if len(void):
        keep = np.ones(len(result.params))
        for name in likelihood.varying:
            keep[likelihood.effects(name)[void]] = np.nan
        covariances["cluster"] = covariances["cluster"] * np.outer(keep, keep)
        outcome = "some errors and tests cannot be given, and others may be too confident"
    caution = PwexpWarning(f"{cause}, so {outcome}. {remedy}")
    return replace(result, covariances=covariances, cautions=(*result.cautions, caution))


def _tests(likelihood: CovariateLikelihood, result: FitResult) -> pd.DataFrame:
    """Test all effects on w together, then by parameter and by term."""
    space, terms = likelihood.space, likelihood.covariates.terms
    own = {space.names[i]: likelihood.effects(space.names[i]) for i in space.with_role("weighting")}
    hypotheses = {("w", "all"): np.concatenate(list(own.values()))}
    if len(own) > 1:
        hypotheses |= {(name, "all"): positions for name, positions in own.items()}
    if len(terms) > 1:
        hypotheses |= {("w", term): np.concatenate([p[c] for p in own.values()]) for term, c in terms.items()}

    rows = []
    for (parameter, term), positions in hypotheses.items():
        block = np.ix_(positions, positions)
        classical, chosen = result.covariances["classical"][block], result.covariances[result.cov_type][block]
        wald, ratio = wald_test(result.params.to_numpy()[positions], chosen, result.clusters), None
        if wald:
            limits = space.limits.copy()
            limits[:, positions] = 0.0
            restricted = maximise(likelihood, space.point(result.parameters), limits)
            if restricted.converged:
                ratio = likelihood_ratio_test(
                    result.llf - restricted.value, classical, chosen, result.clusters
                )
        row = {"parameter": parameter, "term": term, "df": len(positions)}
        for name, test in (("wald", wald), ("lr", ratio)):
            row |= {name: test.statistic if test else np.nan, f"{name}_p": test.pvalue if test else np.nan}
        rows.append(row)
    return pd.DataFrame(rows)


def _groups(likelihood: CovariateLikelihood, result: FitResult, responses: Responses) -> pd.DataFrame:
    """Return each group's own parameters, with delta-method errors."""
    covariates, params = likelihood.covariates, result.params.to_numpy()
    sizes = responses.table["participant"].groupby(covariates.codes).nunique()
    reach, rows = critical_value(0.05, result.clusters), []
    for code, label in enumerate(covariates.labels or []):
        for name in likelihood.varying:
            positions = np.r_[likelihood.space.names.index(name), likelihood.effects(name)]
            value = params[positions[0]] * np.exp(covariates.patterns[code] @ params[positions[1:]])
            slope = np.r_[1 / params[positions[0]], covariates.patterns[code]]
            variance = slope @ result.covariances[result.cov_type][np.ix_(positions, positions)] @ slope
            error = np.nan if result.clusters and sizes[code] < _TOO_FEW else np.sqrt(np.maximum(variance, 0))
            rows.append(
                {"group": label, "participants": int(sizes[code]), "parameter": name, "estimate": value}
                | {"std_error": value * error}
                | {"lower": value * np.exp(-reach * error), "upper": value * np.exp(reach * error)}
            )
    return pd.DataFrame(rows)
