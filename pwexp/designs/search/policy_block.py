"""The held-out policy trials: those on which weighting and its rivals predict most differently.

Each model in turn is taken as true, and each rival that does not contain it is fitted to the answers
that the fitted trials would then get. A policy trial is worth the Kullback-Leibler divergence between
the two predictions. Trials are picked one by one to raise the harmonic mean of the contests' total
divergences, which the closest contest decides.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from pwexp.choice.models import RIVALS, Rival
from pwexp.choice.parameters import SENSITIVITY, Parameter, weighting_parameters
from pwexp.choice.trials import AllocationTrial
from pwexp.designs.definition import Prior
from pwexp.designs.information import AllAnswers
from pwexp.designs.search.efficient import PLACES, first_best, reading_cost
from pwexp.weighting.base import Array

# The coefficient that a motive is taken to have, in its units.
_TERM_SIZE = 0.25
_REPEATED_OPTION = 0.05


def choose_policies(
    menus: Sequence[tuple[Sequence[AllocationTrial], Array]],
    *,
    answer_format: str,
    fitted: AllAnswers | None,
    settled: AllAnswers | None,
    prior: Prior,
) -> list[AllocationTrial]:
    """Return one trial from each menu, none twice.

    Args:
        menus: For each place in the block, its candidates and a mask of those it should prefer.
        fitted: The trials that the rivals will be fitted to.
        settled: The policy trials that are in the study already.
    """
    truth, rival = _contests(fitted, prior)
    total = 1e-3 + (_divergence(settled, truth, rival, prior).sum(axis=0) if settled else 0.0)
    worth: dict[int, tuple[Array, Array]] = {}
    chosen: list[AllocationTrial] = []
    for trials, preferred in menus:
        if id(trials) not in worth:
            answers = AllAnswers(trials, answer_format, PLACES)
            worth[id(trials)] = _divergence(answers, truth, rival, prior), reading_cost(trials, prior)
        divergence, cost = worth[id(trials)]
        used = Counter(id(option) for trial in chosen for option in trial.options)
        repeats = np.array([sum(used.get(id(option), 0) for option in trial.options) for trial in trials])
        score = -np.log((1 / (total + divergence)).sum(axis=1)) - cost - _REPEATED_OPTION * repeats
        pick = first_best(score + 100 * preferred)
        chosen.append(trials[pick])
        total = total + divergence[pick]
        cost[pick] = np.inf
    return chosen


def _contests(fitted: AllAnswers | None, prior: Prior) -> tuple[Array, Array]:
    """Return the true parameters of each contest and its rival's best reply, a row for each contest."""
    family, parameters = prior.weighting, _parameters(prior)
    names = [parameter.name for parameter in parameters]
    is_term = np.array([parameter.role == "term" for parameter in parameters])

    def has(model: Rival) -> Array:
        own = ["sensitivity", *(term.key for term in model.terms)]
        return np.array([model.weights if p.role == "weighting" else p.name in own for p in parameters])

    # A rival that lacks two things is refuted by whatever refutes the rivals that lack one of them.
    contests = [
        (has(true), has(other))
        for true, other in product([r for r in RIVALS if not r.selects], repeat=2)
        if (true.weights > other.weights) + len(set(true.terms) - set(other.terms)) == 1
    ]
    in_truth, free = np.array(contests).swapaxes(0, 1)
    guesses = [prior.medians.get(p.name, _TERM_SIZE * p.unit) for p in parameters]
    absent = np.where(is_term, 0.0, 1.0)
    truth = np.where(in_truth, guesses, absent)
    rival = np.where(free, truth, absent)
    lower, upper = np.array([parameter.bounds for parameter in parameters]).T
    if fitted is None:
        return truth, rival
    share = np.exp(fitted.model(family, _named(truth, prior)).value)
    # Fisher scoring on the expected log-likelihood, all contests at once.
    for _ in range(15):
        log_p = fitted.model(family, _named(rival, prior), gradient=True)
        score = np.stack([log_p.gradient.get(name, 0 * share) for name in names], axis=-1) * free
        information = np.einsum("ac,aci,acj->cij", np.exp(log_p.value), score, score) + 1e-2 * np.eye(
            len(names)
        )
        step = np.linalg.solve(information, np.einsum("ac,aci->ci", share, score)[..., None])[..., 0]
        # Short, damped steps cannot overshoot into a cycle that would magnify rounding.
        reach = np.abs(step) / (0.3 * np.maximum(np.abs(rival), is_term))
        rival = np.clip(rival + 0.7 * step / np.maximum(reach.max(axis=1, keepdims=True), 1), lower, upper)
    return truth, rival


def _divergence(answers: AllAnswers, truth: Array, rival: Array, prior: Prior) -> Array:
    """Return sum of P ln(P / Q) over each trial's answers, as (trials, contests)."""
    log_p, log_q = (answers.model(prior.weighting, _named(values, prior)).value for values in (truth, rival))
    return np.maximum(answers.by_trial(np.exp(log_p) * (log_p - log_q)), 0)


def _parameters(prior: Prior) -> list[Parameter]:
    terms = dict.fromkeys(term for rival in RIVALS if not rival.selects for term in rival.terms)
    return [*weighting_parameters(prior.weighting), SENSITIVITY, *(term.parameter for term in terms)]


def _named(values: Array, prior: Prior) -> dict[str, Array]:
    return {parameter.name: column for parameter, column in zip(_parameters(prior), values.T, strict=True)}
