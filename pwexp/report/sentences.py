"""The report's own sentences, made from the numbers: the finding and the methods."""

import math
import platform
from importlib.metadata import version

from pwexp.analysis.conditions import METHOD
from pwexp.analysis.estimation.classes import count_classes
from pwexp.analysis.estimation.levels import ESTIMATORS
from pwexp.analysis.estimation.model_choice import ChoiceNote
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed, number, pvalue_words
from pwexp.choice.answers.graded import GRADED
from pwexp.errors import InputError
from pwexp.report.contents import Contents
from pwexp.report.groups import about_priorities

_TITLES = {
    "supported": "Probability weighting predicts these policy preferences",
    "not_supported": "Probability weighting does not explain these policy preferences",
    "cannot_tell": "These data cannot tell whether weighting explains policy preferences",
}
_FAMILIES = {
    "prelec": "two-parameter Prelec",
    "prelec1": "one-parameter Prelec",
    "tversky-kahneman": "Tversky-Kahneman",
    "goldstein-einhorn": "Goldstein-Einhorn",
}
_KINDS = {
    "allocation": "Choices and rankings of allocations followed a rank-ordered {link} in the logarithm of the "
    "perceived total; the paper has no model of answers, so this part is an assumption of pwexp.",
    "lottery": "Choices between personal lotteries followed a {link} in their cumulative prospect theory values.",
    "certainty": "Certainty equivalents were normal around the cumulative prospect theory price.",
}

_POPULATIONS = (
    "Each of those models was a mixed logit with correlated random coefficients, a share of random answers and "
    "a share of participants who guess."
)
_POOLED_CONDITIONS = (
    "The conditions were compared by a Wald test in a pooled model, with a w and a sensitivity for each."
)
_DIAGNOSTIC = (
    "The diagnostic pairs were judged by one-sided sign tests over participants at the 2.5% level, for small "
    "and for large chances in each domain, all of which had to pass."
)


def title(analysis: Contents) -> str:
    """Return the verdict in a line."""
    if "allocation" not in analysis.fit.coverage.kinds:
        return "Probability weighting in personal lotteries, and the policies that it predicts"
    return _TITLES[analysis.comparison.verdict if analysis.comparison else "cannot_tell"]


def findings(analysis: Contents) -> list[str]:
    """Return the verdict, the fitted w, and the policies that it predicts at the first total."""
    comparison, result = analysis.comparison, analysis.fit
    verdict = (
        comparison.verdict_sentence
        if comparison
        else f"There is no comparison with observed preferences. {analysis.why_no_comparison}"
    )
    first = [p for p in analysis.predictions if p.solution.r == analysis.predictions[0].solution.r]
    predicted = " ".join(prediction.findings[0] for prediction in first)
    chosen = "".join(f" {note}" for note in result.notes if isinstance(note, ChoiceNote))
    sentences = [verdict, _about_w(result) + _about_differences(result) + chosen]
    if predicted and not (comparison and comparison.verdict == "not_supported"):
        sentences.append(predicted)
    elif predicted:
        sentences[-1] = (
            f"The estimates should therefore not be read as a measure of weighting. {sentences[-1]}"
        )
    if comparison and comparison.highlights:
        sentences.insert(2, " ".join(comparison.highlights))
    if analysis.conditions:
        sentences.insert(1, analysis.conditions.finding)
    return [*sentences, *about_priorities(result), *analysis.notes]


