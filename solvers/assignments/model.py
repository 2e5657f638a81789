"""The placement problem: each play goes to one arm, at a cost, and each arm gains less from each further play."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import Function, inlined, interpreted_throughout, kernel, worth_compiling

#: The time of one step of a kernel's inner loop in plain Python.
_STEP_SECONDS = 2e-6


class Placement(NamedTuple):
    """Maximise the arms' gains less the plays' costs.

    ``costs[play, arm]`` is infinite for a forbidden pair. ``gains[arm, load]`` is what one more play adds at
    that load; the last column holds for every higher load. ``capacities`` are at most the number of plays.
    """

    costs: Floats
    gains: Floats
    capacities: Ints


class NoPlacementError(Exception):
    """Not every play can be placed."""


def kernel_for_steps(function: Function, steps: int) -> Function:
    """Return a kernel as it is, or as plain Python if this many steps are not worth compiling it for."""
    return function if worth_compiling(steps * _STEP_SECONDS) else interpreted_throughout(function)


@inlined
def next_gain(problem: Placement, arm: int, load: int) -> float:
    """Return what one more play adds to an arm with this load, or minus infinity if it is full."""
    if load >= problem.capacities[arm]:
        return -np.inf
    return problem.gains[arm, np.uint64(min(load, problem.gains.shape[1] - 1))]


@kernel
def float_totals(problem: Placement, arm_of: Ints, loads: Ints) -> tuple[float, float]:
    """Return a placement's value and the size of its terms, summed in floats. ``loads`` starts at 0."""
    value = size = 0.0
    for play in range(len(arm_of)):
        arm = arm_of[play]
        gain = next_gain(problem, arm, loads[arm])
        cost = problem.costs[play, arm]
        value = value + gain - cost
        size = size + abs(gain) + abs(cost)
        loads[arm] += 1
    return value, size


def slot_gains(problem: Placement) -> Floats:
    """Return each arm's gain in each of as many slots as there are plays; minus infinity past its capacity."""
    slots = np.arange(len(problem.costs))
    gains = problem.gains[:, np.minimum(slots, problem.gains.shape[1] - 1)]
    return np.where(slots < problem.capacities[:, None], gains, -np.inf)


def gain_steps(problem: Placement) -> tuple[Ints, Floats, Ints]:
    """Return each run of equal gains within an arm's capacity: its arm, its gain and its length."""
    gains = problem.gains
    capacities = problem.capacities
    starts = np.ones(gains.shape, np.bool_)
    starts[:, 1:] = gains[:, 1:] != gains[:, :-1]
    arms, loads = np.nonzero(starts & (np.arange(gains.shape[1]) < capacities[:, None]))
    ends = np.where(np.append(arms[1:], -1) == arms, np.append(loads[1:], 0), capacities[arms])
    return arms, gains[arms, loads], ends - loads
