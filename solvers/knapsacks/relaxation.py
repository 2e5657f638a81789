"""The linear relaxation without a sort (Balas and Zemel, 1980), and the fixing of rows by their reduced costs.

The break item is found as quickselect finds a median: split the rows at a pivot's ratio, and go on in the part in
which the capacity runs out. That takes linear time on average.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.knapsacks.workspace import IntegerKnapsack, common_divisor, copies_that_fit
from solvers.ranking import product_at_least, ranks_before

#: The lines of a table with a column for each row: the copies that can help, the base plan, and two lists of rows.
USABLE, BASE, ROWS, SPARE = range(4)
#: More than any capacity, and still safe to add a load to.
_OVERFULL = 2**61


class BreakSolution(NamedTuple):
    """The relaxation, rounded down to a base plan of so many ``copies``. ``break_row`` is -1 if everything fits."""

    break_row: int
    room: int
    value: int
    copies: int
    bound: int


def table_for(items: IntegerKnapsack) -> Ints:
    return np.empty((4, len(items.values)), np.int64)


@kernel
def relax(values: Ints, weights: Ints, copies: Ints, capacity: int, table: Ints) -> tuple[int, ...]:
    """Fill in the table's usable copies and base plan, in linear time. Return the fields of ``BreakSolution``."""
    usable = table[USABLE]
    base = table[BASE]
    rows = table[ROWS]
    others = table[SPARE]
    left = 0
    for row in range(len(values)):
        weight = weights[row]
        most = copies[row] * ((values[row] > 0) & (weight <= capacity))
        usable[row] = copies_that_fit(most, weight, capacity) if weight else most
        base[row] = 0
        rows[np.uint64(left)] = row
        left += most > 0
    room = capacity - capacity % common_divisor(weights, rows[:left])
    step = common_divisor(values, rows[:left])

    total = 0
    count = 0
    draw = 1
    while left:
        draw = draw * 48271 % 2147483647
        pivot = _pivot(values, weights, rows[:left], draw)
        before, load = _partition(values, weights, usable, pivot, rows[:left], others)
        if load > room:
            left = before
            continue
        for place in range(before):
            taken = np.uint64(rows[place])
            base[taken] = most = usable[taken]
            total += most * values[taken]
            count += most
        room -= load
        value = values[pivot]
        weight = weights[pivot]
        base[pivot] = most = min(usable[pivot], room // weight) if weight else usable[pivot]
        room -= most * weight
        total += most * value
        count += most
        if most < usable[pivot]:
            bound = total + _scaled_floor(value, room, weight)
            return pivot, room, total, count, bound - bound % step
        rows, others = others, rows
        left -= before + 1
    return -1, room, total, count, total


@inlined
def _pivot(values: Ints, weights: Ints, rows: Ints, draw: int) -> int:
    """Return the middle one of three rows."""
    first = rows[draw % len(rows)]
    second = rows[draw // 7 % len(rows)]
    third = rows[len(rows) // 2]
    leads = ranks_before(values, weights, first, second)
    if leads == ranks_before(values, weights, second, third):
        return second
    return third if leads == ranks_before(values, weights, first, third) else first


@kernel
def _partition(
    values: Ints, weights: Ints, copies: Ints, pivot: int, rows: Ints, behind: Ints
) -> tuple[int, int]:
    """Keep the rows that rank before the pivot, and list those ``behind`` it. Return how many stay, and their load.

    Both lists rise, as ``rows`` does.
    """
    pivot_value, pivot_weight = values[pivot], weights[pivot]
    before = after = np.int64(0)
    load = 0
    for place in range(len(rows)):
        row = np.uint64(rows[place])
        value, weight = values[row], weights[row]
        no_worse = product_at_least(value, pivot_weight, pivot_value, weight)
        no_better = product_at_least(pivot_value, weight, value, pivot_weight)
        is_ahead = np.int64(no_worse & ((np.int64(row) < pivot) | (not no_better)))
        rows[np.uint64(before)] = behind[np.uint64(after)] = row
        before += is_ahead
        after += np.int64(np.int64(row) != pivot) - is_ahead
        load = min(load + int(weight * copies[row] & -is_ahead), _OVERFULL)
    return int(before), load


@inlined
def _scaled_floor(value: int, part: int, whole: int) -> int:
    """Return ``value * part // whole`` for ``part < whole``, though the product may not fit 64 bits."""
    if float(value) * part < _OVERFULL:
        return value * part // whole
    low = 0
    high = value
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if product_at_least(value, part, middle, whole) else (low, middle)
    return low


@kernel
def select_core(values: Ints, weights: Ints, table: Ints, break_row: int, rows: Ints, losses: Floats) -> int:
    """List the break row, and up to ``len(losses)`` on each side whose change loses least. Return how many."""
    usable = table[USABLE]
    base = table[BASE]
    price = values[break_row] / weights[break_row]
    found = 0
    # Of equal rows, the last are the first to be dropped, and the first are the first to be added.
    for dropping in range(1, -1, -1):
        kept = 0
        worst = math.inf
        for place in range(len(values)):
            row = np.uint64(len(values) - 1 - place if dropping else place)
            loss = abs(values[row] - price * weights[row])
            if loss >= worst or (base[row] > 0) != dropping or usable[row] == 0 or row == break_row:
                continue
            hole = min(kept, len(losses) - 1)
            kept = hole + 1
            while hole and losses[hole - 1] > loss:
                losses[hole] = losses[hole - 1]
                rows[found + hole] = rows[found + hole - 1]
                hole -= 1
            losses[hole] = loss
            rows[found + hole] = row
            worst = losses[-1] if kept == len(losses) else worst
        found += kept
    rows[found] = break_row
    # Back in the input's order, which settles ties.
    for place in range(1, found + 1):
        while place and rows[place - 1] > rows[place]:
            rows[place - 1], rows[place] = rows[place], rows[place - 1]
            place -= 1
    return found + 1


@kernel
def undecided(values: Ints, weights: Ints, table: Ints, break_row: int, room: int, gain: int) -> int:
    """List as the table's ``ROWS`` those in which a plan can differ from the base, if it is worth ``gain`` more.

    Return how many they are. The test is that of Dembo and Hammer (1980).
    """
    usable = table[USABLE]
    base = table[BASE]
    rows = table[ROWS]
    break_value = values[break_row]
    break_weight = weights[break_row]
    count = 0
    for row in range(len(values)):
        change = 1 - 2 * (base[row] > 0)
        room_left = room - change * weights[row]
        gain_left = gain - change * values[row]
        rows[np.uint64(count)] = row
        count += product_at_least(room_left, break_value, gain_left, break_weight) & (usable[row] > 0)
    return count


@kernel
def gather(values: Ints, weights: Ints, table: Ints, rows: Ints, part: Ints) -> tuple[int, int]:
    """Copy these rows' values, weights and copies to the lines of ``part``. Return their base weight and value."""
    weight = value = 0
    for place in range(len(rows)):
        row = rows[place]
        part[0, place] = values[row]
        part[1, place] = weights[row]
        part[2, place] = table[USABLE, row]
        weight += table[BASE, row] * weights[row]
        value += table[BASE, row] * values[row]
    return weight, value
