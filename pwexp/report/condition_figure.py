"""The figure that sets an experiment's conditions side by side."""

import pandas as pd
from matplotlib.figure import Figure

from pwexp.analysis.conditions import CONDITION, ConditionComparison
from pwexp.analysis.plots.curves import draw_conditions, draw_intervals
from pwexp.analysis.plots.saving import stacked
from pwexp.analysis.results.curves import PROBABILITIES, weights


def condition_figures(compared: ConditionComparison) -> dict[str, Figure]:
    """Draw each condition's w, and below it each parameter with its 95% interval."""
    fit = compared.fit
    domains = fit.coverage.domains if fit.options.by_domain else ("",)
    return {f"conditions_{domain}".rstrip("_"): _figure(compared, domain) for domain in domains}


def _figure(compared: ConditionComparison, domain: str) -> Figure:
    fit, names = compared.fit, compared.names
    estimates = compared.estimates.set_index(["parameter", CONDITION])
    keys = [
        f"{name}_{domain}" if f"{name}_{domain}" in fit.parameters else name for name in fit.family.bounds
    ]
    free = {key: estimates.loc[key].loc[names] for key in keys if (key, names[0]) in estimates.index}
    figure = stacked(4.0, *[0.7 + 0.22 * len(names)] * len(free))
    top, *rows = figure.axes
    values = pd.DataFrame(
        {key: free[key]["estimate"] if key in free else fit.parameters[key] for key in keys}, index=names
    )
    curves = weights(fit, values, domain, PROBABILITIES)
    draw_conditions(top, PROBABILITIES, dict(zip(names, curves, strict=True)), domain)
    for axes, (key, own) in zip(rows, free.items(), strict=True):
        draw_intervals(axes, own, key)
    return figure
