"""Power, precision and coverage against the sample size, from the table of a power analysis."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pwexp.analysis.plots.style import GREY, SERIES


def draw_power(axes: Axes, table: pd.DataFrame, target: float) -> None:
    """Draw the chance of the verdict ``supported``, and that of rejecting linear weighting."""
    first = table.drop_duplicates("participants")
    for column, label, style in (
        ("verdict_power", "supported", SERIES[2]),
        ("power", "not linear", SERIES[3]),
    ):
        if first[column].notna().any():
            axes.plot(first["participants"], first[column], label=label, **style, clip_on=False)
    axes.legend(loc="lower right")
    _finish(axes, "Power", target, share=True)


def draw_precision(axes: Axes, table: pd.DataFrame, target: float) -> None:
    """Draw each parameter's median standard error."""
    _by_parameter(axes, table, "std_error")
    _finish(axes, "Standard error", target, share=False)
    axes.legend()


def draw_coverage(axes: Axes, table: pd.DataFrame) -> None:
    """Draw how often each parameter's 95% confidence interval held the true value."""
    _by_parameter(axes, table, "coverage")
    _finish(axes, "Coverage of 95% intervals", 0.95, share=True)
    axes.legend(loc="lower right")


def _by_parameter(axes: Axes, table: pd.DataFrame, column: str) -> None:
    for (name, rows), style in zip(table.groupby("parameter", sort=False), cycle(SERIES)):
        axes.plot(rows["participants"], rows[column], label=name, **style, clip_on=False)


def _finish(axes: Axes, title: str, target: float, *, share: bool) -> None:
    axes.axhline(target, color=GREY, linewidth=1, label="target")
    axes.set(title=title, xlabel="Participants")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylim(0, 1.05 if share else None)
    if share:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
