"""The table and the plot of a power analysis."""

from matplotlib.figure import Figure

from pwexp.analysis.plots.power import draw_coverage, draw_power, draw_precision
from pwexp.analysis.plots.saving import file_style, saved
from pwexp.analysis.power_analysis import PowerResult
from pwexp.files import csv_text


def power_files(result: PowerResult) -> dict[str, str | bytes]:
    """Return ``power.csv`` and the plot as SVG, PDF and PNG, by file name."""
    table = result.table
    with file_style():
        figure = Figure(figsize=(10, 3.4), layout="constrained")
        power, precision, coverage = figure.subplots(1, 3, sharex=True)
        draw_power(power, table, result.target_power)
        draw_precision(precision, table, result.target_error)
        draw_coverage(coverage, table)
        figure.suptitle(
            f"Simulated: {result.replicates:,} studies at each size", fontsize=10, x=0.01, ha="left"
        )
        return {
            "power.csv": csv_text(table.assign(simulated=True)),
            **saved(figure, "power", ("svg", "pdf", "png")),
        }
