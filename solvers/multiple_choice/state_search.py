"""Drive the dynamic program of ``expanding_core.py`` a slice of work at a time, and grow its arrays as it needs."""

from typing import Any

import numpy as np

from solvers.arrays import Ints
from solvers.multiple_choice import expanding_core
from solvers.multiple_choice.expanding_core import FULL, NO_MOVE, Core, States, Terms, Trail, UselessMoves
from solvers.multiple_choice.model import FLOAT_ERROR, integer_type, runnable
from solvers.multiple_choice.one_capacity_lp import Losses, Relaxed

_FIRST_STATES = 1024
_FIRST_NODES = 8192
#: With these, a search takes at most about 600 MB.
_MOST_STATES = 2**22
_MOST_NODES = 2**25
#: The slots of the cache of useless moves. A prime spreads weights that have a common divisor.
_SLOTS = 251
_PROGRESS = {kind: expanding_core.progress_type(kind) for kind in (np.int64, object)}


def ceiling_of(relaxed: Relaxed, slack: float) -> int:
    """Return the most that a plan can gain over the base, by the relaxation."""
    return int((relaxed.price * relaxed.room + slack) * (1 + FLOAT_ERROR))


class StateSearch:
    """A search that can be paused. Its values count from that of the base.

    With a ``period``, the weight and value of a move that loses nothing, it solves Gomory's group relaxation: its
    plan may need more copies of that move than there are.
    """

    def __init__(
        self, core: Core, relaxed: Relaxed, losses: Losses, period: tuple[int, int] = (0, 0)
    ) -> None:
        self.core = core
        period_weight, period_value = period
        slack = losses.slack + FLOAT_ERROR * period_value * len(core.order)
        self._terms = Terms(relaxed.room, relaxed.price, slack, period_weight, period_value)
        kind = integer_type(core.values)
        lists = 3, _FIRST_STATES
        self._states = States(np.empty(lists, kind), np.empty(lists, kind), np.empty(lists, np.int32))
        self._trail = Trail(np.empty(_FIRST_NODES, np.int32), np.empty(_FIRST_NODES, np.int32))
        self._useless = UselessMoves(np.zeros(_SLOTS, kind), np.zeros(_SLOTS, kind))

        # The one state is the empty set, with as many copies of the period as fit.
        copies = relaxed.room // period_weight if period_weight else 0
        self._states.weights[0, 0] = copies * period_weight
        self._states.values[0, 0] = copies * period_value
        self._states.nodes[0, 0] = 0
        self._record = np.zeros(1, _PROGRESS[kind])
        self._progress = progress = self._record[0]
        progress["source_count"] = progress["merged_count"] = progress["node_count"] = 1
        progress["best"], progress["best_move"] = max(
            (losses.gain, losses.move), (copies * period_value, NO_MOVE)
        )
        progress["step"] = 1
        progress["ceiling"] = ceiling_of(relaxed, slack)

    @property
    def best(self) -> int:
        return int(self._progress["best"])

    @property
    def ceiling(self) -> int:
        """No plan is worth more."""
        return int(self._progress["ceiling"])

    @property
    def step(self) -> int:
        """The least improvement that the search looks for."""
        return int(self._progress["step"])

    def narrow(self, ceiling: float, step: int = 1) -> None:
        """Take in a bound from elsewhere, and look only for improvements of ``step`` or more."""
        self._progress["ceiling"] = int(max(min(ceiling, self.ceiling), self.best))
        self._progress["step"] = max(step, self.step)

    def run(self, work: int) -> int:
        """Do about this much more work. Return ``FINISHED``, ``PAUSED``, or ``FULL`` at the memory limit."""
        expand = runnable(expanding_core.expand, self.core.values, 2 * work)
        while True:
            status = expand(
                self.core, self._terms, self._states, self._trail, self._useless, self._record, work
            )
            if status != FULL or not self._make_room():
                return status

    def pair(self, most_moves: int) -> None:
        """Look for a better plan that is a state and one of the next moves."""
        core = self.core
        arms = core.values.shape[1]
        first = int(self._progress["place"])
        requests = core.order[first : first + 1 + most_moves // arms]
        pair = runnable(expanding_core.pair, core.values, 8 * len(requests) * arms)
        pair(core, self._terms.room, self._states, self._record, requests)

    def choice(self) -> Ints:
        """Return each request's arm in the best plan."""
        moves = [int(self._progress["best_move"])]
        node = int(self._progress["best_node"])
        while node:
            moves.append(self._trail.moves.item(node))
            node = self._trail.parents.item(node)
        return with_moves(self.core.base, moves, self.core.values.shape[1])

    def _make_room(self) -> bool:
        """Enlarge whichever arrays are full, and say whether the memory limit allowed that."""
        size = self._states.weights.shape[1]
        if self._progress["source_count"] + self._progress["merged_count"] > size:
            most = _MOST_STATES // 8 if self._states.weights.dtype == object else _MOST_STATES
            if size >= most:
                return False
            self._states = States(*map(_grown, self._states))
            return True
        size = len(self._trail.parents)
        if size >= _MOST_NODES // 16:
            self._drop_dead_nodes()
            if 2 * (self._progress["node_count"] + self._progress["source_count"]) <= size:
                return True
            if size >= _MOST_NODES:
                return False
        self._trail = Trail(*map(_grown, self._trail))
        return True

    def _drop_dead_nodes(self) -> None:
        """Keep only the part of the trail that a state, or the best plan, still leads to."""
        progress = self._progress
        lengths = {progress["source"]: progress["source_count"], progress["merged"]: progress["merged_count"]}
        living = [self._states.nodes[row, :length] for row, length in lengths.items()]
        places = np.zeros(progress["node_count"], np.int32)
        places[np.concatenate(living)] = 1
        places[progress["best_node"]] = 1
        progress["node_count"] = expanding_core.compact(self._trail, places)
        for nodes in living:
            nodes[:] = places[nodes]
        progress["best_node"] = places[progress["best_node"]]


def with_moves(base: Ints, moves: list[int], arms: int) -> Ints:
    """Return the plan that some moves make of the base."""
    choice = base.copy()
    for move in moves:
        if move != NO_MOVE:
            request, arm = divmod(move, arms)
            choice[request] = arm
    return choice


def _grown(array: Any) -> Any:
    """Return a copy whose last axis is four times as long."""
    length = array.shape[-1]
    grown = np.empty((*array.shape[:-1], 4 * length), array.dtype)
    grown[..., :length] = array
    return grown
