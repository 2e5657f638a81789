"""Regret over a run, and results over a sweep."""

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, PercentFormatter

from planner.plots.fonts import with_fonts
from planner.plots.style import (
    colour,
    legend_below,
    literal,
    marker,
    panel_grid,
    panels,
    plain_numbers,
    shade_rows,
)
from solvers.arrays import Floats

#: A mean, with the ends of its interval.
Estimate = tuple[float, float, float]
#: Positive numbers that span more than this factor get a logarithmic axis.
_WIDE = 50
LOSS = "loss that can no longer be made up"
#: Lines that are closer than this share of the axis look like one.
_VISIBLE_SHARE = 0.02


class Standing(NamedTuple):
    """Each policy's regret at one setting, and those that lead there."""

    setting: str
    regrets: Mapping[str, Estimate]
    leaders: Collection[str]


def _is_wide(numbers: Any) -> bool:
    return bool(np.min(numbers) > 0 and np.max(numbers) > _WIDE * np.min(numbers))


def _with_interval(label: str, estimates: Iterable[Estimate]) -> str:
    return f"{label}, with its 95% interval" if any(low < high for _, low, high in estimates) else label


def plot_regret(
    progress: Floats,
    bands: Mapping[str, Floats],
    finals: Mapping[str, Estimate],
    horizon: str,
    title: str,
    label: str = LOSS,
    *,
    stacked: bool = False,
) -> Figure:
    """Draw how regret built up, beside its final interval. Each of ``bands`` has rows for the mean, low and high."""
    if stacked:  # For a narrow page.
        heights = [0.9 + 0.36 * len(finals)]
        if bands:
            heights.append(3.0)
        figure, (final, *growth) = panels(1, title, 5.2, 0.4 + sum(heights), heights, shared=False)
    else:
        figure, (*growth, final) = panels(2 if bands else 1, title, height=max(4.0, 1.4 + 0.3 * len(finals)))
    _draw_finals(final, finals)
    for axes in growth:
        lines = _draw_bands(axes, progress, bands, list(finals))
        axes.set(xlabel=f"share of the {horizon} used", ylabel=textwrap.fill(label, 22))
        legend_below(figure, list(lines.values()), lines)
    return with_fonts(figure)


def plot_regret_panels(
    progress: Floats,
    settings: Sequence[tuple[str, Mapping[str, Floats]]],
    names: Sequence[str],
    horizon: str,
    title: str,
    label: str = LOSS,
) -> Figure:
    """Draw how regret built up, in a panel for each setting. A policy's place in ``names`` gives it its colour."""
    figure, grid = panel_grid(
        [setting for setting, _ in settings], title, f"share of the {horizon} used", label
    )
    lines: dict[str, Any] = {}
    for axes, (_, bands) in zip(grid, settings, strict=True):
        lines |= _draw_bands(axes, progress, bands, names)
        axes.set_xticks([0, 0.5, 1])
    legend_below(figure, list(lines.values()), lines)
    return with_fonts(figure)


def _draw_bands(
    axes: Any, progress: Floats, bands: Mapping[str, Floats], names: Sequence[str]
) -> dict[str, Any]:
    """Draw each policy's mean and interval, and return its line."""
    lines = {}
    for name, (mean, low, high) in bands.items():
        place = names.index(name)
        look = {"color": colour(place), "marker": marker(place), "markevery": (place % 8, 8), "ms": 4}
        (lines[name],) = axes.plot(progress, mean, **look)
        axes.fill_between(progress, low, high, color=colour(place), alpha=0.15, linewidth=0)
    if _is_wide(ends := [band[0, -1] for band in bands.values()]):
        # Linear near 0, where every curve starts.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(min(ends))), linscale=0.5)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    plain_numbers(axes.yaxis)
    return lines


def _draw_finals(final: Any, finals: Mapping[str, Estimate]) -> None:
    places = {name: place for place, name in enumerate(finals)}
    for name, (mean, low, high) in finals.items():
        place = places[name]
        final.errorbar(
            mean,
            place,
            xerr=[[max(mean - low, 0)], [max(high - mean, 0)]] if low < high else None,
            color=colour(place),
            marker=marker(place),
            capsize=4,
        )
        final.annotate(
            f"{float(f'{mean:.4g}'):,.10g}",
            (mean, place),
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize=9,
        )
    final.set_yticks(list(places.values()), list(map(literal, finals)))
    final.set(xlabel=_with_interval("final regret", finals.values()), ylim=(len(finals) - 0.5, -0.7))
    if _is_wide(list(finals.values())):
        final.set_xscale("log")
    else:
        final.update_datalim([(0, 0)])
        final.locator_params(axis="x", nbins=4)
    final.margins(x=0.12)
    plain_numbers(final.xaxis)