def methods(analysis: Contents) -> str:
    """Return a paragraph for a paper's methods section."""
    result, origin, comparison = analysis.fit, analysis.fit.provenance, analysis.comparison
    options = result.options
    extras = [
        *["separate functions for harms and benefits"] * options.by_domain,
        *["a share of random answers"] * options.lapse,
        *["errors scaled by the range of each trial's outcomes (contextual utility)"] * options.contextual,
        *["a separate curvature for losses"] * options.loss_curvature,
        *["a share of participants who answer everything at random"] * options.guessers,
        *[f"a priority for each group relative to {g}" for g in result.coverage.groups[:1]],
        *(term.words() for term in options.terms),
        *(f"effects of {covariate}" for covariate in (options.group, options.formula) if covariate),
        *(f"{name} fixed at {value:g}" for name, value in result.fixed.items()),
        *(
            f"{name} at {side} {end:g}"
            for name, ends in options.bounds.items()
            for side, end in zip(("least", "most"), ends, strict=True)
            if end is not None
        ),
    ]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas", "statsmodels"))
    family = _FAMILIES.get(result.family.name, result.family.name)
    people = f"{result.n_participants:,} participant{'s' * (result.n_participants != 1)}"
    whose = f"of {people}" if result.n_participants else "given as counts or shares, taken as independent"
    sentences = [
        f"The {family} weighting function was fitted by maximum likelihood to {result.nobs:,} "
        f"{'simulated ' * origin.simulated}answers {whose}, "
        f"with {listed([ESTIMATORS[result.level].description, *extras])}.",
        *(_KINDS[kind].format(link=options.link.name) for kind in result.coverage.kinds),
        *(
            f"Ratings on a scale of {scale.points} points followed an ordered {options.link.name} in the difference "
            "between the two options, with symmetric thresholds."
            for scale in GRADED.values()
            if scale.name in result.coverage.answer_types
        ),
        result.summary().legend()[0],
        "Preferred policies are the global optima of the perceived total of Heidari, Barocas, Kleinberg and "
        "Levy (On Modeling Human Perceptions of Allocation Policies with Uncertain Outcomes).",
    ]
    if analysis.predictions and result.bse[result.weighting_names].notna().all():
        sentences.append(
            f"Their uncertainty comes from {analysis.predictions[0].draws:,} draws of the estimates."
        )
    if comparison:
        sentences += [
            comparison.findings[0],
            *[_POPULATIONS] * (comparison.level != "pooled"),
            "The best model is the one with the fewest parameters among those within two standard errors, or "
            "two log-likelihood units, of the top score.",
            *[_DIAGNOSTIC] * (comparison.diagnostic is not None),
        ]
    if analysis.conditions:
        is_pooled = analysis.conditions.fit.participants is None
        sentences.append(_POOLED_CONDITIONS if is_pooled else METHOD)
    sentences.append(
        f"The analysis used pwexp {origin.version} (Python {platform.python_version()}, {libraries}) with "
        f"seed {origin.seed}. The input was {origin.source}, with SHA-256 checksum {origin.checksum}."
    )
    return " ".join(sentences)


def _about_w(result: FitResult) -> str:
    names, limits = result.weighting_names, result.conf_int()
    if not names:
        return "No parameter of the weighting function w was estimated: it was held fixed."
    if limits.loc[names].isna().any(axis=None):
        values = listed([f"{name} {number(result.params[name])}" for name in names])
        return (
            f"These answers do not give reliable limits for the weighting function w. The fit ended at {values}, "
            "but other values may fit as well, so read the warnings before using them."
        )
    values = listed(
        [
            f"{name} {number(result.params[name])} ({'95% interval ' * (name == names[0])}"
            f"{number(limits.at[name, 0])} to {number(limits.at[name, 1])})"
            for name in names
        ]
    )
    whose = "The typical person's" if ESTIMATORS[result.level].has_typical_person else "The fitted"
    text = f"{whose} weighting function w has {values}."
    if test := result.linear_test:
        verb = "differs" if test.pvalue < 0.05 else "does not clearly differ"
        text += f" It {verb} from a straight line ({pvalue_words(test.pvalue)})."
    try:
        small, large = 100 * result.weighting()([0.01, 0.9])
    except InputError:  # one w for each domain, or one outside its family's range
        return text
    return f"{text} Under it, a chance of 1% counts like {small:.2g}%, and a chance of 90% like {large:.0f}%."


def _about_differences(result: FitResult) -> str:
    """Say so where the w just described is an average that may be nobody's."""
    if "tests" in result.tables:
        covariate, pvalue = (
            result.options.group or result.options.formula,
            result.tables["tests"]["wald_p"].iloc[0],
        )
        text = f" That is the average over {covariate}"
        if math.isnan(pvalue):
            return f"{text}."
        if pvalue < 0.05:
            return f"{text}, on which w depends ({pvalue_words(pvalue)}), so it may describe nobody: see the estimates."
        return f"{text}, on which w does not clearly depend ({pvalue_words(pvalue)})."
    if (classes := count_classes(result.params.index)) > 1:
        return f" That is the average of {classes} classes of people, so it may describe nobody: see the estimates."
    return ""
