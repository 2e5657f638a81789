"""Presolve a knapsack of many rows. This solves most of them, and is one kernel, as Python would take longer.

It searches a small core round the break item for a good plan, fixes every row whose reduced cost rules out a
better one, and searches the undecided rows if they are few.

The core is that of Balas and Zemel (1980). This takes a few passes over the rows, and a fixed most of states.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.knapsacks.expanding_core import PROVEN, advance
from solvers.knapsacks.group_relaxation import work_to_afford
from solvers.knapsacks.pairing import make_move, mark_moves, pair
from solvers.knapsacks.relaxation import BASE, ROWS, SPARE, USABLE, gather, relax, select_core, undecided
from solvers.knapsacks.workspace import IntegerKnapsack, Workspace, begin, finish, set_cutoff, workspace

_CORE_SIDE = 16
_MOST_ROWS = 512
#: The states that may be visited in the core, in a core of correlated items (which only has to give the pairing
#: heuristic some states), and among the undecided rows.
_CORE_WORK = 1500
_CORRELATED_WORK = 300
_LATER_WORK = 100_000
#: The undecided rows get only this many if the group relaxation can take over.
_WORK_BEFORE_GROUP = 3000


class Presolved(NamedTuple):
    """The ``value`` of the best plan seen, a bound on any that beats it, and how many rows are undecided."""

    value: int
    bound: int
    undecided: int
    #: Whether value is close to a linear function of weight, and that function's intercept.
    is_correlated: bool
    intercept: int


class _ThreadArrays(threading.local):
    """Each thread keeps these arrays, which take as long to make as an easy knapsack takes to solve."""

    def __init__(self) -> None:
        self.arrays = workspace(_MOST_ROWS, 8192), np.empty((5, _MOST_ROWS), np.int64), np.empty(_CORE_SIDE)


_thread_arrays = _ThreadArrays()


def presolve(
    items: IntegerKnapsack, cutoff: int, may_bound_cardinality: bool, table: Ints, plan: Ints
) -> tuple[Any, Any]:
    """Look for a plan worth more than ``cutoff``. Return the fields of ``BreakSolution`` and of ``Presolved``.

    With ``may_bound_cardinality``, strongly correlated rows are left to that bound. There are 32 rows or more.
    """
    search, part, losses = _thread_arrays.arrays
    return _presolve(search, part, losses, *items, cutoff, may_bound_cardinality, table, plan)


@kernel
def _presolve(
    search: Workspace, part: Ints, losses: Floats, values: Ints, weights: Ints, copies: Ints, capacity: int,
    cutoff: int, may_bound_cardinality: bool, table: Ints, plan: Ints,
) -> tuple[Any, Any]:  # fmt: skip
    relaxed = relax(values, weights, copies, capacity, table)
    break_row, room, base_value, _, bound = relaxed
    base = table[BASE]
    rows = table[ROWS]
    moves = table[SPARE]
    for row in range(len(plan)):
        plan[row] = base[row]
    if max(base_value, cutoff) >= bound:
        return relaxed, (base_value, bound, 0, False, 0)
    is_correlated, intercept = _fit_line(values, weights) if may_bound_cardinality else (False, 0)
    chosen = part[4, : select_core(values, weights, table, break_row, part[4], losses)]
    best = base_value
    left = 0
    work = _CORRELATED_WORK if is_correlated else _CORE_WORK
    for is_last in (False, True):
        weight, value = gather(values, weights, table, chosen, part)
        fixed = base_value - value
        size = len(chosen)
        begin(search, part[0, :size], part[1, :size], part[2, :size], room + weight)
        floor = set_cutoff(search, max(best, cutoff) - fixed)
        is_settled = advance(search, work) == PROVEN
        if search.progress[0].best > floor:
            best = fixed + _write_plan(search, part, chosen, base, plan)
        if max(best, cutoff) >= bound or is_last:
            bound = min(bound, max(best, cutoff)) if is_settled else bound
            break

        left = undecided(values, weights, table, break_row, room, max(best, cutoff) + 1 - base_value)
        if is_settled and _is_subset(rows[:left], chosen):
            return relaxed, (best, max(best, cutoff), left, is_correlated, intercept)
        if not is_settled:
            for row in rows[:left]:
                moves[row] = 1 - 2 * (base[row] > 0)
            mark_moves(search, chosen, moves)
            search.progress[0].best = max(best, cutoff) - fixed - search.progress[0].free_value
            row = pair(search, values, weights, rows[:left], moves, room + weight, bound - fixed)
            if row >= 0:
                best = fixed + _write_plan(search, part, chosen, base, plan)
                make_move(values, weights, table[USABLE], plan, row, moves[row])
                if best >= bound:
                    break
                left = undecided(values, weights, table, break_row, room, best + 1 - base_value)
        if left > _MOST_ROWS or (is_correlated and left > 4 * _CORE_SIDE):
            break
        chosen = rows[:left]
        work = (
            _LATER_WORK if is_correlated or work_to_afford(left, weights[break_row]) else _WORK_BEFORE_GROUP
        )
    return relaxed, (best, bound, left, is_correlated, intercept)


@inlined
def _fit_line(values: Ints, weights: Ints) -> tuple[bool, int]:
    """Say whether value is close to a linear function of weight in a sample of rows, and return its intercept."""
    sample = range(0, len(values), len(values) // 32)
    light = 0
    heavy = 0
    for row in sample:
        light = row if weights[row] < weights[light] else light
        heavy = row if weights[row] > weights[heavy] else heavy
    slope = (float(values[heavy]) - values[light]) / max(weights[heavy] - weights[light], 1)
    intercept = values[light] - slope * weights[light]
    for row in sample:
        if abs(values[row] - slope * weights[row] - intercept) > abs(intercept) / 4 + 1e-12 * abs(
            values[row]
        ):
            return False, 0
    return True, round(min(max(intercept, -1e18), 1e18))


@kernel
def _write_plan(search: Workspace, part: Ints, rows: Ints, base: Ints, plan: Ints) -> int:
    size = len(rows)
    value = finish(search, part[0, :size], part[1, :size], part[2, :size], part[3, :size])
    for row in range(len(plan)):
        plan[row] = base[row]
    for place in range(size):
        plan[rows[place]] = part[3, place]
    return value


@inlined
def _is_subset(some: Ints, others: Ints) -> bool:
    """Both lists rise."""
    found = 0
    for other in others:
        found += found < len(some) and some[found] == other
    return found == len(some)
