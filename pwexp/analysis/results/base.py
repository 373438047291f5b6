"""What every result that carries warnings has in common."""

from pwexp.analysis.tables import wrapped
from pwexp.errors import PwexpWarning


class ResultWithWarnings:
    """A result that prints as its text, followed by its warnings."""

    cautions: tuple[PwexpWarning, ...]

    def __str__(self) -> str:
        return "\n\n".join([self.as_text(), *(wrapped(f"Warning: {warning}") for warning in self.warnings)])

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the result. Empty when all is well."""
        return [str(caution) for caution in self.cautions]

    def as_text(self) -> str:
        """Return everything but the warnings."""
        raise NotImplementedError
