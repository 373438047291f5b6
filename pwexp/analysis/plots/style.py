"""The look of every figure. Series differ in line or marker, never in colour alone."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl

# From Okabe and Ito's palette for colour-blind readers; these also differ in lightness.
DARK, LIGHT, GREY = "#0b4f7c", "#d55e00", "#767676"
SERIES: tuple[dict[str, Any], ...] = (
    {"color": DARK, "linestyle": "-", "marker": "o"},
    {"color": LIGHT, "linestyle": "--", "marker": "s"},
    {"color": "#009e73", "linestyle": "-.", "marker": "^"},
    {"color": "#000000", "linestyle": ":", "marker": "D"},
)

WIDTH = 4.6  # inches: one panel stays legible on a phone

_STYLE: dict[Any, Any] = {
    "font.size": 11,
    "axes.titlesize": 12,  # not bold, because each further font slows the making of a PDF
    "axes.titley": 1.0,  # or else every drawing measures the axes to place the title
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # a $ in a trial's name is a dollar sign
    "svg.hashsalt": "pwexp",  # the same figure gives the same bytes
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save in pwexp's style, whatever the user's own matplotlib settings are."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
