"""The figure that sets an experiment's conditions side by side."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from pwexp.analysis.conditions import CONDITION, ConditionComparison
from pwexp.report.drawing import GREY, SERIES

_WIDTH = 4.6


def condition_figures(compared: ConditionComparison) -> dict[str, Figure]:
    """Draw each condition's w, and below it each parameter with its 95% interval."""
    fit = compared.fit
    domains = fit.coverage.domains if fit.options.by_domain else ("",)
    return {f"conditions_{domain}".rstrip("_"): _figure(compared, domain) for domain in domains}


def _figure(compared: ConditionComparison, domain: str) -> Figure:
    family, names = compared.fit.family, compared.names
    estimates = compared.estimates.set_index([CONDITION, "parameter"])
    keys = [
        f"{name}_{domain}" if f"{name}_{domain}" in compared.fit.parameters else name
        for name in family.bounds
    ]
    free = [key for key in keys if (names[0], key) in estimates.index]
    heights = [3.8, *[0.3 + 0.25 * len(names)] * len(free)]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.7 * len(heights)))
    # Subfigures, so that long names beside the intervals do not narrow the curves.
    top, *rows = (
        part.subplots()
        for part in figure.subfigures(len(heights), height_ratios=np.add(heights, 0.7), squeeze=False).flat
    )
    p = (1 - np.cos(np.linspace(0, np.pi, 161)[1:-1])) / 2
    top.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for place, (name, style) in enumerate(zip(names, cycle(SERIES))):
        values = [
            estimates.at[(name, key), "estimate"] if key in free else compared.fit.parameters[key]
            for key in keys
        ]
        curve = np.exp(family.log_weight(-np.log(p), *values))
        top.plot([0, *p, 1], [0, *curve, 1], label=name, markevery=[30 + 8 * place], **style)
        for axes, key in zip(rows, free, strict=True):
            own = estimates.loc[(name, key)]
            axes.hlines(place, own["lower"], own["upper"], color=style["color"])
            axes.plot(own["estimate"], place, **style)
    title = f"w in each condition{f', for a {domain}' * bool(domain)}"
    top.set(xlim=(0, 1), ylim=(0, 1), xlabel="Probability p", ylabel="Weight w(p)", title=title)
    top.legend(loc="lower right")
    for axes, key in zip(rows, free, strict=True):
        axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5), title=key)
    return figure
