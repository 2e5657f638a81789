"""The stages of an exact solve in 64-bit integers. Each is tried only if the cheaper ones left a gap.

1. Solve the linear relaxation without sorting, and search a small core round the break item.
2. Fix every row that cannot beat that plan, and search the others.
3. Add cardinality bounds, and pair states with items that the search has not reached.
4. Alternate between the core search and meet in the middle.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from solvers.decimals import INTEGER_ROOM
from solvers.knapsacks import cardinality
from solvers.knapsacks.checks import checked_value
from solvers.knapsacks.control import CHUNK, Incumbent, SearchControl, scheduling_weight
from solvers.knapsacks.driver import FEW_ROWS, CoreSearch, kernel_for_rows
from solvers.knapsacks.meet_in_the_middle import MOST_ITEMS, MeetInTheMiddle
from solvers.knapsacks.presolve import Presolved, presolve
from solvers.knapsacks.relaxation import BASE, ROWS, USABLE, BreakSolution, gather, relax, table_for
from solvers.knapsacks.workspace import IntegerKnapsack
from solvers.rounding import Answer

#: The slices of work that the search gets before anything else is tried.
_FIRST_SLICES = (500, 2000, 8000)
#: The cardinality bound costs about as much as this work, and this much more for each row.
_CARDINALITY_WORK, _CARDINALITY_ROW_WORK = 40_000, 50
#: The most work for a Lagrangian knapsack.
_LAGRANGIAN_WORK = 200_000
#: The core's states cost this many times as much as those of meet in the middle.
_CORE_COST = 2


def search(items: IntegerKnapsack, deadline: float, memory: int, tolerance: int = 0) -> Answer:
    """Return the best plan found in ``memory`` bytes. A long search ignores gains of up to ``tolerance``."""
    best, control = Incumbent(None, -1, INTEGER_ROOM), SearchControl(deadline, memory, tolerance)
    _improve(items, best, control)
    # The plan is checked apart from the kernels that found it.
    if (
        best.counts is None
        or kernel_for_rows(checked_value, len(best.counts))(*items, best.counts) != best.value
    ):
        raise AssertionError("The knapsack search returned a plan that fails its own check.")
    value = Fraction(best.value)
    if best.bound == best.value:
        return Answer(best.counts, value, value, True)
    finished = best.bound < control.target(best)
    return Answer(best.counts, value, Fraction(best.bound), finished, None if finished else control.stopped)


def _improve(
    items: IntegerKnapsack, best: Incumbent, control: SearchControl, until: float = math.inf
) -> None:
    """Improve ``best`` to the end or, in a subproblem of another search, ``until`` the total work reaches that."""
    if len(items.values) <= FEW_ROWS:
        _search_all_rows(items, best, control, until, is_correlated=False)
        return
    table, plan = table_for(items), np.empty(len(items.values), np.int64)
    fields, seen = presolve(items, best.value, until == math.inf, table, plan)
    best.offer(plan, seen[0])
    best.tighten_bound(seen[1])
    if control.should_stop(best):
        return
    relaxed, found = BreakSolution(*fields), Presolved(*seen)
    rows, lines = table[ROWS, : found.undecided], np.empty((3, found.undecided), np.int64)
    weight, value = gather(items.values, items.weights, table, rows, lines)
    part, fixed = IntegerKnapsack(lines[0], lines[1], lines[2], relaxed.room + weight), relaxed.value - value
    inner = Incumbent(None, best.value - fixed, best.bound - fixed)
    if found.is_correlated:
        break_row, copies = int(rows.searchsorted(relaxed.break_row)), int(table[BASE][rows].sum())
        relaxed = BreakSolution(break_row, relaxed.room, value, copies, inner.bound)
        _bound_by_cardinality(part, relaxed, found.intercept, inner, control)
    if not control.should_stop(inner):
        _search_all_rows(part, inner, control, until, found.is_correlated)
    if inner.counts is not None:
        plan = table[BASE].copy()
        plan[rows] = inner.counts
        best.offer(plan, inner.value + fixed)
    best.tighten_bound(inner.bound + fixed)


def _bound_by_cardinality(
    items: IntegerKnapsack, relaxed: BreakSolution, guess: int, best: Incumbent, control: SearchControl
) -> None:
    """Bound the plans of few copies and of many. The Lagrangian knapsack is often far easier, so solve that too.

    It is no easier if the multiplier is the guess, as all its items then have one ratio.
    """
    bounds = []
    for count, multiplier, bound in cardinality.cardinality_bounds(
        items, relaxed, control.target(best), guess
    ):
        if multiplier not in (0, guess) and bound >= control.target(best):
            constant = multiplier * count
            lagrangian = Incumbent(None, best.value - constant, bound - constant)
            _improve(
                cardinality.lagrangian(items, multiplier),
                lagrangian,
                control,
                control.work + _LAGRANGIAN_WORK,
            )
            if lagrangian.counts is not None:
                best.offer(lagrangian.counts, lagrangian.value + multiplier * int(lagrangian.counts.sum()))
            bound = lagrangian.bound + constant
        bounds.append(bound)
    best.tighten_bound(max(bounds))


def _search_all_rows(
    items: IntegerKnapsack, best: Incumbent, control: SearchControl, until: float, is_correlated: bool
) -> None:
    """Sort and search all these rows. Correlated ones already have their bound, and lack only an exact fill."""
    core = CoreSearch(items, best, control, reuse_workspace=until == math.inf)
    for work in _FIRST_SLICES:
        core.run(work)
        if is_correlated and not control.should_stop(best):
            core.pair()
        if best.bound < control.target(best):
            return
    best.tighten_bound(core.relaxed_bound())
    turns = [_core_steps(core, control)]
    del core  # So that dropping its steps frees its memory.
    if until < math.inf:
        _run_steps(turns[0], best, control, until)
        return
    if not is_correlated:
        _run_steps(
            turns[0],
            best,
            control,
            control.work + _CARDINALITY_WORK + _CARDINALITY_ROW_WORK * len(items.values),
        )
        if not control.should_stop(best):
            table = table_for(items)
            relaxed = BreakSolution(*relax(*items, table))
            _bound_by_cardinality(items._replace(copies=table[USABLE]), relaxed, 0, best, control)
    _run_steps(turns[0], best, control, 2 * CHUNK)
    if not control.should_stop(best):
        _alternate_searches(items, turns, best, control)


def _core_steps(core: CoreSearch, control: SearchControl) -> Iterator[int | None]:
    """Yield the cost of each slice of the search, or ``None`` where it lacks memory."""
    work = _FIRST_SLICES[-1]
    done = paired = 0
    while True:
        work, before = min(2 * work, CHUNK), control.work
        had_memory = core.run(work)
        done += control.work - before
        if done >= 2 * paired and not control.should_stop(core.best):
            paired = done
            core.pair()
        yield _CORE_COST * (control.work - before) * scheduling_weight(core.states()) if had_memory else None


def _alternate_searches(
    items: IntegerKnapsack, turns: list[Iterator[int | None]], best: Incumbent, control: SearchControl
) -> None:
    """Share the time between the core search, which ``turns`` holds, and meet in the middle.

    When memory runs out, the core search is dropped. It starts again if the other cannot finish either.
    """
    if len(items.values) <= MOST_ITEMS:
        turns.append(MeetInTheMiddle(items, best, control).run())
        lead = 0
        while not control.should_stop(best) and (cost := next(turns[lead >= 0], 0)) is not None:
            lead += -cost if lead >= 0 else cost
        del turns[0]
        _run_steps(turns.pop(), best, control)
        if not control.should_stop(best):
            turns.append(_core_steps(CoreSearch(items, best, control), control))
    if turns:
        _run_steps(turns.pop(), best, control)
    if not control.should_stop(best):
        control.stopped = "memory"


def _run_steps(
    steps: Iterator[int | None], best: Incumbent, control: SearchControl, until: float = math.inf
) -> None:
    while not control.should_stop(best) and control.work < until and next(steps, None) is not None:
        pass
