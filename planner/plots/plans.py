"""The picture of a plan."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.plots.fonts import with_fonts
from planner.plots.style import colour, footnote, legend_below, literal, panels, plain_numbers
from solvers.arrays import Floats

_MOST_ARMS = 40


def plot_plan(
    names: Sequence[str], profile: Mapping[str, Floats], title: str, caveats: Sequence[str] = ()
) -> Figure:
    """Draw a bar for each arm in use, longest first, from the first of ``profile``, and a mark from the others."""
    (label, amounts), *others = profile.items()
    used = int(np.count_nonzero(amounts))
    shown = np.argsort(-amounts, kind="stable")[: min(used, _MOST_ARMS)]
    figure, (axes,) = panels(1, title, width=7, height=1.8 + 0.2 * len(shown))
    places = np.arange(len(shown))
    handles = [axes.barh(places, amounts[shown], color=colour(0))]
    if not others:  # The bar of a single pull would not show beside one of thousands.
        axes.bar_label(
            handles[0],
            [f"{amount:,.10g}" if amount % 1 == 0 else f"{amount:,.2f}" for amount in amounts[shown]],
            padding=3,
            fontsize=9,
        )
        axes.margins(x=0.1)
    for number, (_, marks) in enumerate(others, start=1):
        handles += axes.plot(marks[shown], places, "D", color=colour(number), markeredgecolor="white")
    axes.set_yticks(places, [literal(names[arm]) for arm in shown], fontsize=9)
    axes.set(xlabel=label, ylim=(max(len(shown), 1) - 0.4, -0.6))
    axes.set_xlim(0, None if used else 1)
    if len(shown) < len(names):
        cut = f"; these are the busiest {len(shown)}" if len(shown) < used else ""
        axes.set_title(f"It uses {used:,} of the {len(names):,} arms{cut}", fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(visible=False, axis="y")
    plain_numbers(axes.xaxis)
    if others:
        legend_below(figure, handles, profile)
    footnote(figure, caveats)
    return with_fonts(figure)
