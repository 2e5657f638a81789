"""What every figure shares: its frame, its colours, and users' text kept as text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

#: Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>PX"
_LONGEST_LABEL = 40
#: The letters of an upright label that fit beside one row of panels.
_LABEL_LETTERS = 24


class _TrueTypeFigure(Figure):
    """A figure that is saved without Matplotlib's default Type 3 fonts, which many publishers refuse."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def literal(text: object, longest: int = _LONGEST_LABEL) -> str:
    """Return text that Matplotlib shows as typed, and not as mathematics."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def panels(
    count: int,
    title: str,
    width: float = 5.0,
    height: float = 3.8,
    rows: Sequence[float] = (1,),
    shared: bool = True,
) -> tuple[Figure, list[Any]]:
    """Return a figure with this many axes side by side, in ``rows`` of these relative heights."""
    figure = _TrueTypeFigure(figsize=(width * count, height), layout="constrained")
    figure.suptitle(literal(title, int(11 * width * count)))
    row = list(
        figure.subplots(
            len(rows), count, squeeze=False, sharex="col" if shared else False, height_ratios=rows
        ).flat
    )
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, row


def footnote(figure: Figure, lines: Sequence[str]) -> None:
    """Write lines of small text under everything else."""
    if lines:
        figure.supxlabel("\n".join(lines), fontsize=8, style="italic")


def panel_grid(names: Sequence[str], title: str, x_label: str, y_label: str) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as a page, with a panel for each name. One name alone gets a plain figure."""
    if len(names) == 1:
        figure, grid = panels(1, title, width=5.2, height=4.0)
        grid[0].set(xlabel=x_label, ylabel=y_label, title=literal(names[0]))
        return figure, grid
    columns = 2 if len(names) in (2, 4) else 3
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(columns, title, 7.5 / columns, 1.0 + 2.0 * rows, [1] * rows, shared=False)
    for axes in grid[len(names) :]:
        axes.remove()
    grid = grid[: len(names)]
    letters = 84 // columns
    is_long = any(len(name) > letters for name in names)
    for axes, name in zip(grid, names, strict=True):
        lines = name.split(", ") if is_long else [name]
        axes.set_title("\n".join(literal(line, letters) for line in lines), fontsize=9)
        axes.tick_params(labelsize=8)
    for axes in grid[-columns:]:
        axes.set_xlabel(x_label, fontsize=9)
    figure.supylabel(textwrap.fill(y_label, _LABEL_LETTERS * rows), fontsize=10, ma="center")
    return figure, grid


def plain_numbers(axis: Any) -> None:
    """Write ticks in full, with no shared exponent to overlook."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def shade_rows(axes: Any, count: int) -> None:
    """Shade every other row of a chart whose rows are at 0, 1, 2 and so on."""
    for row in range(0, count, 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", zorder=0)


def legend_below(figure: Figure, handles: list[Any], names: Iterable[str]) -> None:
    # The joiner stops Matplotlib from hiding a name that begins with an underscore.
    labels = [("\u200d" if name.startswith("_") else "") + literal(name) for name in names]
    fitting = max(int(figure.get_figwidth() / (0.65 + 0.085 * max(map(len, labels)))), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), fitting), frameon=False)
