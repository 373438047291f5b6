"""The sign test of the diagnostic pairs, which assumes no weighting family and no model of errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from pwexp._display import card, one_line
from pwexp.analysis.comparison.scores import clustered_mean
from pwexp.analysis.tables import as_html, listed, pvalue_cell, pvalue_words
from pwexp.choice.answers import type_of
from pwexp.choice.diagnostic import diagnostic_pair
from pwexp.responses.table import Responses

# One-sided. Every test must pass, so their number calls for no correction (an intersection-union test).
LEVEL = 0.025
_LEANING = 0.2


@dataclass(frozen=True, eq=False)
class Diagnostic:
    """Whether choices reverse between small and large chances, as an inverse S requires.

    Attributes:
        table: A row for each ``domain`` and ``side`` (``low`` or ``high`` chances). ``share`` is the share of
            answers that go the way of an inverse S. ``people_for`` and ``people_against`` count those whose
            answers mostly do and mostly do not, and ``p_value`` is the exact one-sided sign test of these.
    """

    table: pd.DataFrame

    def __repr__(self) -> str:
        return one_line("Diagnostic", f"{self.table['passed'].sum()} of {len(self.table)} sign tests passed")

    def _repr_html_(self) -> str:
        return card("Diagnostic pairs", self.sentence, as_html(self.shown))

    @property
    def passed(self) -> bool:
        """Whether each domain shows both directions."""
        return bool(self.table["passed"].all())

    @property
    def leans(self) -> bool:
        """Whether every test points the theory's way, if only weakly."""
        return bool((self.table["p_value"] < _LEANING).all())

    @property
    def sentence(self) -> str:
        """The outcome in words."""
        table = self.table
        if self.passed:
            low, high = table["share"].min(), table["share"].max()
            return (
                "On the diagnostic pairs, choices reverse between small and large chances as an inverse S "
                f"requires: {low:.0%} to {high:.0%} of answers go its way (sign tests, largest "
                f"{pvalue_words(table['p_value'].max())})."
            )
        failures = [
            f"{'small' if row.side == 'low' else 'large'} chances of a {row.domain} "
            + (f"({row.share:.0%} of answers go its way)" if row.answers else "(no such pair was answered)")
            for row in table[~table["passed"]].itertuples()
        ]
        show = "clearly show" if (table["share"] > 0.5).all() else "show"
        return f"The diagnostic pairs do not {show} the pattern of an inverse S at {listed(failures)}."

    @property
    def shown(self) -> pd.DataFrame:
        """The table as people read it."""
        table = self.table
        return table[["domain", "people_for", "people_against", "passed"]].assign(
            chances=table["side"].map({"low": "small", "high": "large"}),
            answers=[f"{share:.0%}" if pd.notna(share) else "-" for share in table["share"]],
            p=table["p_value"].map(pvalue_cell),
        )[["domain", "chances", "answers", "people_for", "people_against", "p", "passed"]]

    def to_dict(self) -> dict[str, Any]:
        """Return the ``diagnostic`` entry of ``pwexp compare --json``."""
        return {"passed": self.passed, "sentence": self.sentence, "tests": self.table.to_dict("records")}


def diagnostic_test(responses: Responses, domains: tuple[str, ...]) -> tuple[Diagnostic | None, list[str]]:
    """Test each of these domains, and note any row of the block that is no such pair. None without pairs."""
    rows = responses.select(responses.answered & (responses.table["block"] == "diagnostic").to_numpy())
    pairs = {code: diagnostic_pair(rows.trials[code]) for code in np.unique(rows.trial_codes).tolist()}
    firsts = [next(iter(type_of(answer).order(answer)), None) for answer in rows.answers]
    votes = pd.DataFrame(
        [
            (
                person,
                domain,
                pair.side,
                0 if firsts[answer] is None else 2 * (firsts[answer] == pair.favoured) - 1,
            )
            for person, domain, code, answer in zip(
                rows.table["participant"],
                rows.table.get("domain", [""] * len(rows)),
                rows.trial_codes.tolist(),
                rows.answer_codes.tolist(),
                strict=True,
            )
            if (pair := pairs[code])
        ],
        columns=["participant", "domain", "side", "vote"],
    )
    notes = []
    if unusable := len(rows) - len(votes):
        notes.append(
            f"{unusable:,} answers in the diagnostic block were left out of its test. A diagnostic pair has an "
            "even and a spread option with the same total and the same number exposed, at small or at large "
            "chances, with no certainty and no names."
        )
    if votes.empty:
        return None, notes
    tests = [
        {"domain": domain, "side": side}
        | _sign_test(votes[(votes["domain"] == domain) & (votes["side"] == side)])
        for domain in dict.fromkeys([*domains, *votes["domain"].unique()])
        for side in ("low", "high")
    ]
    return Diagnostic(pd.DataFrame(tests)), notes


def _sign_test(votes: pd.DataFrame) -> dict[str, Any]:
    """Each person counts once, so the test is exact however people differ."""
    people, vote = votes["participant"].factorize()[0], votes["vote"].to_numpy(dtype=float)
    leads = np.bincount(people, vote)
    won, lost = int((leads > 0).sum()), int((leads < 0).sum())
    share, error = clustered_mean((1 + vote) / 2, people)
    p_value = float(bdtrc(won - 1, won + lost, 0.5)) if won else 1.0
    return {
        "answers": len(vote),
        "share": share,
        "share_error": error,
        "people_for": won,
        "people_against": lost,
        "p_value": p_value,
        "passed": p_value < LEVEL,
    }
