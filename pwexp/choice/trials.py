"""The three kinds of question, as the model sees them."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from pwexp.allocation.tiers import Allocation, Domain
from pwexp.errors import InputError

SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class Lottery:
    """A personal gamble: each outcome with its probability."""

    outcomes: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.outcomes) != len(self.probabilities):
            raise InputError(
                f"There are {len(self.outcomes)} outcomes but {len(self.probabilities)} probabilities. "
                "Give one probability for each outcome."
            )
        if not all(map(math.isfinite, self.outcomes)):
            raise InputError(f"The outcomes {self.outcomes} must be finite numbers.")
        for probability in self.probabilities:
            if not 0 <= probability <= 1:
                raise InputError(f"The probability {probability:g} must lie between 0 and 1.")
        total = sum(self.probabilities)
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"The probabilities sum to {total:.8g}, but must sum to 1.")


@dataclass(frozen=True, slots=True)
class AllocationTrial:
    """A choice among, or a ranking of, policies for one population."""

    domain: Domain
    options: tuple[Allocation, ...]
    population: int

    @property
    def has_equal_expectation(self) -> bool:
        """Whether every option hits the same expected number of people."""
        totals = [float(option.total) for option in self.options]
        return math.isclose(min(totals), max(totals), rel_tol=1e-9)


@dataclass(frozen=True, slots=True)
class LotteryTrial:
    """A choice among personal lotteries."""

    options: tuple[Lottery, ...]


@dataclass(frozen=True, slots=True)
class CertaintyTrial:
    """A request for the sure amount that is worth ``high`` with chance ``p_high``, else ``low``."""

    high: float
    low: float
    p_high: float

    @property
    def options(self) -> tuple[Lottery]:
        """The one lottery that is being priced."""
        return (Lottery((self.high, self.low), (self.p_high, 1 - self.p_high)),)


Trial: TypeAlias = AllocationTrial | LotteryTrial | CertaintyTrial

# Positions in ``trial.options``, best first (one for a plain choice), or a certainty equivalent.
Answer: TypeAlias = tuple[int, ...] | float
