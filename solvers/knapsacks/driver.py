"""Drive the core search from Python, a slice of work at a time."""

import math
import threading

import numpy as np

from solvers.arrays import Ints
from solvers.compiling import Function, interpreted_throughout, kernel, worth_compiling
from solvers.knapsacks.control import BestPacking, SearchControl
from solvers.knapsacks.expanding_core import OUT_OF_ROOM, PROVEN, advance
from solvers.knapsacks.pairing import make_move, mark_moves, pair
from solvers.knapsacks.workspace import IntegerKnapsack, Workspace, begin, finish, set_cutoff, workspace

#: What a row or a state costs when the kernels run as plain Python.
_INTERPRETED_SECONDS = 3e-5
_FIRST_STATES = 8192
#: Up to this many rows are sorted and searched whole, and need nothing compiled.
FEW_ROWS = 256


def kernel_for_rows(function: Function, rows: int, steps: int | None = None) -> Function:
    """Return a kernel, as plain Python if the rows are few and the process has not done much in that way."""
    seconds = math.inf if rows > FEW_ROWS else (rows if steps is None else steps) * _INTERPRETED_SECONDS
    return function if worth_compiling(seconds) else interpreted_throughout(function)


class _ThreadWorkspace(threading.local):
    """Each thread keeps one workspace for few rows, as making it takes as long as an easy search."""

    def __init__(self) -> None:
        self.space = workspace(FEW_ROWS, _FIRST_STATES)


_thread_workspace = _ThreadWorkspace()


@kernel
def _step(
    search: Workspace, values: Ints, weights: Ints, copies: Ints, capacity: int, is_new: bool, cutoff: int, work: int,
    counts: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Return how a slice of work ended, and the value of any plan above ``cutoff``, which is then in ``counts``."""
    if is_new:
        begin(search, values, weights, copies, capacity)
    floor = set_cutoff(search, cutoff)
    outcome = advance(search, work)
    if search.progress[0].best > floor:
        return outcome, finish(search, values, weights, copies, counts)
    return outcome, cutoff


@kernel
def _paired(
    search: Workspace, values: Ints, weights: Ints, copies: Ints, capacity: int, enough: int, rows: Ints,
    moves: Ints, counts: Ints,
) -> int:  # fmt: skip
    """Return the value of any better plan that pairing finds, which is then in ``counts``, or else -1."""
    before = search.progress[0].best
    mark_moves(search, rows, moves)
    row = pair(search, values, weights, rows, moves, capacity, enough)
    if row < 0:
        return -1
    value = finish(search, values, weights, copies, counts)
    make_move(values, weights, copies, counts, row, moves[row])
    search.progress[0].best = before
    return value


class CoreSearch:
    """A search of ``items`` for plans that beat ``best``, which it keeps up to date.

    Only one search at a time may ``reuse_workspace`` the thread's workspace.
    """

    def __init__(
        self, items: IntegerKnapsack, best: BestPacking, control: SearchControl, reuse_workspace: bool = False
    ) -> None:
        self.items = items
        self.best = best
        self._control = control
        self._rows = len(items.values)
        self.space = (
            _thread_workspace.space
            if reuse_workspace and self._rows <= FEW_ROWS
            else workspace(self._rows, _FIRST_STATES)
        )
        self._is_new = True

    def _read(self, field: str) -> int:
        return self.space.progress[field].item()

    def states(self) -> int:
        return self._read("states")

    def run(self, work: int) -> bool:
        """Visit about this many states. Return whether there was the memory for that."""
        control = self._control
        best = self.best
        while True:
            step = kernel_for_rows(_step, self._rows, work + 4 * self._rows)
            counts = np.empty(self._rows, np.int64)
            cutoff = control.target(best) - 1
            outcome, value = step(self.space, *self.items, self._is_new, cutoff, work, counts)
            self._is_new = False
            if value > cutoff:
                best.offer(counts, int(value))
            if outcome == PROVEN:
                best.tighten_bound(control.target(best) - 1)
                return True
            states = self.states()
            control.add_work(states if outcome == OUT_OF_ROOM else max(states, work))
            if outcome != OUT_OF_ROOM or control.should_stop(best):
                return True
            if (larger := control.enlarged(self.space, 2 * states)) is None:
                return False
            self.space = larger

    def break_weight(self) -> int:
        """Return the weight of the break item. The search must be unfinished."""
        return self.space.weights.item(self.space.order[self._read("break_place")])

    def relaxed_bound(self) -> int:
        """Return the relaxation's value, down to what a plan can be worth. The search must be unfinished."""
        space = self.space
        room = self._read("capacity") - self._read("base_weight")
        break_item = space.order[self._read("break_place")]
        bound = self._read("base_value") + room * space.values.item(break_item) // space.weights.item(
            break_item
        )
        return self._read("free_value") + bound - bound % self._read("value_step")

    def pair(self) -> None:
        """Pair the states of an unfinished search with the rows that it has not reached."""
        rows = np.arange(self._rows)
        counts = np.empty_like(rows)
        value = _paired(self.space, *self.items, self.best.bound, rows, np.empty_like(rows), counts)
        if value >= 0:
            self.best.offer(counts, value)
