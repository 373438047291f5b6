"""Every answer that a trial allows, and the Fisher information that the trial holds."""

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from pwexp.choice.answers import AnswerModel
from pwexp.choice.draws import Parameters
from pwexp.choice.trials import Trial
from pwexp.designs.definition import Prior
from pwexp.weighting.base import Array, Weighting


class AllAnswers:
    """The model of every possible answer to some trials; trial t has rows ``starts[t]:starts[t + 1]``.

    Args:
        depths: For each trial, how many options an answer puts in order: 1 for a choice.
    """

    def __init__(self, trials: Sequence[Trial], depths: Sequence[int]) -> None:
        orders = [
            list(permutations(range(len(trial.options)), depth))
            for trial, depth in zip(trials, depths, strict=True)
        ]
        counts = [len(answers) for answers in orders]
        self.starts = np.r_[0, np.cumsum(counts)]
        self.answers = [answer for answers in orders for answer in answers]
        self.model = AnswerModel(trials, np.repeat(np.arange(len(trials)), counts), self.answers)

    def by_trial(self, rows: Array) -> Array:
        """Sum an array over the answers of each trial."""
        return np.add.reduceat(rows, self.starts[:-1], axis=0)

    def information(self, family: type[Weighting], parameters: Parameters, names: Sequence[str]) -> Array:
        """Return I = sum over answers of P g g', with g = d ln P / d parameter, as (trials, D, K, K)."""
        log_p = self.model(family, parameters, gradient=True)
        root = np.exp(log_p.value / 2)
        score = np.stack([root * log_p.gradient.get(name, 0.0) for name in names], axis=-1)
        sizes = set(np.diff(self.starts).tolist())
        if len(sizes) == 1:
            score = score.reshape(-1, sizes.pop(), *score.shape[1:])
            return score.transpose(0, 2, 3, 1) @ score.transpose(0, 2, 1, 3)
        return self.by_trial(score[..., :, None] * score[..., None, :])


def prior_nodes(prior: Prior) -> tuple[dict[str, Array], Array]:
    """Return Gauss-Hermite nodes of the log-normal prior, by parameter, and their weights."""
    bounds = prior.weighting.bounds
    # The first parameter bends w, and gets the most nodes; the last rule is the sensitivity's.
    sizes = [*(max(4 - place, 2) for place in range(len(bounds))), 2]
    rules = [np.polynomial.hermite_e.hermegauss(size) for size in sizes]
    *own, sensitivity = np.array(list(product(*(nodes for nodes, _ in rules)))).T
    weights = np.prod(list(product(*(weights for _, weights in rules))), axis=1)
    scale = np.exp(prior.sensitivity_log_sd * sensitivity)
    return {
        **{
            name: np.clip(getattr(prior, name) * np.exp(getattr(prior, f"{name}_log_sd") * z), *ends)
            for (name, ends), z in zip(bounds.items(), own, strict=True)
        },
        "sensitivity": prior.sensitivity * scale,
        "sensitivity_lottery": prior.sensitivity_lottery * scale,
        "curvature": np.full(len(weights), prior.curvature),
    }, weights / weights.sum()
