"""Say why no plan meets a problem's minimums: the limits that conflict, and the budget that would do."""

import contextlib
import time
from collections.abc import Collection, Iterator
from fractions import Fraction

import numpy as np

from planner.core.errors import InfeasibleError, counted, listed, quoted
from planner.kinds.resources.formulation import model_of, unshifted_model
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import arm_spend, limited_groups, max_pulls, min_pulls
from solvers.decimals import exact, float_above
from solvers.errors import RefusedError
from solvers.programs.limits import LimitError
from solvers.resources.exact import best_plan, feasible_plan
from solvers.resources.minimums import budget_shares, cheapest_plan
from solvers.resources.model import BigInts, InfeasibleModelError, ResourceModel

#: The most seconds to spend on the least budget that would do, and the least that this has even after a deadline.
_MOST_SECONDS = 2.0
_LEAST_SECONDS = 0.1
_MOST_NAMED = 3


def conflict_error(problem: ResourceProblem, deadline: float) -> InfeasibleError:
    """Return the error for a problem that is proven to have no plan."""
    if conflicts := count_conflicts(problem):
        unnamed = len(conflicts) - _MOST_NAMED
        rest = f" There are {unnamed:,} more conflicts." if unnamed > 0 else ""
        named = " ".join(conflicts[:_MOST_NAMED])
        return InfeasibleError(f"No plan meets the minimums, whatever the budget. {named}{rest}")
    now = time.monotonic()
    deadline = min(max(deadline, now + _LEAST_SECONDS), now + _MOST_SECONDS)
    return InfeasibleError(f"No plan meets the minimums. {_budget_conflict(problem, deadline)}")


def count_conflicts(problem: ResourceProblem) -> list[str]:
    """Describe each conflict among the numbers of pulls. With none, large enough budgets allow a plan."""
    return list(_arm_conflicts(problem)) or list(_group_conflicts(problem)) or list(_round_conflicts(problem))


def _text(amount: Fraction | float) -> str:
    """Write an amount as it can be typed, rounded up."""
    return repr(float_above(exact(amount))).removesuffix(".0")


