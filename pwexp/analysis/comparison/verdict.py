"""Whether probability weighting predicts policy preferences: yes, no, or the data cannot tell."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pwexp.analysis.comparison.contrasts import has_errors
from pwexp.analysis.comparison.personal import Personal
from pwexp.analysis.comparison.rivals import FittedRival
from pwexp.analysis.comparison.scores import Gain, Scorer
from pwexp.analysis.comparison.shares import Misfit
from pwexp.analysis.likelihood.space import ParameterSpace
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.models import Rival
from pwexp.errors import InputError

FEWEST_PARTICIPANTS = 10
# Weighting counts as ruled out where every interval of w lies within this factor of 1.
_NEAR_LINEAR = 1.25
_DRAWS = 200
_SHAPES = {"s": "S-shaped", "concave": "concave", "convex": "convex", "linear": "linear"}


class Verdict(NamedTuple):
    """``supported``, ``not_supported`` or ``cannot_tell``, and the reason in a sentence or two."""

    key: str
    sentence: str


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a verdict rests on. ``fits`` are the models fitted to every answer outside the held-out blocks."""

    scorer: Scorer
    named: dict[str, Rival]
    rivals: dict[str, FittedRival]
    fits: dict[str, FitResult]
    best: str
    misfit: Misfit | None
    personal: Personal | None
    has_policies: bool
    seed: int

    def gain(self, first: str, second: str) -> Gain:
        """Return how much better one model predicts than another."""
        return self.scorer.gain(self.rivals[first].forecast, self.rivals[second].forecast)

    def words(self, name: str) -> str:
        """Name a model in plain words."""
        return self.named[name].words(self.fits[name].parameters)


def judge(evidence: Evidence) -> Verdict:
    """Return the verdict. Support needs a clear win that survives every check; a tie is not a refutation."""
    if evidence.scorer.split.kind == "lottery":
        return _on_lotteries(evidence)
    if (count := evidence.scorer.split.n_participants) < FEWEST_PARTICIPANTS:
        return _cannot_tell(
            f"With only {count} participant{'s' * (count != 1)} the models' scores have no reliable errors."
        )
    verdict = _after_a_win(evidence) if evidence.named[evidence.best].weights else _after_a_loss(evidence)
    if verdict.key == "not_supported" and not _allows_inverse_s(fit := evidence.fits["weighting"]):
        return _cannot_tell(
            f"The w that was tried, of the {fit.family.name} family with any values held or bounded, cannot "
            "take the theory's inverse S, so it cannot refute the theory. Compare with a free Prelec w."
        )
    return verdict


def _on_lotteries(evidence: Evidence) -> Verdict:
    gain = evidence.gain("weighting", "expected_value")
    result = (
        f"better than no weighting, by {gain}" if gain.is_clear else "not clearly better than no weighting"
    )
    reason = (
        "No allocation answers lie outside the policy block, so the rival explanations cannot be fitted."
        if evidence.has_policies
        else "Policy preferences were not observed: the file has no choices between allocations."
    )
    return _cannot_tell(f"{reason} On personal lotteries, weighting predicts held-out answers {result}.")


def _after_a_win(evidence: Evidence) -> Verdict:
    best, fit = evidence.best, evidence.fits[evidence.best]
    gains = {name: evidence.gain(best, name) for name, rival in evidence.named.items() if not rival.weights}
    rival = min(gains, key=lambda name: gains[name].value)
    if not all(gain.is_clear for gain in gains.values()):
        close = next(name for name, gain in gains.items() if not gain.is_clear)
        return _cannot_tell(
            f"A model with weighting scores best, but not clearly above {evidence.words(close)}."
        )
    lead = (
        f"{evidence.words(best).capitalize()} predicts the held-out choices better than "
        f"{evidence.words(rival)}{' alone' * bool(evidence.named[rival].terms)}, by {gains[rival]}"
    )
    beyond = evidence.personal and evidence.personal.beyond_tastes
    if beyond and not beyond.is_clear:
        return _cannot_tell(
            f"{lead}, but people who merely differ in their liking for equality would explain them as well."
        )
    if not _is_identified(fit):
        return _cannot_tell(f"{lead}, but these answers do not identify w: see the warnings.")
    inverse_s = _inverse_s_shares(fit, fit.draw(_DRAWS, evidence.seed))
    if max(inverse_s.values()) < 0.025:
        shapes = {_SHAPES.get(fit.weighting(domain).shape, "uncertain") for domain in inverse_s}
        return _not_supported(
            f"{lead}, but the fitted w is {' or '.join(sorted(shapes))}, not the inverse S of the theory, in "
            "which small chances loom large."
        )
    if doubtful := [domain for domain, share in inverse_s.items() if share < 0.975]:
        where = f" for a {doubtful[0]}" if len(doubtful) < len(inverse_s) else ""
        return _cannot_tell(f"{lead}, but the fitted w{where} does not clearly have the theory's inverse S.")
    if evidence.misfit and evidence.misfit.is_bad:
        return _cannot_tell(f"{lead}, but it too fits badly, so something else also drives these choices.")
    return Verdict(
        "supported",
        f"Probability weighting is supported as an account of these policy preferences. {lead}, and the fitted "
        "w has the inverse S of the theory: small chances loom large.",
    )


