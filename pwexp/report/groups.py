"""Groups in a report: the sizes to predict for, and the sentences on their priorities."""

from collections import Counter

from pwexp._spelling import spell
from pwexp.analysis.estimation.levels import ESTIMATORS
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed, number, pvalue_words
from pwexp.choice.parameters import priority_parameter
from pwexp.choice.summary import TrialSummary
from pwexp.choice.trials import AllocationTrial
from pwexp.responses.table import Responses


def study_groups(responses: Responses) -> tuple[dict[str, int], list[str]]:
    """Return the size of each group that the fitted trials reach, and a note if sizes had to be assumed."""
    fitted = [
        responses.trials[code] for code in dict.fromkeys(responses.trial_codes[responses.fitted].tolist())
    ]
    trials = [trial for trial in fitted if isinstance(trial, AllocationTrial) and trial.options[0].groups]
    if len(groups := TrialSummary.of(trials).groups) < 2:
        return {}, []
    stated = dict(Counter(trial.group_sizes for trial in trials).most_common(1)[0][0])
    if stated.keys() >= set(groups):
        return {group: stated[group] for group in groups}, []
    options = {option for trial in trials for option in trial.options}
    note = (
        "The answers do not give the groups' sizes, so each is taken to have as many people as any option lists "
        f"for it. Give the true sizes with {spell(groups=...)}."
    )
    return {group: max(option.within(group).people for option in options) for group in groups}, [note]


def about_priorities(result: FitResult) -> list[str]:
    """Say how much each group counts, and whether the groups clearly differ."""
    groups, limits = result.coverage.groups, result.conf_int().dropna()
    free = {group: name for group in groups[1:] if (name := priority_parameter(group).name) in result.params}
    if not free:
        return []
    parts = [
        f"one of the group {group} counts {number(result.params[name])} times as much (95% confidence interval "
        f"{number(limits.at[name, 0])} to {number(limits.at[name, 1])})"
        if name in limits.index
        else f"these answers cannot tell how much one of the group {group} counts"
        for group, name in free.items()
    ]
    whose = ", in the typical person's view" * ESTIMATORS[result.level].has_typical_person
    text = f"Beside a person of the group {groups[0]} with the same chance{whose}, {listed(parts)}."
    if test := result.priority_test:
        verb = "differ" if test.pvalue < 0.05 else "do not clearly differ"
        text += f" The priorities {verb} ({pvalue_words(test.pvalue)})."
    return [text]
