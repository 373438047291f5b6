"""The table and the plot of a power analysis."""

from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pwexp.analysis.power_analysis import PowerResult
from pwexp.files import csv_text
from pwexp.report.drawing import GREY, SERIES, house_style, saved


def power_files(result: PowerResult) -> dict[str, str | bytes]:
    """Return ``power.csv`` and the plot as SVG, PDF and PNG, by file name."""
    table = result.table
    with house_style():
        figure = Figure(figsize=(10, 3.4))
        power, precision, coverage = figure.subplots(1, 3, sharex=True)
        first = table.drop_duplicates("participants")
        for column, label, style in (
            ("verdict_power", "supported", SERIES[2]),
            ("power", "not linear", SERIES[3]),
        ):
            power.plot(first["participants"], first[column], label=label, **style, clip_on=False)
        power.legend(loc="lower right")
        for (name, rows), style in zip(table.groupby("parameter", sort=False), cycle(SERIES)):
            precision.plot(rows["participants"], rows["std_error"], label=name, **style)
            coverage.plot(rows["participants"], rows["coverage"], **style, clip_on=False)
        for axes, title, goal in (
            (power, "Power", result.target_power),
            (precision, "Standard error", result.target_error),
            (coverage, "Coverage of 95% intervals", 0.95),
        ):
            axes.axhline(goal, color=GREY, linewidth=1, label="target")
            axes.set(title=title, xlabel="Participants")
            axes.set_ylim(0, None if axes is precision else 1.05)
            if axes is not precision:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
        precision.legend()
        figure.suptitle(
            f"Simulated: {result.replicates:,} studies at each size", fontsize=10, x=0.01, ha="left"
        )
        return {
            "power.csv": csv_text(table.assign(simulated=True)),
            **saved(figure, "power", ("svg", "pdf", "png")),
        }
