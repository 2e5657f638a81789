"""The distributions of methods' ratios, and the pictures of an audit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from planner.plots.fonts import with_fonts
from planner.plots.style import colour, legend_below, literal, panels, plain_numbers, shade_rows
from solvers.arrays import Floats


class Payoffs(NamedTuple):
    """What one worker gains at each bid."""

    cost: float
    bids: Floats
    payoffs: Floats


def plot_histogram(edges: Sequence[float], counts: Sequence[int], label: str, title: str) -> Figure:
    figure, (axes,) = panels(1, title, width=7)
    axes.stairs(counts, edges, fill=True, color=colour(0))
    axes.set(xlabel=label, ylabel="instances")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    plain_numbers(axes.xaxis)
    return with_fonts(figure)


def plot_boxes(families: Mapping[str, Mapping[str, Sequence[float]]], label: str, title: str) -> Figure:
    """Draw a box for each family and method, with whiskers from the least value to the greatest."""
    methods = list(next(iter(families.values())))
    is_grouped = len(families) > 1
    height = 1.5 + len(families) * (0.15 + (0.22 if is_grouped else 0.35) * len(methods))
    figure, (axes,) = panels(1, title, width=7, height=height)
    step = 0.8 / len(methods)
    offsets = step * (np.arange(len(methods)) + 0.5) - 0.4
    for row, samples in enumerate(families.values()):
        for number, values in enumerate(samples.values()):
            if len(values):
                least, lower, median, upper, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
                place = row + offsets[number]
                shade = colour(number)
                axes.plot([least, most], [place, place], "|-", color=shade, lw=1)
                axes.barh(place, upper - lower, 0.7 * step, lower, color=shade, alpha=0.45)
                axes.plot(median, place, "o", color=shade, ms=5)
    if is_grouped:
        axes.set_yticks(range(len(families)), list(map(literal, families)))
        shade_rows(axes, len(families))
        legend_below(figure, [Patch(color=colour(number)) for number in range(len(methods))], methods)
    else:
        axes.set_yticks(offsets, list(map(literal, methods)))
    axes.use_sticky_edges = False
    axes.set(xlabel=f"{label} (range, quartiles and median)", ylim=(len(families) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
    plain_numbers(axes.xaxis)
    return with_fonts(figure)


def plot_audit(
    one_round: Mapping[str, Payoffs], whole_run: Mapping[str, Payoffs], costs: Floats, pay: Floats, title: str
) -> Figure:
    """Draw payoff against bid, in a round and over a run, and each worker's mean pay against its cost."""
    figure, (first, second, third) = panels(3, title, width=4.2, height=4.0)
    _draw_payoffs(first, one_round, "payoff in one round", None)
    _draw_payoffs(second, whole_run, "payoff over the whole run", "o")
    third.plot(costs, pay, "o", color=colour(0), ms=4, label="a worker")
    third.axline((0, 0), slope=1, color="grey", linestyle=":", label="pay = cost")
    third.set(xlabel="cost", ylabel="mean pay per pull")
    third.legend(frameon=False, fontsize=9)
    return with_fonts(figure)


def _draw_payoffs(axes: Any, curves: Mapping[str, Payoffs], label: str, marker: str | None) -> None:
    for number, (name, (cost, bids, payoffs)) in enumerate(curves.items()):
        axes.plot(bids, payoffs, color=colour(number), marker=marker, ms=4, label=f"arm {literal(name, 20)}")
        axes.axvline(cost, color=colour(number), linestyle=":")
    axes.set(xlabel="bid (dotted: the true cost)", ylabel=label)
    plain_numbers(axes.yaxis)
    axes.legend(frameon=False, fontsize=9)
