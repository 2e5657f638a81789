"""A placement, with the cheapest move of one play from each arm to each other, kept as plays come and go.

When a play leaves, its arm's other plays are searched for the moves that were its own. So that this does not
grow with the load, plays are split into buckets, and each arm's buckets are the leaves of a tournament tree.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel

#: The plays of one arm in one bucket, at least, if the loads are even.
_BUCKET_LOAD = 8


class Moves(NamedTuple):
    arm_of: Ints
    loads: Ints
    #: The plays of each arm and bucket, as a linked list from the highest down.
    first: Ints
    following: Ints
    #: Only arms in use have a tree. Its rows start at its root, and the roots from ``used`` on are free.
    root_of: Ints
    roots: Ints
    used: Ints
    #: For each node of each tree, the cheapest move to each arm, and the play that makes it.
    costs: Floats
    movers: Ints
    #: The arms to which the cheapest move has just left, and what each of those moves cost.
    stale: Ints
    stale_costs: Floats


def empty_moves(plays: int, arms: int) -> Moves:
    """Allocate the arrays for a problem of this size, to be set by ``clear``."""
    buckets = 1 << (plays // (2 * _BUCKET_LOAD * arms)).bit_length()
    trees = min(plays, arms)
    shape = trees * (2 * buckets - 1), arms
    return Moves(
        arm_of=np.empty(plays, np.int64),
        loads=np.empty(arms, np.int64),
        first=np.empty((arms, buckets), np.int64),
        following=np.empty(plays, np.int64),
        root_of=np.empty(arms, np.int64),
        roots=np.empty(trees, np.int64),
        used=np.empty(1, np.int64),
        costs=np.empty(shape),
        movers=np.empty(shape, np.int64),
        stale=np.empty(arms, np.int64),
        stale_costs=np.empty(arms),
    )


@kernel
def clear(moves: Moves) -> None:
    moves.used[0] = 0
    moves.loads.fill(0)
    moves.first.fill(-1)
    moves.costs.fill(np.inf)
    moves.movers.fill(-1)
    for tree in range(len(moves.roots)):
        moves.roots[tree] = tree * (2 * moves.first.shape[1] - 1)


@inlined
def _bucket_and_leaf(moves: Moves, play: int) -> tuple[int, int]:
    last = moves.first.shape[1] - 1
    return play & last, last + (play & last)


@inlined
def _beats(cost: float, mover: int, other_cost: float, other_mover: int) -> bool:
    """Ties go to the higher play, so that the moves depend on the placement and not on its history."""
    return (cost < other_cost) | ((cost == other_cost) & (mover > other_mover))


@inlined
def _relink(moves: Moves, arm: int, bucket: int, play: int, target: int) -> int:
    """Point the link that is at the play's place in its list to ``target``. Return where it pointed."""
    links = moves.first[arm]
    place = bucket
    while links[place] > play:
        links, place = moves.following, links[place]
    old = links[place]
    links[place] = target
    return old


@inlined
def _update_ancestors(moves: Moves, root: int, node: int) -> None:
    """Recompute the minima above a node that has changed."""
    changed = True
    while node > 0 and changed:
        node = (node - 1) // 2
        changed = False
        costs = moves.costs[root + node]
        movers = moves.movers[root + node]
        left = root + 2 * node + 1
        left_costs = moves.costs[left]
        right_costs = moves.costs[left + 1]
        left_movers = moves.movers[left]
        right_movers = moves.movers[left + 1]
        for to in range(len(costs)):
            left_wins = _beats(left_costs[to], left_movers[to], right_costs[to], right_movers[to])
            mover = left_movers[to] if left_wins else right_movers[to]
            changed |= mover != movers[to]
            costs[to] = left_costs[to] if left_wins else right_costs[to]
            movers[to] = mover


@kernel
def join(costs: Floats, moves: Moves, play: int, arm: int) -> None:
    """Put a play that is on no arm on this one."""
    if moves.loads[arm] == 0:
        moves.root_of[arm] = moves.roots[moves.used[0]]
        moves.used[0] += 1
    bucket, leaf = _bucket_and_leaf(moves, play)
    root = moves.root_of[arm]
    moves.arm_of[play] = arm
    moves.following[play] = _relink(moves, arm, bucket, play, play)
    moves.loads[arm] += 1
    move_costs = moves.costs[root + leaf]
    movers = moves.movers[root + leaf]
    own = costs[play]
    here = own[arm]
    for to in range(len(own)):
        cost = own[to] - here
        old = move_costs[to]
        better = _beats(cost, play, old, movers[to])
        move_costs[to] = cost if better else old
        movers[to] = play if better else movers[to]
    _update_ancestors(moves, root, leaf)


@kernel
def leave(costs: Floats, moves: Moves, play: int) -> None:
    """Take a play off its arm. The tree of an arm that this empties is left clear for the next."""
    arm = moves.arm_of[play]
    following = moves.following
    bucket, leaf = _bucket_and_leaf(moves, play)
    root = moves.root_of[arm]
    _relink(moves, arm, bucket, play, following[play])
    moves.loads[arm] -= 1
    if moves.loads[arm] == 0:
        moves.used[0] -= 1
        moves.roots[moves.used[0]] = root
    move_costs = moves.costs[root + leaf]
    movers = moves.movers[root + leaf]
    count = 0
    stale = moves.stale
    stale_costs = moves.stale_costs
    for other in range(len(movers)):
        if movers[other] == play:
            stale[count] = other
            stale_costs[other] = move_costs[other]
            move_costs[other] = np.inf
            movers[other] = -1
            count += 1
    # Lower plays come first, as the first of them to match the old move is the new one. Ties then cost little.
    highest = moves.first[arm, bucket]
    member = start = following[play] if following[play] >= 0 else highest
    while count > 0 and member >= 0:
        own = costs[member]
        kept = 0
        for place in range(count):
            to = np.uint64(stale[place])
            cost = own[to] - own[arm]
            if _beats(cost, member, move_costs[to], movers[to]):
                move_costs[to] = cost
                movers[to] = member
            stale[np.uint64(kept)] = to
            kept += cost != stale_costs[to]
        member = following[member] if following[member] >= 0 else highest
        count = 0 if member == start else kept
    _update_ancestors(moves, root, leaf)


@kernel
def resume(costs: Floats, moves: Moves) -> None:
    """Rebuild everything from ``arm_of``, as when that was loaded from storage."""
    clear(moves)
    for play in range(len(costs)):
        join(costs, moves, play, moves.arm_of[play])
