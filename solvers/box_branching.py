"""Branch and bound on boxes, which are bounds on each variable (Land and Doig, 1960).

``OpenBoxes`` keeps the boxes of any such search. ``search_boxes`` is the one that gets an exact answer from a solver
that may overspend by a rounding error. Each box costs one solve, and nearly always the first is the only one.
"""

import heapq
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Ints
from solvers.decimals import survives_rounding

#: What can keep a search from its proof.
Limit = Literal["time", "memory", "rounding"]

#: This many boxes are searched even if the best plan is already within the tolerance.
_FEW_BOXES = 64
#: The most bytes of boxes that may wait to be searched.
_MOST_BYTES = 2**27


class Answer(NamedTuple):
    """A point with its exact value, a bound on the best value, and whether the search finished.

    ``stopped`` names the limit that ended an unfinished search. A finished one has a gap only from rounding.
    """

    counts: Ints
    value: Fraction
    bound: Fraction
    finished: bool
    stopped: Limit | None = None


class OpenBox(NamedTuple):
    """A box that is still to be searched. No point in it is worth more than ``ceiling``, a float or a fraction."""

    lower: NDArray[Any]
    upper: NDArray[Any]
    ceiling: Any


class OpenBoxes:
    """The boxes that wait. Those of the highest ceiling come first or, with ``depth_first``, the last added."""

    def __init__(self, *, depth_first: bool = False) -> None:
        self._depth_first = depth_first
        self._arrivals = itertools.count()
        #: A heap with an entry for each ``add``: its priority, its arrival, its ceiling, and its boxes that are left.
        self._groups: list[tuple[Any, int, Any, Iterator[tuple[NDArray[Any], NDArray[Any]]]]] = []

    def __len__(self) -> int:
        return len(self._groups)

    def add(self, ceiling: float | Fraction, boxes: Iterable[tuple[NDArray[Any], NDArray[Any]]]) -> None:
        """Add the parts of one box, in the order in which to search them. They are drawn only as they are needed."""
        arrival = next(self._arrivals)
        priority = -arrival if self._depth_first else -ceiling
        heapq.heappush(self._groups, (priority, arrival, ceiling, iter(boxes)))

    def take(self, value: float | Fraction) -> OpenBox | None:
        """Remove and return the next box that could beat ``value``. Return ``None`` if no such box is left."""
        while self._groups:
            _, _, ceiling, boxes = self._groups[0]
            if ceiling > value and (box := next(boxes, None)) is not None:
                return OpenBox(*box, ceiling)
            heapq.heappop(self._groups)
        return None

    def abandon(self, box: OpenBox) -> float:
        """End the search at a ``box`` that was taken and not searched. Return the highest ceiling that is left."""
        highest = box.ceiling
        while (other := self.take(highest)) is not None:
            highest = other.ceiling
        return highest


def search_boxes(
    solve_relaxed: Callable[[Ints, Ints], Answer | None],
    solve_restricted: Callable[[], Answer],
    fits: Callable[[Ints], bool],
    costly: Flags,
    upper: Ints,
    deadline: float,
    allow_tolerance: bool = False,
) -> Answer:
    """Maximise over whole numbers from 0 to ``upper``, under a budget that only ``fits`` judges exactly.

    ``solve_relaxed(lower, upper)`` misses no feasible point of its box, but its answer may not fit. Then
    nothing fits that has as much of every ``costly`` variable, and the rest of the box is split and searched.
    ``solve_restricted`` gives some point that does fit. If ``allow_tolerance``, a long search ends once its
    relative gap is within ``ROUNDING_TOLERANCE``.
    """
    root = solve_relaxed(np.zeros_like(upper), upper)
    if root is not None and fits(root.counts):
        return root
    best = solve_restricted()
    if root is None:
        return best._replace(finished=False, stopped=best.stopped or "rounding")
    boxes = OpenBoxes()
    boxes.add(root.value, _split(np.zeros_like(upper), upper, root.counts, costly))
    box_count = np.count_nonzero(root.counts)
    finished = root.finished
    stopped = root.stopped
    # A ceiling is the value of a relaxed answer. The box's true bound may be higher by this much.
    error = root.bound - root.value
    while (box := boxes.take(best.value)) is not None:
        bound = box.ceiling + error
        if allow_tolerance and box_count > _FEW_BOXES and survives_rounding(bound / (best.value or 1) - 1, 1):
            return Answer(best.counts, best.value, bound, True)
        is_late = time.monotonic() >= deadline
        if is_late or len(boxes) * 4 * upper.nbytes > _MOST_BYTES:
            return Answer(best.counts, best.value, bound, False, "time" if is_late else "memory")
        if (answer := solve_relaxed(box.lower, box.upper)) is None:
            continue
        error = max(error, answer.bound - answer.value)
        finished = finished and answer.finished
        stopped = stopped or answer.stopped
        if fits(answer.counts):
            best = max(best, answer, key=lambda found: found.value)
        else:
            box_count += np.count_nonzero(answer.counts)
            boxes.add(answer.value, _split(box.lower, box.upper, answer.counts, costly))
    return Answer(best.counts, best.value, best.value + error, finished, stopped)


def _split(lower: Ints, upper: Ints, counts: Ints, costly: Flags) -> Iterator[tuple[Ints, Ints]]:
    """Yield boxes that cover the points of this one with less than ``counts`` of some costly variable."""
    lower = lower.copy()
    for variable in np.flatnonzero(costly & (counts > lower)):
        fewer = upper.copy()
        fewer[variable] = counts[variable] - 1
        yield lower.copy(), fewer
        lower[variable] = counts[variable]
