"""What :func:`analyze` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pwexp._display import Html, card, folded, one_line
from pwexp.analysis.estimation.model_choice import ChoiceNote
from pwexp.analysis.tables import as_html, wrapped
from pwexp.report import sentences
from pwexp.report.contents import Contents
from pwexp.report.folder import save
from pwexp.report.paragraph import results_paragraph
from pwexp.responses.problems import count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Contents):
    """A fit, its predicted policies, and their comparison with observed preferences.

    Attributes:
        fit: The fit, a :class:`pwexp.FitResult`.
        predictions: One for each domain and total.
        comparison: None where no answer could be held out; ``why_no_comparison`` then says why.
        exclusions: The steps from the platform's records to the participants kept, where known.
        conditions: Where the table has a column ``condition``, their ``estimates``, ``ratios`` and ``pvalue``.
        drop_out: How many began each condition and how many were kept, where the exclusions say so.
        cautions: The ``warnings`` of all the parts as objects, whose classes tell their kinds apart.
        notes: Things to know that are no cause for doubt.
    """

    def __repr__(self) -> str:
        return one_line(
            "Analysis",
            f"verdict {self.comparison.verdict}" if self.comparison else "no verdict",
            f"{self.fit.level} fit of {count(self.fit.nobs, 'answer')}",
            count(len(self.predictions), "prediction"),
            simulated=self.fit.provenance.simulated,
            warnings=self.warnings,
        )

    def _repr_html_(self) -> str:
        parts: dict[str, Sequence[Any]] = {"The fit": [self.fit], "Predicted policies": self.predictions}
        parts |= {"Predicted against observed": [self.comparison], "Conditions": [self.conditions]}
        return card(
            f"Analysis of {self.fit.provenance.source}",
            *self.findings,
            *(
                folded(title, *(Html(r._repr_html_()) for r in results if r))
                for title, results in parts.items()
            ),
            folded("Results paragraph", self.results_paragraph),
            folded("Exclusions", as_html(self.exclusions)),
            folded("Notes", *self.notes),
            simulated=self.fit.provenance.simulated,
            warnings=self.warnings,
        )

    @property
    def findings(self) -> list[str]:
        """The first lines of the report."""
        return sentences.findings(self)

    @property
    def results_paragraph(self) -> str:
        """The results in APA style, to paste into a paper."""
        return results_paragraph(self)

    def as_text(self) -> str:
        """Return what ``pwexp analyze`` prints: the findings and the fit."""
        label = ["SIMULATED DATA"] * self.fit.provenance.simulated
        # The findings already say which model was chosen.
        fit = replace(self.fit, notes=tuple(n for n in self.fit.notes if not isinstance(n, ChoiceNote)))
        return "\n\n".join([*label, *map(wrapped, self.findings), fit.summary().body()])

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write ``report.html``, ``fit.json``, the tables and the figures, all or none.

        Unless ``overwrite`` is set, earlier files that came from other answers or were edited are kept in
        the subfolder ``pwexp-earlier``, with an :class:`~pwexp.errors.EarlierFilesWarning`.
        """
        save(self, Path(folder), overwrite)
