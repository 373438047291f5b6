"""Whether probability weighting predicts policy preferences: yes, no, or the data cannot tell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from pwexp.analysis.comparison import shape
from pwexp.analysis.comparison.diagnostic import Diagnostic
from pwexp.analysis.comparison.families import INVERSE_S, NeoAdditive, under
from pwexp.analysis.comparison.forecasts import Forecast
from pwexp.analysis.comparison.rivals import Contest
from pwexp.analysis.comparison.scores import Gain
from pwexp.analysis.comparison.shares import Misfit
from pwexp.choice.models import Rival
from pwexp.choice.motives import Reach
from pwexp.choice.terms import Equality

FEWEST_PARTICIPANTS = 10
_SURE, _RULED_OUT = 0.975, 0.025

# The steps of the rule that can decide, under the verdict that each gives.
Support = Literal["all_checks", "no_pairs"]
Refutation = Literal[
    "wrong_shape", "below_diagonal", "rival_wins", "straight", "no_overweighting", "shortfall"
]
Doubt = Literal[
    "no_policies", "only_policies", "few_people", "rigid_family", "pairs_lean", "no_individuals", "rival_ties",
    "unidentified", "unasked", "uncertain_shape", "pairs_fail", "misfit", "one_domain", "weighting_adds",
    "untested", "low_power", "jumps",
]  # fmt: skip
Ground = Literal[Support, Refutation, Doubt]


class Verdict(NamedTuple):
    """``supported``, ``not_supported`` or ``cannot_tell``, and the reason in a sentence or two."""

    key: str
    ground: Ground
    sentence: str


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a verdict rests on. ``misfit_of`` judges a forecast, and ``people`` counts those scored."""

    contest: Contest
    diagnostic: Diagnostic | None
    misfit_of: Callable[[Forecast], Misfit | None]
    people: int
    has_policies: bool


def judge(evidence: Evidence) -> Verdict:
    """Return the verdict. Support needs a clear win that survives every check; a tie is not a refutation."""
    contest, diagnostic = evidence.contest, evidence.diagnostic
    if contest.scorer.split.kind == "lottery":
        return _on_lotteries(evidence)
    if (count := evidence.people) < FEWEST_PARTICIPANTS:
        return _cannot_tell(
            "few_people",
            f"With only {count} participant{'s' * (count != 1)} the models' scores have no reliable "
            "standard errors.",
        )
    won = contest.rivals[contest.best].weights
    ground, reason = _after_a_win(evidence) if won else _after_a_loss(evidence)
    if ground in get_args(Support):
        opening = "Probability weighting is supported as an account of these policy preferences."
        return Verdict("supported", ground, f"{opening} {reason}")
    if ground in get_args(Doubt):
        return _cannot_tell(ground, reason)
    if not shape.allows_inverse_s(fit := contest.whole("weighting").result):
        return _cannot_tell(
            "rigid_family",
            f"The w that was tried, of the {fit.family.name} family with any values held or bounded, cannot "
            "take the theory's inverse S, so it cannot refute the theory. Compare with a free Prelec w.",
        )
    if diagnostic and diagnostic.leans:
        return _cannot_tell(
            "pairs_lean", f"{reason} Yet the diagnostic pairs all go the way of an inverse S."
        )
    if not won and _jumps_do_as_well(contest):
        return _cannot_tell(
            "jumps",
            f"{reason} Yet a w that jumps at 0 and 1 and is straight between (neo-additive) predicts at least as "
            "well. It too overweights small chances, and these data cannot tell it from such motives.",
        )
    if not diagnostic and not contest.of_populations:
        return _cannot_tell(
            "no_individuals",
            f"{reason} But the table does not say who answered, and one w for all can fail where people who "
            "do weight chances differ.",
        )
    opening = "Probability weighting is not supported as an account of these policy preferences."
    return Verdict("not_supported", ground, f"{opening} {reason}")


