"""The rival models, each fitted to every fold's training answers with the same freedom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pwexp.analysis.comparison.forecasts import Forecast, joined
from pwexp.analysis.comparison.predictors import Predictor, fit_predictor
from pwexp.analysis.comparison.rounding import as_seen_by
from pwexp.analysis.comparison.scores import Gain, Scorer
from pwexp.analysis.comparison.selection import select_terms
from pwexp.analysis.comparison.splits import Split
from pwexp.analysis.likelihood.counts import Counts
from pwexp.analysis.results.fit import FitResult
from pwexp.choice.models import Model, Rival
from pwexp.choice.terms import Term
from pwexp.responses.table import Responses

# The terms beyond this many, which are the weakest, have one coefficient for everybody.
_RANDOM_TERMS = 3
# Left free, a pooled fit to people who differ calls most answers random, and then sees no further motive.
_MOST_LAPSE = 0.3


@dataclass(frozen=True, eq=False)
class FittedRival:
    """One model's fit to each fold's training answers."""

    split: Split
    predictors: tuple[Predictor, ...]

    @classmethod
    def of(cls, split: Split, model: Model, seed: int) -> "FittedRival":
        """Fit one set of parameters for everybody to each fold."""
        return cls(split, tuple(fit_predictor(fold.training, model, seed) for fold in split.folds))

    @property
    def fits(self) -> tuple[FitResult, ...]:
        """The estimates of each fold."""
        return tuple(predictor.result for predictor in self.predictors)

    @cached_property
    def forecast(self) -> Forecast:
        """Every scored row, as predicted for a random member of the population."""
        return self._forecast(own=False)

    @cached_property
    def own_forecast(self) -> Forecast:
        """Every scored row, as predicted for its own participant from their training answers."""
        return self._forecast(own=True)

    @property
    def n_parameters(self) -> int:
        """The number of parameters estimated."""
        return max(fit.df_model for fit in self.fits)

    def _forecast(self, *, own: bool) -> Forecast:
        return joined(
            predictor.forecast(as_seen_by(predictor.result.family, fold.scored), own)
            for fold, predictor in zip(self.split.folds, self.predictors, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Contest:
    """Some rivals on one split. Each is fitted when it is first asked for.

    Attributes:
        rows: Every answer outside the held-out blocks.
        options: The model with weighting alone, whose settings the others share.
        of_populations: Whether people may differ, lapse and guess under each rival. If not, fits are pooled.
    """

    scorer: Scorer
    rows: Responses
    rivals: Mapping[str, Rival]
    options: Model
    of_populations: bool
    seed: int
    _known: list[tuple[Responses, Model, Predictor]] = field(default_factory=list, init=False)
    _fitted: dict[Rival, FittedRival] = field(default_factory=dict, init=False)

    def __getitem__(self, rival: str | Rival) -> FittedRival:
        """Every fold starts afresh, since a warm start or a choice of motives would have seen its answers."""
        rival, split = self._named(rival), self.scorer.split
        if rival not in self._fitted:
            self._fitted[rival] = FittedRival(split, tuple(self._fit(f.training, rival) for f in split.folds))
        return self._fitted[rival]

    def whole(self, rival: str | Rival) -> Predictor:
        """Return a rival's fit to every answer outside the held-out blocks."""
        if self.scorer.split.method == "policy_block":
            return self[rival].predictors[0]
        return self._fit(self.rows, self._named(rival))

    def fit(self, rows: Responses, model: Model) -> Predictor:
        """Fit any model with the freedom that the rivals have."""
        model = _as_population(model, rows) if self.of_populations else model
        # `rules` often comes to the same model as another rival.
        for seen, other, predictor in self._known:
            if seen is rows and other == model:
                return predictor
        self._known.append((rows, model, fit_predictor(rows, model, self.seed, self.of_populations)))
        return self._known[-1][2]

    def gain(self, first: str | Rival, second: str | Rival) -> Gain:
        """Return how much better one rival predicts than another."""
        return self.scorer.gain(self[first].forecast, self[second].forecast)

    def words(self, name: str) -> str:
        """Name a rival in plain words, with the motives that it kept."""
        fit = self.whole(name).result
        return replace(self.rivals[name], terms=fit.options.terms).words(fit.parameters)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The scores. The best has the fewest parameters among those not clearly below the top score."""
        forecasts = {name: self[name].forecast for name in self.rivals}
        top = max(forecasts.values(), key=lambda forecast: forecast.log_p.sum())
        table = self.scorer.table(forecasts, top)
        table.insert(1, "n_parameters", [self[name].n_parameters for name in self.rivals])
        table.insert(5, "near_top", [not self.scorer.gain(top, one).is_clear for one in forecasts.values()])
        order = np.lexsort((-table["difference"], table["n_parameters"], ~table["near_top"]))
        table.insert(6, "best", table.index == order[0])
        return table

    @property
    def best(self) -> str:
        """The name of the best rival."""
        return str(self.table.loc[self.table["best"], "model"].iloc[0])

    @property
    def closest(self) -> str:
        """The name of the rival without weighting that scores highest, or of a simpler one just as good."""
        scores = self.table.set_index("model")["log_likelihood"]
        return max((name for name, rival in self.rivals.items() if not rival.weights), key=scores.get)

    def _named(self, rival: str | Rival) -> Rival:
        return self.rivals[rival] if isinstance(rival, str) else rival

    def _fit(self, rows: Responses, rival: Rival) -> Predictor:
        model = rival.model(self.options)
        if rival.selects:
            # Selection allows for lapses, or else a few random answers would pass for motives.
            counts = Counts.of(as_seen_by(model.family, rows))
            lapsing = replace(model, lapse=True, bounds={"lapse": (None, _MOST_LAPSE), **model.bounds})
            model = model.with_terms(select_terms(counts, lapsing.without_guessers()))
        return self.fit(rows, model)


def _as_population(model: Model, rows: Responses) -> Model:
    fixed: Sequence[Term] = model.terms[_RANDOM_TERMS - model.weights :]
    model = replace(model, lapse=True, guessers=True, random=None)
    if not fixed:
        return model
    names = [parameter.name for parameter in model.parameters(Counts.of(rows).coverage)]
    return replace(model, random=tuple(name for name in names if name not in {term.key for term in fixed}))
