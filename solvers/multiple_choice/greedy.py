"""The greedy plan with one capacity: upgrades along each request's upper convex hull, by gain per weight.

Up to the first step that does not fit, this is the relaxation's plan (Sinha and Zoltners, 1979), so it starts from
there. It takes a few passes over the tables, and has no guarantee.
"""

import heapq

import numpy as np

from solvers.arrays import Flags, Ints
from solvers.multiple_choice.model import Numbers
from solvers.multiple_choice.one_capacity_lp import relax


def hull_greedy(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> Ints | None:
    """Return the plan, or ``None`` if none fits. A step that does not fit ends its request's upgrades."""
    relaxed = relax(values, weights, allowed, capacity)
    choice = relaxed.choice
    room = relaxed.room
    if room < 0:
        return None

    def next_steps(requests: Ints) -> list[tuple[float, int, int, int]]:
        """Return minus the slope, the request, the arm and the weight of each next step that fits."""
        own = choice[requests]
        steps = weights[requests] - weights[requests, own][:, None]
        gains = values[requests] - values[requests, own][:, None]
        slopes = (gains * (allowed[requests] & (steps > 0)) / np.maximum(steps, 1)).astype(np.float64)
        steepest = slopes.max(axis=1)
        arms = np.where(slopes == steepest[:, None], steps, steps.max(initial=0) + 1).argmin(axis=1)
        sizes = steps[np.arange(len(arms)), arms]
        fits = (steepest > 0) & (sizes <= room)
        columns = (column[fits].tolist() for column in (-steepest, requests, arms, sizes))
        return list(zip(*columns, strict=True))

    own_weights = weights[np.arange(len(choice)), choice][:, None]
    could_fit = (weights > own_weights) & (weights <= own_weights + room)
    waiting = next_steps(np.flatnonzero(could_fit.any(axis=1)))
    heapq.heapify(waiting)
    while waiting and room:
        _, request, arm, step = heapq.heappop(waiting)
        if step <= room:
            choice[request] = arm
            room -= step
            for following in next_steps(np.array([request])):
                heapq.heappush(waiting, following)
    return choice
