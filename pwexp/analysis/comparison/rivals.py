"""The rival models, each fitted to every fold's training answers in the same way."""

from dataclasses import dataclass

import pandas as pd

from pwexp.analysis.comparison.forecasts import Forecast, forecast, joined
from pwexp.analysis.comparison.rounding import as_seen_by
from pwexp.analysis.comparison.scores import Scorer
from pwexp.analysis.comparison.splits import Split, trials_of
from pwexp.analysis.estimation.base import Search
from pwexp.analysis.fitting import fit_responses
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.models import Model
from pwexp.choice.parameters import without_domain
from pwexp.choice.summary import TrialSummary
from pwexp.responses.table import Responses


@dataclass(frozen=True, eq=False)
class FittedRival:
    """One model's pooled fit for each fold, and its forecast of every scored row."""

    fits: tuple[FitResult, ...]
    forecast: Forecast

    @classmethod
    def of(cls, split: Split, options: Model, seed: int) -> "FittedRival":
        """Fit and forecast. Every fold starts afresh, since a warm start would have seen its answers."""
        fits = tuple(fit_rows(fold.training, options, seed) for fold in split.folds)
        pairs = zip(split.folds, fits, strict=True)
        return cls(fits, joined(forecast(fold.scored, fit.options, fit.parameters) for fold, fit in pairs))

    @property
    def n_parameters(self) -> int:
        """The number of parameters estimated."""
        return max(fit.df_model for fit in self.fits)


def fit_rows(rows: Responses, options: Model, seed: int, level: str = "pooled") -> FitResult:
    """Fit some rows, leaving aside any fixed value or bound of a parameter that they do not involve."""
    if options.fixed or options.bounds:
        names = [
            parameter.name for parameter in options.parameters(TrialSummary.of(trials_of(rows), rows.answers))
        ]
        options = options.constraining([*names, *map(without_domain, names)])
    return fit_responses(as_seen_by(options.family, rows), options, Search(seed=seed), level=level)


def rank_rivals(rivals: dict[str, FittedRival], scorer: Scorer) -> tuple[str, pd.DataFrame]:
    """Return the best model and the table of scores.

    The best has the fewest parameters among those within two errors, or two units, of the top score.
    """
    top = max(rivals.values(), key=lambda rival: rival.forecast.log_p.sum()).forecast
    table = scorer.table({name: rival.forecast for name, rival in rivals.items()}, top)
    table.insert(1, "n_parameters", [rival.n_parameters for rival in rivals.values()])
    table.insert(5, "near_top", [not scorer.gain(top, rival.forecast).is_clear for rival in rivals.values()])
    contenders = table[table["near_top"]].sort_values(["n_parameters", "difference"], ascending=[True, False])
    best = str(contenders["model"].iloc[0])
    table.insert(6, "best", table["model"] == best)
    return best, table
