"""Arms, each one version in one condition, and handing them out evenly."""

import random
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from pwexp.stimuli.survey import Survey


class Arm(NamedTuple):
    """What one participant is assigned. The condition is empty in a study that has none."""

    condition: str
    version: int


def surveys_by_arm(survey: Survey) -> dict[Arm, Survey]:
    """Return every arm, with the survey whose pages it shows."""
    return {
        Arm(condition, version): shown
        for condition, shown in survey.by_condition.items()
        for version in range(1, len(shown.versions) + 1)
    }


def next_arm(sizes: Mapping[Arm, int], rng: random.Random) -> Arm:
    """Return an arm of the smallest condition, with the version that it has least, and break ties at random.

    Conditions then differ in size by at most one, and so do the versions within a condition.
    """
    conditions, versions = Counter[str](), Counter[int]()
    for arm, size in sizes.items():
        conditions[arm.condition] += size
        versions[arm.version] += size
    condition = min(conditions, key=lambda name: (conditions[name], rng.random()))
    own = [arm for arm in sizes if arm.condition == condition]
    return min(own, key=lambda arm: (sizes[arm], versions[arm.version], rng.random()))
