"""A depth-first search of every set of moves whose losses together leave room for a better plan.

A move gives one request another arm than its best at the relaxation's prices. A plan is worth at most the bound less
its moves' losses, so a set is extended only while that could beat the best plan. The search needs no memory and works
with any number of rows. Its work is the number of such sets, which is small when the problem is, or when few pairs
are nearly tied at those prices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.model import FLOAT_ERROR, ChoiceModel, Numbers, Pricing, runnable

#: Sets tried in the first turn, and at most between two looks at the clock.
_FIRST_WORK = 2**11
_MOST_WORK = 2**22


class _Moves(NamedTuple):
    """The moves that a pass may make, by rising loss."""

    requests: Ints
    arms: Ints
    losses: Floats
    #: For each move, what it adds to the room in each row, and last to the value.
    changes: Numbers


class _Stack(NamedTuple):
    """The set in hand, with an entry for each depth."""

    moves: Ints
    #: The room in each row and the gain, and the loss, after so many moves.
    totals: Numbers
    lost: Floats
    #: For each request, whether the set moves it.
    is_moved: Flags
    #: The depth, and the next move to try there.
    position: Ints


@kernel
def _descend(moves: _Moves, stack: _Stack, least_gain: int, most_loss: float, work: int) -> tuple[bool, int]:
    """Try sets that lose at most ``most_loss``, and stop at one that fits and gains ``least_gain``.

    Return whether the stack holds such a set, and the work that is left. If some is and it does not, no set is left.
    """
    depth = stack.position[0]
    move = stack.position[1]
    rows = moves.changes.shape[1] - 1
    is_better = False
    while work > 0 and not is_better:
        if move == len(moves.losses) or stack.lost[depth] + moves.losses[move] > most_loss:
            if depth == 0:
                break
            depth -= 1
            move = stack.moves[depth]
            stack.is_moved[moves.requests[move]] = False
        elif not stack.is_moved[moves.requests[move]]:
            work -= 1
            is_better = True
            for row in range(rows + 1):
                stack.totals[depth + 1, row] = stack.totals[depth, row] + moves.changes[move, row]
                is_better &= stack.totals[depth + 1, row] >= (0 if row < rows else least_gain)
            stack.moves[depth] = move
            stack.lost[depth + 1] = stack.lost[depth] + moves.losses[move]
            stack.is_moved[moves.requests[move]] = True
            depth += 1
        move += 1
    stack.position[0] = depth
    stack.position[1] = move
    return is_better, work


def enumerate_moves(model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent) -> Iterator[None]:
    """Improve ``best`` and lower its bound until they meet, yielding after each turn of work.

    Each pass allows more loss than the last, so that the plans nearest to the relaxation are tried first.
    """
    base = pricing.best_arms
    bound = pricing.bound
    room = model.room(base)
    value = model.value(base)
    best.check(base)
    gap = bound - value + 4 * FLOAT_ERROR * (abs(bound) + abs(value))
    is_hopeful = pricing.losses <= bound - best.target
    is_hopeful[np.arange(len(base)), base] = False
    requests, arms = is_hopeful.nonzero()
    losses = pricing.losses[requests, arms]
    ranked = np.sort(losses)
    count = 8
    work = _FIRST_WORK
    most_work = _MOST_WORK // 64 if model.values.dtype == object else _MOST_WORK
    while not best.is_proven:
        reach = ranked[count] if count < len(ranked) and model.values.size > 4 * count else np.inf
        near = np.flatnonzero(losses <= min(reach, bound - best.target))
        near = near[losses[near].argsort()]
        moves = _moves(model, base, requests[near], arms[near], losses[near])
        stack = _empty_stack(moves, room, len(base))
        left = work
        while True:
            least_gain = best.target - value
            descend = runnable(_descend, moves.changes, left * len(room))
            is_better, left = descend(moves, stack, least_gain, min(reach, gap - least_gain), left)
            if is_better:
                made = stack.moves[: stack.position[0]]
                choice = base.copy()
                choice[moves.requests[made]] = moves.arms[made]
                best.check(choice)
            elif left > 0:
                break
            if left == 0 or (is_better and model.is_large):
                left = work = min(2 * work, most_work)
                yield
        best.tighten_bound(max(bound - reach + FLOAT_ERROR * abs(bound), best.target - 1))
        count += 1 + count // 6
        yield


def _moves(model: ChoiceModel, base: Ints, requests: Ints, arms: Ints, losses: Floats) -> _Moves:
    own = base[requests]
    freed = [row.of(requests, own) - row.of(requests, arms) for row in model.rows]
    gains = model.values[requests, arms] - model.values[requests, own]
    # Each loss is lowered by more than the error of adding it to the others.
    return _Moves(requests, arms, losses * (1 - FLOAT_ERROR * len(arms)), np.column_stack([*freed, gains]))


def _empty_stack(moves: _Moves, room: list[int], requests: int) -> _Stack:
    count = len(moves.arms)
    totals = np.zeros((count + 1, len(room) + 1), moves.changes.dtype)
    totals[0, :-1] = room
    return _Stack(
        moves=np.zeros(count, np.int64),
        totals=totals,
        lost=np.zeros(count + 1),
        is_moved=np.zeros(requests, bool),
        position=np.zeros(2, np.int64),
    )
