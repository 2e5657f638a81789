"""What every stage of one solve shares: its limits of time and memory, and the best plan so far."""

import time
import weakref
from typing import Any

from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.box_branching import Limit
from solvers.incumbent import Incumbent
from solvers.knapsacks.workspace import Workspace, enlarged

#: States visited between looks at the clock and at Ctrl-C.
CHUNK = 1_000_000
#: After this much work, a search uses this share of the tolerance that it is allowed.
_TOLERANCE_SCHEDULE = ((10 * CHUNK, 1.0), (2 * CHUNK, 0.05))

#: The best plan is the copies of each row.
BestPacking = Incumbent[Ints | None]


class SearchControl:
    """The limits of a solve. Work is counted in states visited, so one input takes one route on any machine.

    A search that runs long ignores gains of up to ``most_tolerance``.
    """

    def __init__(self, deadline: float, memory: int, most_tolerance: int = 0) -> None:
        self._deadline = deadline
        self._memory = memory
        self._most_tolerance = most_tolerance
        self._grown: list[weakref.ref[NDArray[Any]]] = []
        self.work = self.tolerance = 0
        self.stopped: Limit | None = None

    def add_work(self, work: int) -> None:
        self.work += work
        if self._most_tolerance:
            share = next((share for after, share in _TOLERANCE_SCHEDULE if self.work >= after), 0)
            self.tolerance = int(self._most_tolerance * share)
        # An easy problem is solved even if there is no time at all.
        if self.work >= CHUNK and time.monotonic() >= self._deadline:
            self.stopped = "time"

    def target(self, best: BestPacking) -> int:
        """Return the least value that is worth looking for."""
        return best.value + self.tolerance + 1

    def should_stop(self, best: BestPacking) -> bool:
        return best.bound <= best.value + self.tolerance or self.stopped is not None

    def enlarged(self, search: Workspace, states: int) -> Workspace | None:
        """Give a search more room, out of what all the searches alive have left."""
        alive = [array for reference in self._grown if (array := reference()) is not None]
        try:
            larger = enlarged(search, states, self._memory - sum(array.nbytes for array in alive))
        except MemoryError:
            return None
        if larger is not None:
            alive += [new for new, old in zip(larger, search, strict=True) if new is not old]
            self._grown = [weakref.ref(array) for array in alive]
        return larger


def scheduling_weight(states: int) -> int:
    """Return the weight of a search's work when two alternate. One with far fewer states gets more of the time."""
    return max(states, CHUNK // 10)