def _joined(phrases: Collection[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def _arm_conflicts(problem: ResourceProblem) -> Iterator[str]:
    for arm in np.flatnonzero(min_pulls(problem) > max_pulls(problem)).tolist():
        most = int(max_pulls(problem)[arm])
        cost = arm_spend(problem, arm, 1)
        if most == problem.rounds:
            cap = f'"rounds" is {most:,}'
        elif most == problem.limits[arm]:
            cap = f'its "limit" is {most:,}'
        else:
            cap = f'its "max_spend" of {_text(problem.max_spend[arm])} buys {counted(most, "pull")}'
        if problem.minimums[arm] > most:
            need = f'a "minimum" of {counted(int(problem.minimums[arm]), "pull")}'
        else:
            need = f'a "min_spend" of {_text(problem.min_spend[arm])}, at {_text(cost)} a pull'
            if not cost:
                cap = "is free"
        yield f"Arm {quoted(problem.names[arm])} has {need}, but {cap}."


def _group_bounds(problem: ResourceProblem) -> dict[str | None, tuple[list[str], int, int]]:
    """Return each limited group's arms that have minimums, and its arms' least and most pulls. ``None`` is the rest."""
    bounds: dict[str | None, tuple[list[str], int, int]] = {
        group: ([], 0, 0) for group in (*limited_groups(problem), None)
    }
    arms = zip(
        problem.names, problem.groups, min_pulls(problem).tolist(), max_pulls(problem).tolist(), strict=True
    )
    for name, group, least, most in arms:
        key = group if group in bounds else None
        names, low, high = bounds[key]
        if least > 0:
            names.append(name)
        bounds[key] = names, low + least, high + most
    return bounds


def _group_conflicts(problem: ResourceProblem) -> Iterator[str]:
    rounds = problem.rounds
    for group, (names, low, high) in _group_bounds(problem).items():
        if group is None:
            continue
        least = problem.group_minimums.get(group, 0)
        most = problem.group_limits.get(group)
        needs = f'Group {quoted(group)} needs {least:,} a round by "group_minimums"'
        if most is not None and least > most:
            yield f'{needs}, but "group_limits" allows {most:,}.'
        elif least * rounds > high:
            yield f"{needs}, {least * rounds:,} in all, but its arms can have only {counted(high, 'pull')}."
        elif most is not None and low > most * rounds:
            yield (
                f'The minimums of {listed(names)} need {counted(low, "pull")}, but "group_limits" allows group '
                f"{quoted(group)} {most:,} a round, {most * rounds:,} in all."
            )


def _round_conflicts(problem: ResourceProblem) -> Iterator[str]:
    rounds = problem.rounds
    least = problem.least_per_round or 0
    most = problem.per_round
    arms = []
    groups = []
    capped = []
    required = 0
    possible = 0
    for group, (names, low, high) in _group_bounds(problem).items():
        floor = problem.group_minimums.get(group or "", 0) * rounds
        cap = problem.group_limits.get(group or "", high) * rounds
        if low > floor:
            arms += names
        elif floor > 0:
            groups.append(group)
        if cap < high:
            capped.append(group)
        required += max(low, floor)
        possible += min(high, cap)
    if most is not None and least > most:
        yield f'"least_per_round" is {least:,}, but "per_round" is {most:,}.'
    elif most is not None and required > most * rounds:
        yield (
            f'It takes {counted(required, "pull")} to meet {_minimums(arms, groups, None)}, but "per_round" allows '
            f"{most:,} a round, {most * rounds:,} in all."
        )
    elif least * rounds > possible:
        caps = f', with the "group_limits" of {listed(capped)},' if capped else ""
        yield (
            f'"least_per_round" needs {least:,} a round, {least * rounds:,} in all, but the arms{caps} can have '
            f"only {counted(possible, 'pull')}."
        )


def _minimums(arms: Collection[object], groups: Collection[object], least_per_round: int | None) -> str:
    phrases = []
    if arms:
        noun = "minimums" if len(arms) > 1 else "minimum"
        phrases.append(f"the {noun} of {listed(arms)}")
    if groups:
        phrases.append(f'the "group_minimums" of {listed(groups)}')
    if least_per_round:
        phrases.append(f'"least_per_round" of {least_per_round:,}')
    return _joined(phrases)


def _minimums_using(problem: ResourceProblem, rows: list[int]) -> str:
    """Name the minimums that make a plan use these resources."""
    model, _ = model_of(problem)
    costs = model.rows[rows].sum(axis=0)
    arms = [problem.names[arm] for arm in np.flatnonzero((costs > 0) & (min_pulls(problem) > 0))]
    for_groups = cheapest_plan(model._replace(min_count=0), costs)
    groups = [
        limited_groups(problem)[group] for group in np.flatnonzero(model.group_totals(for_groups * costs))
    ]
    adds_cost = costs @ cheapest_plan(model, costs) > costs @ for_groups
    return _minimums(arms, groups, problem.least_per_round if adds_cost else None)


def _with_only(model: ResourceModel, rows: Collection[int]) -> ResourceModel:
    kept = [0, *rows]
    return model._replace(rows=model.rows[kept], capacities=model.capacities[kept])


def _spend(problem: ResourceProblem, row: int, counts: BigInts) -> Fraction:
    """Return what a plan of ``model_of`` uses of one resource, with the arms' own minimums."""
    model, scales = unshifted_model(problem)
    return Fraction(
        model.rows[row] @ (counts.astype(object) + min_pulls(problem).astype(object)), scales.rows[row]
    )


def _least_uses(problem: ResourceProblem) -> dict[int, Fraction]:
    """Return, by row, the least that the minimums take of each resource whose budget alone is too small for them."""
    model, _ = model_of(problem)
    needs = {
        row: _spend(problem, row, cheapest_plan(model, model.rows[row])) for row in range(1, len(model.rows))
    }
    budgets = dict(enumerate(problem.budgets.values(), 1))
    return {row: need for row, need in needs.items() if need > exact(budgets[row])}


def budget_conflicts(problem: ResourceProblem) -> list[tuple[str, str, str]]:
    """Return each budget that alone is too small: its name, what it lacks, and the minimums that take it."""
    budgets = dict(enumerate(problem.budgets.items(), 1))
    return [
        (budgets[row][0], _text(need - exact(budgets[row][1])), _minimums_using(problem, [row]))
        for row, need in _least_uses(problem).items()
    ]


def _budget_conflict(problem: ResourceProblem, deadline: float) -> str:
    model, _ = model_of(problem)
    names = dict(enumerate(problem.budgets, 1))
    needs = _least_uses(problem)
    short = list(needs)
    causes = [
        f"It takes at least {_text(needs[row])} of {quoted(names[row])} to meet {_minimums_using(problem, [row])}, "
        f"but the budget is {_text(problem.budgets[names[row]])}."
        for row in short[:_MOST_NAMED]
    ]
    rows = short or _conflicting_rows(model, (time.monotonic() + deadline) / 2)
    if not short:
        budgets = listed(names[row] for row in rows)
        causes = [f"The budgets of {budgets} cannot all be kept with {_minimums_using(problem, rows)}."]
    candidates = [] if len(short) > 1 else rows[:_MOST_NAMED]
    enough = {row: _least_budget(problem, row, deadline) for row in candidates}
    if ways := [f"{_text(amount)} for {quoted(names[row])}" for row, amount in enough.items() if amount]:
        comma = "," if len(ways) > 1 else ""
        return f"{' '.join(causes)} A budget of {', or of '.join(ways)}{comma} would do."
    plan = cheapest_plan(model, budget_shares(model))
    uses = {name: _spend(problem, row, plan) for row, name in names.items()}
    raised = [
        f"{_text(use)} for {quoted(name)}" for name, use in uses.items() if use > exact(problem.budgets[name])
    ]
    return f"{' '.join(causes)} {'Budgets' if raised[1:] else 'A budget'} of {_joined(raised)} would do."


def _conflicting_rows(model: ResourceModel, deadline: float) -> list[int]:
    """Return budgets that cannot all be kept, by dropping each in turn that the conflict does not need.

    This is Chinneck's deletion filter, which takes one search for each budget.
    """
    rows = list(range(1, len(model.rows)))
    for row in rows.copy():
        if len(rows) == 2 or time.monotonic() >= deadline:
            break
        try:
            with contextlib.suppress(LimitError, RefusedError):
                feasible_plan(_with_only(model, [other for other in rows if other != row]), deadline)
        except InfeasibleModelError:
            rows.remove(row)
    return rows


def _least_budget(problem: ResourceProblem, row: int, deadline: float) -> Fraction | None:
    """Return the least budget of one resource, or the least found in time, that allows a plan within the others."""
    model, _ = model_of(problem)
    others = _with_only(model, [other for other in range(1, len(model.rows)) if other != row])
    if len(others.rows) == 1:
        return _spend(problem, row, cheapest_plan(model, model.rows[row]))
    try:
        return _spend(problem, row, best_plan(others._replace(values=-model.rows[row]), deadline).counts)
    except (InfeasibleModelError, LimitError, RefusedError):
        return None
