"""Meet in the middle (Horowitz and Sahni, 1974), for knapsacks on which the core's states multiply.

One list of undominated states changes the heaviest items and another the lightest, and the shorter list takes the
next item. A change's loss is its reduced cost, and a state is pruned when its losses put the pass's aspiration
level out of reach. Each pass lowers that level. Time and memory are about the square root of the core search's.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.compiling import interpreted, kernel
from solvers.knapsacks.control import BestPacking, SearchControl, scheduling_weight
from solvers.knapsacks.workspace import (
    BLOCK,
    END,
    IntegerKnapsack,
    Workspace,
    archive_decisions,
    backtrack,
    begin,
    expand_to_rows,
    has_room,
    next_state,
    workspace,
)
from solvers.ranking import product_at_least

_FIRST_ITEMS = 32
#: Every pair of items is compared, so there may not be more than this.
MOST_ITEMS = 5000
#: Sums of losses are in floats, so they must pass a limit by this factor to count.
_MARGIN = 1 + 1e-9
#: A bundle costs as much time in Python as this many states do in the kernel.
_OVERHEAD = 2000
_NO_ROOM = -1
_OVERFLOWED = -2


class MeetInTheMiddle:
    """A search of ``items`` for plans that beat ``best``, which it keeps up to date. The items must not all fit."""

    def __init__(self, items: IntegerKnapsack, best: BestPacking, control: SearchControl) -> None:
        self._items = items
        self._best = best
        self._control = control
        core = self._merged = workspace(len(items.values), 1)
        begin(core, *items)
        progress = core.progress[0]
        count = int(progress.items)
        order = core.order
        self._values = core.values[:count]
        self._weights = core.weights[:count]
        copies = core.copies[:count]
        self._capacity = int(progress.capacity)
        self._break_item = int(order[progress.break_place])
        self._price = self._values.item(self._break_item), self._weights.item(self._break_item)
        self._base = np.zeros(count, np.int64)
        self._base[order[: progress.break_place]] = copies[order[: progress.break_place]]
        self._base[self._break_item] = (self._capacity - progress.base_weight) // self._price[1]
        self._weight = int(self._base @ self._weights)
        self._value = int(self._base @ self._values) + int(progress.free_value)
        self._bound = self._value + (self._capacity - self._weight) * self._price[0] // self._price[1]
        self._changeable = np.minimum([copies - self._base, self._base], progress.most_change)

        scaled = self._values.astype(object) * self._price[1] - self._weights.astype(object) * self._price[0]
        self._losses = (np.abs(scaled) / self._price[1]).astype(float)
        self._least_losses = self._losses.copy()
        _add_dominance(
            *core[1:4], self._base, self._losses, self._capacity, self._break_item, self._least_losses
        )

    def run(self) -> Iterator[int | None]:
        """Yield the cost of each step until the proof, or ``None`` where a step lacks memory."""
        best = self._best
        least_losses = np.sort(self._least_losses)
        allowed = int(min(least_losses[:_FIRST_ITEMS][-1], self._bound))
        while best.bound >= self._control.target(best):
            gap = self._bound + 1 - self._control.target(best)
            # A pass that has nearly all the items of the last one may as well be the last.
            admitted, needed = least_losses.searchsorted([float(allowed), float(gap)], "right")
            aspiration = min(self._bound - (gap if admitted >= 0.85 * needed else allowed), best.bound)
            yield from self._search(aspiration)
            best.tighten_bound(max(aspiration, self._control.target(best)) - 1)
            allowed = 3 * (self._bound - aspiration + 1)

    def _bundles(self, allowed: int) -> list[tuple[int, int]]:
        """List the changes that lose less than ``allowed``, from the lightest item to the heaviest."""
        bundles = []
        items = np.flatnonzero(self._least_losses <= allowed * _MARGIN)
        for item in items[np.argsort(self._weights[items], kind="stable")].tolist():
            loss = self._losses.item(item)
            for sign, left in zip((1, -1), self._changeable[:, item].tolist(), strict=True):
                left = min(left, int(allowed * _MARGIN / loss)) if loss else left
                size = 1
                while left:
                    bundles.append((item, sign * min(size, left)))
                    left -= min(size, left)
                    size = 2 * size
        return bundles

    def _search(self, aspiration: int) -> Iterator[int | None]:
        """Find the best plan if it is worth ``aspiration`` or more."""
        best = self._best
        control = self._control
        bundles = self._bundles(self._bound + 1 - max(aspiration, control.target(best)))
        lists = [self._start(), self._start()]
        light = 0
        heavy = len(bundles)
        unjoined = 0
        while light < heavy:
            sizes = [int(half.progress[0].states) for half in lists]
            side = int(sizes[1] < sizes[0])
            item, change = bundles[heavy - 1 if side else light]
            light = light + 1 - side
            heavy -= side
            bundle = item, change, change * self._weights.item(item), change * self._values.item(item)
            room = sizes[side] + 1
            while (
                kept := _extend(
                    lists[side], room, *bundle, *self._price, max(aspiration, control.target(best))
                )
            ) < 0:
                if kept == _OVERFLOWED:
                    room = lists[side].states.shape[1] * 9 // 8
                larger = control.enlarged(lists[side], room)
                lists[side] = larger or lists[side]
                yield 0 if larger else None
            if not kept:
                return
            unjoined += sizes[side] + _OVERHEAD
            if unjoined > 4 * sum(sizes) or light == heavy:
                self._join(*lists)
                unjoined = 0
            control.add_work((sizes[side] + _OVERHEAD) // 2)
            yield (sizes[side] + _OVERHEAD) * scheduling_weight(sizes[side])

    def _start(self) -> Workspace:
        half = workspace(0, 1024)
        progress = half.progress[0]
        progress.states = progress.links = 1
        progress.capacity = self._capacity
        progress.droppable = self._weight
        half.states[0, 0] = self._weight, self._value, 0
        return half

    def _join(self, *lists: Workspace) -> None:
        states = [half.states[half.progress[0].side, : half.progress[0].states] for half in lists]
        value, *places = _best_pair(states[0], states[1], self._capacity + self._weight)
        if value - self._value > self._best.value and value >= 0:
            taken = self._merged.taken
            counts = np.empty_like(self._items.copies)
            taken[: len(self._base)] = self._base
            for half, listed, place in zip(lists, states, places, strict=True):
                interpreted(backtrack)(half, listed[place].decisions, half.progress[0].linked_block, taken)
            expand_to_rows(self._merged, *self._items[:3], counts)
            self._best.offer(counts, value - self._value)


@kernel
def _add_dominance(
    values: Ints, weights: Ints, copies: Ints, base: Ints, losses: Floats, capacity: int, break_item: int,
    least_losses: Floats,
) -> None:  # fmt: skip
    """Raise each item's least loss to what a plan must lose in all if it changes that item.

    Some best plan takes an item only with every copy of those that weigh no more and are worth no less.
    """
    for item in range(len(base)):
        if item == break_item:
            continue
        loss = losses[item]
        load = float(weights[item])
        is_drop = base[item] > 0
        for other in range(len(base)):
            no_worse = (values[other] >= values[item]) & (weights[other] <= weights[item])
            no_better = (values[other] <= values[item]) & (weights[other] >= weights[item])
            is_forced = (no_worse != no_better) & (no_better == is_drop)
            loss += (is_forced & ((base[other] > 0) == is_drop)) * losses[other] * copies[other]
            load += is_forced * float(weights[other] * copies[other])
        least_losses[item] = np.inf if load > capacity * _MARGIN and not is_drop else loss


@kernel
def _extend(
    half: Workspace, room: int, item: int, change: int, extra_weight: int, extra_value: int, price: int, per: int,
    target: int,
) -> int:  # fmt: skip
    """Merge the states with their copies that take this bundle, and return how many are kept.

    Capacity is worth at most ``price / per`` for each unit. If the arrays are too small, or lack ``room`` for
    that many states, the states stay as they were.
    """
    progress = half.progress[0]
    if not has_room(half, room):
        return _NO_ROOM
    if progress.bundles // BLOCK > progress.linked_block:
        archive_decisions(half)
    bit = 1 << (progress.bundles % BLOCK)
    droppable = progress.droppable + min(extra_weight, 0)
    capacity = progress.capacity
    heaviest = progress.capacity + droppable
    old = half.states[progress.side]
    new = half.states[1 - progress.side]
    count = progress.states
    old[count].weight = END
    old[count].value = 0
    kept = plain = moved = survivors = 0
    highest = -1
    for _ in range(2 * count):
        is_moved, weight, value, decisions = next_state(old, plain, moved, extra_weight, extra_value, bit)
        moved += is_moved
        plain = plain + 1 - is_moved
        if value <= highest:
            continue
        highest = value
        if weight <= heaviest and product_at_least(capacity - weight, price, target - value, per):
            if kept == len(new):
                return _OVERFLOWED
            state = new[np.uint64(kept)]
            state.weight = weight
            state.value = value
            state.decisions = decisions
            kept += 1
            survivors += is_moved
    progress.side = 1 - progress.side
    progress.states = kept
    progress.droppable = droppable
    if survivors:
        half.bundles[progress.bundles].which = item
        half.bundles[progress.bundles].copies = change
        progress.bundles += 1
    return kept


@kernel
def _best_pair(first: NDArray[Any], second: NDArray[Any], capacity: int) -> tuple[int, int, int]:
    """Return the most value of two states that fit together, or -1, and their places."""
    best = (-1, 0, 0)
    one = 0
    other = len(second) - 1
    while one < len(first) and other >= 0:
        fits = first[one].weight + second[other].weight <= capacity
        value = (first[one].value + second[other].value + 1) * fits - 1
        if value > best[0]:
            best = value, one, other
        one += fits
        other -= not fits
    return best
