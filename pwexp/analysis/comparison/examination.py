"""The work that a verdict needs, which ``compare`` reports in full and ``power`` repeats many times."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwexp.analysis.comparison.diagnostic import Diagnostic, diagnostic_test
from pwexp.analysis.comparison.rivals import Contest
from pwexp.analysis.comparison.scores import Scorer
from pwexp.analysis.comparison.shares import Misfit, Shares
from pwexp.analysis.comparison.splits import (
    NothingToCompareError,
    Split,
    as_learnt,
    policy_rows,
    split_answers,
)
from pwexp.analysis.comparison.verdict import FEWEST_PARTICIPANTS, Evidence, Verdict, judge
from pwexp.analysis.fitting import fitted_rows
from pwexp.choice.models import Model, Rival
from pwexp.choice.trials import AllocationTrial
from pwexp.errors import InputError
from pwexp.responses.table import Responses


@dataclass(frozen=True, eq=False)
class Examination:
    """A table's held-out answers, and the rivals that predict them. Nothing is fitted until it is needed.

    Attributes:
        people: How many gave a scored answer. Without individuals, it is the most answers to one trial.
        contest: The rivals as populations, or pooled for lotteries, too few people or no individuals.
    """

    responses: Responses
    split: Split
    people: int
    contest: Contest
    diagnostic: Diagnostic | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        responses: Responses,
        options: Model,
        rivals: Iterable[Rival],
        level: str | None = None,
        folds: int = 5,
        seed: int = 0,
    ) -> "Examination":
        """Split the answers, and test the diagnostic pairs."""
        known, given = responses.has_participants, _one_row_an_answer(responses)
        responses, recoded = as_learnt(given)
        split = split_answers(responses, by_domain=options.by_domain, folds=folds, seed=seed)
        people = split.n_participants if known else int(np.bincount(split.scored.trial_codes).max())
        named = {rival.name: rival for rival in rivals if split.kind == "allocation" or not rival.terms}
        # No verdict rests on personal lotteries, and a population for each of their folds takes long.
        wanted = split.kind == "allocation" or level == "hierarchical"
        of_populations = wanted and known and people >= FEWEST_PARTICIPANTS
        contest = Contest(Scorer(split), fitted_rows(responses), named, options, of_populations, seed)
        diagnostic, notes = diagnostic_test(given, split.domains if split.kind == "allocation" else ())
        if not known:
            notes.append(
                "The table does not say who answered, so every model gives everybody the same parameters, and "
                "the standard errors and tests treat each answer as another person's."
            )
        return cls(responses, split, people, contest, diagnostic, (*recoded, *split.notes, *notes))

    @cached_property
    def shares(self) -> Shares:
        """The first choices among the scored answers."""
        return Shares(self.split)

    @cached_property
    def populations(self) -> Contest:
        """The rivals as populations, however few the people."""
        return self.contest if self.contest.of_populations else replace(self.contest, of_populations=True)

    @cached_property
    def verdict(self) -> Verdict:
        """The verdict."""
        has_policies = bool((policy_rows(self.responses) & self.responses.of_kind(AllocationTrial)).any())
        return judge(Evidence(self.contest, self.diagnostic, self.shares.misfit, self.people, has_policies))

    @property
    def is_supported(self) -> bool:
        """Whether the verdict is ``supported``. Failed diagnostic pairs settle that with no fit."""
        return (self.diagnostic is None or self.diagnostic.passed) and self.verdict.key == "supported"

    def misfit_of(self, contest: Contest) -> Misfit | None:
        """Judge the best model. Its error comes from differences between people, so it needs more than a few."""
        return (
            self.shares.misfit(contest[contest.best].forecast) if self.people >= FEWEST_PARTICIPANTS else None
        )


def _one_row_an_answer(responses: Responses) -> Responses:
    try:
        rows = responses.expanded()
    except InputError as error:
        raise NothingToCompareError(str(error)) from None
    if rows.has_participants:
        return rows
    table = rows.table.assign(participant=np.arange(len(rows)).astype(str))
    return replace(rows, table=table, has_participants=True)
