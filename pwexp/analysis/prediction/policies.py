"""Named policies, checked against the population and ready to be scored under many w at once."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from pwexp.allocation import Allocation, Solution
from pwexp.allocation.forms import form_label
from pwexp.allocation.priorities import as_priorities
from pwexp.allocation.solution import tiers_of
from pwexp.allocation.totals import terms
from pwexp.errors import InputError
from pwexp.weighting.base import Array, Weighting

# Stands for ln 0 where only people of priority 0 are hit, and keeps differences of such totals finite.
_NOTHING = -1e300
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Policy:
    """A policy's distinct probabilities ``p``, with the summed priorities of those who bear each."""

    name: str
    allocation: Allocation
    p: Array
    factors: Array

    @classmethod
    def of(cls, name: str, allocation: Allocation, p: Array, factors: Array) -> "Policy":
        """Merge the terms of S that have the same probability."""
        counted = (p > 0) & (factors > 0)
        distinct, codes = np.unique(p[counted], return_inverse=True)
        return cls(name, allocation, distinct, np.bincount(codes, factors[counted]))

    def log_totals(self, family: type[Weighting], values: Array) -> Array:
        """Return ln S under each column of (parameters, D) values."""
        size, inner = values.shape[1], self.p < 1
        total = np.full(size, math.log(self.factors[-1]) if not inner.all() else _NOTHING)
        x, log_factors = -np.log(self.p[inner])[:, None], np.log(self.factors[inner])[:, None]
        step = max(1, _CELLS_AT_ONCE // size)
        for start in range(0, len(x), step):
            part = slice(start, start + step)
            logs = log_factors[part] + family.log_weight(x[part], *values)
            total = np.logaddexp(total, np.logaddexp.reduce(logs, axis=0))
        return total


def read_menu(source: Any, solution: Solution, priorities: Any) -> list[Policy]:
    """Return the user's policies, from a file or table, or a mapping from name to tiers or probabilities."""
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        from pwexp.responses import read_policies

        source = read_policies(source)
    if not isinstance(source, Mapping) or len(source) < 2:
        raise InputError(
            "A menu needs at least two named policies, such as {'Bob': '1x1', 'pair': '2x1/2'}, or a file of them."
        )
    menu = []
    for name, given in source.items():
        try:
            menu.append(_policy(str(name), given, solution, priorities))
        except InputError as error:
            raise InputError(f"The policy {name!r}: {error}") from None
    return menu


def alternatives(solution: Solution, priorities: Any) -> list[Policy]:
    """Return the predicted policy, then the plain ways of sharing the same total that differ from it."""
    own = solution.allocation if priorities is None else solution.probabilities
    policies = [Policy.of("the predicted policy", solution.allocation, *terms(own, priorities))]
    r, n = Fraction(str(solution.r)), solution.n
    if not 0 < r < n:
        return policies
    whole = math.floor(r)
    plain = {}
    if whole:
        plain[form_label("certain", solution.domain)] = Allocation([(whole, 1), (int(r > whole), r - whole)])
    for size in (math.ceil(r) * times for times in (1, 2, 10)):
        if r < size < n:
            plain[f"a pool of {size:,}"] = Allocation([(size, r / size)])
    plain[form_label("uniform", solution.domain)] = Allocation([(n, r / n)])
    for name, allocation in plain.items():
        policy = _policy(name, allocation, solution, priorities)
        if not any(_same(policy, other) for other in policies):
            policies.append(policy)
    return policies


def _policy(name: str, given: Any, solution: Solution, priorities: Any) -> Policy:
    given = Allocation.parse(given) if isinstance(given, str) else given
    if not isinstance(given, Allocation):
        p, factors = terms(given, priorities)
        allocation, people = tiers_of(p), len(p)
    else:
        allocation, people = given, sum(tier.count for tier in given.tiers if tier.probability)
        p, factors = terms(given)
    if people > solution.n:
        raise InputError(
            f"it involves {people:,} people, but there are only {solution.n:,}. Change it, or n."
        )
    if not allocation.total:
        raise InputError("it gives nobody any chance, so it has no perceived total to compare. Leave it out.")
    if priorities is not None and isinstance(given, Allocation):
        # Tiers do not say who is who, so each goes where it is liked best.
        t = np.sort(as_priorities(priorities)[0])
        factors = (t if solution.domain == "harm" else t[::-1])[:people]
        p = np.repeat(p[p > 0], [tier.count for tier in given.tiers if tier.probability])
    return Policy.of(name, allocation, p, factors)


def _same(first: Policy, second: Policy) -> bool:
    return first.p.shape == second.p.shape and all(
        np.allclose(one, other, rtol=1e-12, atol=0)
        for one, other in ((first.p, second.p), (first.factors, second.factors))
    )
