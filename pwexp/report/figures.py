"""The report's figures. Each is one panel, so that it stays legible at the width of a phone."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwexp.allocation import Solution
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
from pwexp.analysis.plots.style import WIDTH, house_style, saved
from pwexp.analysis.results.curves import own_curves, pool_band, weighting_band
from pwexp.analysis.results.fit import FitResult
from pwexp.report.condition_figure import condition_figures
from pwexp.report.contents import Contents


def figure_files(analysis: Contents) -> dict[str, bytes]:
    """Return every figure as SVG and PDF, by file name."""
    result, comparison = analysis.fit, analysis.comparison
    people = comparison.own_fit if comparison and result.participants is None else result
    domains = result.coverage.domains if result.options.by_domain else (None,)
    with house_style():
        figures = {}
        for domain in domains:
            suffix = f"_{domain}" if domain else ""
            figures[f"weighting{suffix}"] = weighting_figure(result, people, domain)
            for solution in (prediction.solution for prediction in analysis.predictions):
                if domain in (None, solution.domain) and solution.r < solution.n:
                    figures[f"pool{suffix}"] = _pool_figure(result, solution, domain)
                    break
        if comparison:
            figures |= share_figures(comparison) | {"rivals": _rivals_figure(comparison)}
        if analysis.conditions:
            figures |= condition_figures(analysis.conditions)
        files: dict[str, bytes] = {}
        for name, figure in figures.items():
            if result.provenance.simulated:
                figure.supxlabel("Simulated data", x=0.99, ha="right", fontsize=9, color="#555555")
            files |= saved(figure, name)
    return files


def weighting_figure(result: FitResult, people: FitResult | None, domain: str | None) -> Figure:
    """Draw w with its pointwise 95% band, over the participants' own curves."""
    figure, axes = _panel()
    own = None if people is None else own_curves(people, domain)
    draw_weighting(axes, weighting_band(result, domain), own, domain)
    return figure


def share_figures(comparison: Comparison) -> dict[str, Figure]:
    """Draw predicted beside observed shares: option by option if few, else one against the other."""
    trials = comparison.trials
    if not len(trials):
        return {}
    figures = {}
    if comparison.kind == "allocation" and trials.groupby("domain").size().max() <= MOST_OPTIONS:
        for domain, rows in trials.groupby("domain"):
            figures[f"shares_{domain}"], axes = _panel(options_height(rows))
            draw_options(axes, rows, domain)
    else:
        figures["shares"], axes = _panel()
        draw_shares(axes, trials)
    return figures


def _pool_figure(result: FitResult, solution: Solution, domain: str | None) -> Figure:
    figure, axes = _panel()
    draw_pool(axes, pool_band(result, domain, solution.n, solution.r), solution, domain)
    return figure


def _rivals_figure(comparison: Comparison) -> Figure:
    figure, axes = _panel(rivals_height(comparison.models))
    draw_rivals(axes, comparison.models)
    return figure


def _panel(height: float = WIDTH) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height))
    return figure, figure.subplots()
