"""From a fit to the policy that its w prefers."""

import math
import os
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from pwexp.allocation import Solution, solve
from pwexp.allocation.priorities import as_priorities
from pwexp.allocation.tiers import DOMAINS, Domain
from pwexp.analysis.fit_file import load_fit
from pwexp.analysis.prediction import wording
from pwexp.analysis.prediction.optima import optima
from pwexp.analysis.prediction.policies import Policy, alternatives, read_menu
from pwexp.analysis.prediction.ranking import Standings
from pwexp.analysis.prediction.result import Prediction
from pwexp.analysis.prediction.samples import Samples
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed
from pwexp.errors import InputError, PwexpWarning, emit, require_count, require_one_of

_DRAWS = 200
# A probability is far outside the study's range when its odds are beyond it by more than this factor.
_FAR = 10.0


def predict(
    fit: FitResult | str | Path,
    *,
    domain: Domain,
    r: float | Fraction,
    n: int | None = None,
    priorities: Any = None,
    policies: Any = None,
    sensitivity: float | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
) -> Prediction:
    """Carry a fit's w, its uncertainty and the differences between people through the solver.

    This describes preferences, and recommends nothing. Whatever casts doubt on the result, the fit's
    own warnings included, is raised as a :class:`PwexpWarning` and kept in ``result.warnings``.

    Args:
        fit: A fit at any level, or its ``fit.json``.
        domain: ``harm`` or ``benefit``.
        r: The expected number of people hit.
        n: The number of people, if all have equal priority.
        priorities: A priorities file, or priorities as :func:`solve` takes them.
        policies: A menu to rank: a policies file, or a mapping from each name to tiers, such as
            ``"2x1/2"``, or to one probability a person.
        sensitivity: The sensitivity for the menu's vote shares, in place of the fitted one. A fit to
            personal lotteries alone has none for allocations.
        draws: The number of draws of the estimates, and of people.
        seed: Seeds the draws.

    Example:
        >>> result = predict("results/fit.json", domain="harm", n=100, r=1)  # doctest: +SKIP
        >>> result.solution.description, result.forms  # doctest: +SKIP
    """
    if sensitivity is not None:
        if isinstance(sensitivity, bool) or not isinstance(sensitivity, Real) or not 0 < sensitivity <= 1e6:
            raise InputError(
                f"The sensitivity is {sensitivity!r}, but must be above 0 and at most a million."
            )
        if policies is None:
            raise InputError(
                "A sensitivity serves only the vote shares of a menu. Give policies, or drop it."
            )
    if isinstance(priorities, str | os.PathLike) or "priority" in getattr(priorities, "columns", ()):
        from pwexp.responses import read_priorities

        priorities = read_priorities(priorities)
    result = predict_from(
        load_fit(fit),
        domain=domain,
        r=r,
        n=n,
        priorities=priorities,
        policies=policies,
        sensitivity=sensitivity,
        draws=require_count("The number of draws", draws, 100),
        seed=require_count("The seed", seed, 0),
    )
    emit(result.cautions)
    return result


def predict_from(
    fit: FitResult,
    *,
    domain: Domain,
    r: float | Fraction,
    n: int | None = None,
    priorities: Any = None,
    policies: Any = None,
    sensitivity: float | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
) -> Prediction:
    """Predict with settings already checked, and raise no warnings."""
    require_one_of("The domain", domain, DOMAINS)
    solution = solve(fit.weighting(domain), domain=domain, r=r, n=n, priorities=priorities)
    given = [] if policies is None else read_menu(policies, solution, priorities)
    plain, samples = alternatives(solution, priorities), Samples(fit, domain, draws, seed)
    summed = None if priorities is None else as_priorities(priorities)[0]
    forms, sizes = optima(samples, solution, domain=domain, r=r, n=n, priorities=summed)
    others = Standings(plain, samples, solution.n).against(0)
    menu = Standings(given, samples, solution.n, sensitivity).menu() if given else None
    findings = (
        wording.headline(solution, samples),
        *wording.certainty_sentences(solution, samples, forms),
        *wording.size_sentence(solution, sizes),
        *wording.alternatives_sentence(solution, others),
        *wording.menu_sentence(menu),
    )
    return Prediction(
        solution=solution,
        findings=findings,
        forms=forms,
        sizes=sizes,
        alternatives=others,
        menu=menu,
        draws=draws,
        seed=seed,
        simulated=fit.provenance.simulated,
        cautions=(*fit.cautions, *_cautions(fit, domain), *_far_outside(fit, plain, given)),
        notes=(*(() if solution.all_tie else solution.ties), *_notes(samples, solution, menu, priorities)),
    )


