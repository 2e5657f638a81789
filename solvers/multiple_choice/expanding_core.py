"""Dynamic programming over an expanding core, after Pisinger's mcknap (1995).

A state is a set of moves away from the relaxation's plan, with the weight and the value that they add. Requests
join in the order of their least loss. A state is dropped once a lighter one is worth as much, or its bound at the
relaxation's price cannot beat the best plan. The work is the number of states times the moves that join.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.model import FLOAT_ERROR, Numbers, runnable
from solvers.multiple_choice.one_capacity_lp import Losses, Relaxed

#: The places in ``marks``. Three lists of states take turns: those from before the current request (the source),
#: those with its moves so far (the merged), and a spare.
_PLACE, _ARM, _SOURCE, _SOURCES, _MERGED, _MERGES, _NODES, _BEST_NODE, _BEST_MOVE = range(9)
#: The places in ``amounts``.
_ROOM, _BEST, _STEP, _CEILING, _PERIOD, _PERIOD_VALUE = range(6)
FINISHED, PAUSED, FULL = range(3)
#: The slots of the cache of moves that are known to add no state.
_SLOTS = 251
#: With these, a search takes at most about 600 MB.
_MOST_STATES, _MOST_NODES = 2**22, 2**25


class Core(NamedTuple):
    """The requests that may move, in the order in which they join."""

    values: Numbers
    weights: Numbers
    allowed: Flags
    base: Ints
    order: Ints
    losses: Floats


@kernel
def _expand(
    values: Numbers,
    weights: Numbers,
    allowed: Flags,
    base: Ints,
    order: Ints,
    losses: Floats,
    price: float,
    slack: float,
    amounts: Numbers,
    marks: Ints,
    states: Numbers,
    nodes: Any,
    trail: Any,
    useless: Numbers,
    work: int,
) -> int:
    room, period, period_value = amounts[_ROOM], amounts[_PERIOD], amounts[_PERIOD_VALUE]
    best, arms = amounts[_BEST], values.shape[1]
    while marks[_PLACE] < len(order):
        request, arm = order[marks[_PLACE]], marks[_ARM]
        source, sources, merged, merges = marks[_SOURCE], marks[_SOURCES], marks[_MERGED], marks[_MERGES]
        if arm == arms:
            marks[_PLACE] += 1
            marks[_ARM], marks[_SOURCE], marks[_SOURCES] = 0, merged, merges
            continue
        needed = (best + amounts[_STEP]) * (1 - FLOAT_ERROR) - slack
        gap = price * room * (1 + FLOAT_ERROR) - needed
        if best >= amounts[_CEILING] or losses[request] > gap or sources == 0:
            return FINISHED
        step = weights[request, arm] - weights[request, base[request]]
        gain = values[request, arm] - values[request, base[request]]
        is_move = allowed[request, arm] and (step < 0 or gain > 0)
        is_move = is_move and price * step - gain - FLOAT_ERROR * (price * abs(step) + abs(gain)) <= gap
        if is_move and period:
            step, gain = step % period, gain - step // period * period_value
        slot = step % _SLOTS
        if not is_move or (useless[slot, 0] == step and useless[slot, 1] >= gain):
            marks[_ARM] += 1
            continue
        if work <= 0:
            return PAUSED
        if sources + merges > states.shape[1] or marks[_NODES] + sources > len(trail):
            return FULL
        work -= sources + merges + 8
        # Past the end of a period a state starts again at its beginning, so the moved list is rotated.
        turn = sources
        while period and turn > 0 and states[source, turn - 1, 0] + step > room:
            turn -= 1
        spare = 3 - source - merged if source != merged else (source + 1) % 3
        needed += losses[request]
        move, first_node, node = request * arms + arm, marks[_NODES], marks[_NODES]
        old = moved = count = 0
        highest, is_first = best, True
        while old < merges or moved < sources:
            is_new, parent = False, 0
            if moved < sources:
                wraps = turn + moved < sources
                at = turn + moved if wraps else turn + moved - sources
                weight = states[source, at, 0] + (step - period if wraps else step)
                value = states[source, at, 1] + (gain - period_value if wraps else gain)
                parent = nodes[source, at]
                is_new = old == merges or weight < states[merged, old, 0]
                is_new = is_new or (weight == states[merged, old, 0] and value > states[merged, old, 1])
            if is_new:
                moved += 1
            else:
                weight, value, parent = states[merged, old, 0], states[merged, old, 1], nodes[merged, old]
                old += 1
            if is_first or value > highest:
                highest, is_first = value, False
                if value > best and weight <= room:
                    needed += (value - best) * (1 - 2 * FLOAT_ERROR)
                    best = amounts[_BEST] = value
                    marks[_BEST_NODE], marks[_BEST_MOVE] = parent, move if is_new else -1
                worth = price * (room - weight)
                if value + worth + FLOAT_ERROR * (abs(value) + abs(worth)) >= needed:
                    if is_new:
                        trail[node, 0], trail[node, 1] = parent, move
                        parent = node
                        node += 1
                    states[spare, count, 0], states[spare, count, 1], nodes[spare, count] = (
                        weight,
                        value,
                        parent,
                    )
                    count += 1
        if node == first_node and merged == source:
            # The same step, for no more gain, will add nothing in any later request either.
            useless[slot, 0], useless[slot, 1] = step, gain
        marks[_ARM], marks[_MERGED], marks[_MERGES], marks[_NODES] = arm + 1, spare, count, node
    return FINISHED


@kernel
def _pair(
    values: Numbers,
    weights: Numbers,
    allowed: Flags,
    base: Ints,
    order: Ints,
    amounts: Numbers,
    marks: Ints,
    states: Numbers,
    nodes: Any,
) -> None:
    """Give each move of these requests the best state that it fits with (Martello, Pisinger and Toth, 1999)."""
    source = marks[_SOURCE]
    for request in order:
        for arm in range(values.shape[1]):
            room = amounts[_ROOM] - weights[request, arm] + weights[request, base[request]]
            low, high = 0, marks[_SOURCES] if allowed[request, arm] else 0
            while low < high:
                middle = (low + high) // 2
                if states[source, middle, 0] <= room:
                    low = middle + 1
                else:
                    high = middle
            if low > 0:
                value = states[source, low - 1, 1] + values[request, arm] - values[request, base[request]]
                if value > amounts[_BEST]:
                    amounts[_BEST] = value
                    marks[_BEST_NODE], marks[_BEST_MOVE] = (
                        nodes[source, low - 1],
                        request * values.shape[1] + arm,
                    )
                    if value >= amounts[_CEILING]:
                        return


@kernel
def _compact(trail: Any, places: Any) -> int:
    """Keep the nodes that are marked in ``places``, with their ancestors, and leave their new places there."""
    for node in range(len(places) - 1, 0, -1):
        if places[node]:
            places[trail[node, 0]] = 1
    places[0], count = 0, 1
    for node in range(1, len(places)):
        if places[node]:
            trail[count, 0], trail[count, 1] = places[trail[node, 0]], trail[node, 1]
            places[node] = count
            count += 1
    return count


class StateSearch:
    """A search that can be paused. Its values count from that of the relaxation's plan.

    With a ``period``, the weight and value of a move that loses nothing, every state is completed with as many such
    moves as fit, forward or back. That is Gomory's group relaxation: its plan may need more of them than there are.
    """

    def __init__(
        self, core: Core, relaxed: Relaxed, losses: Losses, period: tuple[int, int] = (0, 0)
    ) -> None:
        self.core, self.price, self.slack = core, relaxed.price, losses.slack
        kind, turns = core.values.dtype, relaxed.room // period[0] if period[0] else 0
        self.slack += FLOAT_ERROR * period[1] * len(core.order)
        ceiling = int((relaxed.price * relaxed.room + self.slack) * (1 + FLOAT_ERROR))
        best, move = max((losses.gain, losses.move), (turns * period[1], -1))
        self._amounts = np.array([relaxed.room, best, 1, ceiling, *period], kind)
        self._marks = np.array([0, 0, 0, 1, 0, 1, 1, 0, move])
        self._states, self._nodes = np.empty((3, 1024, 2), kind), np.empty((3, 1024), np.int32)
        self._states[0, 0], self._nodes[0, 0] = (turns * period[0], turns * period[1]), 0
        self._trail, self._useless = np.empty((8192, 2), np.int32), np.zeros((_SLOTS, 2), kind)

    @property
    def best(self) -> int:
        return int(self._amounts[_BEST])

    @property
    def ceiling(self) -> int:
        """No plan is worth more."""
        return int(self._amounts[_CEILING])

    @property
    def step(self) -> int:
        """The least improvement that the search looks for."""
        return int(self._amounts[_STEP])

    def narrow(self, ceiling: float, step: int = 1) -> None:
        """Take in a bound from elsewhere, and look only for improvements of ``step`` or more."""
        self._amounts[_CEILING] = int(max(min(ceiling, self.ceiling), self.best))
        self._amounts[_STEP] = max(step, self.step)

    def run(self, work: int) -> int:
        """Do about this much more work. Return ``FINISHED``, ``PAUSED``, or ``FULL`` at the memory limit."""
        expand = runnable(_expand, self._amounts, 2 * work)
        while True:
            lists = self._states, self._nodes, self._trail, self._useless
            status = expand(*self.core, self.price, self.slack, self._amounts, self._marks, *lists, work)
            if status != FULL or not self._make_room():
                return status

    def pair(self, most_moves: int) -> None:
        """Look for a better plan that is a state and one of the next moves."""
        first = int(self._marks[_PLACE])
        order = self.core.order[first : first + 1 + most_moves // self.core.values.shape[1]]
        pair = runnable(_pair, self._amounts, 8 * len(order) * self.core.values.shape[1])
        pair(*self.core[:4], order, self._amounts, self._marks, self._states, self._nodes)

    def moves(self) -> list[int]:
        """Return the moves of the best plan."""
        node, move = self._marks[_BEST_NODE:].tolist()
        moves = [move] * (move >= 0)
        while node:
            node, move = self._trail[node].tolist()
            moves.append(move)
        return moves

    def _make_room(self) -> bool:
        source, sources, merged, merges, used = self._marks[_SOURCE : _NODES + 1].tolist()
        if sources + merges > (size := self._states.shape[1]):
            if size >= _MOST_STATES // (8 if self._states.dtype == object else 1):
                return False
            self._states, self._nodes = _grown(self._states, 1), _grown(self._nodes, 1)
        elif len(self._trail) < _MOST_NODES // 16:
            self._trail = _grown(self._trail, 0)
        else:
            living = [self._nodes[source, :sources], self._nodes[merged, :merges]][: 1 + (source != merged)]
            living.append(self._marks[_BEST_NODE : _BEST_NODE + 1])
            places = np.zeros(used, np.int32)
            places[np.concatenate(living)] = 1
            used = self._marks[_NODES] = _compact(self._trail, places)
            for nodes in living:
                nodes[:] = places[nodes]
            if 2 * (used + sources) > len(self._trail):
                if len(self._trail) >= _MOST_NODES:
                    return False
                self._trail = _grown(self._trail, 0)
        return True


def _grown(array: Any, axis: int) -> Any:
    shape = list(array.shape)
    shape[axis] *= 4
    grown = np.empty(shape, array.dtype)
    grown[tuple(map(slice, array.shape))] = array
    return grown
