"""The files of ``pwexp fit``: the fit itself, and its tables."""

from dataclasses import dataclass
from pathlib import Path

from pwexp.analysis import FitResult
from pwexp.files import json_text, require_writable, write_folder
from pwexp.report.reruns import Destination, Origin, holds_fit_of


@dataclass(frozen=True)
class FitOutput:
    """Where to save a fit (``out``) and its ``tables``; either may be None."""

    out: Path | None
    tables: Path | None
    origin: Origin
    overwrite: bool

    def require_free(self) -> None:
        """Refuse, before the work is done, files that are in the way of anything but a rerun."""
        rerun = bool(self.out and holds_fit_of(self.out, self.origin))
        wanted = [path for path in (self.out, self.tables and self.tables / "estimates.csv") if path]
        require_writable(wanted, overwrite=self.overwrite or rerun, inputs=self.origin.inputs)

    def save(self, result: FitResult) -> None:
        """Write the tables and the fit."""
        out, origin, overwrite = self.out, self.origin, self.overwrite
        if out is None or out.is_char_device() or out.is_fifo():
            # Without a saved fit there is no rerun to recognise, so nothing is replaced unasked.
            if self.tables:
                write_folder(self.tables, result.summary().files(), overwrite=overwrite, inputs=origin.inputs)
            if out:
                result.save(out)
            return
        if self.tables:
            destination = Destination(self.tables, "tables", origin, home=out.parent)
            # Tables of other fits of the same answers stay: a script may collect them in one folder.
            earlier = destination.recorded()
            outdated = [
                name
                for name in earlier
                if "/" not in name and earlier[name].get("answers") != origin.checksum
            ]
            destination.write(result.summary().files(), overwrite=overwrite, outdated=outdated)
        files = {out.name: json_text(result.to_dict())}
        Destination(out.parent, "fit", origin, home=out.parent).write(files, overwrite=overwrite)
