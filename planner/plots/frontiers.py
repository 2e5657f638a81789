"""The picture of a frontier."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from planner.plots.fonts import with_fonts
from planner.plots.style import colour, footnote, literal, panels, plain_numbers
from solvers.arrays import Floats

_MOST_ARMS = 16
#: Past this many points, marks would run together.
_MOST_MARKS = 40
#: Single arms are all named if they are this few, and get a logarithmic axis if their spends differ this many times.
_MOST_NAMED = 8
_WIDE_RANGE = 50
#: The share of the axis that a letter of a small label takes.
_LETTER_WIDTH = 0.011


class Curve(NamedTuple):
    """A number for each point, or NaN."""

    budget: Floats
    value: Floats
    bound: Floats
    lp_bound: Floats
    greedy: Floats
    #: The value to expect where the means are estimates, and its 95% interval.
    expected: Floats
    low: Floats
    high: Floats


def plot_frontier(
    curve: Curve,
    own: float,
    varies: str,
    names: Sequence[str],
    loads: Floats,
    load: str,
    single_arms: Sequence[tuple[str, float, float]] = (),
    infeasible: Sequence[float] = (),
    choices: Mapping[str, Sequence[str | None]] | None = None,
    caveats: Sequence[str] = (),
) -> Figure:
    """Draw value against budget, above a row for each arm. ``loads`` has a row for each point.

    ``single_arms`` are further points to mark, each a name, a spend and a value. ``infeasible`` are the
    budgets that allow no plan. ``choices`` has each request's arm at each point, and takes the place of the loads.
    """
    arms = _by_entry(loads)
    heights = [3.0]
    if arms:
        heights.append(0.35 + (0.3 * len(choices) if choices else 0.2 * len(arms)))
    figure, (top, *below) = panels(1, f"The best value against the {varies}", 7, 1.4 + sum(heights), heights)
    few = len(curve.budget) <= _MOST_MARKS
    top.plot(curve.budget, curve.value, "o-" if few else "-", color=colour(0), ms=6, lw=2, label="best plan")
    if np.isfinite(curve.expected).any():
        band = curve.budget, curve.low, curve.high
        top.fill_between(*band, color=colour(0), alpha=0.15, lw=0, label="95% interval of the true value")
        if not np.array_equal(curve.expected, curve.value):
            top.plot(curve.budget, curve.expected, "-.", color=colour(0), lw=1.2, label="value to expect")
    if (open_ := curve.bound > curve.value).any():
        ends = curve.budget[open_], curve.value[open_], curve.bound[open_]
        top.vlines(*ends, color=colour(0), alpha=0.4, lw=5, label="not proven: up to the bound")
    if np.isfinite(curve.lp_bound).any():
        top.plot(curve.budget, curve.lp_bound, "--", color=colour(6), lw=0.9, label="LP bound")
    if np.isfinite(curve.greedy).any():
        top.plot(curve.budget, curve.greedy, "x" if few else ":", color=colour(4), ms=5, label="greedy")
    if len(curve.budget) and curve.budget[0] <= own <= curve.budget[-1]:
        for axes in (top, *below):
            axes.axvline(own, color=colour(7), linestyle=":", zorder=0, label="as the problem stands")
    if single_arms:
        _draw_single_arms(top, single_arms)
    if infeasible:
        place = {"transform": top.get_xaxis_transform(), "label": "infeasible: no plan"}
        top.plot(infeasible, [0.04] * len(infeasible), "X", color=colour(3), **place)
    top.set_ylabel("value")
    top.tick_params(labelleft=bool(len(curve.budget) or single_arms))
    top.legend(
        frameon=False, fontsize=9, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1
    )
    plain_numbers(top.yaxis)
    if below and not choices:
        (axes,) = below
        _draw_loads(axes, curve.budget, loads[:, arms], few)
        axes.set_yticks(range(len(arms)), [literal(names[arm], 24) for arm in arms], fontsize=9)
        used = np.count_nonzero(loads.any(axis=0))
        which = "each arm" if len(arms) == used else f"{len(arms)} of the {used:,} arms used"
        axes.set_title(f"The {load} of {which}; the largest mark is {loads[:, arms].max():,.0f}", fontsize=9)
    last = (top, *below)[-1]
    last.set_xlabel(literal(varies))
    spends = [*curve.budget, *infeasible, *(spend for _, spend, _ in single_arms)]
    if single_arms and 0 < _WIDE_RANGE * min(spends) < max(spends):
        for axes in (top, *below):
            axes.set_xscale("log")
        last.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    else:
        last.xaxis.set_major_locator(
            MaxNLocator(7, integer=all(spend % 1 == 0 for spend in spends), steps=[1, 2, 5, 10])
        )
        plain_numbers(last.xaxis)
    if below and choices:
        _draw_choices(last, curve.budget, choices)
    footnote(figure, caveats)
    return with_fonts(figure)


def _draw_choices(axes: Any, budgets: Floats, choices: Mapping[str, Sequence[str | None]]) -> None:
    """Give each request a row, with a dot wherever it has an arm, and that arm's name if there is room."""
    axes.autoscale_view()
    places = (axes.transScale + axes.transLimits).transform([(budget, 0) for budget in budgets])[:, 0]
    for row, arms in enumerate(choices.values()):
        served = [budget for budget, arm in zip(budgets, arms, strict=True) if arm is not None]
        axes.plot(served, [row] * len(served), "o", color=colour(0), ms=3)
        free_from = -np.inf
        for budget, place, arm in zip(budgets, places, arms, strict=True):
            if arm is None:
                continue
            half_width = _LETTER_WIDTH * (min(len(arm), 16) + 1) / 2
            if place - half_width >= free_from:
                label = axes.text(budget, row - 0.2, literal(arm, 16), fontsize=7, ha="center", va="bottom")
                label.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.5})
                free_from = place + half_width
    axes.set_yticks(range(len(choices)), [literal(request, 24) for request in choices], fontsize=9)
    axes.set_ylim(len(choices) - 0.6, -0.8)
    axes.set_title("The arm of each request", fontsize=9)


