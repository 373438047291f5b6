"""The paragraph for a paper's methods section, and the words for a fitted model."""

import platform
from importlib.metadata import version

from pwexp.analysis.conditions import METHOD
from pwexp.analysis.estimation.levels import ESTIMATORS
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import listed
from pwexp.choice.answers.graded import GRADED
from pwexp.report.apa import series
from pwexp.report.contents import Contents

_FAMILIES = {
    "prelec": "two-parameter Prelec",
    "prelec1": "one-parameter Prelec",
    "tversky-kahneman": "Tversky-Kahneman",
    "goldstein-einhorn": "Goldstein-Einhorn",
}
_KINDS = {
    "allocation": "Choices and rankings of allocations followed a rank-ordered {link} in the logarithm of the "
    "perceived total; the theory has no model of answers, so this part is an assumption of pwexp.",
    "lottery": "Choices between personal lotteries followed a {link} in their cumulative prospect theory values.",
    "certainty": "Certainty equivalents were normal around the cumulative prospect theory price.",
}

_POPULATIONS = (
    "Each of those models was a mixed {link} with correlated random coefficients, a share of random answers and "
    "a share of participants who guess."
)
_POOLED_CONDITIONS = (
    "The conditions were compared by a Wald test in a pooled model, with a w and a sensitivity for each."
)
_DIAGNOSTIC = (
    "The diagnostic pairs were judged by one-sided sign tests over participants at the 2.5% level, for small "
    "and for large chances in each domain, all of which had to pass."
)


def methods_paragraph(analysis: Contents) -> str:
    """Return a paragraph for a paper's methods section."""
    result, origin, comparison = analysis.fit, analysis.fit.provenance, analysis.comparison
    options = result.options
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas", "statsmodels"))
    people = f"{result.n_participants:,} participant{'s' * (result.n_participants != 1)}"
    whose = f"of {people}" if result.n_participants else "given as counts or shares, taken as independent"
    sentences = [
        f"The {family_name(result)} weighting function was fitted by maximum likelihood to {result.nobs:,} "
        f"{'simulated ' * origin.simulated}answers {whose}, "
        f"in {model_name(result)} with {listed([ESTIMATORS[result.level].description, *extras(result)])}.",
        *(_KINDS[kind].format(link=options.link.name) for kind in result.coverage.kinds),
        *(
            f"Ratings on a scale of {points} points followed an ordered {options.link.name} in the difference "
            "between the two options, with symmetric thresholds."
            for points in scales(result)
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
            *[_POPULATIONS.format(link=options.link.name)] * (comparison.level != "pooled"),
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


def family_name(result: FitResult) -> str:
    """Name the weighting family as a paper would."""
    return _FAMILIES.get(result.family.name, result.family.name)


def model_name(result: FitResult) -> str:
    """Return "a mixed logit model" or the like. Certainty equivalents are no choices, and have no logit."""
    rule = "nonlinear regression" if result.coverage.kinds == ("certainty",) else result.options.link.name
    return ESTIMATORS[result.level].model_words.format(rule)


def motive_words(result: FitResult) -> str:
    """Name a model's motives as they were fitted, or return nothing if it has none."""
    return series([term.words(result.parameters[term.key]) for term in result.options.terms])


def scales(result: FitResult) -> list[int]:
    """Return the number of points of each scale on which answers were graded."""
    return [scale.points for scale in GRADED.values() if scale.name in result.coverage.answer_types]


def extras(result: FitResult) -> list[str]:
    """Name whatever the model has or holds fixed beyond a plain w."""
    options = result.options
    return [
        *["separate functions for harms and benefits"] * options.by_domain,
        *["a share of random answers"] * options.lapse,
        *["noise scaled by the range of each trial's outcomes (contextual utility)"] * options.contextual,
        *["a separate curvature for losses"] * options.loss_curvature,
        *["a share of participants who answer everything at random"] * options.guessers,
        *["cumulative prospect theory for personal lotteries"] * (result.coverage.kinds != ("allocation",)),
        *[f"a priority for each group relative to {g}" for g in result.coverage.groups[:1]],
        *(f"a term for {term.words()}" for term in options.terms),
        *(f"effects of {covariate}" for covariate in (options.group, options.formula) if covariate),
        *(f"{name} fixed at {value:g}" for name, value in result.fixed.items()),
        *(
            f"{name} at {side} {end:g}"
            for name, ends in options.bounds.items()
            for side, end in zip(("least", "most"), ends, strict=True)
            if end is not None
        ),
    ]
