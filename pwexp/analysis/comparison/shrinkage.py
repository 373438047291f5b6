"""Each person's parameters, shrunk towards the population's by empirical Bayes.

The model is the hierarchical fit's, but each person's likelihood is taken as normal around their
posterior mode (Laplace's approximation). That is rough, and quick enough to repeat for every fold.
"""

from dataclasses import replace

import numpy as np

from pwexp.analysis.estimation.hierarchical.panels import personal_panels
from pwexp.analysis.estimation.hierarchical.proposals import Proposal, proposal_at_modes
from pwexp.analysis.inference.covariance import at_bounds
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.likelihood.pooled import Likelihood
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.results.people import person_table
from pwexp.responses.table import Responses

# The likelihoods are expanded afresh in each round, and the population then takes a few EM steps.
_ROUNDS, _STEPS = 4, 8
_FIRST_SPREAD = 0.4


def with_shrunken_people(rows: Responses, pooled: FitResult) -> FitResult:
    """Return the pooled fit of these rows, with each person's posterior mode in ``participants``."""
    likelihood = Likelihood.of(Counts.of(rows), pooled.options)
    space, blocks = likelihood.space, personal_panels(likelihood)
    # A person's own w would fit a few prices almost exactly, and a noise of their own then shrink to nothing.
    own = [index for index in space.varying if space.free[index].role != "noise"] or space.varying
    axes = np.eye(len(space.free))[:, own]
    centre, root = space.point(pooled.parameters)[0], _FIRST_SPREAD * axes
    # Differences between people can drive a pooled fit to a far fence, where every slope is zero.
    if at_bounds(centre, space.limits)[:, own].any():
        centre = space.starts(1, 0)[0]
    for finished in range(1, _ROUNDS + 1):
        proposals = [proposal_at_modes(block, centre, root) for block in blocks]
        proposal = Proposal(*(np.concatenate(parts) for parts in zip(*proposals, strict=True)))
        for _ in range(_STEPS if finished < _ROUNDS else 0):
            means, factors = proposal.posterior(centre, root)
            deviations = means - means.mean(axis=0)
            covariance = deviations.T @ deviations / len(means) + (factors @ factors.mT).mean(axis=0)
            centre = np.clip(centre + root @ means.mean(axis=0), *space.limits)
            root = root @ np.linalg.cholesky(covariance)
    points = np.clip(centre + proposal.posterior(centre, root)[0] @ root.T, *space.limits)
    return replace(pooled, participants=person_table(likelihood.counts, space, points))
