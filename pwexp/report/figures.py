"""The report's figures. Each is one panel wide, so that it stays legible on a phone."""

from collections.abc import Callable, Iterator
from typing import Any

from matplotlib.figure import Figure

from pwexp.analysis.comparison import Comparison
from pwexp.analysis.plots.comparison import (
    MOST_OPTIONS,
    draw_options,
    draw_rivals,
    draw_shares,
    options_height,
    rivals_height,
)
from pwexp.analysis.plots.curves import draw_pool, draw_weighting
from pwexp.analysis.plots.saving import file_style, lay_out, saved, stacked
from pwexp.analysis.results.curves import own_curves, pool_band, weighting_band
from pwexp.report.condition_figure import condition_figures
from pwexp.report.contents import Contents

_SQUARE = 4.4  # inches


def figure_files(analysis: Contents) -> dict[str, bytes]:
    """Return every figure as SVG and PDF, by file name."""
    files: dict[str, bytes] = {}
    with file_style():
        for name, figure in _figures(analysis):
            lay_out(figure, simulated=analysis.fit.provenance.simulated)
            files |= saved(figure, name)
    return files


def _figures(analysis: Contents) -> Iterator[tuple[str, Figure]]:
    result, comparison = analysis.fit, analysis.comparison
    people = comparison.own_fit if comparison and result.participants is None else result
    for domain in result.coverage.domains if result.options.by_domain else (None,):
        suffix = f"_{domain}" if domain else ""
        own = None if people is None else own_curves(people, domain)
        yield (
            f"weighting{suffix}",
            _panel(_SQUARE, draw_weighting, weighting_band(result, domain), own, domain),
        )
        for solution in (prediction.solution for prediction in analysis.predictions):
            if domain in (None, solution.domain) and solution.r < solution.n:
                band = pool_band(result, domain, solution.n, solution.r)
                yield f"pool{suffix}", _panel(_SQUARE, draw_pool, band, solution, domain)
                break
    if comparison:
        yield from _share_figures(comparison)
        yield "rivals", _panel(rivals_height(comparison.models), draw_rivals, comparison.models)
    if analysis.conditions:
        yield from condition_figures(analysis.conditions).items()


def _share_figures(comparison: Comparison) -> Iterator[tuple[str, Figure]]:
    """Draw observed against predicted shares, and also option by option if those are few."""
    trials = comparison.trials
    if not len(trials):
        return
    yield "shares", _panel(_SQUARE, draw_shares, trials)
    if comparison.kind == "allocation" and trials.groupby("domain").size().max() <= MOST_OPTIONS:
        for domain, rows in trials.groupby("domain"):
            yield f"shares_{domain}", _panel(options_height(rows), draw_options, rows, domain)


def _panel(height: float, draw: Callable[..., None], *numbers: Any) -> Figure:
    figure = stacked(height)
    draw(figure.axes[0], *numbers)
    return figure
