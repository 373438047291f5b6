"""The result of a fit at any level."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pwexp.analysis.inference.estimates import Estimates
from pwexp.analysis.results.record import fit_record
from pwexp.analysis.results.summary import Summary
from pwexp.files import json_text, write_file


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(Estimates):
    """Estimates and their uncertainty. Made by :func:`fit` and :func:`load_fit`, never by hand.

    An error that the data cannot support is NaN in ``bse``, and ``warnings`` then says why.

    Attributes:
        level: ``pooled``, ``individual``, ``hierarchical`` or ``classes``.
        params: The estimates by name, on the natural scale.
        fixed: The parameters that were held at a value.
        llf: The log-likelihood.
        df_model: The number of parameters estimated.
        nobs: The number of answers fitted.
        participants: One row for each person, at every level but the pooled one.
        tables: Further tables by name, such as tests of covariates.
        notes: Things to know that are no cause for doubt.
    """

    def __repr__(self) -> str:
        return str(self.summary())

    def summary(self) -> Summary:
        """Return the summary, which prints as text and has ``as_csv()`` and ``as_latex()``."""
        return Summary(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of ``fit.json``."""
        return fit_record(self)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write ``fit.json``, which :func:`load_fit` reads."""
        write_file(path, json_text(self.to_dict()), overwrite=overwrite)
