"""Tables as people read them: aligned text and LaTeX, with a dash where there is no number."""

import math
import re
import textwrap
from typing import Any

import pandas as pd

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[*"},  # bare, these would attach to the row break before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def number(value: Any) -> str:
    """Format a cell, with three decimals and at least two significant digits for a real number."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "-" if value is None else " ".join(str(value).split())
    if math.isnan(value):
        return "-"
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e9 else f"{value:.2g}"


def wrapped(text: str) -> str:
    """Fold a paragraph for a terminal."""
    return textwrap.fill(text, 100, break_on_hyphens=False)


def as_text(table: pd.DataFrame) -> str:
    """Return aligned columns, words to the left and numbers to the right."""
    rows = _cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, _alignment(table), strict=True))
    return "\n".join(
        "  ".join(
            cell.rjust(width) if side == "r" else cell.ljust(width)
            for cell, (width, side) in zip(row, layout, strict=True)
        ).rstrip()
        for row in rows
    )


def as_latex(table: pd.DataFrame) -> str:
    """Return a ``tabular`` that needs no package, with every cell escaped."""
    header, *body = (
        " & ".join(re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(c, c) for c in cell)) for cell in row)
        + r" \\"
        for row in _cells(table)
    )
    begin = rf"\begin{{tabular}}{{{''.join(_alignment(table))}}}"
    return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _cells(table: pd.DataFrame) -> list[list[str]]:
    body = [[number(value) for value in row] for row in table.astype(object).to_numpy().tolist()]
    return [[str(column).replace("_", " ") for column in table.columns], *body]


def _alignment(table: pd.DataFrame) -> list[str]:
    return ["r" if pd.api.types.is_numeric_dtype(dtype) else "l" for dtype in table.dtypes]
