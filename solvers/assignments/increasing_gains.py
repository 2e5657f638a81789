"""Placement where some arms' gains increase with their load, by branch and bound on those loads.

Such an arm's total is convex. Between two loads it lies below its chord, and outside them above. With a chord
for each such arm the gains no longer increase, so augmenting paths bound every placement with loads in those ranges
(Falk and Soland, 1969). A node costs one such placement. At worst the nodes are exponential in the number of arms.
"""

import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.assignments.model import Placement
from solvers.box_branching import OpenBoxes
from solvers.programs.limits import LimitError


class BoundedPlacement(NamedTuple):
    """A placement, how far above it the optimum may be, and whether every range was searched."""

    arm_of: Ints
    gap: float
    finished: bool


def place_with_increasing_gains(
    problem: Placement,
    increasing: Ints,
    place: Callable[[Placement], Ints],
    deadline: float,
    most_nodes: int,
    float_error: float,
) -> BoundedPlacement:
    """Search, with ``place`` for each problem whose gains do not increase. The last column of gains must be 0.

    ``float_error`` is the error to allow for in a total, as a share of the sizes of its terms.
    """
    every_play = np.arange(len(problem.costs))
    every_arm = np.arange(len(problem.gains))
    totals = np.cumsum(np.pad(problem.gains, ((0, 0), (1, 0))), axis=1)

    def total(arms: Ints, loads: Ints) -> Floats:
        return totals[arms, np.minimum(loads, totals.shape[1] - 1)]

    best = every_play
    best_value = -math.inf
    # The highest bound of the ranges that are done with.
    closed = -math.inf
    ranges = OpenBoxes()
    ranges.add(math.inf, [(np.zeros_like(increasing), problem.capacities[increasing])])
    for node in itertools.count():
        box = ranges.take(best_value)
        if box is None or node == most_nodes or (node and time.monotonic() > deadline):
            break
        low, high, _ = box
        slopes = (total(increasing, high) - total(increasing, low)) / np.maximum(high - low, 1)
        gains = problem.gains.copy()
        gains[increasing] = slopes[:, None]
        gains.flags.writeable = False
        try:
            arm_of = place(problem._replace(gains=gains))
        except LimitError:
            if node == 0:
                raise
            break
        loads = np.bincount(arm_of, minlength=len(every_arm))
        terms = np.concatenate([total(every_arm, loads), -problem.costs[every_play, arm_of]])
        if (value := math.fsum(terms)) > best_value:
            best = arm_of
            best_value = value
        held = loads[increasing]
        excess = total(increasing, low) + slopes * (held - low) - total(increasing, held)
        error = float_error * (
            np.abs(terms).sum() + np.abs(total(increasing, high)).sum() + np.abs(slopes) @ held
        )
        bound = value + excess.sum() + error
        splittable = np.where((low < held) & (held < high), excess, 0.0)
        if bound <= best_value + 2 * error or splittable.max() <= 0:
            closed = max(closed, bound)
        else:
            split = np.arange(len(increasing)) == splittable.argmax()
            ranges.add(bound, [(low, np.where(split, held, high)), (np.where(split, held, low), high)])
    bound = closed if box is None else max(closed, ranges.abandon(box))
    return BoundedPlacement(best, max(bound - best_value, 0.0), box is None)
