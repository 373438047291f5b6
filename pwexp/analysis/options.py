"""What to fit, and how hard to search."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pwexp.weighting import Prelec, Weighting


@dataclass(frozen=True)
class ModelOptions:
    """The model, as :func:`fit` describes it. Two fits with equal options estimate the same thing."""

    family: type[Weighting] = Prelec
    by_domain: bool = False
    lapse: bool = False
    equality: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    group: str | None = None
    formula: str | None = None


@dataclass(frozen=True)
class Search:
    """Settings of the search, as :func:`fit` describes them; None leaves the choice to the level.

    ``start`` holds earlier estimates by name. A refit begins there alone, and skips the costly extras.
    """

    seed: int = 0
    starts: int | None = None
    start: Mapping[str, float] | None = None
    draws: int | None = None
    classes: int | None = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