def _cautions(fit: FitResult, domain: Domain) -> list[PwexpWarning]:
    messages = []
    if domain not in fit.coverage.domains:
        like = "a harm or a loss" if domain == "harm" else "a benefit or a gain"
        messages.append(
            f"No fitted trial was about {like}, so this prediction assumes that people weight chances, and "
            f"choose, alike in both domains. Add {domain} trials to find out."
        )
    values = fit.parameters
    if motives := [
        f"{t.words(values[t.key])} ({t.key} {values[t.key]:.2f})" for t in fit.options.terms if values[t.key]
    ]:
        messages.append(
            f"This fit includes {listed(motives)}, but the preferred policy and the perceived totals follow from "
            "w alone. A menu of policies (--policies) counts both."
        )
    return [PwexpWarning(message) for message in messages]


def _far_outside(fit: FitResult, plain: list[Policy], given: list[Policy]) -> list[PwexpWarning]:
    if fit.coverage.probability_range is None or not fit.family.bounds:
        return []
    low, high = fit.coverage.probability_range
    found = []
    for policy in (*plain, *given):
        if len(p := policy.felt[0, policy.felt[0] < 1]):
            beyond = np.maximum(logit(low) - logit(p), logit(p) - logit(high))
            if beyond.max() > math.log(_FAR) + 1e-9:
                name = f'"{policy.name}"' if policy in given else policy.name
                found.append(f"{name} ({_probability(p[beyond.argmax()])})")
    if not found:
        return []
    message = (
        f"The study asked about probabilities from {_probability(low)} to {_probability(high)}, and those of "
        f"{listed(found)} lie far outside. There w is extrapolated from its formula, and the intervals leave "
        "out that doubt. Ask about such probabilities before relying on these figures."
    )
    return [PwexpWarning(message)]


def _probability(p: float) -> str:
    return f"1 - {1 - p:.2g}" if p > 0.999 else f"{p:.3g}"


def _notes(samples: Samples, solution: Solution, menu: pd.DataFrame | None, priorities: Any) -> list[str]:
    fit, notes = samples.fit, []
    if fit.coverage.kinds and not samples.has_sensitivity:
        notes.append(
            "This w comes from personal lotteries. That it carries over to policies is the theory's claim, "
            "which this fit does not test."
        )
    if fit.options.group or fit.options.formula:
        notes.append("This is the w of the sample's average answer, over all groups and covariates.")
    notes += samples.estimator.prediction_notes(fit)
    if priorities is not None:
        who = "lowest" if solution.domain == "harm" else "highest"
        notes.append(
            f"Where a policy is given as tiers, its highest probabilities go to the {who} priorities."
        )
    if menu is not None and menu["vote_share"].isna().all():
        why = "one for personal lotteries is in other units" if fit.coverage.kinds else "the fit gives none"
        notes.append(
            f"There are no vote shares: they need a sensitivity for allocations, and {why}. Fit allocation "
            "trials, or assume a value with --sensitivity."
        )
    if menu is not None and not np.allclose(menu["expected_total"], solution.r, rtol=1e-9, atol=0):
        notes.append(
            f"Not every policy given has the expected total r = {solution.r:g}; each is scored as it is."
        )
    return notes
