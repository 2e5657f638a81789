"""Solve a problem of any kind."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from planner.core import naming
from planner.core.errors import InfeasibleError, InputError, PlannerError, quoted
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.offline.instances import generate
from planner.offline.targets import least_spend


def solve(
    problem: Problem,
    method: str | Callable[..., Any] = "exact",
    time_limit: float | None = 60,
    *,
    target: float | None = None,
    **options: Any,
) -> Plan:
    """Return a plan whose feasibility and value are recomputed from the problem.

    ``method`` is a name from ``planner list``, or a function from a problem to a plan. At ``time_limit``
    seconds the best plan so far comes back as ``"feasible"``, with a bound.

    With a ``target``, it is the plan of least spend that is worth that much or more, whatever the problem's
    budget. For ``resources``, the option ``resource`` says which budget that is, and the others hold.

    >>> import planner
    >>> solve(planner.BudgetProblem(means=[1.0], costs=[0.1], budget=0.3, rounds=5))
    Plan(exact, optimal, value=3, bound=3)
    >>> solve(planner.BudgetProblem(means=[1.0], costs=[0.1], budget=0.3, rounds=5), target=4).spend
    0.4
    """
    if target is not None:
        if callable(method) or (isinstance(method, str) and naming.names_a_function(method)):
            options["target"] = target  # A user's own function has its own meaning for its options.
        else:
            if method != "exact":
                raise InputError(
                    f'Only method "exact" finds the least spend for a target, not {quoted(method)}.'
                )
            naming.check_options("exact", options, ["resource"])
            return least_spend(problem, target, time_limit, options.get("resource"))
    return kind_of(problem).methods.solve(problem, method, time_limit, **options)


def solve_each_way(problem: Problem, time_limit: float) -> Iterator[tuple[str, Plan | PlannerError, float]]:
    """Yield every method's plan, or why it has none, and its seconds once its libraries are loaded."""
    kind = kind_of(problem)
    small = generate(problem.kind, **kind.tiny) if kind.families else None
    for name in kind.methods.table:
        if small is not None:
            with contextlib.suppress(PlannerError):
                solve(small, name)
        started = time.perf_counter()
        try:
            result: Plan | PlannerError = solve(problem, name, time_limit)
        except PlannerError as error:
            if isinstance(error, InfeasibleError) or name == "exact":
                raise
            result = error
        yield name, result, time.perf_counter() - started
