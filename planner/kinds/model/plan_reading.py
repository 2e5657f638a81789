"""Read anyone's plan for a model under budgets: its solutions, its schedule, or only each arm's pulls."""

import collections
import itertools
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import Choice
from planner.core.errors import InputError, PlannerError, quoted
from planner.core.labels import Places, in_order, per_arm, some_arms
from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.base import checked_table
from planner.kinds.model.budgeted import BudgetedModel, Column, all_costs, as_plan, whole_run
from planner.kinds.model.column_generation import best_within
from planner.kinds.model.linear import LinearModel
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.ranking import ranked
from planner.kinds.model.search import search
from solvers.arrays import Floats, Ints
from solvers.decimals import float_below
from solvers.errors import NoPlanError
from solvers.programs.limits import LimitError

#: The limits on laying out pulls: the solutions that could play them, and the seconds.
_MOST_SOLUTIONS = 5000
_LAYOUT_SECONDS = 30.0


def read_plan(problem: ModelProblem, plan: Any) -> Choice:
    if isinstance(plan, Mapping) and isinstance(plan.get("solutions"), list | tuple):
        plan = plan["solutions"]
    if isinstance(plan, Iterator):
        plan = list(plan)
    if not (isinstance(plan, list | tuple) and all(isinstance(entry, Mapping) for entry in plan)):
        return _laid_out(whole_run(problem), per_arm(problem.names, "pulls", plan))
    if not plan or "round" in plan[0]:
        plan = _solutions_of_schedule(problem, plan)
    rows = []
    for place, entry in enumerate(plan, 1):
        entry = checked_table(f"Solution {place}", entry, ("rounds", "arms"), {"variables": None})
        arms = some_arms(problem.names, "arms", entry["arms"])
        rows.append(
            [checks.to_finite("rounds", entry["rounds"]), *solution_with(problem, arms, entry["variables"])]
        )
    return np.array(rows)


def solution_with(problem: ModelProblem, arms: Ints, variables: Any = None) -> Floats:
    """Return the solution with these arms at 1. The variables that are not given are as cheap as they can be, and
    then as good. They are NaN if no values keep the constraints."""
    model = problem.model
    count = len(problem.names)
    partial = np.bincount(arms, minlength=count).astype(float)
    if others := model.variables[count:]:
        given = in_order(
            others, "variables", {} if variables is None else variables, what="variable", absent=None
        )
        partial = np.append(partial, checks.ArmColumns(others).numbers("variables", given, optional=True))
    costs = all_costs(problem)
    if costs[:, np.isnan(partial)].any():
        # Resources are compared as shares of their budgets, and one of 0 counts as far the dearest.
        budgets = np.array(list(problem.budgets.values()))
        sizes = np.where(budgets > 0, budgets, 1e-6 * np.where(costs > 0, costs, 1).min())
        cheapest = oracles.completed_for_user(model, partial, -(sizes.min() / sizes) @ costs)
        partial = np.where(costs.any(axis=0), cheapest, partial)
    return oracles.tidied(model, oracles.completed_for_user(model, partial))


def _solutions_of_schedule(problem: ModelProblem, rows: Any) -> list[dict[str, Any]]:
    """A round with no row plays no arm."""
    rounds = problem.rounds or 1
    places = Places(problem.names)
    by_round = collections.defaultdict(list)
    for place, row in enumerate(rows, 1):
        row = checked_table(f"Row {place} of the schedule", row, ("round", "arm"), {})
        by_round[checks.whole("round", row["round"], most=rounds)].append(
            problem.names[places.of(row["arm"])]
        )
    counts = collections.Counter(tuple(sorted(arms)) for arms in by_round.values())
    counts[()] += rounds - len(by_round)
    return [{"rounds": count, "arms": list(arms)} for arms, count in counts.items() if count]


def _laid_out(run: BudgetedModel, pulls: Floats) -> Choice:
    """Return the best plan with just these pulls: within the budgets if one is, and with no rows if there is none."""
    nothing = np.zeros((0, 1 + len(run.gains)))
    if (pulls % 1 != 0).any():
        raise InputError('Fractions of pulls cannot be laid out in rounds. Give the plan\'s "solutions".')
    if (pulls < 0).any() or (pulls > run.rounds).any():
        return nothing
    deadline = time.monotonic() + _LAYOUT_SECONDS
    try:
        columns = _candidates(run, pulls, deadline)
        for keeps_budgets in (True, False) if columns else ():
            model = _layout_model(run, columns, pulls, keeps_budgets)
            if found := search(model, model.objective, model.lower, model.upper, deadline):
                return as_plan([column.solution for column in columns], found.choice)
    except NoPlanError:
        example = '[{"rounds": 40, "arms": ["ann", "bo"]}, …]'
        raise PlannerError(
            "The plan gives only each arm's pulls, and there are too many ways to lay those out in rounds. Give its "
            f"{quoted('solutions')}, as in {example}. The JSON that --out writes has them."
        ) from None
    return nothing


def _candidates(run: BudgetedModel, pulls: Floats, deadline: float) -> list[Column]:
    """List the solutions that hold each arm which is pulled in every round, and none that is never pulled."""
    lower, upper = oracles.bounds(run.model, pulls > 0)
    lower[: len(pulls)] = np.maximum(lower[: len(pulls)], pulls == run.rounds)
    tells_apart = (run.has_cost & run.model.is_integer) | (np.arange(len(lower)) < len(pulls))

    def oracle(lower: Floats, upper: Floats) -> Outcome | None:
        if time.monotonic() > deadline:
            raise LimitError("time")
        return best_within(run, run.gains, lower, upper, deadline)

    if not run.has_whole_costs:
        raise NoPlanError
    solutions = ranked(run.model, run.gains, oracle, lower, upper, tells_apart)
    columns = [run.column(found.choice) for found in itertools.islice(solutions, _MOST_SOLUTIONS)]
    if len(columns) == _MOST_SOLUTIONS:
        raise NoPlanError
    return columns


def _layout_model(
    run: BudgetedModel, columns: list[Column], pulls: Floats, keeps_budgets: bool
) -> LinearModel:
    """Return the program whose variables are the rounds of each solution."""
    names = [str(place) for place in range(len(columns))]

    def row(factors: Any, least: float | None, most: float) -> dict[str, Any]:
        return {
            "name": "",
            "terms": dict(zip(names, map(float, factors), strict=True)),
            "lower": least,
            "upper": most,
        }

    solutions = np.array([column.solution for column in columns])
    rows = [row(np.ones(len(columns)), run.rounds, run.rounds)]
    rows += [row(solutions[:, arm], pulls[arm], pulls[arm]) for arm in np.flatnonzero(pulls)]
    if keeps_budgets:
        uses = zip(*(column.uses for column in columns), strict=True)
        rows += [row(use, None, float_below(budget)) for use, budget in zip(uses, run.budgets, strict=True)]
    variables = [
        {"name": name, "upper": run.rounds, "integer": True, "objective": float(column.value)}
        for name, column in zip(names, columns, strict=True)
    ]
    return LinearModel({"sense": "max", "variables": variables, "constraints": rows})
