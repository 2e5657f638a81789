"""The picture of a plan."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.plots.style import colour, legend_below, literal, panels, plain_numbers
from solvers.arrays import Floats

_MOST_ARMS = 40


def plot_plan(names: Sequence[str], profile: Mapping[str, Floats], title: str) -> Figure:
    """Draw a bar for each arm from the first of ``profile``, and a mark from each of the others."""
    (label, amounts), *others = profile.items()
    most = _MOST_ARMS if len(names) <= _MOST_ARMS else min(max(np.count_nonzero(amounts), 1), _MOST_ARMS)
    shown = np.sort(np.argsort(-amounts, kind="stable")[:most])
    figure, (axes,) = panels(1, title, width=7, height=1.8 + 0.2 * len(shown))
    places = np.arange(len(shown))
    handles = [axes.barh(places, amounts[shown], color=colour(0))]
    for number, (_, marks) in enumerate(others, start=1):
        handles += axes.plot(marks[shown], places, "D", color=colour(number), markeredgecolor="white")
    axes.set_yticks(places, [literal(names[arm]) for arm in shown], fontsize=9)
    axes.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))
    axes.set_ylabel("arm" if len(shown) == len(names) else f"{len(shown)} busiest of {len(names):,}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(visible=False, axis="y")
    plain_numbers(axes.xaxis)
    if others:
        legend_below(figure, handles, profile)
    return figure
