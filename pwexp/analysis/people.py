"""The people that a fit describes: those who took part, and the population they came from."""

from itertools import combinations

import numpy as np
import pandas as pd

from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.space import Parameter, ParameterSpace
from pwexp.analysis.results.fit import FitResult
from pwexp.weighting.base import Array


def draw_people(result: FitResult, size: int, seed: int) -> pd.DataFrame:
    """Return the complete parameters of ``size`` random members of the population, one a row.

    A pooled fit has one kind of person. An individual fit gives participants at random, whose
    estimates carry their errors. The other levels draw from the distribution that the estimates
    describe, so that doubt about it does not pass for differences between people.
    """
    # A stream apart from the one that ``result.draw`` takes from the same seed.
    rng = np.random.default_rng([seed, 1])
    if result.level == "individual":
        own = own_parameters(result)
        assert own is not None
        return own.iloc[rng.integers(len(own), size=size)].reset_index(drop=True)
    estimates = pd.DataFrame(result.parameters, index=range(size))
    if result.level == "pooled":
        return estimates
    space = ParameterSpace.of(result.options, result.coverage)
    draw = _from_distribution if result.level == "hierarchical" else _from_classes
    people = np.clip(draw(estimates, space, rng), *np.array([p.bounds for p in space.free]).T)
    return pd.DataFrame(people, columns=space.names).assign(**result.fixed)


def own_parameters(result: FitResult) -> pd.DataFrame | None:
    """Return each participant's complete parameters, indexed by id, or None for a pooled fit.

    Where someone's own trials do not involve a parameter, the typical person's value stands in.
    """
    if result.participants is None:
        return None
    return result.participants[result.person_names].astype(float).fillna(result.params).assign(**result.fixed)


def person_table(counts: Counts, space: ParameterSpace, points: Array, *uncertainty: Array) -> pd.DataFrame:
    """Lay out each person's (N, K) working estimates, with their errors, lower and upper limits if given."""
    natural = space.natural(points)
    parts = {"": natural}
    if uncertainty:
        errors, lower, upper = uncertainty
        parts["_se"] = errors * space.slope(natural)
        parts |= {"_lower": space.natural(lower), "_upper": space.natural(upper)}
    columns = {name + end: part[:, i] for i, name in enumerate(space.names) for end, part in parts.items()}
    columns["n_choices"] = counts.matrix.sum(axis=1).round().astype(int)
    return pd.DataFrame(columns, index=counts.participants.rename("participant"))


def varying(space: ParameterSpace) -> list[int]:
    """Return the positions of the parameters that differ between the people of a hierarchical fit."""
    return [index for index, parameter in enumerate(space.free) if parameter.role != "lapse"]


def spread_name(parameter: Parameter) -> str:
    """Return the name of a parameter's standard deviation across people."""
    return f"{parameter.name}_log_sd" if parameter.logged else f"{parameter.name}_sd"


def correlation_name(first: Parameter, second: Parameter) -> str:
    """Return the name of two parameters' correlation across people."""
    return f"corr_{first.name}_{second.name}"


def class_name(name: str, index: int) -> str:
    """Return the name of a parameter, or of ``share``, in the class at this position."""
    return f"{name}_class{index + 1}"


def count_classes(names: pd.Index | list[str]) -> int:
    """Return the number of classes that these names of estimates describe."""
    return sum(name.startswith("share_class") for name in names)


def _from_distribution(estimates: pd.DataFrame, space: ParameterSpace, rng: np.random.Generator) -> Array:
    positions = varying(space)
    parameters = [space.free[index] for index in positions]
    correlation = np.tile(np.eye(len(parameters)), (len(estimates), 1, 1))
    for (i, first), (j, second) in combinations(enumerate(parameters), 2):
        correlation[:, i, j] = correlation[:, j, i] = estimates[correlation_name(first, second)]
    # Correlations drawn with error need not be possible together; take the nearest that are.
    variances, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    standard = (root @ rng.standard_normal((len(estimates), len(parameters), 1)))[:, :, 0]
    offsets = standard * estimates[[spread_name(parameter) for parameter in parameters]].to_numpy()

    people = estimates[space.names].to_numpy(copy=True)
    medians, logged = people[:, positions], [parameter.logged for parameter in parameters]
    people[:, positions] = np.where(logged, medians * np.exp(np.minimum(offsets, 50.0)), medians + offsets)
    return people


def _from_classes(estimates: pd.DataFrame, space: ParameterSpace, rng: np.random.Generator) -> Array:
    classes = range(count_classes(estimates.columns))
    reached = estimates[[class_name("share", index) for index in classes]].to_numpy().cumsum(axis=1)
    chosen = (reached < rng.random((len(estimates), 1)) * reached[:, -1:]).sum(axis=1)
    values = np.array([estimates[[class_name(name, index) for name in space.names]] for index in classes])
    return values[chosen, np.arange(len(estimates))]
