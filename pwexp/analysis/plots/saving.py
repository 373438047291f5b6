"""Figures as files, made quickly: one pass of layout, and a font that is cheap to embed."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from fontTools import subset, ttLib
from matplotlib import font_manager
from matplotlib.figure import Figure

from pwexp.analysis.plots.style import WIDTH, house_style

_NO_DATE: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_WHOLE_FONT, _SMALL_FONT = "DejaVu Sans", "DejaVuSans-Basic"
_CHARACTERS = [*range(32, 127), *map(ord, "\N{MINUS SIGN}…")]
_POSTSCRIPT_NAME = 6
# In inches: the space around a panel, that of the line "Simulated data", and the most that labels may take.
_PAD, _FOOT, _WIDEST_LABELS = 0.06, 0.16, 0.6 * WIDTH


@contextmanager
def file_style() -> Iterator[None]:
    """Draw and save in the house style. A character that the small font lacks comes from the whole one."""
    with house_style():
        mpl.rcParams["figure.constrained_layout.use"] = False  # or saving would switch it on again
        # Without the temporary file, which a long session may lose, it only takes longer.
        with suppress(OSError):
            if Path(_small_font().name, "font.ttf").is_file():
                mpl.rcParams["font.family"] = [_SMALL_FONT, _WHOLE_FONT]
        yield


def stacked(*heights: float) -> Figure:
    """Return a figure of panels one below the other, with heights in inches, for :func:`lay_out`."""
    figure = Figure(figsize=(WIDTH, sum(heights)))
    figure.subplots(len(heights), height_ratios=heights, gridspec_kw={"hspace": 0, "bottom": 0, "top": 1})
    return figure


def lay_out(figure: Figure, *, simulated: bool) -> None:
    """Shrink each panel until its labels fit its own part of the figure, and mark simulated data.

    matplotlib's layout engines would measure every label twice, and draw the figure once more for each file.
    """
    width, height = figure.get_size_inches()
    foot = _FOOT * simulated
    for axes in figure.axes:
        legends = [legend] if (legend := axes.get_legend()) else []
        outer = axes.get_tightbbox(bbox_extra_artists=legends, for_layout_only=True)
        assert outer is not None
        left, below, right, above = abs(np.subtract(outer.extents, axes.bbox.extents)) / figure.dpi + _PAD
        left, (low, high) = min(left, _WIDEST_LABELS), axes.get_position().intervaly * height + foot
        across, up = width - left - right, high - above - low - below
        axes.set_position(
            (left / width, (low + below) / (height + foot), across / width, up / (height + foot))
        )
    if simulated:
        figure.set_size_inches(width, height + foot)
        place = 1 - _PAD / width, _PAD / height
        figure.text(*place, "Simulated data", ha="right", fontsize=9, color="#555555")


def saved(figure: Figure, name: str, formats: tuple[str, ...] = ("svg", "pdf")) -> dict[str, bytes]:
    """Return a figure's files by name."""
    files = {}
    for suffix in formats:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, metadata=_NO_DATE[suffix], dpi=150)
        files[f"{name}.{suffix}"] = buffer.getvalue()
    return files


@cache
def _small_font() -> tempfile.TemporaryDirectory[str]:
    """Give matplotlib the plain characters of its own font, in a folder that lasts as long as the process.

    Each PDF embeds a subset of its font. Taking that from the whole font, with its tables of ligatures, costs
    more than drawing the figure.
    """
    folder = tempfile.TemporaryDirectory(prefix="pwexp-", ignore_cleanup_errors=True)
    path = str(Path(folder.name) / "font.ttf")
    with ttLib.TTFont(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), recalcTimestamp=False) as font:
        for table in {"GSUB", "GPOS", "GDEF", "MATH", "FFTM"} & set(font.keys()):
            del font[table]
        subsetter = subset.Subsetter(subset.Options(legacy_kern=True, notdef_outline=True, glyph_names=True))
        subsetter.populate(unicodes=_CHARACTERS)
        subsetter.subset(font)
        # An SVG tells glyphs apart by this name and their number, which has changed.
        font["name"].removeNames(nameID=_POSTSCRIPT_NAME)
        for platform in ((1, 0, 0), (3, 1, 0x409)):
            font["name"].setName(_SMALL_FONT, _POSTSCRIPT_NAME, *platform)
        font.save(path)
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(path, name=_SMALL_FONT, size="scalable"))
    return folder
