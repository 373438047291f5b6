"""From a response table to a comparison of predicted and observed preferences."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pwexp.analysis.comparison import wording
from pwexp.analysis.comparison.contrasts import Fitted, contrast
from pwexp.analysis.comparison.personal import score_people
from pwexp.analysis.comparison.result import Comparison
from pwexp.analysis.comparison.rivals import FittedRival, fit_rows, rank_rivals
from pwexp.analysis.comparison.scores import Scorer
from pwexp.analysis.comparison.shares import Shares
from pwexp.analysis.comparison.splits import Split, policy_rows, split_answers, trials_of
from pwexp.analysis.comparison.transfer import Transfer, transfer_test
from pwexp.analysis.comparison.verdict import FEWEST_PARTICIPANTS, Evidence, judge
from pwexp.analysis.fit_file import load_fit
from pwexp.analysis.fitting import Data, fitted_rows, require_bearing
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.links import link_named
from pwexp.choice.models import Model, rivals_with
from pwexp.choice.summary import TrialSummary
from pwexp.choice.terms import Term, terms_named
from pwexp.choice.trials import AllocationTrial
from pwexp.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    InputError,
    PwexpWarning,
    emit,
    require_count,
)
from pwexp.responses import read_responses
from pwexp.responses.table import Responses
from pwexp.weighting import Prelec
from pwexp.weighting.base import Weighting, family_named


def compare(
    data: Data,
    *,
    fit: FitResult | str | Path | None = None,
    family: str | type[Weighting] | None = None,
    by_domain: bool = False,
    lapse: bool = False,
    terms: Sequence[str | Term | type[Term]] = (),
    link: str = "logit",
    contextual: bool = False,
    loss_curvature: bool = False,
    own: bool = True,
    folds: int = 5,
    seed: int = 0,
) -> Comparison:
    """Score probability weighting and its rivals on answers that no fit has seen.

    These are the policy block's where there is one; otherwise each trial is predicted from other
    trials, by cross-validation. Whatever casts doubt on the result is raised as a
    :class:`PwexpWarning` and kept in ``result.warnings``.

    Args:
        data: A response file, a DataFrame, or the result of :func:`read_responses`.
        fit: A fit, or its ``fit.json``, whose settings and level to use. The models are fitted afresh,
            so that a fit which saw the scored answers gains nothing.
        family: The weighting family, if no fit is given; the default is ``prelec``.
        by_domain: Give harms one w and benefits another, if no fit is given.
        lapse: Let every model treat a share of the answers as random, if no fit is given.
        terms: Further motives, as :func:`fit` takes them, to enter both alone and beside weighting.
        link, contextual, loss_curvature: As for :func:`fit`, in every model, if no fit is given.
        own: Also score each person's own w and own liking for equality, which takes most of the time.
        folds: The number of folds, where there is no policy block.
        seed: Seeds the folds, the searches and the intervals.

    Example:
        >>> result = compare("sample_data/responses.csv")  # doctest: +SKIP
        >>> result.verdict, result.best_model, result.trials  # doctest: +SKIP
    """
    options = Model(
        family_named(family or Prelec),
        by_domain,
        lapse,
        terms_named(terms),
        link=link_named(link),
        contextual=contextual,
        loss_curvature=loss_curvature,
    )
    if fit is not None and (family is not None or options != Model()):
        raise InputError(
            "A fit already says which family, by-domain, lapse, terms and error rule to use. Give it or them."
        )
    result = compare_responses(
        read_responses(data),
        fit=None if fit is None else load_fit(fit),
        options=options,
        own=own,
        folds=require_count("The number of folds", folds, 2),
        seed=require_count("The seed", seed, 0),
    )
    emit(result.cautions)
    return result


def compare_responses(
    responses: Responses,
    *,
    fit: FitResult | None = None,
    options: Model | None = None,
    own: bool = True,
    folds: int = 5,
    seed: int = 0,
) -> Comparison:
    """Compare with settings already checked, and raise no warnings. A fit's options take precedence."""
    given = fit.options if fit else options or Model()
    require_bearing(given, responses)
    options, notes = _weighting_options(given)
    split = split_answers(responses, by_domain=options.by_domain, folds=folds, seed=seed)
    scorer, shares, rows = Scorer(split), Shares(split), fitted_rows(responses)
    named = {
        r.name: r
        for r in rivals_with(given.terms)
        if (split.kind == "allocation" or not r.terms) and not r.selects
    }
    models = {name: rival.model(options) for name, rival in named.items()}
    rivals = {name: FittedRival.of(split, model, seed) for name, model in models.items()}
    fits = {
        name: rivals[name].fits[0] if split.method == "policy_block" else fit_rows(rows, model, seed)
        for name, model in models.items()
    }
    best, table = rank_rivals(rivals, scorer)
    trials = shares.table(rivals, seed)
    # The gap's error comes from the differences between people, and a handful would make any gap look clear.
    misfit = shares.misfit(rivals[best].forecast) if split.n_participants >= FEWEST_PARTICIPANTS else None
    personal = None
    if own and split.n_participants > 1:
        personal = score_people(scorer, rivals, Fitted(fits["weighting"], rows), fit, seed)
    shift = _shift(fits, rows)
    transfer = transfer_test(responses, scorer, options, seed)
    has_policies = bool((policy_rows(responses) & responses.of_kind(AllocationTrial)).any())
    verdict = judge(Evidence(scorer, named, rivals, fits, best, misfit, personal, has_policies, seed))

    findings = [wording.method_sentence(split, len(np.unique(split.scored.trial_codes)))]
    if len(trials):
        scores = table.set_index("model").loc["weighting"]
        findings.append(f"Weighting {wording.hit_words(scores, scorer.chance)}.")
    findings += wording.trials_sentence(trials) + wording.misfit_sentence(misfit)
    findings += wording.shift_sentence(shift, fits.get("weighting+equality"))
    findings += wording.personal_sentences(personal)
    return Comparison(
        verdict=verdict.key,
        verdict_sentence=verdict.sentence,
        findings=tuple(findings),
        best_model=best,
        method=split.method,
        kind=split.kind,
        models=table,
        chance=scorer.chance,
        trials=trials,
        own=personal.table if personal else None,
        own_level=personal.level if personal else None,
        own_fit=personal.fit if personal else None,
        shift=shift,
        misfit=misfit,
        transfer=transfer,
        fits=fits,
        n_choices=len(split.scored),
        n_participants=split.n_participants,
        simulated=responses.simulated,
        seed=seed,
        cautions=(*_cautions(split, rivals, fits, best, transfer), *(personal.cautions if personal else ())),
        notes=(*notes, *split.notes, *_notes(split, trials, own)),
    )


