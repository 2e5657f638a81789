"""Exact placement by shortest augmenting paths over the arms alone, from nothing or from the last solution.

Arms carry prices at which every play sits on its best arm. An edge from one arm to another is the cheapest
move of one play between them, so a path costs arms squared at most, however many plays there are. Gains must
not increase with the load.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.placement.model import CrowdedError, Placement, next_gain

#: A rearrangement must gain more than this share of the numbers in it, or rounding could make it cycle.
_TOLERANCE = 1e-13
_CHUNK_STEPS = 200_000_000


class Paths(NamedTuple):
    """A solution, its prices, and the cheapest moves out of each arm in use."""

    arm_of: Ints
    #: Each arm's plays, as a linked list.
    following: Ints
    first: Ints
    loads: Ints
    prices: Floats
    #: Only arms in use have a row of moves. ``rows`` lists them first, and ``row_of`` is its inverse.
    row_of: Ints
    rows: Ints
    used: Ints
    move_costs: Floats
    movers: Ints
    distances: Floats
    previous: Ints
    open_rows: Ints
    settled: Flags


def workspace(plays: int, arms: int) -> Paths:
    """Allocate the arrays for a problem of this size."""
    shape = min(plays, arms), arms
    return Paths(
        arm_of=np.empty(plays, np.int64),
        following=np.empty(plays, np.int64),
        first=np.empty(arms, np.int64),
        loads=np.empty(arms, np.int64),
        prices=np.empty(arms),
        row_of=np.empty(arms, np.int64),
        rows=np.empty(arms, np.int64),
        used=np.empty(1, np.int64),
        move_costs=np.empty(shape),
        movers=np.empty(shape, np.int64),
        distances=np.empty(arms),
        previous=np.empty(arms, np.int64),
        open_rows=np.empty(arms, np.int64),
        settled=np.empty(arms, np.bool_),
    )


def place(problem: Placement) -> Ints:
    """Return the arm of each play in a best placement.

    >>> place(Placement(np.array([[0.1, 0.3], [0.6, 0.2]]), np.array([[0.33, 0], [0.44, 0]]), np.array([2, 2])))
    array([0, 1])
    """
    plays, arms = problem.costs.shape
    paths = workspace(plays, arms)
    chunk = max(_CHUNK_STEPS // (arms * min(plays, arms)), 1)
    for start in range(0, plays, chunk):
        if not add_plays(problem, paths, start, min(start + chunk, plays)):
            raise CrowdedError
    return paths.arm_of


@inlined
def _clear(paths: Paths) -> None:
    paths.used[0] = 0
    for arm in range(len(paths.loads)):
        paths.first[arm], paths.loads[arm], paths.rows[arm], paths.row_of[arm] = -1, 0, arm, arm


@inlined
def _swap_rows(paths: Paths, arm: int, row: int) -> None:
    other, own = paths.rows[row], paths.row_of[arm]
    paths.rows[row], paths.rows[own], paths.row_of[arm], paths.row_of[other] = arm, other, row, own


@kernel
def _join(costs: Floats, paths: Paths, play: int, arm: int) -> None:
    if paths.loads[arm] == 0:
        _swap_rows(paths, arm, paths.used[0])
        paths.used[0] += 1
        paths.move_costs[paths.row_of[arm]] = np.inf
        paths.movers[paths.row_of[arm]] = -1
    paths.arm_of[play], paths.following[play], paths.first[arm] = arm, paths.first[arm], play
    paths.loads[arm] += 1
    move_costs, movers, own = (
        paths.move_costs[paths.row_of[arm]],
        paths.movers[paths.row_of[arm]],
        costs[play],
    )
    here = own[arm]
    for other in range(len(own)):
        cost, old = own[other] - here, move_costs[other]
        # Ties go to the lower play, so that the moves depend on the placement and not on its history.
        better = (cost < old) | ((cost == old) & (play < movers[other]))
        move_costs[other], movers[other] = cost if better else old, play if better else movers[other]


@kernel
def _leave(costs: Floats, paths: Paths, play: int) -> None:
    arm, following = paths.arm_of[play], paths.following
    if paths.first[arm] == play:
        paths.first[arm] = following[play]
    else:
        before = paths.first[arm]
        while following[before] != play:
            before = following[before]
        following[before] = following[play]
    paths.loads[arm] -= 1
    move_costs, movers = paths.move_costs[paths.row_of[arm]], paths.movers[paths.row_of[arm]]
    if paths.loads[arm] == 0:
        last = paths.used[0] = paths.used[0] - 1
        for other in range(len(movers)):
            move_costs[other], movers[other] = paths.move_costs[last, other], paths.movers[last, other]
        _swap_rows(paths, arm, last)
        return
    stale = 0
    for other in range(len(movers)):
        if movers[other] == play:
            move_costs[other], movers[other], paths.open_rows[stale] = np.inf, -1, other
            stale += 1
    member = paths.first[arm] if stale else -1
    while member >= 0:
        for other in paths.open_rows[:stale]:
            cost = costs[member, other] - costs[member, arm]
            if cost < move_costs[other] or (cost == move_costs[other] and member < movers[other]):
                move_costs[other], movers[other] = cost, member
        member = following[member]


@inlined
def _best_end(problem: Placement, paths: Paths) -> tuple[int, float]:
    """Return the arm on which it is cheapest to end, given the distances so far, and that net cost."""
    end, least = -1, np.inf
    for arm in range(len(paths.loads)):
        net = paths.distances[arm] - next_gain(problem, arm, paths.loads[arm])
        if net < least:
            end, least = arm, net
    return end, least


@kernel
def _search(problem: Placement, paths: Paths, whole: bool) -> int:
    """Run Dijkstra's algorithm from the ``distances`` set. Unless ``whole``, stop once the best end is known."""
    distances, previous, settled, waiting = paths.distances, paths.previous, paths.settled, paths.open_rows
    previous[:] = -1
    settled[:] = False
    count = paths.used[0]
    for row in range(count):
        waiting[row] = paths.rows[row]
    end, least = _best_end(problem, paths)
    while count > 0:
        nearest, key = 0, np.inf
        for place in range(count):
            reduced = distances[waiting[place]] - paths.prices[waiting[place]]
            if reduced < key or (reduced == key and waiting[place] < waiting[nearest]):
                nearest, key = place, reduced
        if key == np.inf or (key >= least and not whole):
            break
        arm, count = waiting[nearest], count - 1
        waiting[nearest], settled[arm] = waiting[count], True
        move_costs, start = paths.move_costs[paths.row_of[arm]], distances[arm]
        for other in range(len(distances)):
            if start + move_costs[other] < distances[other] and not settled[other]:
                distances[other], previous[other] = start + move_costs[other], arm
                net = distances[other] - next_gain(problem, other, paths.loads[other])
                if net < least:
                    end, least = other, net
    return end


