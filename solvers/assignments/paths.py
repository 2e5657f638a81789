"""Exact placement by shortest augmenting paths over the arms alone, from nothing or from the last solution.

Arms carry prices at which every play sits on its best arm. An edge from one arm to another is the cheapest
move of one play between them, so a path costs arms squared at most, however many plays there are. Gains must
not increase with the load.

This is the method of successive shortest paths (Edmonds and Karp, 1972). From nothing it takes one path for each
play.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.assignments.model import NoPlacementError, Placement, kernel_for_steps, next_gain
from solvers.assignments.moves import Moves, clear, empty_moves, join, leave
from solvers.compiling import inlined, kernel
from solvers.programs.limits import LimitError

#: A rearrangement must gain more than this share of the numbers in it, or rounding could make it cycle.
_TOLERANCE = 1e-13
_ULP = 2.0**-52
_MAGNITUDE = 2**63 - 1
_CHUNK_STEPS = 200_000_000
_LEAST_SECONDS = 0.1


class Paths(NamedTuple):
    """A solution, its prices, and the state of a search."""

    moves: Moves
    prices: Floats
    distances: Floats
    previous: Ints
    #: The price of each arm that the search has yet to leave from, else minus infinity.
    open_prices: Floats
    next_gains: Floats
    settled: Flags


def workspace(plays: int, arms: int) -> Paths:
    """Allocate the arrays for a problem of this size."""
    return Paths(
        moves=empty_moves(plays, arms),
        prices=np.empty(arms),
        distances=np.empty(arms),
        previous=np.empty(arms, np.int64),
        open_prices=np.empty(arms),
        next_gains=np.empty(arms),
        settled=np.empty(arms, np.bool_),
    )


def place(problem: Placement, deadline: float = math.inf) -> Ints:
    """Return the arm of each play in a best placement, or raise ``LimitError`` after the deadline.

    >>> place(Placement(np.array([[0.1, 0.3], [0.6, 0.2]]), np.array([[0.33, 0], [0.44, 0]]), np.array([2, 2])))
    array([0, 1])
    """
    plays, arms = problem.costs.shape
    paths = workspace(plays, arms)
    add = kernel_for_steps(add_plays, plays * arms * (min(plays, arms) + 8))
    for start, stop in chunks(plays, arms, Clock(deadline)):
        if not add(problem, paths, start, stop):
            raise NoPlacementError
    return paths.moves.arm_of


class Clock:
    """A deadline that is looked at between steps."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._is_new = True

    def check(self) -> None:
        """Raise ``LimitError`` if the time is up."""
        if self._is_new:
            # The first step may have had to compile. Half a placement is no plan, so the rest gets a moment regardless.
            self._deadline = max(self._deadline, time.monotonic() + _LEAST_SECONDS)
            self._is_new = False
        if time.monotonic() > self._deadline:
            raise LimitError("time")


