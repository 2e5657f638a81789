"""Branch and bound on boxes, to get an exact answer from a solver that may overspend by a rounding error."""

import heapq
import itertools
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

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
    tie_breaker, finished, stopped = itertools.count(), root.finished, root.stopped
    open_boxes = [(-root.value, next(tie_breaker), _split(np.zeros_like(upper), upper, root.counts, costly))]
    error, boxes = root.bound - root.value, np.count_nonzero(root.counts)
    while open_boxes and (open_bound := -open_boxes[0][0]) > best.value:
        if (
            allow_tolerance
            and boxes > _FEW_BOXES
            and survives_rounding((open_bound + error) / (best.value or 1) - 1, 1)
        ):
            return Answer(best.counts, best.value, open_bound + error, True)
        is_late = time.monotonic() >= deadline
        if is_late or len(open_boxes) * 4 * upper.nbytes > _MOST_BYTES:
            return Answer(best.counts, best.value, open_bound + error, False, "time" if is_late else "memory")
        if (box := next(open_boxes[0][2], None)) is None:
            heapq.heappop(open_boxes)
        elif (answer := solve_relaxed(*box)) is not None:
            error, finished = max(error, answer.bound - answer.value), finished and answer.finished
            stopped = stopped or answer.stopped
            if fits(answer.counts):
                best = max(best, answer, key=lambda found: found.value)
            else:
                boxes += np.count_nonzero(answer.counts)
                heapq.heappush(
                    open_boxes, (-answer.value, next(tie_breaker), _split(*box, answer.counts, costly))
                )
    return Answer(best.counts, best.value, best.value + error, finished, stopped)


def _split(lower: Ints, upper: Ints, counts: Ints, costly: Flags) -> Iterator[tuple[Ints, Ints]]:
    """Yield boxes that cover the points of this one with less than ``counts`` of some costly variable."""
    lower = lower.copy()
    for variable in np.flatnonzero(costly & (counts > lower)):
        fewer = upper.copy()
        fewer[variable] = counts[variable] - 1
        yield lower.copy(), fewer
        lower[variable] = counts[variable]