def _weighting_options(given: Model) -> tuple[Model, list[str]]:
    """Return the options of the plain weighting model, and a note on whatever had to change."""
    options = replace(given.with_terms(()), group=None, formula=None)
    notes = ["The comparison uses one w for all groups and covariates."] * bool(given.group or given.formula)
    if not given.family.bounds:
        options = replace(options, family=Prelec)
        notes.append("A linear w is the model without weighting, so the weighting models use Prelec's.")
    return options, notes


def _shift(fits: dict[str, FitResult], rows: Responses) -> pd.DataFrame | None:
    if "weighting+equality" not in fits:
        return None
    table, _ = contrast(Fitted(fits["weighting"], rows), Fitted(fits["weighting+equality"], rows))
    names = {"first": "weighting", "second": "with_equality", "difference": "change"}
    return table.rename(columns=names | {f"{old}_error": f"{new}_error" for old, new in names.items()})


def _cautions(
    split: Split,
    rivals: dict[str, FittedRival],
    fits: dict[str, FitResult],
    best: str,
    transfer: Transfer | None,
) -> list[PwexpWarning]:
    """A rival's own trouble matters only if it wins, or if the trouble may have cost it points."""
    cautions = list(fits["weighting"].cautions)
    if best != "weighting" and fits[best].options.weights:
        said = {str(caution) for caution in cautions}
        cautions += [type(c)(f"In the {best} model: {c}") for c in fits[best].cautions if str(c) not in said]
    for name, rival in rivals.items():
        if not all(fit.converged for fit in rival.fits):
            message = f"A fit of the {name} model did not converge, so its score may be too low."
            cautions.append(ConvergenceWarning(f"{message} Try a simpler model, or collect more answers."))
    if TrialSummary.of(trials_of(split.scored)).calibrated and not all(
        fit.coverage.calibrated for fit in rivals["expected_value"].fits
    ):
        message = (
            "Some scored trials have unequal expected totals, but none of those they were predicted from, so "
            "the models without weighting had to guess how much a total matters. Add calibration pairs."
        )
        cautions.append(IdentificationWarning(message))
    if 1 < split.n_participants < FEWEST_PARTICIPANTS <= fits["weighting"].n_participants:
        message = (
            f"Only {split.n_participants} participants have scored answers, too few for reliable errors."
        )
        cautions.append(PwexpWarning(f"{message} Recruit more."))
    if transfer and transfer.test and transfer.test.pvalue < 0.05:
        message = (
            "Personal lotteries and allocations give different w, yet the weighting models fit one w to both. "
            "To judge weighting on allocations alone, compare again without the lottery rows."
        )
        cautions.append(PwexpWarning(message))
    return [*cautions, *(transfer.cautions if transfer else ())]


def _notes(split: Split, trials: pd.DataFrame, own: bool) -> list[str]:
    notes = []
    if split.kind == "lottery":
        notes.append(
            "For lotteries, expected_value means a linear w with its own curvature and loss aversion."
        )
    if split.n_participants == 1:
        notes.append("With one participant, the scores' errors treat the trials as independent.")
    elif not own and split.kind == "allocation":
        notes.append("Differences between people in their liking for equality were not checked.")
    people = [(set(scored.table["participant"]), train.table["participant"]) for train, scored in split.folds]
    if own and (unseen := set().union(*(scored - set(train) for scored, train in people))):
        notes.append(
            f"Participants with no answers to learn from, who get the pooled w as their own: {len(unseen):,}."
        )
    if trials["predicted_lower"].isna().any():
        notes.append(
            "Some predicted shares have no interval, because the weighting fit behind them has no errors. "
            "Their tests take the prediction as exact."
        )
    return notes