def chunks(plays: int, arms: int, clock: Clock) -> Iterator[tuple[int, int]]:
    """Yield ranges of plays that are each placed in a moment, so that the clock and Ctrl-C are seen."""
    size = max(_CHUNK_STEPS // (arms * min(plays, arms)), 1)
    for start in range(0, plays, size):
        if start:
            clock.check()
        yield start, min(start + size, plays)


@inlined
def sortable_bits(number: float) -> np.int64:
    """Return an integer that orders as the float does. Unlike a float's, its minimum can be vectorised."""
    bits = np.float64(number).view(np.int64)
    return bits ^ ((bits >> 63) & _MAGNITUDE)


@inlined
def from_sortable_bits(bits: np.int64) -> float:
    return np.int64(bits ^ ((bits >> 63) & _MAGNITUDE)).view(np.float64)


@inlined
def _first_at(distances: Floats, offsets: Floats, wanted: np.int64) -> int:
    """Return the lowest arm whose distance less its offset is ``wanted``."""
    found = len(distances)
    for arm in range(len(distances)):
        found = min(found, arm if sortable_bits(distances[arm] - offsets[arm]) == wanted else len(distances))
    return found


@kernel
def _search(problem: Placement, paths: Paths, whole: bool) -> int:
    """Run Dijkstra's algorithm from the ``distances`` set, and return the arm on which it is cheapest to end.

    Unless ``whole``, stop once that is known. The loops have no branches, so that they are vectorised.
    """
    distances = paths.distances
    previous = paths.previous
    settled = paths.settled
    moves = paths.moves
    open_prices = paths.open_prices
    gains = paths.next_gains
    never = sortable_bits(np.inf)
    nearest = cheapest = least = never
    for arm in range(len(distances)):
        previous[arm] = -1
        settled[arm] = False
        gains[arm] = next_gain(problem, arm, moves.loads[arm])
        open_prices[arm] = paths.prices[arm] if moves.loads[arm] else -np.inf
        nearest = min(nearest, sortable_bits(distances[arm] - open_prices[arm]))
        cheapest = min(cheapest, sortable_bits(distances[arm] - gains[arm]))
    end = -1
    while True:
        if cheapest < least:
            end = _first_at(distances, gains, cheapest)
            least = cheapest
        if nearest >= (never if whole else least):
            return end
        arm = _first_at(distances, open_prices, nearest)
        settled[arm] = True
        open_prices[arm] = -np.inf
        nearest = never
        # Each move is charged one rounding error, or a long path would often beat a short one of equal cost.
        move_costs = moves.costs[moves.root_of[arm]]
        start = distances[arm] + _ULP * abs(distances[arm])
        for other in range(len(distances)):
            through = start + move_costs[other]
            old = distances[other]
            better = (through < old) & (not settled[other])
            distances[other] = distance = through if better else old
            previous[other] = arm if better else previous[other]
            nearest = min(nearest, sortable_bits(distance - open_prices[other]))
            cheapest = min(cheapest, sortable_bits(distance - gains[other]))


@inlined
def _augment_path(costs: Floats, paths: Paths, end: int) -> int:
    """Move one play along each edge of the path to ``end``, and return the arm where it starts."""
    arm = end
    while paths.previous[arm] >= 0:
        source = paths.previous[arm]
        play = paths.moves.movers[paths.moves.root_of[source], arm]
        leave(costs, paths.moves, play)
        join(costs, paths.moves, play, arm)
        arm = source
    return arm


@kernel
def add_plays(problem: Placement, paths: Paths, start: int, stop: int) -> bool:
    """Place the plays from ``start`` (afresh if that is 0) to ``stop``. Return whether they all fit."""
    costs = problem.costs
    distances = paths.distances
    prices = paths.prices
    if start == 0:
        clear(paths.moves)
        for arm in range(len(prices)):
            prices[arm] = problem.gains[arm, 0]
    for play in range(start, stop):
        # Measuring from the cheapest arm keeps a large common cost from swamping the gains.
        cheapest = np.inf
        for arm in range(len(prices)):
            cheapest = min(cheapest, costs[play, arm])
        if cheapest == np.inf:
            return False
        for arm in range(len(prices)):
            distances[arm] = costs[play, arm] - cheapest
        end = _search(problem, paths, False)
        if end < 0:
            return False
        net = distances[end] - next_gain(problem, end, paths.moves.loads[end])
        for arm in range(len(prices)):
            prices[arm] = distances[arm] - net if paths.settled[arm] else prices[arm]
        join(costs, paths.moves, play, _augment_path(costs, paths, end))
    return True


@inlined
def _is_still_optimal(problem: Placement, paths: Paths) -> bool:
    """Say whether the prices, all moved by one amount, still lie between each arm's next gain and its last."""
    loads = paths.moves.loads
    lowest = -np.inf
    highest = np.inf
    for arm in range(len(loads)):
        lowest = max(lowest, next_gain(problem, arm, loads[arm]) - paths.prices[arm])
        if loads[arm]:
            highest = min(highest, next_gain(problem, arm, loads[arm] - 1) - paths.prices[arm])
    return lowest <= highest


@kernel
def repair(problem: Placement, paths: Paths) -> None:
    """Make a placement that was best for other gains best for these. Costs and capacities must be the same."""
    distances = paths.distances
    loads = paths.moves.loads
    if _is_still_optimal(problem, paths):
        return
    while True:
        size = 0.0
        for arm in range(len(loads)):
            distances[arm] = next_gain(problem, arm, loads[arm] - 1) if loads[arm] else np.inf
            size = max(size, abs(distances[arm])) if loads[arm] else size
        end = _search(problem, paths, True)
        for arm in range(len(loads)):
            paths.prices[arm] = distances[arm]
        if end < 0 or distances[end] - next_gain(problem, end, loads[end]) >= -_TOLERANCE * (
            size + abs(distances[end])
        ):
            return
        _augment_path(problem.costs, paths, end)
