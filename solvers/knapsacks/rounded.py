"""Solve a knapsack in integers of any size, rounding those that 64 bits cannot hold.

Weights are rounded down and values up, so each search is a relaxation. If its plan does not fit the true weights,
``box_branching.py`` cuts that plan off and searches again.
"""

import operator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.box_branching import Answer, search_boxes
from solvers.decimals import INTEGER_ROOM, ROUNDING_TOLERANCE, divide_up, survives_rounding
from solvers.errors import RefusedError
from solvers.knapsacks.stages import search
from solvers.knapsacks.workspace import IntegerKnapsack

#: The share of the relaxation that a hard search may give up. Two searches do, and a plan may be worth half of it.
_RELATIVE_TOLERANCE = ROUNDING_TOLERANCE / 5
#: Numbers of this many bits, and their totals, are within a float's range.
_FLOAT_BITS = 500


def search_rounded(
    values: NDArray[Any], weights: NDArray[Any], copies: Ints, capacity: int, deadline: float, memory: int,
    allow_tolerance: bool,
) -> Answer:  # fmt: skip
    """Values round up and weights down, so the bound holds. With ``allow_tolerance``, a tiny gap counts as none."""
    values, weights = values.astype(object), weights.astype(object)
    is_useful = values > 0
    is_costly = weights > 0
    divisors = np.maximum(weights, 1)

    def solve_box(lower: Ints, upper: Ints, restricted: bool = False) -> Answer | None:
        room = capacity - dot(weights, lower)
        if room < 0:
            return None
        fitting = np.minimum(upper - lower, np.where(is_costly, room // divisors, upper))
        free = np.where(is_useful, fitting, 0).astype(np.int64)
        room = min(room, dot(weights, free))
        useful_values = np.where(free > 0, values, 0)
        useful_weights = np.where(free > 0, weights, 0)
        weight_unit = room // INTEGER_ROOM + 1
        sizes = divide_up(useful_weights, weight_unit) if restricted else useful_weights // weight_unit
        sizes = sizes.astype(np.int64)
        room = room // weight_unit
        ceiling = _relaxation_value(useful_values, sizes, free, room)
        value_unit = ceiling // (INTEGER_ROOM // 2) + 1
        rounded = divide_up(useful_values, value_unit).astype(np.int64)
        if (
            free.sum(dtype=float) > INTEGER_ROOM // 4
            and _relaxation_value(rounded, sizes, free, room) >= 0.99 * INTEGER_ROOM
        ):
            raise RefusedError("Too many copies fit to add their values up in 64 bits. Lower the copies.")
        is_rounded = value_unit > 1 or (allow_tolerance and weight_unit > 1)
        tolerance = int(ceiling / value_unit * _RELATIVE_TOLERANCE) if is_rounded else 0
        found = search(IntegerKnapsack(rounded, sizes, free, room), deadline, memory - memory // 8, tolerance)
        counts = lower + found.counts
        bound = found.bound * value_unit + dot(values, lower)
        return found._replace(counts=counts, value=Fraction(dot(values, counts)), bound=bound)

    def solve_restricted() -> Answer:
        found = solve_box(np.zeros_like(copies), copies, restricted=True)
        assert found is not None
        return found

    def fits(counts: Ints) -> bool:
        return dot(weights, counts) <= capacity

    best = search_boxes(solve_box, solve_restricted, fits, is_costly, copies, deadline, allow_tolerance)
    if (
        allow_tolerance
        and not best.finished
        and survives_rounding((best.bound - best.value) / (best.value or 1), 1)
    ):
        return best._replace(finished=True, stopped=None)
    return best


def _relaxation_value(values: NDArray[Any], weights: Ints, copies: Ints, capacity: int) -> int:
    """Return the relaxation's value, to nearly a float's precision. Every item's copies fit on their own."""
    shift = max(int(values.max(initial=0)).bit_length() - _FLOAT_BITS, 0)
    worths = (values >> shift).astype(float) * copies
    loads = weights.astype(float) * copies
    costly = np.flatnonzero(loads)
    order = costly[np.argsort(-worths[costly] / loads[costly])]
    spent, earned = (np.append(0, np.cumsum(amounts[order])) for amounts in (loads, worths))
    return int(worths[loads == 0].sum() + np.interp(capacity, spent, earned)) << shift


def dot(units: NDArray[Any], counts: Ints) -> int:
    """Return the sum of products, in integers of any size."""
    rows = counts.nonzero()[0]
    return sum(map(operator.mul, units[rows].tolist(), counts[rows].tolist()))
