"""The stages of an exact solve in 64-bit integers. Each is tried only if the cheaper ones left a gap.

1. Solve the linear relaxation without sorting, and search a small core round the break item.
2. Fix every row that cannot beat that plan, by its reduced cost and then by the group relaxation. Search the rest.
3. Add cardinality bounds, and pair states with items that the search has not reached.
4. Alternate between the core search and meet in the middle.
"""

import enum
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.arrays import Ints
from solvers.box_branching import Answer
from solvers.compiling import interpreted
from solvers.decimals import INTEGER_ROOM
from solvers.incumbent import Incumbent
from solvers.knapsacks import cardinality
from solvers.knapsacks.checks import checked_value
from solvers.knapsacks.control import CHUNK, BestPacking, SearchControl, scheduling_weight
from solvers.knapsacks.driver import FEW_ROWS, CoreSearch, kernel_for_rows
from solvers.knapsacks.group_relaxation import GroupRelaxation, work_to_afford
from solvers.knapsacks.meet_in_the_middle import MOST_ITEMS, MeetInTheMiddle
from solvers.knapsacks.presolve import Presolved, presolve
from solvers.knapsacks.relaxation import BASE, ROWS, USABLE, BreakSolution, gather, relax, table_for
from solvers.knapsacks.workspace import IntegerKnapsack

#: The slices of work that the search gets before anything else is tried.
_FIRST_SLICES = (500, 2000, 8000)
#: The cardinality bound costs about as much as this work, and this much more for each row.
_CARDINALITY_WORK = 40_000
_CARDINALITY_ROW_WORK = 50
#: The most work for a Lagrangian knapsack.
_LAGRANGIAN_WORK = 200_000
#: The core's states cost this many times as much as those of meet in the middle.
_CORE_COST = 2
#: The rows of least loss in the group relaxation that are searched first, for a plan that fixes most others.
_GROUP_CORE = 48


class _Tried(enum.Enum):
    """The bound that a search starts with. Correlated rows get the cardinality bound first."""

    NOTHING, CARDINALITY, GROUP = range(3)


class _RelaxedKnapsack(NamedTuple):
    """A knapsack, with the table and the result of ``relax``."""

    items: IntegerKnapsack
    table: Ints
    relaxed: BreakSolution


def search(items: IntegerKnapsack, deadline: float, memory: int, tolerance: int = 0) -> Answer:
    """Return the best plan found in ``memory`` bytes. A long search ignores gains of up to ``tolerance``."""
    best: BestPacking = Incumbent(None, -1, INTEGER_ROOM)
    control = SearchControl(deadline, memory, tolerance)
    _improve(items, best, control)
    # The plan is checked apart from the kernels that found it.
    if best.plan is None or kernel_for_rows(checked_value, len(best.plan))(*items, best.plan) != best.value:
        raise AssertionError("The knapsack search returned a plan that fails its own check.")
    value = Fraction(best.value)
    if best.bound == best.value:
        return Answer(best.plan, value, value, True)
    finished = best.bound < control.target(best)
    return Answer(best.plan, value, Fraction(best.bound), finished, None if finished else control.stopped)


def _improve(
    items: IntegerKnapsack, best: BestPacking, control: SearchControl, until: float = math.inf
) -> None:
    """Improve ``best`` to the end or, in a subproblem of another search, ``until`` the total work reaches that."""
    if len(items.values) <= FEW_ROWS:
        _search_all_rows(items, best, control, until, _Tried.NOTHING)
        return
    table = table_for(items)
    plan = np.empty(len(items.values), np.int64)
    fields, seen = presolve(items, best.value, until == math.inf, table, plan)
    best.offer(plan, seen[0])
    best.tighten_bound(seen[1])
    if control.should_stop(best):
        return
    relaxed = BreakSolution(*fields)
    found = Presolved(*seen)
    problem = _RelaxedKnapsack(items, table, relaxed)
    rows = table[ROWS, : found.undecided]
    if found.is_correlated:
        _search_some_rows(problem, rows, best, control, until, _Tried.CARDINALITY, found.intercept)
    elif interpreted(work_to_afford)(len(rows), items.weights.item(relaxed.break_row)):
        _search_some_rows(problem, rows, best, control, until, _Tried.NOTHING)
    else:
        rows = _reduce_by_group(problem, rows, best, control)
        if not control.should_stop(best):
            _search_some_rows(problem, rows, best, control, until, _Tried.GROUP)


def _search_some_rows(
    problem: _RelaxedKnapsack, rows: Ints, best: BestPacking, control: SearchControl, until: float, tried: _Tried,
    intercept: int = 0,
) -> None:  # fmt: skip
    """Search with all other rows fixed as in the base plan. A plan that beats ``best`` must change only these."""
    items, table, relaxed = problem
    lines = np.empty((3, len(rows)), np.int64)
    weight, value = gather(items.values, items.weights, table, rows, lines)
    part = IntegerKnapsack(lines[0], lines[1], lines[2], relaxed.room + weight)
    fixed = relaxed.value - value
    inner: BestPacking = Incumbent(None, best.value - fixed, best.bound - fixed)
    if tried is _Tried.CARDINALITY:
        break_row = int(rows.searchsorted(relaxed.break_row))
        copies = int(table[BASE][rows].sum())
        relaxed = BreakSolution(break_row, relaxed.room, value, copies, inner.bound)
        _bound_by_cardinality(part, relaxed, intercept, inner, control)
    if not control.should_stop(inner):
        _search_all_rows(part, inner, control, until, tried)
    if inner.plan is not None:
        plan = table[BASE].copy()
        plan[rows] = inner.plan
        best.offer(plan, inner.value + fixed)
    best.tighten_bound(inner.bound + fixed)