def _after_a_loss(evidence: Evidence) -> Verdict:
    best, full = evidence.best, evidence.fits["weighting+equality"]
    words = evidence.words(best).capitalize()
    gain = evidence.gain(best, "weighting")
    relation = (
        f"better than weighting does, by {gain}" if gain.is_clear else "about as well as weighting does"
    )
    lead = f"{words} predicts the held-out choices {relation}"
    # Weighting can lose for no better reason than that its training answers said nothing about w.
    if not all(map(_is_identified, (full, *evidence.rivals["weighting+equality"].fits))):
        return _cannot_tell(f"{lead}, but the answers that the models learnt from do not identify w.")
    if evidence.personal and (own := evidence.personal.own_lead) and own.is_clear:
        return _cannot_tell(
            f"{lead}, with one w for all. But each person's own w beats every rival, by {own}, so people may "
            "weight chances too differently for one w to describe them."
        )
    limits = full.conf_int().loc[full.weighting_names].to_numpy()
    held = [value for name, value in full.fixed.items() if name.split("_")[0] in full.family.bounds]
    is_straight = np.all(np.abs(np.log([*limits.ravel(), *held])) < np.log(_NEAR_LINEAR))
    falls_short = _shortfall(evidence).is_clear
    if gain.is_clear:
        # That weighting alone loses does not refute weighting beside a liking for equality.
        is_curved = not is_straight and (test := full.linear_test) is not None and test.pvalue < 0.05
        if is_curved and not falls_short and not evidence.gain(best, "weighting+equality").is_clear:
            return _cannot_tell(
                f"{lead}. But with equality allowed for, w still differs from a straight line, and the "
                "held-out choices are too few, or too alike, to test that."
            )
        return _not_supported(f"{lead}, and adding weighting to it brings no clear gain.")
    if is_straight:
        return _not_supported(f"{lead}, and the fitted w is close to a straight line.")
    if falls_short:
        return _not_supported(f"{lead}, although the fitted w promised a clear gain on these trials.")
    return _cannot_tell(
        f"{lead}, but the study is too small, or its trials too alike, to rule weighting out."
    )


def _shortfall(evidence: Evidence) -> Gain:
    """Return the gain on first choices that weighting would make if it were true, less the gain it made."""
    place = evidence.scorer.places
    full, best = (evidence.rivals[name].forecast.log_shares for name in ("weighting+equality", evidence.best))
    lead = np.subtract(full, best, out=np.zeros_like(full), where=np.isfinite(place))
    return evidence.scorer.total(((np.exp(full) - (place == 0)) * lead).sum(axis=1))


def _is_identified(fit: FitResult) -> bool:
    names = fit.weighting_names
    on_ridge = fit.coverage.kinds == ("allocation",) and not fit.coverage.calibrated
    on_ridge &= "sensitivity" in fit.params and bool(names)
    return has_errors(fit) and not on_ridge and bool((fit.bse[names] < 0.5 * fit.params[names]).all())


def _allows_inverse_s(fit: FitResult) -> bool:
    """Whether each w could have come out as an inverse S, within its family, fixed values and bounds."""
    space = ParameterSpace.of(fit.options, fit.coverage)
    space = replace(space, free=tuple(replace(p, plausible=p.bounds) for p in space.free))
    return min(_inverse_s_shares(fit, pd.DataFrame(space.values(space.starts(_DRAWS, 0)))).values()) > 0


def _inverse_s_shares(fit: FitResult, sample: pd.DataFrame) -> dict[str, float]:
    """Return, for each w that was fitted, the share of rows in which it is concave and then convex."""
    draws = sample.to_dict("records")

    def is_inverse_s(values: dict[str, float], domain: str) -> bool:
        try:
            return fit.family.from_parameters(values, domain).shape == "inverse_s"
        except InputError:  # a draw outside the family's range
            return False

    domains = fit.coverage.domains if fit.options.by_domain else fit.coverage.domains[:1]
    return {domain: float(np.mean([is_inverse_s(values, domain) for values in draws])) for domain in domains}


def _cannot_tell(reason: str) -> Verdict:
    opening = "These data cannot tell whether probability weighting explains policy preferences."
    return Verdict("cannot_tell", f"{opening} {reason}")


def _not_supported(reason: str) -> Verdict:
    opening = "Probability weighting is not supported as an account of these policy preferences."
    return Verdict("not_supported", f"{opening} {reason}")
