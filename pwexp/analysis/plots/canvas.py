"""The Axes on which a result's ``plot`` method draws."""

from matplotlib.axes import Axes

from pwexp.analysis.plots.style import GREY, WIDTH
from pwexp.errors import InputError


def axes_for(ax: Axes | None, simulated: bool, height: float = WIDTH) -> Axes:
    """Return the user's Axes, or those of a new pyplot figure, marked if the data are simulated.

    The user's own matplotlib settings apply, so that the plot matches their others.
    """
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(WIDTH + 0.8, height), layout="constrained")
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is {ax!r:.60}, but must be one matplotlib Axes. Leave it out for a new figure.")
    if simulated:
        ax.text(
            1.03, 0, "Simulated data", transform=ax.transAxes, rotation=90, va="bottom", size=9, color=GREY
        )
    return ax
