"""A comparison's numbers as plain sentences, which the command line and the report share."""

import math
from collections.abc import Mapping

import pandas as pd

from pwexp.analysis.comparison.personal import Personal
from pwexp.analysis.comparison.rivals import Contest
from pwexp.analysis.comparison.scores import Gain
from pwexp.analysis.comparison.shares import Misfit
from pwexp.analysis.comparison.splits import Split, trials_of
from pwexp.analysis.estimation.levels import ESTIMATORS
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed
from pwexp.choice.trials import AllocationTrial

_SHRUNKEN = "their posterior, given their training answers"

# Both hold by algebra, whatever the data.
_ACTS_AS_W = (
    "Choices between allocations can show that chances count in an inverse S, but not that they are "
    "misperceived: any motive that adds up a function of each person's chance acts as a w. Only a comparison "
    "with personal lotteries speaks to that{}."
)
_NUMBING = (
    "Numbing to large numbers of people looks like a change of beta and the sensitivity, except in options "
    "that give people unequal chances{}."
)


def hit_words(scores: pd.Series, chance: Mapping[str, float]) -> str:
    """Return "picks ... of first choices", with the interval and the rate of guessing."""
    lower, upper = scores["hit_rate_lower"], scores["hit_rate_upper"]
    interval = f" (95% confidence interval {lower:.0%} to {upper:.0%})" if math.isfinite(lower) else ""
    return f"picks {scores['hit_rate']:.0%} of first choices{interval}, where guessing picks {chance['hit_rate']:.0%}"


def method_sentence(split: Split, n_trials: int, has_participants: bool) -> str:
    """Say what was scored, and what the models learnt from."""
    people = "1 participant" if split.n_participants == 1 else f"{split.n_participants:,} participants"
    count, of_whom = len(split.scored), f"of {people} " * has_participants
    answers = f"{count:,} answer{'s' * (count != 1)} {of_whom}to {n_trials:,} trial{'s' * (n_trials != 1)}"
    if split.method == "policy_block":
        pairs = " and the diagnostic pairs" * (split.scored.table["block"] == "diagnostic").any().item()
        return f"The models were scored on the policy block{pairs}, which no fit saw: {answers}."
    subject = "personal lotteries" if split.kind == "lottery" else "allocations"
    return (
        f"The models were scored on {subject} by {len(split.folds)}-fold cross-validation, each trial being "
        f"predicted from other trials alone: {answers}."
    )


def trials_sentence(trials: pd.DataFrame) -> list[str]:
    """Say on how many trials the weighting model's shares are rejected."""
    if trials.empty:
        return []
    p_holm = trials.groupby("trial")["p_holm"].first()
    return [
        f"The observed shares differ from those that weighting predicts on {(p_holm < 0.05).sum():,} of "
        f"{len(p_holm):,} trials (at the 5% level, with Holm's correction)."
    ]


def misfit_sentence(misfit: Misfit | None) -> list[str]:
    """Say how close the best model comes to the saturated benchmark."""
    if misfit is None:
        return []
    points = f"about {100 * misfit.gap:.1f} percentage points, net of sampling noise"
    if not misfit.is_clear and misfit.gap > 0.05:
        return [
            f"The best model's shares may miss the observed ones by {points}, but that figure is too "
            "uncertain to say whether it fits well or badly."
        ]
    if not misfit.is_clear:
        estimate = f" (the gap is {points})" if misfit.gap >= 0.005 else ""
        return [f"Overall, the best model's shares do not clearly differ from the observed ones{estimate}."]
    explained = ""
    if misfit.explained > 0.005:
        explained = f", and it explains {misfit.explained:.0%} of what a perfect model would"
    elif math.isfinite(misfit.explained):
        explained = ", and it does no better than guessing"
    start = "Even the best model fits badly: its shares" if misfit.is_bad else "The best model's shares"
    return [f"{start} miss the observed ones by {points}{explained}."]


def shift_sentence(shift: pd.DataFrame | None, with_equality: FitResult | None) -> list[str]:
    """Say how far w moves once equality is allowed for."""
    if shift is None or with_equality is None or shift.empty:
        return []
    if shift["change_error"].isna().any():
        return ["The data cannot tell how far w moves once a liking for equality is allowed for."]
    moves = " and ".join(
        f"{row.parameter} moves from {row.weighting:.2f} to {row.with_equality:.2f}"
        for row in shift.itertuples()
    )
    lower, upper = with_equality.conf_int().loc["eta"]
    return [
        f"Once a liking for equality is allowed for (eta {with_equality.params['eta']:.2f}, 95% confidence interval "
        f"{lower:.2f} to {upper:.2f}), {moves}."
    ]


def rival_sentence(contest: Contest) -> list[str]:
    """Name the best explanation without weighting, and say how weighting stands against it."""
    if contest.scorer.split.kind != "allocation":
        return []
    lead = lead_sentence(contest.gain("weighting", contest.closest))
    return [f"The closest rival without weighting is {contest.words(contest.closest)}. {lead}"]


def lead_sentence(gain: Gain) -> str:
    """Say how weighting stands against a rival that was just named."""
    relation = "about as well"
    if abs(gain.value) > gain.margin:
        relation = f"{'better' if gain.value > 0 else 'worse'}, by {gain}"
    return f"Weighting alone predicts {relation}."


def motives_sentence(rules: FitResult | None) -> list[str]:
    """Say which motives the model without weighting kept."""
    if rules is None:
        return []
    values = {term: rules.parameters[term.key] for term in rules.options.terms}
    found = [f"{term.words(value)} ({term.key} {value:.2f})" for term, value in values.items()]
    motives = listed(found) if found else "no motive"
    return [f"The rival `rules`, which has no weighting, finds {motives} in the training answers."]


def personal_sentence(personal: Personal | None) -> list[str]:
    """Say what each person's own w adds."""
    if personal is None:
        return []
    gain, relation = personal.own_gain, "about as well as"
    if abs(gain.value) > gain.margin:
        relation = f"{gain} {'better' if gain.value > 0 else 'worse'} than"
    source = ESTIMATORS[personal.level].own_words if personal.level in ESTIMATORS else _SHRUNKEN
    return [f"Each person's own w ({source}) predicts {relation} the same prediction for everybody."]


def limits(contest: Contest, has_transfer: bool) -> list[str]:
    """Say what choices between allocations cannot show."""
    if contest.scorer.split.kind != "allocation":
        return []
    options = [o for t in trials_of(contest.rows) if isinstance(t, AllocationTrial) for o in t.options]
    tiered = any(sum(tier.probability > 0 for tier in option.tiers) > 1 for option in options)
    return [
        _ACTS_AS_W.format("" if has_transfer else ", and this file has none"),
        _NUMBING.format("" if tiered else ", and the fitted trials have none"),
    ]
