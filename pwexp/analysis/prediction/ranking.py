"""How policies stand against one another: how much worse each feels, and how a vote would go."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from pwexp.allocation.forms import describe
from pwexp.analysis.prediction.policies import Policy
from pwexp.analysis.prediction.samples import Samples
from pwexp.errors import InputError
from pwexp.weighting.base import Array

# Values this close are a tie; they are logs, so the tolerance is relative.
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Standings:
    """Some policies among ``n`` people. ``sensitivity`` is the user's, in place of any fitted one."""

    policies: list[Policy]
    samples: Samples
    n: int
    sensitivity: float | None = None

    def against(self, reference: int) -> pd.DataFrame:
        """Return each policy's perceived total, and its ratio to the reference's with a 95% interval."""
        log_totals, typical = self._log_totals(self.samples.estimates)[:, 0], self.samples.typical
        limits = np.full((2, len(self.policies)), math.nan)
        if typical is not None:
            drawn = self._log_totals(typical)
            limits = np.quantile(drawn - drawn[reference], [0.025, 0.975], axis=1)
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([log_totals - log_totals[reference], *limits])
        if not len(self.policies[reference].p):  # it reaches only people of priority 0, so its total is 0
            ratio = lower = upper = np.full(len(self.policies), math.nan)
        return pd.DataFrame(
            {
                "policy": [policy.name for policy in self.policies],
                "description": [describe(p.allocation, self.samples.domain, self.n) for p in self.policies],
                "expected_total": [float(policy.allocation.total) for policy in self.policies],
                "perceived_total": np.exp(log_totals),
                "ratio": ratio,
                "ratio_lower": lower,
                "ratio_upper": upper,
            }
        )

    def menu(self) -> pd.DataFrame:
        """Return the policies from best to worst, with how sure the first place is and the vote shares."""
        samples = self.samples
        values = self._values(samples.estimates)[:, 0]
        table = self.against(int(np.argmax(values)))
        table.insert(1, "rank", 1 + (values > values[:, None] + _TIE).sum(axis=1))
        for column, sample in (("probability_best", samples.typical), ("share_of_people", samples.people)):
            table[column] = math.nan if sample is None else self._first_places(sample)
        table[["vote_share", "vote_share_lower", "vote_share_upper"]] = self._vote_shares().T
        return table.sort_values("rank", kind="stable", ignore_index=True)

    def _first_places(self, sample: pd.DataFrame) -> Array:
        values = self._values(sample)
        first = values >= values.max(axis=0) - _TIE
        return (first / first.sum(axis=0)).mean(axis=1)

    def _vote_shares(self) -> Array:
        """Return the share, its lower and its upper limit; NaN for whatever is unknown."""
        samples, result = self.samples, np.full((3, len(self.policies)), math.nan)
        if self.sensitivity is None and not samples.has_sensitivity:
            return result
        result[0] = self._votes(samples.voters).mean(axis=1)
        errors = samples.fit.bse.filter(regex="^eta" if self.sensitivity else "^(sensitivity$|eta$)")
        if samples.typical is not None and errors.notna().all():
            if samples.is_one_kind:
                drawn = self._votes(samples.typical).T
            else:
                drawn = np.array([self._votes(voters).mean(axis=1) for voters in samples.electorates()])
            result[1:] = np.quantile(drawn, [0.025, 0.975], axis=0)
        return result

    def _votes(self, sample: pd.DataFrame) -> Array:
        """Return P(policy) as (policies, rows), by the answer model with each person's priority counted."""
        shares = softmax(self._sensitivities(sample) * self._values(sample), axis=0)
        lapse = np.minimum(sample["lapse"].to_numpy(), 1.0) if "lapse" in sample else 0.0
        return (1 - lapse) * shares + lapse / len(self.policies)

    def _values(self, sample: pd.DataFrame) -> Array:
        """Return utility / sensitivity, which orders the policies and needs no sensitivity without eta."""
        values = self._log_totals(sample) * (-1 if self.samples.domain == "harm" else 1)
        if "eta" in sample:
            gini = np.array([policy.allocation.gini(self.n) for policy in self.policies])
            values -= np.outer(gini, sample["eta"].to_numpy() / self._sensitivities(sample))
        return values

    def _sensitivities(self, sample: pd.DataFrame) -> Array | float:
        if self.sensitivity is None and "sensitivity" not in sample:
            raise InputError(
                "The fit has eta but no sensitivity, so a menu cannot weigh equality against the perceived "
                "totals. Add sensitivity to its estimates, or assume a value with --sensitivity."
            )
        return self.sensitivity or np.clip(sample["sensitivity"].to_numpy(), 1e-6, 1e6)

    def _log_totals(self, sample: pd.DataFrame) -> Array:
        values = self.samples.values(sample)
        return np.array([policy.log_totals(self.samples.fit.family, values) for policy in self.policies])