def _on_lotteries(evidence: Evidence) -> Verdict:
    gain = evidence.contest.gain("weighting", "expected_value")
    result = (
        f"better than no weighting, by {gain}" if gain.is_clear else "not clearly better than no weighting"
    )
    reason = (
        "No allocation answers lie outside the policy block, so the rival explanations cannot be fitted."
        if evidence.has_policies
        else "Policy preferences were not observed: the file has no choices between allocations."
    )
    return _cannot_tell(
        "only_policies" if evidence.has_policies else "no_policies",
        f"{reason} On personal lotteries, weighting predicts held-out answers {result}.",
    )


def _after_a_win(evidence: Evidence) -> tuple[Ground, str]:
    contest, diagnostic = evidence.contest, evidence.diagnostic
    best, closest, fit = contest.best, contest.closest, contest.whole(contest.best).result
    size = contest[best].n_parameters
    for name, rival in contest.rivals.items():
        # Enough motives can imitate any w in one domain. Beside diagnostic pairs, such a rival has to win.
        excused = diagnostic is not None and contest[name].n_parameters > size
        if not (rival.weights or excused or contest.gain(best, name).is_clear):
            return (
                "rival_ties",
                f"A model with weighting scores best, but not clearly above {contest.words(name)}.",
            )
    gain = contest.gain(best, closest)
    relation = (
        f"better than its closest rival without weighting, by {gain}"
        if gain.is_clear
        else "as well as its closest rival without weighting, which needs more parameters"
    )
    lead = f"{_capitalised(contest.words(best))} predicts the held-out choices {relation}"
    if not shape.is_identified(fit):
        return "unidentified", f"{lead}, but these answers do not identify w: see the warnings."
    shares = shape.shares(fit, contest.seed)
    if shares["inverse_s"].max() < _RULED_OUT:
        return "wrong_shape", (
            f"{lead}, but the fitted w is {shape.words(fit)}, not the inverse S of the theory, in which small "
            "chances loom large."
        )
    if shares["above_at_least"].max() < _RULED_OUT:
        return "below_diagonal", (
            f"{lead}, but the fitted w lies below the diagonal even at the smallest chance asked about. Small "
            "chances do not loom large, and such a w amounts to a wish to spread a risk."
        )
    if gap := shape.unasked(fit):
        return (
            "unasked",
            f"{lead}, but the trials ask about no {gap} chances, so they cannot show an inverse S.",
        )
    if len(doubtful := shares.index[shares["crosses"] < _SURE]):
        where = f" for a {doubtful[0]}" if len(doubtful) < len(shares) else ""
        return "uncertain_shape", (
            f"{lead}, but the fitted w{where} is not clearly above the diagonal at the small chances asked about "
            "and below it at the large ones."
        )
    if diagnostic and not diagnostic.passed:
        return "pairs_fail", f"{lead}, but the diagnostic pairs do not all show the pattern of an inverse S."
    misfit, remark = evidence.misfit_of(contest[best].forecast), ""
    if misfit and misfit.is_bad:
        if not (family := _family_that_fits(evidence, misfit)):
            return "misfit", f"{lead}, but it too fits badly, so something else also drives these choices."
        remark = f" The {fit.family.name} formula for w fits badly, but the {family} one does not."
    if diagnostic:
        return "all_checks", (
            f"{lead}. The fitted w overweights small chances and underweights large ones, and the diagnostic "
            f"pairs, which assume no form for w, show the same.{remark}"
        )
    if len(contest.scorer.split.domains) < 2:
        return "one_domain", (
            f"{lead}, and the fitted w has an inverse S. But the file has one domain and no diagnostic pairs, so "
            "it cannot rule out a concern for how a risk is spread, which can look the same."
        )
    return "no_pairs", (
        f"{lead}, and the fitted w overweights small chances and underweights large ones. The file has no "
        f"diagnostic pairs, so it cannot rule out a motive that is not among pwexp's rivals.{remark}"
    )


