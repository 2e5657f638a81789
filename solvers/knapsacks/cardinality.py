"""Lagrangian bounds from a cardinality constraint (Martello and Toth, 1997).

The linear relaxation takes ``k`` whole copies and a fraction, and a plan takes at most ``k`` or at least ``k + 1``.
Each of those constraints moves into the objective with a multiplier: every value falls by it, and the constant
``multiplier * k`` is added. Where value follows weight, this closes nearly all of the relaxation's gap. Each
multiplier that is tried costs one linear-time relaxation.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Ints
from solvers.decimals import INTEGER_ROOM
from solvers.knapsacks.relaxation import BreakSolution, relax, table_for
from solvers.knapsacks.workspace import IntegerKnapsack

_MOST_ITERATIONS = 30
#: A slope this small counts as none.
_FLAT_SLOPE = 0.005


class CardinalityBound(NamedTuple):
    """A bound on the plans of at most ``copies`` if the multiplier is positive, or at least that if negative."""

    copies: int
    multiplier: int
    bound: int


class _Tangent(NamedTuple):
    """The bound is convex in the multiplier's size. This is its height and slope at one size."""

    size: int
    height: float
    slope: float


def lagrangian(items: IntegerKnapsack, multiplier: int) -> IntegerKnapsack:
    """Return the knapsack in which each copy is worth ``multiplier`` less."""
    return IntegerKnapsack(items.values - multiplier, *items[1:])


def cardinality_bounds(
    items: IntegerKnapsack, relaxed: BreakSolution, target: int, guess: int
) -> list[CardinalityBound]:
    """Return a bound for each side that has plans. The search for a multiplier stops once it rules out ``target``.

    ``guess`` is a multiplier to try first. Items that are worth nothing must have no copies.
    """
    values, weights, copies, capacity = items
    table = table_for(items)
    highest = int(values.max())
    fewer = _least_bound(items, relaxed, target, 1, [guess, values.item(relaxed.break_row), highest], table)
    most = BreakSolution(*relax(np.ones_like(values), weights, copies, capacity, table)).copies
    if most <= relaxed.copies:
        return [fewer]
    # Past this, a negative multiplier could overflow the totals.
    largest = (INTEGER_ROOM - relaxed.bound) // (most + 1)
    sizes = [min(size, largest) for size in (abs(guess), highest, highest << 6, highest << 20)]
    return [fewer, _least_bound(items, relaxed, target, -1, sizes, table)]


def _least_bound(
    items: IntegerKnapsack, relaxed: BreakSolution, target: int, sign: int, sizes: list[int], table: Ints
) -> CardinalityBound:
    """Try the ``sizes`` until the bound rises again, and then close in on its lowest point."""
    copies = relaxed.copies + (sign < 0)

    def tangent(size: int, found: BreakSolution) -> _Tangent:
        share = found.room / items.weights.item(found.break_row) if found.break_row >= 0 else 0.0
        height = found.value + sign * size * copies - target
        rest = share * (items.values.item(found.break_row) - sign * size)
        return _Tangent(size, height + rest, sign * (copies - found.copies - share))

    best = CardinalityBound(copies, 0, relaxed.bound)
    rising = None
    previous = latest = falling = tangent(0, relaxed)
    for _ in range(_MOST_ITERATIONS):
        if rising is not None:
            size = _next_size(falling, rising, previous, latest)
        else:
            size = next((size for size in sizes if size > falling.size and falling.slope < 0), 0)
        if not size:
            break
        found = BreakSolution(*relax(*lagrangian(items, sign * size), table))
        if (bound := found.bound + sign * size * copies) <= best.bound:
            best = CardinalityBound(copies, sign * size, bound)
        if best.bound < target:
            break
        previous = latest
        latest = tangent(size, found)
        falling, rising = (latest, rising) if latest.slope < 0 else (falling, latest)
    return best


def _next_size(falling: _Tangent, rising: _Tangent, previous: _Tangent, latest: _Tangent) -> int:
    """Return the size to try next, or 0 if one of the ends is good enough."""
    width = rising.size - falling.size
    # The tangents meet under the lowest point, and exactly at it if the bound has one corner.
    step = (falling.height - rising.height + rising.slope * width) / (rising.slope - falling.slope)
    excess = min(falling.height, rising.height) - falling.height - falling.slope * step
    if width < 2 or excess < (1 if min(-falling.slope, rising.slope) < _FLAT_SLOPE else _FLAT_SLOPE):
        return 0
    if abs(latest.slope) < min(abs(previous.slope), 1):  # Where it is smooth, a secant is quicker.
        level = latest.size - latest.slope * (latest.size - previous.size) / (latest.slope - previous.slope)
        step = level - falling.size if falling.size < level < rising.size else step
    return falling.size + min(max(round(step), 1), width - 1)
