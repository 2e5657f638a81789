"""Let plays stay idle by adding a dummy arm, which earns nothing and can hold them all."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from planner.core.method import Method, Outcome
from planner.core.problem import derived
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import UNPLACED


def _with_dummy_arm(problem: AssignmentProblem, cost: float) -> AssignmentProblem:
    name = "idle"
    while name in problem.names:
        name += "_"
    return AssignmentProblem(
        means=None if problem.means is None else np.append(problem.means, 0.0),
        demand=[*problem.demand, None],
        costs=np.column_stack([problem.costs, np.full(len(problem.plays), cost)]),
        capacities=np.append(problem.capacities, np.nan),
        names=[*problem.names, name],
        plays=problem.plays,
    )


@derived
def _with_free_dummy_arm(problem: AssignmentProblem) -> AssignmentProblem:
    return _with_dummy_arm(problem, 0.0)


def with_idle_arm(problem: AssignmentProblem) -> AssignmentProblem:
    """Return a problem of the same value in which every play has an arm."""
    return _with_free_dummy_arm(problem) if problem.idle else problem


def allowing_idle(method: Method, last_resort: bool = False) -> Method:
    """Let a method leave plays out. For one that looks at costs alone, the dummy arm must be a ``last_resort``."""

    @functools.wraps(method.run)
    def run(problem: AssignmentProblem, deadline: float, **options: Any) -> Outcome:
        if not problem.idle:
            return method.run(problem, deadline, **options)
        # The dummy arm comes last, so it loses a tie.
        dearest = problem.costs.max(initial=0.0, where=np.isfinite(problem.costs))
        found = method.run(
            _with_dummy_arm(problem, dearest) if last_resort else with_idle_arm(problem), deadline, **options
        )
        return replace(found, choice=np.where(found.choice == len(problem.names), UNPLACED, found.choice))

    return replace(method, run=run)