def _reduce_by_group(
    problem: _RelaxedKnapsack, rows: Ints, best: BestPacking, control: SearchControl
) -> Ints:
    """Tighten the bound by the group relaxation, and search its core. Return the ``rows`` that stay undecided."""
    group = GroupRelaxation(*problem, rows, best.value)
    best.tighten_bound(group.bound)
    if control.should_stop(best):
        return rows[:0]
    rows = group.undecided(best.value)
    if len(rows) > 4 * _GROUP_CORE and len(rows) > 2 * len(core := group.core(_GROUP_CORE)):
        # The core may lack a row of the best plan, so its bound is not kept.
        trial: BestPacking = Incumbent(None, best.value, best.bound)
        _search_some_rows(problem, core, trial, control, control.work, _Tried.GROUP)
        best.offer(trial.plan, trial.value)
        rows = group.undecided(best.value)
    return rows


def _try_group(items: IntegerKnapsack, best: BestPacking, control: SearchControl, until: float) -> None:
    """Apply the group relaxation during a search. If it fixes most rows, search the others instead."""
    table = table_for(items)
    problem = _RelaxedKnapsack(items, table, relaxed := BreakSolution(*relax(*items, table)))
    best.offer(table[BASE], relaxed.value)
    best.tighten_bound(relaxed.bound)
    # Where ratios tie, this break item may not be the search's.
    if (
        control.should_stop(best)
        or interpreted(work_to_afford)(len(items.values), items.weights.item(relaxed.break_row))
        > control.work
    ):
        return
    rows = _reduce_by_group(problem, np.arange(len(items.values)), best, control)
    # Starting again has a fixed cost too.
    if not control.should_stop(best) and 2 * (len(rows) + _GROUP_CORE) < len(items.values):
        _search_some_rows(problem, rows, best, control, until, _Tried.GROUP)


def _try_cardinality(items: IntegerKnapsack, best: BestPacking, control: SearchControl, until: float) -> None:
    table = table_for(items)
    relaxed = BreakSolution(*relax(*items, table))
    _bound_by_cardinality(items._replace(copies=table[USABLE]), relaxed, 0, best, control)


def _bound_by_cardinality(
    items: IntegerKnapsack, relaxed: BreakSolution, guess: int, best: BestPacking, control: SearchControl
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
            lagrangian: BestPacking = Incumbent(None, best.value - constant, bound - constant)
            _improve(
                cardinality.lagrangian(items, multiplier),
                lagrangian,
                control,
                control.work + _LAGRANGIAN_WORK,
            )
            if lagrangian.plan is not None:
                best.offer(lagrangian.plan, lagrangian.value + multiplier * int(lagrangian.plan.sum()))
            bound = lagrangian.bound + constant
        bounds.append(bound)
    best.tighten_bound(max(bounds))


def _search_all_rows(
    items: IntegerKnapsack, best: BestPacking, control: SearchControl, until: float, tried: _Tried
) -> None:
    """Sort and search all these rows. Correlated ones already have their bound, and lack only an exact fill."""
    core = CoreSearch(items, best, control, reuse_workspace=until == math.inf)
    for work in _FIRST_SLICES:
        core.run(work)
        if tried is _Tried.CARDINALITY and not control.should_stop(best):
            core.pair()
        if best.bound < control.target(best):
            return
    best.tighten_bound(core.relaxed_bound())
    rows = len(items.values)
    bounds = []
    if (
        tried is not _Tried.GROUP
        and (due := interpreted(work_to_afford)(rows, core.break_weight())) <= 2 * CHUNK
    ):
        bounds.append((due, _try_group))
    if tried is not _Tried.CARDINALITY and until == math.inf:
        bounds.append((control.work + _CARDINALITY_WORK + _CARDINALITY_ROW_WORK * rows, _try_cardinality))
    turns = [_core_steps(core, control)]
    del core  # So that dropping its steps frees its memory.
    for due, try_bound in sorted(bounds, key=lambda bound: bound[0]):
        _run_steps(turns[0], best, control, min(due, until))
        if not control.should_stop(best) and control.work < until:
            try_bound(items, best, control, until)
    _run_steps(turns[0], best, control, until if until < math.inf else 2 * CHUNK)
    if until == math.inf and not control.should_stop(best):
        _alternate_searches(items, turns, best, control)


def _core_steps(core: CoreSearch, control: SearchControl) -> Iterator[int | None]:
    """Yield the cost of each slice of the search, or ``None`` where it lacks memory."""
    work = _FIRST_SLICES[-1]
    done = paired = 0
    while True:
        work = min(2 * work, CHUNK)
        before = control.work
        had_memory = core.run(work)
        done += control.work - before
        if done >= 2 * paired and not control.should_stop(core.best):
            paired = done
            core.pair()
        yield _CORE_COST * (control.work - before) * scheduling_weight(core.states()) if had_memory else None


def _alternate_searches(
    items: IntegerKnapsack, turns: list[Iterator[int | None]], best: BestPacking, control: SearchControl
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
    steps: Iterator[int | None], best: BestPacking, control: SearchControl, until: float = math.inf
) -> None:
    while not control.should_stop(best) and control.work < until and next(steps, None) is not None:
        pass
