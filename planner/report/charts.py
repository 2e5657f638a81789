"""Small charts as coordinates, which a page draws as SVG at any width. Matplotlib takes a second to load."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from planner.core.wording import number

Point = tuple[float, float]


class Scale(NamedTuple):
    low: float
    high: float
    step: float

    @classmethod
    def over(cls, values: Sequence[float], *, whole: bool = False) -> "Scale":
        """Return an axis with round ticks. One of ``whole`` numbers ends at the last value, and others at a tick.

        >>> Scale.over([0, 93])
        Scale(low=0.0, high=100.0, step=20.0)
        """
        low = min(values)
        high = max(values)
        rough = (high - low or abs(high) or 1.0) / 5
        if whole:
            rough = max(rough, 1.0)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough * (1 - 1e-9))
        low = math.floor(low / step) * step
        return cls(low, max(high if whole else math.ceil(high / step) * step, low + step), step)

    def at(self, value: float) -> float:
        """Return a value's place, in per cent of the axis."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        count = math.floor((self.high - self.low) / self.step + 1e-9) + 1
        values = ((round(self.low / self.step) + tick) * self.step for tick in range(count))
        return [(self.at(value), _abbreviated(value)) for value in values]


def _abbreviated(value: float) -> str:
    for size, letter in ((1e15, ""), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if letter == 'k' else size):.6g}{letter}" if letter else f"{value:.3g}"
    return number(value)


class Line(NamedTuple):
    label: str
    css_class: str
    points: Sequence[Point]


class Chart(NamedTuple):
    """Lines over the rounds, with ``marks`` at the rounds from which something changed."""

    title: str
    lines: Sequence[Line]
    marks: Sequence[float]
    x: Scale
    y: Scale

    @classmethod
    def of(cls, title: str, lines: Sequence[Line], marks: Sequence[float]) -> "Chart":
        xs, ys = zip((0.0, 0.0), *(point for line in lines for point in line.points), strict=True)
        return cls(title, lines, marks, Scale.over(xs, whole=True), Scale.over(ys))

    def path(self, line: Line) -> str:
        return " ".join(f"{self.x.at(x)},{round(100 - self.y.at(y), 2)}" for x, y in line.points)
