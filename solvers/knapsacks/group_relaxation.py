"""Gomory's group relaxation (1965): keep every count whole, and drop only the limits on the break item's count.

A plan is worth the linear relaxation's value less its losses: the reduced cost of each copy in which it differs
from the break solution, and the price of the capacity that it leaves unused. With the break item free, only the
remainder of a weight modulo the break weight matters, so the least loss for each remainder is a dynamic program
of rows times break weight cells. Where many items are near the break item, its bound is usually the optimum.

Losses are multiplied by the break weight to be whole, and are rounded down to 30 bits, which keeps the bound valid.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.compiling import inlined, kernel
from solvers.knapsacks.relaxation import BASE, USABLE, BreakSolution
from solvers.knapsacks.workspace import IntegerKnapsack

#: The cells allowed at once, and for each state that a search has visited, which takes about as long as that many.
_FIRST_CELLS = 2_000_000
_CELLS_PER_STATE = 50
#: With a break weight up to this, a row costs no more than sorting it would.
_SMALL_WEIGHT = 2000
#: The program's arrays then take 3 MB.
_MOST_WEIGHT = 250_000
#: Setting the program up costs as much as this many rows.
_SET_UP_ROWS = 16
#: Two losses of this many bits add up within a signed 32-bit integer.
_LOSS_BITS = 30
_TOO_HIGH = 2**_LOSS_BITS
#: More than the relative error of a difference of two products in floats. Below its inverse, they are exact.
_FLOAT_ERROR = 2.0**-48

Losses = NDArray[np.int32]


@inlined
def work_to_afford(rows: int, break_weight: int) -> float:
    """Return how many states a search should visit before the program for this many rows is worth solving."""
    if break_weight <= _SMALL_WEIGHT:
        return 0.0
    if break_weight > _MOST_WEIGHT:
        return math.inf
    return max((rows + _SET_UP_ROWS) * break_weight - _FIRST_CELLS, 0) / _CELLS_PER_STATE


class GroupRelaxation:
    """The relaxation for the plans worth more than ``cutoff``, which differ from the base only in ``rows``.

    ``table`` and ``relaxed`` come from ``relax``. ``cutoff`` is at least its value and below its bound.
    """

    def __init__(
        self, items: IntegerKnapsack, table: Ints, relaxed: BreakSolution, rows: Ints, cutoff: int
    ) -> None:
        break_row, room, self._base_value = relaxed[:3]
        value = items.values.item(break_row)
        self._modulus = items.weights.item(break_row)
        self._shift = max((value * self._modulus).bit_length() - _LOSS_BITS, 0)
        self._rows = rows
        self._room_value = room * value
        #: The least loss of a plan that changes each row.
        self._row_losses = np.empty(len(rows), np.int32)
        least = _least_losses(
            items.values, items.weights, table, rows, break_row, room, 0.5**self._shift, self._most_loss(cutoff),
            np.empty((3, self._modulus), np.int32), self._row_losses,
        )  # fmt: skip
        #: No plan is worth more.
        self.bound = max(
            self._base_value + (self._room_value - (least << self._shift)) // self._modulus, cutoff
        )

    def _most_loss(self, cutoff: int) -> int:
        return (self._room_value - (cutoff + 1 - self._base_value) * self._modulus) >> self._shift

    def undecided(self, cutoff: int) -> Ints:
        """Return the rows that a plan worth more than ``cutoff`` can change. It is no lower than the first cutoff."""
        return self._rows[self._row_losses <= self._most_loss(cutoff)]

    def core(self, size: int) -> Ints:
        """Return this many rows of least loss, and any that tie with them. There must be that many undecided."""
        return self._rows[self._row_losses <= np.partition(self._row_losses, size - 1)[size - 1]]


@inlined
def _rounded_down(first: float, second: float, scale: float) -> int:
    """Return at most ``scale`` times the distance between the two exact products that these floats stand for."""
    error = np.floor((first + second) * _FLOAT_ERROR)
    return int(min(max(abs(first - second) - error, 0.0) * scale, float(_TOO_HIGH)))


@inlined
def _change(
    values: Ints, weights: Ints, table: Ints, row: int, break_row: int, scale: float
) -> tuple[int, int]:
    """Return the loss of adding a copy that the base lacks, or dropping one that it has, and its weight's remainder."""
    modulus = weights[break_row]
    loss = _rounded_down(float(values[row]) * modulus, float(values[break_row]) * weights[row], scale)
    return loss, (-weights[row] if table[BASE, row] else weights[row]) % modulus


@kernel
def _least_losses(
    values: Ints, weights: Ints, table: Ints, rows: Ints, break_row: int, room: int, scale: float, most_loss: int,
    losses: Losses, row_losses: Losses,
) -> int:  # fmt: skip
    """Return a plan's least loss, and write that with each row changed. Any past ``most_loss`` may be too high."""
    # ``useless`` holds, for each remainder, the least loss at which a change is known to improve nothing.
    least = losses[0]
    spare = losses[1]
    useless = losses[2]
    modulus = weights[break_row]
    for remainder in range(modulus):
        least[remainder] = _rounded_down(float(values[break_row]) * remainder, 0.0, scale)
        useless[remainder] = most_loss + 1
    for row in rows:
        left = min(table[USABLE, row], modulus)
        size = 1
        unit_loss, unit_step = _change(values, weights, table, row, break_row, scale)
        while left > 0 and unit_step:
            size = min(size, left)
            loss = size * unit_loss
            step = size * unit_step % modulus
            if loss < useless[step]:
                improved = _take_lower(least[step:], least, loss, spare[step:])
                improved |= _take_lower(least[:step], least[modulus - step :], loss, spare)
                least, spare = spare, least
                useless[step] = useless[step] if improved else loss
            left -= size
            size = 2 * size
    for place, row in enumerate(rows):
        loss, step = _change(values, weights, table, row, break_row, scale)
        # A negative index counts from the end, which is the same remainder.
        row_losses[place] = min(loss + least[room - step], _TOO_HIGH) if table[USABLE, row] else _TOO_HIGH
    return least[room]


@kernel
def _take_lower(without: Losses, before: Losses, loss: int, lower: Losses) -> bool:
    """Write the lower of ``without`` and ``before + loss``, and say whether any was the second. It is vectorised."""
    changed = np.int32(0)
    for place in range(len(without)):
        old = without[place]
        lower[place] = new = min(old, np.int32(before[place] + loss))
        changed = np.int32(changed | (old ^ new))
    return changed != 0
