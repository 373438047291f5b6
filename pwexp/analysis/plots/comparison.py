"""Predicted against observed shares, and the scores of the rival models."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pwexp.analysis.plots.style import DARK, GREY, LIGHT
from pwexp.weighting.base import Array

MOST_OPTIONS = 32  # that can be drawn one below the other
_MARKERS: dict[str, dict[str, Any]] = {
    "observed": {"color": DARK, "marker": "o"},
    "predicted": {"color": LIGHT, "marker": "D", "markerfacecolor": "white"},
}


def draw_shares(axes: Axes, trials: pd.DataFrame) -> None:
    """Draw the observed share of each option against the predicted one."""
    axes.set_title("Predicted against observed")
    axes.plot([0, 1], [0, 1], color="black", linestyle="--", linewidth=1)
    shown = trials.sample(min(len(trials), 3000), random_state=0)
    axes.scatter(
        shown["predicted"], shown["observed"], s=14, color=DARK, alpha=0.5, linewidths=0, clip_on=False
    )
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Share that weighting predicts", ylabel="Observed share")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def draw_options(axes: Axes, rows: pd.DataFrame, domain: str) -> None:
    """Draw predicted beside observed shares, with their 95% intervals, option by option."""
    y = _places(rows)
    axes.set_title(f"First choices: {domain}", pad=24)  # room for the legend
    for name, style in _MARKERS.items():
        offset = 0.17 if name == "observed" else -0.17
        axes.hlines(
            y + offset, rows[f"{name}_lower"], rows[f"{name}_upper"], color=style["color"], linewidth=1.2
        )
        axes.plot(rows[name], y + offset, linestyle="none", markersize=5, label=name, clip_on=False, **style)
    for boundary in y[~rows["trial"].duplicated().to_numpy()][1:]:
        axes.axhline(boundary + 0.85, color="#cccccc", linewidth=0.8)
    labels = [text if len(text) <= 20 else text[:19] + "…" for text in rows["policy"]]
    axes.set_yticks(y, labels, fontsize=10, parse_math=False)
    axes.set(xlim=(0, 1), xlabel="Share of participants")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, columnspacing=1)


def options_height(rows: pd.DataFrame) -> float:
    """Return the inches that :func:`draw_options` needs."""
    y = _places(rows)
    return 1.5 + 0.27 * (y[0] - y[-1] + 1)


def draw_rivals(axes: Axes, models: pd.DataFrame) -> None:
    """Draw each model's score less the top one, with two standard errors either side."""
    axes.set_title("Score on held-out answers")
    y = -np.arange(len(models))
    axes.axvline(0, color=GREY, linewidth=1)
    axes.errorbar(models["difference"], y, xerr=2 * models["difference_error"].fillna(0), fmt="o", color=DARK)
    names = models["model"].str.replace("_", " ").str.replace("+", " +\n")
    labels = [f"{name} (best)" if best else name for name, best in zip(names, models["best"], strict=True)]
    axes.set_yticks(y, labels, parse_math=False)
    axes.set(ylim=(y[-1] - 0.6, 0.6), xlabel="Log-likelihood less the top one")
    axes.locator_params(axis="x", nbins=5)


def rivals_height(models: pd.DataFrame) -> float:
    """Return the inches that :func:`draw_rivals` needs."""
    return 1.4 + 0.4 * len(models)


def _places(rows: pd.DataFrame) -> Array:
    # Half a row of space between trials.
    return -(np.arange(len(rows)) + 0.7 * (~rows["trial"].duplicated()).cumsum().to_numpy())
