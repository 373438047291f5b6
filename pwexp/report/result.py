"""What :func:`analyze` returns."""

from dataclasses import dataclass
from pathlib import Path

from pwexp.analysis.tables import wrapped
from pwexp.report import sentences
from pwexp.report.contents import Contents
from pwexp.report.folder import save


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Contents):
    """A fit, its predicted policies, and their comparison with observed preferences.

    Attributes:
        predictions: One for each domain and total.
        comparison: None where no answer could be held out; ``why_no_comparison`` then says why.
        exclusions: The steps from the platform's records to the participants kept, where known.
        conditions: Where the table has a column ``condition``, their ``estimates``, ``ratios`` and ``pvalue``.
        drop_out: How many began each condition and how many were kept, where the exclusions say so.
    """

    @property
    def findings(self) -> list[str]:
        """The first lines of the report."""
        return sentences.findings(self)

    def as_text(self) -> str:
        """Return what ``pwexp analyze`` prints: the findings and the fit."""
        label = ["SIMULATED DATA"] * self.fit.provenance.simulated
        return "\n\n".join([*label, *map(wrapped, self.findings), self.fit.summary().body()])

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write ``report.html``, ``fit.json``, the tables and the figures, all or none.

        Unless ``overwrite`` is set, earlier files that came from other answers or were edited are kept in
        the subfolder ``pwexp-earlier``, with an :class:`~pwexp.errors.EarlierFilesWarning`.
        """
        save(self, Path(folder), overwrite)