def lines_coincide(series: Mapping[str, Mapping[float, Estimate]]) -> bool:
    """Say whether ``plot_sweep`` would draw several lines that the eye cannot tell apart anywhere."""
    places = sorted({place for points in series.values() for place in points})
    if len(series) < 2 or any(len(points) < len(places) for points in series.values()):
        return False
    estimates = np.array([[points[place] for place in places] for points in series.values()])
    means = estimates[..., 0]
    if _is_wide(means):
        means = estimates = np.log(means)
    return bool(np.ptp(means, axis=0).max() <= _VISIBLE_SHARE * np.ptp(estimates))


def plot_sweep(
    key: str,
    measure: str,
    series: Mapping[str, Mapping[float, Estimate]],
    title: str,
    ticks: Sequence[str] = (),
) -> Figure:
    """Draw each policy's ``measure``, with its interval, against the swept ``key``.

    ``ticks`` name the places 0, 1, 2 and so on, for a key whose values are not numbers.
    """
    figure, (axes,) = panels(1, title, width=5.2, height=4.0)
    handles = []
    for number, points in enumerate(series.values()):
        places = sorted(points)
        mean, low, high = np.array([points[place] for place in places]).T
        look = {"color": colour(number), "marker": marker(number), "ms": 5}
        if ticks:
            beside = np.add(places, 0.5 * ((number + 0.5) / len(series) - 0.5))
            handles += axes.plot(beside, mean, linestyle="", **look)
            axes.vlines(beside, low, high, color=colour(number))
        else:
            handles += axes.plot(places, mean, **look)
            axes.fill_between(places, low, high, color=colour(number), alpha=0.15, linewidth=0)
    axes.set(
        xlabel=literal(key),
        ylabel=_with_interval(measure, (one for points in series.values() for one in points.values())),
    )
    if _is_wide([place for points in series.values() for place in points]):
        axes.set_xscale("log")
    if _is_wide([estimate[0] for points in series.values() for estimate in points.values()]):
        axes.set_yscale("log")
    for axis in (axes.xaxis, axes.yaxis):
        plain_numbers(axis)
        axis.set_minor_formatter(NullFormatter())
    if ticks:
        axes.set_xticks(range(len(ticks)), [literal(tick, 24) for tick in ticks], rotation=20, ha="right")
    legend_below(figure, handles, series)
    return with_fonts(figure)


def plot_standings(rows: Sequence[Standing], names: Sequence[str], title: str) -> Figure:
    """Draw a row for each setting, scaled by its greatest regret. The leaders' marks are solid."""
    shown = [name for name in names if any(name in row.regrets for row in rows)]
    pitch = min(0.22 + 0.06 * len(shown), 0.6) * (1 if len(rows) <= 12 else 0.7)
    figure, (axes,) = panels(1, title, width=5.2, height=1.6 + 0.1 * len(shown) + pitch * len(rows))
    handles = []
    every = [estimate for row in rows for estimate in row.regrets.values()]
    for lane, name in enumerate(shown):
        look: dict[str, Any] = {"color": colour(names.index(name)), "marker": marker(names.index(name))}
        handles.append(Line2D([], [], linestyle="", **look))
        for place, row in enumerate(rows):
            if name in row.regrets:
                greatest = max(abs(estimate[0]) for estimate in row.regrets.values()) or 1.0
                mean, low, high = np.array(row.regrets[name]) / greatest
                height = place + 0.7 * ((lane + 0.5) / len(shown) - 0.5)
                axes.plot([low, high], [height, height], color=look["color"], lw=1)
                axes.plot(mean, height, **look, ms=6, mfc=look["color"] if name in row.leaders else "white")
    shade_rows(axes, len(rows))
    axes.set_yticks(range(len(rows)), [literal(row.setting, 30) for row in rows], fontsize=9)
    axes.set(ylim=(len(rows) - 0.5, -0.5))
    axes.update_datalim([(0, 0)])
    # A few runs can give an interval so wide that it would crush the rest.
    axes.autoscale(axis="x")
    axes.set_xlim(max(axes.get_xlim()[0], -1.3), min(axes.get_xlim()[1], 1.5))
    axes.set_xlabel(_with_interval("regret as a share of the row's greatest", every).replace(", ", ",\n"))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(visible=False, axis="y")
    legend_below(figure, handles, shown)
    return with_fonts(figure)
