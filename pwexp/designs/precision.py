"""The errors that a design leads one to expect, and warnings where it cannot measure a parameter."""

from collections.abc import Mapping, Sequence

import numpy as np

from pwexp.choice.trials import AllocationTrial
from pwexp.designs.definition import Definition
from pwexp.designs.information import AllAnswers
from pwexp.designs.items import Item
from pwexp.errors import IdentificationWarning, PwexpWarning

# A parameter is poorly measured if a large study would leave an error above this share of its value.
_LARGE_STUDY = 6000
_TOLERATED_WEIGHTING = 0.06
_TOLERATED_OTHERS = 0.25


def expected_errors(
    definition: Definition, items: Sequence[Item], parameters: Mapping[str, float]
) -> dict[str, float]:
    """Return sqrt(diag(I^-1)) for one participant; N alike participants divide it by sqrt(N).

    I is the Fisher information of the fitted trials, averaged over versions. A parameter that they
    cannot tell from the others gets infinity.
    """
    fitted = [item for item in items if item.fitted]
    kinds = {isinstance(item.trial, AllocationTrial) for item in fitted}
    family = definition.prior.weighting
    names = list(family.bounds)
    names += ["sensitivity"] if True in kinds else []
    names += ["curvature", "sensitivity_lottery"] if False in kinds else []
    if not fitted:
        return dict.fromkeys(names, np.inf)
    answers = AllAnswers([item.trial for item in fitted], [item.depth for item in fitted])
    information = np.tensordot(
        _shares(definition, fitted), answers.information(family, parameters, names)[:, 0], 1
    )
    # On the log scale, one threshold serves every parameter.
    scale = np.array([parameters[name] for name in names])
    strengths, directions = np.linalg.eigh(information * np.outer(scale, scale))
    flat = strengths <= 1e-12 * max(strengths[-1], 1)
    errors = scale * np.sqrt(directions[:, ~flat] ** 2 @ (1 / strengths[~flat]))
    errors[(np.abs(directions[:, flat]) > 1e-6).any(axis=1)] = np.inf
    # At alpha = beta = 1, equal totals leave only the sensitivity flat. The other errors would then look
    # small, but they are proportional to that unknown sensitivity.
    if names[-1] == "sensitivity" and np.isinf(errors[-1]):
        errors[:] = np.inf
    return dict(zip(names, errors.tolist(), strict=True))


def identification_cautions(definition: Definition, items: Sequence[Item]) -> list[PwexpWarning]:
    """Say which parameters the trials leave unmeasured under the prior, and what to add."""
    fitted = [item for item in items if item.fitted]
    own = list(definition.prior.weighting.bounds)
    if not fitted:
        return [
            IdentificationWarning(
                "The study has no main, calibration or lottery trials, so it cannot identify "
                f"{' or '.join(own)}. Add main and calibration trials."
            )
        ]
    guesses = definition.prior.medians
    participants = _LARGE_STUDY / _shares(definition, fitted).sum()
    tolerated = dict.fromkeys(own, _TOLERATED_WEIGHTING)
    weak = [
        f"{name} ({'no estimate at all' if np.isinf(error) else f'an error of about {error:.2g}'})"
        for name, alone in expected_errors(definition, fitted, guesses).items()
        if (error := alone / participants**0.5) > tolerated.get(name, _TOLERATED_OTHERS) * guesses[name]
    ]
    blocks = {item.block for item in fitted}
    uncalibrated = "main" in blocks and "calibration" not in blocks
    sentences = []
    if weak:
        sentences.append(
            f"Even with {_LARGE_STUDY:,} answers, these trials would not identify {', '.join(weak)}."
        )
    if uncalibrated:
        sentences.append(
            "The study has no calibration trials, and choices among equal totals alone cannot tell "
            "weak weighting with careful answers from strong weighting with noisy ones: near "
            f"{' = '.join(own)} = 1 they do not identify the model at all. Give blocks.calibration about a "
            "third of the fitted trials."
        )
    elif weak:
        sentences.append("Add trials, or allow more totals and option families, or check the [prior].")
    return [IdentificationWarning(" ".join(sentences))] if sentences else []


def _shares(definition: Definition, items: Sequence[Item]) -> np.ndarray:
    """Return the share of participants who get each trial."""
    return np.array([1.0 if item.version is None else 1 / definition.versions for item in items])
