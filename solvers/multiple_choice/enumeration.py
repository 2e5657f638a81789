"""A depth-first search of every set of moves whose losses together leave room for a better plan.

It needs no memory and works with any number of rows. Its work is the number of such sets, which is small when the
problem is, or when few pairs are nearly tied at the relaxation's prices.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.incumbent import Incumbent
from solvers.multiple_choice.model import FLOAT_ERROR, ChoiceModel, Numbers, runnable

#: Sets tried in the first turn, and at most between two looks at the clock.
_FIRST_WORK, _MOST_WORK = 2**11, 2**22
#: The places in ``marks``.
_DEPTH, _NEXT, _BEST_DEPTH = range(3)


@kernel
def _descend(
    changes: Numbers,
    losses: Floats,
    requests: Ints,
    moved: Flags,
    totals: Numbers,
    lost: Floats,
    paths: Ints,
    marks: Ints,
    least_gain: Numbers,
    gap: float,
    reach: float,
    work: int,
) -> bool:
    """Try sets that lose at most ``reach``, or ``gap`` less the gain to beat. Return whether none is left.

    A row of ``changes`` or ``totals`` has the room in each capacity, and then the gain.
    """
    depth, move, rows = marks[_DEPTH], marks[_NEXT], changes.shape[1] - 1
    limit = min(reach, gap - least_gain[0])
    while work > 0:
        if move == len(losses) or lost[depth] + losses[move] > limit:
            if depth == 0:
                return True
            depth -= 1
            move = paths[0, depth]
            moved[requests[move]] = False
        elif not moved[requests[move]]:
            work -= 1
            fits = True
            for row in range(rows + 1):
                totals[depth + 1, row] = totals[depth, row] + changes[move, row]
                fits &= totals[depth + 1, row] >= (0 if row < rows else least_gain[0])
            paths[0, depth], lost[depth + 1], moved[requests[move]] = move, lost[depth] + losses[move], True
            depth += 1
            if fits:
                least_gain[0], marks[_BEST_DEPTH] = totals[depth, rows] + least_gain[1], depth
                limit = min(reach, gap - least_gain[0])
                for place in range(depth):
                    paths[1, place] = paths[0, place]
        move += 1
    marks[_DEPTH], marks[_NEXT] = depth, move
    return False


def enumerate_moves(model: ChoiceModel, prices: Floats, best: Incumbent) -> Iterator[None]:
    """Improve ``best`` and lower its bound until they meet, yielding after each turn of work.

    The losses allowed grow by steps, so that the plans nearest to the relaxation are tried first.
    """
    losses, base, bound = model.losses(prices)
    room, value = model.room(base), model.value(base)
    best.offer(base)
    losses[np.arange(len(base)), base] = np.inf
    ranked = np.sort(losses[losses <= bound - best.target])
    count, work = 8, _FIRST_WORK
    while not best.is_proven:
        reach = ranked[count] if count < len(ranked) and model.values.size > 4 * count else np.inf
        requests, arms = ((losses <= min(reach, bound - best.target)) & (losses < np.inf)).nonzero()
        order = losses[requests, arms].argsort()
        requests, arms = requests[order], arms[order]
        columns: list[Any] = [row.of(requests, base[requests]) - row.of(requests, arms) for row in model.rows]
        changes = np.column_stack(
            [*columns, model.values[requests, arms] - model.values[requests, base[requests]]]
        )
        totals = np.zeros((len(arms) + 1, len(room) + 1), changes.dtype)
        totals[0, :-1] = room
        # Each loss is lowered by more than the error of adding it to the others.
        safe = losses[requests, arms] * (1 - FLOAT_ERROR * len(arms))
        lists = safe, requests, np.zeros(len(base), bool), totals, np.zeros(len(arms) + 1)
        paths, marks, finished = np.zeros((2, len(arms)), np.int64), np.zeros(3, np.int64), False
        gap = bound - value + 4 * FLOAT_ERROR * (abs(bound) + abs(value))
        while not finished:
            least_gain, marks[_BEST_DEPTH] = np.array([best.target - value, best.step], changes.dtype), 0
            descend = runnable(_descend, changes, work * len(room))
            finished = descend(changes, *lists, paths, marks, least_gain, gap, reach, work)
            if marks[_BEST_DEPTH]:
                choice, moves = base.copy(), paths[1, : marks[_BEST_DEPTH]]
                choice[requests[moves]] = arms[moves]
                best.offer(choice)
            if not finished:
                work = min(2 * work, _MOST_WORK // (64 if changes.dtype == object else 1))
                yield
        best.lower(max(bound - reach + FLOAT_ERROR * abs(bound), best.target - 1))
        count += 1 + count // 6
        yield