@inlined
def _shift(costs: Floats, paths: Paths, end: int) -> int:
    """Move one play along each edge of the path to ``end``, and return the arm where it starts."""
    arm = end
    while paths.previous[arm] >= 0:
        source = paths.previous[arm]
        play = paths.movers[paths.row_of[source], arm]
        _leave(costs, paths, play)
        _join(costs, paths, play, arm)
        arm = source
    return arm


@kernel
def add_plays(problem: Placement, paths: Paths, start: int, stop: int) -> bool:
    """Place the plays from ``start`` (afresh if that is 0) to ``stop``. Return whether they all fit."""
    costs, distances, prices = problem.costs, paths.distances, paths.prices
    if start == 0:
        _clear(paths)
        for arm in range(len(prices)):
            prices[arm] = problem.gains[arm, 0]
    for play in range(start, stop):
        # Measuring from the cheapest arm keeps a large common cost from swamping the gains.
        cheapest = np.inf
        for arm in range(len(prices)):
            cheapest = min(cheapest, costs[play, arm])
        for arm in range(len(prices)):
            distances[arm] = costs[play, arm] - cheapest
        end = _search(problem, paths, False) if cheapest < np.inf else -1
        if end < 0:
            return False
        net = distances[end] - next_gain(problem, end, paths.loads[end])
        for arm in range(len(prices)):
            prices[arm] = distances[arm] - net if paths.settled[arm] else prices[arm]
        _join(costs, paths, play, _shift(costs, paths, end))
    return True


@kernel
def repair(problem: Placement, paths: Paths) -> None:
    """Make a placement that was best for other gains best for these. Costs and capacities must be the same."""
    distances, loads = paths.distances, paths.loads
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
        _shift(problem.costs, paths, end)


@kernel
def resume(costs: Floats, paths: Paths) -> None:
    """Rebuild the lists and moves from ``arm_of``, as when it was loaded from storage with its ``prices``."""
    _clear(paths)
    for play in range(len(costs)):
        _join(costs, paths, play, paths.arm_of[play])
