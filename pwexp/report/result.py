"""What :func:`analyze` returns."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pwexp.analysis.cautioned import ResultWithWarnings
from pwexp.analysis.comparison import Comparison
from pwexp.analysis.prediction import Prediction
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.tables import wrapped
from pwexp.errors import PwexpWarning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(ResultWithWarnings):
    """A fit, its predicted policies, and their comparison with observed preferences.

    Attributes:
        predictions: One for each domain and total.
        comparison: None where no answer could be held out; ``why_no_comparison`` then says why.
        exclusions: The steps from the platform's records to the participants kept, where known.
    """

    fit: FitResult
    predictions: tuple[Prediction, ...]
    comparison: Comparison | None
    why_no_comparison: str
    exclusions: pd.DataFrame | None
    cautions: tuple[PwexpWarning, ...]
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]

    @property
    def findings(self) -> list[str]:
        """The first lines of the report."""
        from pwexp.report.sentences import findings

        return findings(self)

    def as_text(self) -> str:
        """Return what ``pwexp analyze`` prints: the findings and the fit."""
        label = ["SIMULATED DATA"] * self.fit.provenance.simulated
        return "\n\n".join([*label, *map(wrapped, self.findings), self.fit.summary().body()])

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write ``report.html``, ``fit.json``, the tables and the figures, all or none."""
        from pwexp.report.folder import save

        save(self, Path(folder), overwrite)
