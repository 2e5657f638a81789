"""Fill a knapsack in a given order: in whole copies, or in fractions with the dual prices.

The order is that of value per weight (Dantzig, 1957), so each fill takes one sort and one pass.
"""

import heapq
import operator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.compiling import interpreted, kernel, worth_compiling
from solvers.decimals import Scaled, exact, scale
from solvers.ranking import rank, ratio_order

_SORTING_SECONDS = 2e-6


@kernel
def fill(
    order: Ints, weights: Ints, copies: Ints, capacity: int, counts: Ints, stop: bool
) -> tuple[int, int]:
    """Give each item in turn as many copies as fit. With ``stop``, end at the first that is cut short.

    Return the place in ``order`` of that break item (its length if there is none), and the capacity left.
    """
    break_place = len(order)
    for place in range(len(order)):
        item = order[place]
        counts[item] = 0
        if capacity < weights[item] or (stop and place > break_place):
            break_place = min(break_place, place) if copies[item] else break_place
            continue
        counts[item] = min(copies[item], capacity // weights[item]) if weights[item] else copies[item]
        capacity -= counts[item] * weights[item]
        if counts[item] < copies[item]:
            break_place = min(break_place, place)
    return break_place, capacity


class Relaxation(NamedTuple):
    """The linear program's solution. ``price`` is the value of one more unit of capacity."""

    counts: list[int | Fraction]
    value: Fraction
    price: Fraction


class Ranked:
    """The items of positive value, best ratio first, in exact integers."""

    def __init__(
        self, values: NDArray[Any] | Scaled, weights: NDArray[Any] | Scaled, copies: Ints, capacity: Any
    ) -> None:
        self.values = scale(values)
        self.weights = scale(weights)
        self.copies = copies
        self.capacity = capacity
        units = self.values.units
        sizes = self.weights.units
        self.order = np.flatnonzero(units > 0)
        # Sorting in Python is quick enough, until its time adds up to that of loading the kernel.
        if units.dtype == sizes.dtype == np.int64 and worth_compiling(len(units) * _SORTING_SECONDS):
            rank(units, sizes, self.order, np.empty_like(self.order))
        else:
            self.order = self.order[ratio_order(units[self.order].tolist(), sizes[self.order].tolist())]

    def _fill(self, stop: bool) -> tuple[list[Any], int]:
        counts = [0] * len(self.copies)
        lists: Any = self.order.tolist(), self.weights.units.tolist(), self.copies.tolist()
        arguments: Any = *lists, self.weights.within(self.capacity), counts, stop
        return counts, interpreted(fill)(*arguments)[0]

    def greedy(self) -> Ints:
        """Take whole copies in ratio order, passing over those that do not fit. It has no guarantee."""
        return np.array(self._fill(stop=False)[0], dtype=np.int64)

    def greedy_half(self) -> Ints:
        """Return the better of the greedy plan and the best that has one item only: at least half the optimum."""
        greedy = self.greedy()
        room = self.weights.within(self.capacity)
        values = self.values.units.tolist()
        sizes = self.weights.units.tolist()
        most = [
            min(limit, room // size) if size else limit
            for limit, size in zip(self.copies.tolist(), sizes, strict=True)
        ]
        worths = list(map(operator.mul, values, most))
        if max(worths, default=0) <= sum(map(operator.mul, values, greedy.tolist())):
            return greedy
        alone = np.zeros_like(greedy)
        item = worths.index(max(worths))
        alone[item] = most[item]
        return alone

    def in_turns(self, share: Any, copies: Ints, turns: int) -> Ints:
        """Take one copy of some items in each turn, within ``share``. An item that runs out makes way for the next."""
        counts = np.zeros_like(copies)
        sizes = self.weights.units.tolist()
        room = whole = self.weights.within(share)
        turn = 0
        ends = list[tuple[int, int]]()
        for item in self.order[copies[self.order] > 0].tolist():
            if sizes[item] <= whole:
                while sizes[item] > room:
                    turn, size = heapq.heappop(ends)
                    room += size
                counts[item] = count = min(int(copies[item]), turns - turn)
                room -= sizes[item]
                heapq.heappush(ends, (turn + count, sizes[item]))
        return counts

    def fractional(self) -> Relaxation:
        """Maximise ``values @ x`` with ``weights @ x <= capacity`` and ``0 <= x <= copies`` (Dantzig, 1957)."""
        counts, break_place = self._fill(stop=True)
        values, weights = self.values.units.tolist(), self.weights.units.tolist()
        price = Fraction(0)
        total = sum(map(operator.mul, counts, values))
        if break_place < len(self.order):
            item = self.order[break_place]
            left = exact(self.capacity) * self.weights.factor - sum(map(int.__mul__, counts, weights))
            counts[item] += left / weights[item]
            total += left / weights[item] * values[item]
            price = Fraction(values[item] * self.weights.factor, weights[item] * self.values.factor)
        return Relaxation(counts, Fraction(total, self.values.factor), price)