def _draw_single_arms(axes: Any, arms: Sequence[tuple[str, float, float]]) -> None:
    _, spends, values = zip(*arms, strict=True)
    axes.plot(spends, values, "D", color=colour(1), ms=5, label="one arm throughout")
    cheapest_and_best = {arms[int(np.argmin(spends))], arms[int(np.argmax(values))]}
    for name, spend, value in arms if len(arms) <= _MOST_NAMED else sorted(cheapest_and_best):
        side = -1 if spend > max(spends) / 2 else 1
        place = {
            "xytext": (6 * side, -3 if len(arms) <= _MOST_NAMED else 6),
            "textcoords": "offset points",
            "ha": "left" if side > 0 else "right",
        }
        axes.annotate(literal(name, 32), (spend, value), fontsize=8, **place)


def _by_entry(loads: Floats) -> list[int]:
    """Return the arms whose loads change most, in the order in which they take up a real share."""
    used = np.flatnonzero(loads.any(axis=0))
    if not len(used):
        return []
    shown = used[np.argsort(-np.ptp(loads[:, used], axis=0), kind="stable")[:_MOST_ARMS]]
    return sorted(
        shown.tolist(),
        key=lambda arm: (np.argmax(loads[:, arm] > loads[:, arm].max() / 10), -loads[:, arm].sum()),
    )


def _draw_loads(axes: Any, budgets: Floats, loads: Floats, few: bool) -> None:
    points, rows = np.nonzero(loads)
    areas = 3 + 90 * loads[points, rows] / loads.max()
    axes.scatter(
        budgets[points], rows, areas, colour(0), marker="o" if few else "|", linewidths=0 if few else 1.5
    )
    axes.set_ylim(loads.shape[1] - 0.3, -0.7)
