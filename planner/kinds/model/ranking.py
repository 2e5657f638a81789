"""List a model's solutions from the best down, by Lawler's method (1972).

The best solution of a box is listed, and the rest of the box is split into boxes that each differ from it first in
one variable. Each solution therefore costs up to two calls of the oracle for each variable that tells solutions apart.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model.base import Model
from planner.kinds.model.graphs import GraphModel
from solvers.arrays import Flags, Floats
from solvers.programs.limits import LimitError

#: Returns the best solution from a lower to an upper bound on each variable, or ``None`` if there is none.
BoxOracle = Callable[[Floats, Floats], Outcome | None]


def ranked(
    model: Model, gains: Floats, oracle: BoxOracle, lower: Floats, upper: Floats, tells_apart: Flags
) -> Iterator[Outcome]:
    """Yield the best solution for each setting of the integer variables in ``tells_apart``, the best first.

    It raises ``LimitError`` if the oracle cannot prove one of its answers.
    """
    # No tree or path lies within another, so each of the others lacks one of this one's edges.
    only_drops = isinstance(model, GraphModel) and model.structure != "matching"
    if only_drops:
        tells_apart = np.ones(len(gains), bool)
    waiting: list[tuple[float, int, Outcome, Floats, Floats]] = []
    order = itertools.count()
    listed: set[bytes] = set()

    def add(lower: Floats, upper: Floats) -> None:
        if (found := oracle(lower, upper)) is None:
            return
        if found.status != "optimal":
            raise LimitError(found.stopped or "rounding")
        heapq.heappush(waiting, (-float(gains @ found.choice), next(order), found, lower, upper))

    add(lower, upper)
    while waiting:
        _, _, found, lower, upper = heapq.heappop(waiting)
        # The oracle of a path cannot hold edges in, so two boxes may give the same one.
        if (key := found.choice[tells_apart].tobytes()) not in listed:
            listed.add(key)
            yield found
        splits = tells_apart & (found.choice > 0) if only_drops else tells_apart
        for box in _other_boxes(found.choice, lower, upper, splits):
            add(*box)


def _other_boxes(
    solution: Floats, lower: Floats, upper: Floats, splits: Flags
) -> Iterator[tuple[Floats, Floats]]:
    """The variables in use come first, as fixing those leaves the later boxes small."""
    lower = lower.copy()
    upper = upper.copy()
    for variable in sorted(np.flatnonzero(splits & (lower < upper)), key=lambda place: solution[place] == 0):
        value = solution[variable]
        for least, most in ((lower[variable], value - 1), (value + 1, upper[variable])):
            if least <= most:
                box = lower.copy(), upper.copy()
                box[0][variable] = least
                box[1][variable] = most
                yield box
        lower[variable] = upper[variable] = value