def _family_that_fits(evidence: Evidence, bad: Misfit) -> str | None:
    """Name another family under which the best model no longer fits badly, and misses by half as much or less."""
    contest = evidence.contest
    for family in (other for other in INVERSE_S if other is not contest.options.family):
        misfit = evidence.misfit_of(under(contest, family)[contest.best].forecast)
        if misfit and not misfit.is_bad and misfit.gap <= bad.gap / 2:
            return family.name
    return None


def _jumps_do_as_well(contest: Contest) -> bool:
    """Whether the winner counts the exposed, and a neo-additive w, which imitates that, scores no lower."""
    winner = contest.whole(contest.best).result
    if not any(term.name == Reach.name and winner.parameters[term.key] > 0 for term in winner.options.terms):
        return False
    jumping = under(contest, NeoAdditive)["weighting"]
    return contest.scorer.gain(jumping.forecast, contest[contest.best].forecast).value >= 0


def _after_a_loss(evidence: Evidence) -> tuple[Ground, str]:
    contest = evidence.contest
    best, gain = contest.best, contest.gain(contest.best, "weighting")
    relation = (
        f"better than weighting does, by {gain}" if gain.is_clear else "about as well as weighting does"
    )
    lead = f"{_capitalised(contest.words(best))} predicts the held-out choices {relation}"
    # That weighting alone loses does not refute weighting beside the winner's motives.
    # It selects its own, since some of the winner's may only be imitating w.
    winner = contest.rivals[best]
    both = replace(winner, name=f"weighting+{best}", weights=True, terms=winner.terms or (Equality(),))
    full = contest.whole(both).result
    # Weighting can lose for no better reason than that its training answers said nothing about w.
    if not any(all(map(shape.is_identified, contest[rival].fits)) for rival in (both, "weighting")):
        return "unidentified", f"{lead}, but the answers that the models learnt from do not identify w."
    curved = shape.is_identified(full) and shape.shares(full, contest.seed)["crosses"].min() >= _SURE
    if curved and contest.gain(both, best).is_clear:
        return "weighting_adds", f"{lead}, but an inverse S beside such motives predicts better still."
    falls_short = _shortfall(contest, both).is_clear
    if gain.is_clear:
        if curved and not (shape.is_straight(full) or falls_short or contest.gain(best, both).is_clear):
            return "untested", (
                f"{lead}. But beside such motives w still has an inverse S, and the held-out choices are too "
                "few, or too alike, to test that."
            )
        return "rival_wins", f"{lead}, and adding an inverse S to it brings no clear gain."
    if shape.is_straight(full):
        return "straight", f"{lead}, and the fitted w is close to a straight line."
    alone = contest.whole("weighting").result
    if (
        not curved
        and shape.is_identified(alone)
        and shape.shares(alone, contest.seed)["above"].max() < _RULED_OUT
    ):
        return (
            "no_overweighting",
            f"{lead}, and the fitted w does not overweight the small chances asked about.",
        )
    # A fit to few answers promises too much. That refutes nothing if w is vague, or still scores highest.
    if falls_short and curved and min(gain.value, contest.gain(best, both).value) >= 0:
        return "shortfall", f"{lead}, although the fitted w promised a clear gain on these trials."
    return (
        "low_power",
        f"{lead}, but the study is too small, or its trials too alike, to rule weighting out.",
    )


def _shortfall(contest: Contest, weighting: Rival) -> Gain:
    """Return the gain on first choices that weighting would make if it were true, less the gain it made."""
    place = contest.scorer.places
    full, best = (contest[rival].forecast.log_shares for rival in (weighting, contest.best))
    lead = np.subtract(full, best, out=np.zeros_like(full), where=np.isfinite(place))
    return contest.scorer.total(((np.exp(full) - (place == 0)) * lead).sum(axis=1))


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def _cannot_tell(ground: Ground, reason: str) -> Verdict:
    opening = "These data cannot tell whether probability weighting explains policy preferences."
    return Verdict("cannot_tell", ground, f"{opening} {reason}")
