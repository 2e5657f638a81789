"""Get an exact answer from a solver that may overspend by a rounding error."""

import heapq
import itertools
import time
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Ints


class Answer(NamedTuple):
    """A point with its exact value, a bound on the best value, and whether the search finished."""

    counts: Ints
    value: Fraction
    bound: Fraction
    finished: bool


def search_boxes(
    solve_loosely: Callable[[Ints, Ints], Answer | None],
    solve_cautiously: Callable[[], Answer],
    fits: Callable[[Ints], bool],
    costly: Flags,
    upper: Ints,
    deadline: float,
) -> Answer:
    """Maximise over whole numbers from 0 to ``upper``, under a budget that only ``fits`` judges exactly.

    ``solve_loosely(lower, upper)`` misses no feasible point of its box, but its answer may not fit. Then
    nothing fits that has as much of every ``costly`` variable, and the rest of the box is split and searched.
    ``solve_cautiously`` gives some point that does fit.
    """
    root = solve_loosely(np.zeros_like(upper), upper)
    if root is not None and fits(root.counts):
        return root
    best = solve_cautiously()
    if root is None:
        return best._replace(finished=False)
    ticket, finished = itertools.count(), True
    boxes: list[tuple[Fraction, int, Ints, Ints, Answer | None]] = []
    boxes.append((-root.value, next(ticket), np.zeros_like(upper), upper, root))
    error = root.bound - root.value
    while boxes and -boxes[0][0] > best.value and time.monotonic() < deadline:
        _, _, lower, upper, answer = heapq.heappop(boxes)
        answer = answer or solve_loosely(lower, upper)
        if answer is None:
            continue
        error, finished = max(error, answer.bound - answer.value), finished and answer.finished
        if fits(answer.counts):
            best = max(best, answer, key=lambda found: found.value)
            continue
        for variable in np.flatnonzero(costly & (answer.counts > lower)):
            fewer = upper.copy()
            fewer[variable] = answer.counts[variable] - 1
            heapq.heappush(boxes, (-answer.value, next(ticket), lower.copy(), fewer, None))
            lower[variable] = answer.counts[variable]
    settled = max(best.value, -boxes[0][0]) if boxes else best.value
    return Answer(best.counts, best.value, settled + error, finished and settled == best.value)
