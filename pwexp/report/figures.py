"""The report's figures. Each is one panel, so that it stays legible at the width of a phone."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from pwexp.allocation import Solution
from pwexp.analysis.comparison import Comparison
from pwexp.analysis.results.fit import FitResult
from pwexp.analysis.results.people import own_parameters
from pwexp.report.condition_figure import condition_figures
from pwexp.report.contents import Contents
from pwexp.report.drawing import DARK, GREY, LIGHT, house_style, saved
from pwexp.weighting.base import Array

_DRAWS, _MOST_CURVES, _MOST_ROWS = 1000, 200, 32
_WIDTH = 4.6
_MARKERS: dict[str, dict[str, Any]] = {
    "observed": {"color": DARK, "marker": "o"},
    "predicted": {"color": LIGHT, "marker": "D", "markerfacecolor": "white"},
}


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
    figure, axes = _panel(4.6, f"Weighting function{f' for a {domain}' if domain else ''}")
    inner = (1 - np.cos(np.linspace(0, np.pi, 161)[1:-1])) / 2
    p = np.r_[0, inner, 1]

    def curves(fit: FitResult, values: pd.DataFrame) -> Array:
        return np.pad(_weights(fit, values, domain, inner), ((0, 0), (1, 1)), constant_values=(0, 1))

    if people is not None and (own := own_parameters(people)) is not None:
        shown = own.sample(min(len(own), _MOST_CURVES), random_state=0)
        lines = [np.c_[p, curve] for curve in curves(people, shown)]
        axes.add_collection(
            LineCollection(lines, colors=GREY, linewidths=0.5, alpha=0.15 if len(own) > 60 else 0.35)
        )
        label = "participants" if len(shown) == len(own) else f"{len(shown)} of the participants"
        axes.plot([], [], color=GREY, linewidth=0.6, label=label)
    axes.plot([0, 1], [0, 1], color="black", linestyle="--", linewidth=1, label="no weighting")
    _with_band(axes, result, p, lambda values: curves(result, values), "fitted w")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Probability p", ylabel="Weight w(p)")
    axes.legend(loc="lower right", reverse=True)
    return figure


def share_figures(comparison: Comparison) -> dict[str, Figure]:
    """Draw predicted beside observed shares: option by option if few, else one against the other."""
    trials = comparison.trials
    if not len(trials):
        return {}
    if comparison.kind == "allocation" and trials.groupby("domain").size().max() <= _MOST_ROWS:
        return {f"shares_{domain}": _option_figure(rows, domain) for domain, rows in trials.groupby("domain")}
    figure, axes = _panel(4.6, "Predicted against observed")
    axes.plot([0, 1], [0, 1], color="black", linestyle="--", linewidth=1)
    shown = trials.sample(min(len(trials), 3000), random_state=0)
    axes.scatter(
        shown["predicted"], shown["observed"], s=14, color=DARK, alpha=0.5, linewidths=0, clip_on=False
    )
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Share that weighting predicts", ylabel="Observed share")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return {"shares": figure}


def _pool_figure(result: FitResult, solution: Solution, domain: str | None) -> Figure:
    """Draw S = k w(r / k) against k."""
    what = domain or "harm or benefit"
    figure, axes = _panel(4.6, f"Perceived {what}, for a total of {solution.r:,.4g}")
    k = np.unique(np.geomspace(np.ceil(solution.r), solution.n, 120).round())
    _with_band(
        axes, result, k, lambda values: k * _weights(result, values, domain, solution.r / k), "fitted w"
    )
    if solution.domain == "harm" and solution.form == "pool" and len(solution.tiers) == 2:
        least: dict[str, Any] = {
            "marker": "v",
            "color": LIGHT,
            "linestyle": "none",
            "markersize": 8,
            "zorder": 5,
        }
        axes.plot(solution.exposed, solution.perceived_total, label=f"least harm: {solution.label}", **least)
    axes.axhline(solution.r, color="black", linestyle="--", linewidth=1, label="no weighting")
    axes.set(xscale="log", xlabel="Size of the pool that shares it evenly", ylabel="Perceived total")
    high = axes.get_ylim()[1]
    if high > 50 * solution.r:
        axes.set_yscale("log")
        axes.autoscale()
    else:
        axes.set_ylim(0, max(high, 1.2 * solution.r))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    if solution.n > 20_000:
        axes.locator_params(axis="x", numticks=4)
    axes.legend(loc="best")
    return figure


def _option_figure(rows: pd.DataFrame, domain: str) -> Figure:
    # Half a row of space between trials.
    y = -(np.arange(len(rows)) + 0.7 * (~rows["trial"].duplicated()).cumsum().to_numpy())
    figure, axes = _panel(1.5 + 0.27 * (y[0] - y[-1] + 1), f"First choices: {domain}")
    for name, style in _MARKERS.items():
        offset = 0.17 if name == "observed" else -0.17
        axes.hlines(
            y + offset, rows[f"{name}_lower"], rows[f"{name}_upper"], color=style["color"], linewidth=1.2
        )
        axes.plot(rows[name], y + offset, linestyle="none", markersize=5, label=name, clip_on=False, **style)
    for boundary in y[~rows["trial"].duplicated().to_numpy()][1:]:
        axes.axhline(boundary + 0.85, color="#cccccc", linewidth=0.8)
    axes.set_yticks(y, [text if len(text) <= 20 else text[:19] + "…" for text in rows["policy"]], fontsize=10)
    axes.set(xlim=(0, 1), xlabel="Share of participants")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _rivals_figure(comparison: Comparison) -> Figure:
    models = comparison.models
    figure, axes = _panel(1.4 + 0.4 * len(models), "Score on held-out answers")
    y = -np.arange(len(models))
    axes.axvline(0, color=GREY, linewidth=1)
    axes.errorbar(models["difference"], y, xerr=2 * models["difference_error"].fillna(0), fmt="o", color=DARK)
    names = models["model"].str.replace("_", " ").str.replace("+", " +\n")
    axes.set_yticks(
        y, [f"{name} (best)" if best else name for name, best in zip(names, models["best"], strict=True)]
    )
    axes.set(ylim=(y[-1] - 0.6, 0.6), xlabel="Log-likelihood less the top one")
    axes.locator_params(axis="x", nbins=5)
    return figure


def _panel(height: float, title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, height))
    axes = figure.subplots()
    axes.set_title(title)
    return figure, axes


def _weights(fit: FitResult, values: pd.DataFrame, domain: str | None, p: Array) -> Array:
    """Return w(p) for each row of parameter values, as (rows, probabilities)."""
    own = [values.get(f"{name}_{domain}", values.get(name)).to_numpy()[:, None] for name in fit.family.bounds]
    with np.errstate(over="ignore"):
        log_w = fit.family.log_weight(-np.log(np.where(p < 1, p, 0.5)), *own)
    return np.broadcast_to(np.where(p < 1, np.exp(log_w), 1.0), (len(values), len(p)))


def _with_band(
    axes: Axes, result: FitResult, x: Array, curves: Callable[[pd.DataFrame], Array], label: str
) -> None:
    """Draw the fitted curve. Without errors it gets no band, and is dotted and labelled as uncertain."""
    (fitted,) = curves(pd.DataFrame([result.parameters]))
    if result.bse[result.weighting_names].isna().any():
        axes.plot(x, fitted, color=DARK, linewidth=2, linestyle=":", label=f"{label} (not pinned down)")
        return
    low, high = np.quantile(curves(result.draw(_DRAWS, result.provenance.seed)), [0.025, 0.975], axis=0)
    axes.fill_between(x, low, high, color=DARK, alpha=0.3, linewidth=0, label="95% band", zorder=3)
    axes.plot(x, fitted, color=DARK, linewidth=2, label=label, zorder=4)
