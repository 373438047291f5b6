"""What :func:`predict` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pwexp.allocation import Solution
from pwexp.analysis.results.base import ResultWithWarnings
from pwexp.analysis.tables import as_text, with_interval, wrapped
from pwexp.errors import PwexpWarning

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction(ResultWithWarnings):
    """The policy that a fitted w prefers, and how sure that is. Made by :func:`predict`.

    Intervals are at 95%. A number that the fit cannot supply is NaN, and the sentences say why.

    Attributes:
        solution: The preferred policy under the estimates, as :func:`solve` returns it.
        findings: The result as sentences; the first names the policy.
        forms: For each form of policy, the ``probability`` that the typical person prefers it, and the
            ``share_of_people`` who do.
        sizes: The number of people ``exposed`` to a probability above 0, and of those who are ``certain``.
            ``lower`` and ``upper`` are the typical person's interval; 95% of people lie from
            ``people_lower`` to ``people_upper``.
        alternatives: The predicted policy and plain other ways of sharing the same total. ``ratio`` is
            each one's perceived total over the predicted policy's.
        menu: The user's policies from best to worst, with ``probability_best`` and ``vote_share``.
        groups: Where the people come in groups, each one's ``share`` of the expected total with its interval,
            the ``probability_largest`` that its share is the largest, and the ``share_of_people`` for whom it is.
        draws: The number of draws behind the probabilities and intervals.
        notes: Things to know that are no cause for doubt.
    """

    solution: Solution
    findings: tuple[str, ...]
    forms: pd.DataFrame
    sizes: pd.DataFrame
    alternatives: pd.DataFrame
    menu: pd.DataFrame | None
    draws: int
    seed: int
    simulated: bool
    cautions: tuple[PwexpWarning, ...]
    notes: tuple[str, ...]
    groups: pd.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what ``pwexp predict --json`` prints: the keys of ``pwexp solve --json``, and more."""
        return self.solution.to_dict() | {
            **({} if self.groups is None else {"groups": self.groups.to_dict("records")}),
            "format_version": FORMAT_VERSION,
            "findings": list(self.findings),
            "forms": self.forms.to_dict("records"),
            "sizes": self.sizes.to_dict("records"),
            "alternatives": self.alternatives.to_dict("records"),
            "menu": None if self.menu is None else self.menu.to_dict("records"),
            "draws": self.draws,
            "seed": self.seed,
            "simulated": self.simulated,
            "notes": list(self.notes),
            "warnings": self.warnings,
        }

    def as_text(self) -> str:
        """Return what ``pwexp predict`` prints: everything but the warnings."""
        first, *rest = self.findings
        parts = [wrapped(("SIMULATED DATA. " if self.simulated else "") + first)]
        if rest:
            parts.append("\n".join(wrapped(finding, "- ") for finding in rest))
        if (groups := self.groups) is not None:
            table = groups[["group", "size", "priority", "expected"]]
            table = table.assign(**{"share (95%)": with_interval(groups, "share")})
            parts.append(f"Each group's share of the {self.solution.domain}\n{as_text(table)}")
        if len(self.alternatives) > 1:
            parts.append(f"Ways of sharing this total\n{as_text(_totals(self.alternatives))}")
        if (menu := self.menu) is not None:
            table = _totals(menu).assign(probability_best=menu["probability_best"])
            table.insert(0, "rank", menu["rank"])
            table["vote share (95%)"] = with_interval(menu, "vote_share")
            parts.append(f"The policies given\n{as_text(table)}")
        return "\n\n".join([*parts, *map(wrapped, self.notes)])


def _totals(table: pd.DataFrame) -> pd.DataFrame:
    return table[["policy", "perceived_total"]].assign(**{"ratio (95%)": with_interval(table, "ratio")})
