"""Solve a problem of any kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from planner.core import estimates, naming
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.sensitivity import seconds_until
from planner.offline.attempts import Attempt, best_value, run_alone
from planner.offline.limits import deadline_after, is_on
from planner.offline.targets import least_spend, least_spend_by


def solve(
    problem: Problem,
    method: str | Callable[..., Any] = "exact",
    time_limit: float | None = 60,
    *,
    target: float | None = None,
    shrink: bool | None = None,
    **options: Any,
) -> Plan:
    """Return a plan whose feasibility and value are recomputed from the problem.

    Args:
        problem: A problem of any kind, with its means.
        method: A name from ``planner list``, or a function from a problem to a plan.
        time_limit: Seconds, or ``None`` for no limit. At the limit the best plan so far comes back as
            ``"feasible"``, with a bound.
        target: Find instead the plan of least spend that is worth this much or more, whatever the problem's budget.
            With ``"truthful"``, it is the least that this mechanism pays for it.
        shrink: Plan for the means to expect given the problem's ``samples``, which discount lucky results. The
            plan's ``problem`` has those means, so its ``value`` is that of its ``estimate``.
        **options: The method's own. With a ``target``, ``resource`` says which budget to spend least of, while the
            others hold.

    Returns:
        A ``Plan``. With a target, it also has ``target`` and ``spend_bound``, below which no plan reaches it.

    Raises:
        InputError: An argument is wrong, or the problem is past a limit of the method.
        InfeasibleError: No plan keeps the limits, or reaches the target.

    >>> import planner
    >>> solve(planner.BudgetProblem(means=[1.0], costs=[0.1], budget=0.3, rounds=5))
    Plan(exact, optimal, value=3, bound=3)
    >>> solve(planner.BudgetProblem(means=[1.0], costs=[0.1], budget=0.3, rounds=5), target=4).spend
    0.4
    """
    methods = kind_of(problem).methods
    solved = problem
    if callable(method) or (isinstance(method, str) and naming.names_a_function(method)):
        # A user's own function has its own meaning for its options.
        if target is not None:
            options["target"] = target
            target = None
        if shrink is not None and _takes_shrink(method):
            options["shrink"] = shrink
            shrink = None
    if is_on("shrink", shrink):
        deadline = deadline_after(time_limit)
        solved = estimates.shrunken(problem)
        time_limit = seconds_until(deadline)
    if target is None:
        plan = methods.solve(solved, method, time_limit, **options)
    elif method == "exact":
        naming.check_options("exact", options, ["resource"])
        plan = least_spend(solved, target, time_limit, options.get("resource"))
    else:
        naming.check_options(str(method), options, [])
        plan = least_spend_by(solved, method, target, time_limit)
    return _with_evidence(problem, plan, bool(shrink))


def _with_evidence(problem: Problem, plan: Plan, shrink: bool) -> Plan:
    if problem.samples is None:
        return plan
    notes = (*plan.notes, *estimates.evidence_notes(problem, plan.choice))
    return replace(plan, notes=notes, _unshrunken=problem if shrink else None)


def _takes_shrink(method: Any) -> bool:
    taken = naming.parameters(method if callable(method) else naming.import_function(method))
    return "shrink" in taken or any(one.kind is one.VAR_KEYWORD for one in taken.values())


def solve_by_every_method(
    problem: Problem, time_limit: float, shrink: bool = False
) -> list[tuple[Attempt, Plan | None]]:
    """Run every method alone. Each attempt comes with its plan, which is ``optimal`` only if that is proven."""
    methods = kind_of(problem).methods
    solved = estimates.shrunken(problem) if shrink else problem
    attempts = []
    for name in methods.table:
        attempt = run_alone(solved, name, time_limit)
        if name == "exact" and attempt.failure and not attempt.stopped:
            raise attempt.failure
        attempts.append(attempt)
    best = best_value(attempts)
    is_proven = any(attempt.is_proven for attempt in attempts)

    def plan_of(attempt: Attempt) -> Plan | None:
        found = attempt.outcome
        if found is None:
            return None
        if found.unconfirmed and not (is_proven and attempt.status == "optimal"):
            found = replace(found, status="feasible", bound=None)
        return _with_evidence(problem, methods.plan(solved, attempt.method, found), shrink)

    judged = [attempt if best is None else attempt.judged(best) for attempt in attempts]
    return [(attempt, plan_of(attempt)) for attempt in judged]
