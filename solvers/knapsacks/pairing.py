"""The pairing heuristic: combine each state with one change that the search has not reached.

The idea is that of Martello, Pisinger and Toth (1999). It fills a capacity exactly long before the core would.

Each change costs one binary search of the states.
"""

import numpy as np

from solvers.arrays import Ints
from solvers.compiling import kernel
from solvers.knapsacks.workspace import Workspace


@kernel
def mark_moves(search: Workspace, rows: Ints, moves: Ints) -> None:
    """Set the ``moves`` of the search's rows: 1 where every state can add a copy, -1 drop one, or else 0."""
    progress = search.progress[0]
    for place in range(progress.items):
        search.spare[search.order[place]] = (place > progress.next_add) - (place < progress.next_drop)
    for row in range(len(rows)):
        item = search.item_of[row]
        moves[rows[row]] = search.spare[item] if item >= 0 else 0


@kernel
def pair(
    search: Workspace, values: Ints, weights: Ints, rows: Ints, moves: Ints, capacity: int, enough: int
) -> int:
    """Try the move of each of these rows with the states of an unfinished search, until one is worth ``enough``.

    If that beats the search's best plan, return the row, or else -1. The state is then the best plan, and its
    value includes the move.
    """
    progress = search.progress[0]
    states = search.states[progress.side, : progress.states]
    break_item = search.order[progress.break_place]
    break_count = (progress.capacity - progress.base_weight) // search.weights[break_item]
    room = capacity - break_count * search.weights[break_item]
    filled = break_count * search.values[break_item]
    best = progress.best
    best_row = -1
    enough -= progress.free_value
    for row in rows:
        move = moves[row]
        most = room - move * weights[row]
        gain = filled + move * values[row]
        place = 0
        width = len(states)
        while width > 1:
            half = width >> 1
            place += half & (states[np.uint64(place + half)].weight - most - 1) >> 63
            width -= half
        state = states[np.uint64(place)]
        if (state.value + gain) * (state.weight <= most) > max(best, 0) and move:
            best = state.value + gain
            best_row = row
            progress.best = best
            progress.best_break_count = break_count
            progress.best_decisions = state.decisions
            progress.best_block = progress.linked_block
            if best >= enough:
                break
    return best_row


@kernel
def make_move(values: Ints, weights: Ints, copies: Ints, counts: Ints, row: int, move: int) -> None:
    """Add a copy to the first row like this one that can take it, or drop one from the last that has any."""
    for place in range(len(counts)):
        other = place if move > 0 else len(counts) - 1 - place
        is_like = values[other] == values[row] and weights[other] == weights[row]
        if is_like and 0 <= counts[other] + move <= copies[other]:
            counts[other] += move
            return
