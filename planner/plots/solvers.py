"""Performance profiles and cactus plots, which show how many instances each method proves, and how fast."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from planner.plots.fonts import with_fonts
from planner.plots.style import colour, legend_below, marker, panel_grid, plain_numbers

#: Pairs of a value and the number of instances up to it, in rising order.
Steps = Sequence[Sequence[float]]

#: About this many markers stand on a line.
_MARKERS = 8


class Group(NamedTuple):
    """Each method's curve on one group of instances."""

    name: str
    instances: int
    curves: Mapping[str, Steps]


def plot_profiles(groups: Sequence[Group], title: str) -> Figure:
    """Draw the share of each group that a method proves within a factor of the fastest method's time."""
    labels = "time ÷ the fastest method's", "share of instances proven"
    figure, grid = panel_grid([group.name for group in groups], title, *labels)
    widest = 2 * max(_values(groups), default=5.0)
    for axes, group in zip(grid, groups, strict=True):
        lines = []
        for number, steps in enumerate(group.curves.values()):
            at_first = steps[0][1] if steps and steps[0][0] <= 1 else 0
            at_last = steps[-1][1] if steps else 0
            factors, counts = np.array([(1, at_first), *steps, (widest, at_last)]).T
            lines += axes.step(factors, counts / group.instances, where="post", **_look(number, len(factors)))
        axes.set(xscale="log", xlim=(1, widest), ylim=(-0.03, 1.03))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _plain_log_axis(axes.xaxis, len(groups))
    legend_below(figure, lines, groups[0].curves)
    return with_fonts(figure)


def plot_cactus(groups: Sequence[Group], time_limit: float, title: str) -> Figure:
    """Draw the seconds for an instance within which a method proves so many of each group. The limit is dotted."""
    figure, grid = panel_grid([group.name for group in groups], title, "instances proven", "seconds for each")
    seconds = [*_values(groups), time_limit, time_limit / 10]
    for axes, group in zip(grid, groups, strict=True):
        lines = []
        for number, steps in enumerate(group.curves.values()):
            times, counts = np.reshape(steps, (-1, 2)).T
            lines += axes.plot(counts, times, **_look(number, len(times)))
        axes.axhline(time_limit, color="grey", linestyle=":")
        axes.set(yscale="log", xlim=(0, group.instances * 1.03), ylim=(min(seconds) / 2, max(seconds) * 2))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        _plain_log_axis(axes.yaxis, len(groups))
    legend_below(figure, lines, groups[0].curves)
    return with_fonts(figure)


def _values(groups: Sequence[Group]) -> list[float]:
    return [value for group in groups for steps in group.curves.values() for value, _ in steps]


def _look(number: int, points: int) -> dict[str, Any]:
    return {
        "color": colour(number),
        "marker": marker(number),
        "ms": 4,
        "markevery": max(points // _MARKERS, 1),
    }


def _plain_log_axis(axis: Any, panels: int) -> None:
    axis.set_major_locator(LogLocator(numticks=8 if panels == 1 else 5))
    plain_numbers(axis)
    axis.set_minor_formatter(NullFormatter())
