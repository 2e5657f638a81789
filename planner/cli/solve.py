"""``planner solve``."""

import contextlib
import itertools
import time
from typing import Annotated, Any

import planner
from planner.cli.shared import (
    Plot,
    ProblemFile,
    Reply,
    TimeLimit,
    check_output,
    command,
    load_to_plan,
    option,
    plain_number,
    plotter,
)
from planner.core.errors import InputError, PlannerError

Shrink = Annotated[
    bool, option("Plan for the means to expect given their samples, which discounts luck.", None, "--shrink")
]


@command
def solve(
    file: ProblemFile,
    loading: dict[str, Any],
    method: Annotated[str, option("A name from 'planner list', module:function, or 'all'.", "M")] = "exact",
    target: Annotated[
        str | None, option("Find the least spend that is worth this much, whatever the budget.", "V")
    ] = None,
    resource: Annotated[str | None, option("Which resource --target spends least of.", "NAME")] = None,
    explain: Annotated[
        bool, option("Show the mean or cost at which the LP takes in or drops each arm.", None, "--explain")
    ] = False,
    shrink: Shrink = False,
    time_limit: TimeLimit = 60,
    solver: Annotated[
        str | None, option("The solver for --method pulp, such as CBC or GUROBI.", "NAME")
    ] = None,
    out: Annotated[str | None, option("Write the plan, as JSON, CSV or xlsx.", "FILE")] = None,
    schedule: Annotated[str | None, option("Write its rounds or tasks, as CSV or xlsx.", "FILE")] = None,
    plot: Plot = None,
) -> Reply:
    """Find the best plan for known means."""
    from planner.offline import thresholds
    from planner.offline.minimum_costs import minimum_costs
    from planner.report.estimates import show_shrink_advice
    from planner.report.plans import show_cheaper_tie, show_plan
    from planner.report.sensitivity import show_thresholds
    from planner.report.terminal import say
    from planner.tables.writing import TABLE_SUFFIXES, write_table

    check_output(out, (".json", *TABLE_SUFFIXES), file, loading.get("costs"))
    check_output(schedule, TABLE_SUFFIXES, file, loading.get("costs"), out)
    _check_question(method, solver, target, resource)
    draw = plotter(plot)
    problem: Any = (
        load_to_plan(file, loading) if target is None else load_without_budget(file, loading, resource)
    )
    if method == "all":
        if out or schedule or plot or solver or explain:
            flags = "--explain needs" if explain else "--out, --schedule, --plot and --solver need"
            raise InputError(f"{flags} one method. Name it with --method.")
        return _every_method(problem, time_limit, shrink)
    if explain:
        thresholds.check_explainable(problem)
    deadline = time.monotonic() + time_limit
    given = {"solver": solver, "resource": resource, "target": target and plain_number("target", target)}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    plan = planner.solve(problem, method, time_limit, shrink=shrink or None, **options)
    arms = thresholds.explain(plan.problem, max(deadline - time.monotonic(), 0)) if explain else None
    if schedule:
        rows = plan.schedule()
        first = list(itertools.islice(rows, 1))
        write_table(
            schedule,
            list(first[0]) if first else ["arm"],
            (list(row.values()) for row in itertools.chain(first, rows)),
        )
    write_result(out, plan)
    draw(plan)

    def show() -> None:
        others = _context(plan, time_limit) if target is None else {}
        show_plan(plan, others, minimum_costs(plan, others, min(time_limit, 2)) if others else ())
        if target is None:
            show_cheaper_tie(plan, others, min(time_limit, 2))
        elif "budget" in loading and resource is None and plan.spend > problem.budget:
            say("This plan spends more than your --budget, which is no limit on --target.")
        show_shrink_advice(plan, min(time_limit, 2))
        if arms is not None:
            show_thresholds(arms, len(problem.names))

    return Reply(
        lambda: plan.to_dict() | ({"explain": arms} if explain else {}), show, wrote=(out, schedule, plot)
    )


def write_result(path: str | None, result: Any) -> None:
    """Write a result as JSON or as a table, by the path's ending."""
    from planner.tables.writing import write_json, write_table

    if path and path.lower().endswith(".json"):
        write_json(path, result.to_dict())
    elif path:
        frame = result.to_frame()
        write_table(path, list(frame), frame.itertuples(index=False))


def _check_question(method: str, solver: str | None, target: str | None, resource: str | None) -> None:
    if target is None and resource is not None:
        raise InputError("--resource says what --target spends least of. Give a target, or leave it out.")
    if solver and method.partition("@")[0] in ("exact", "cp-sat", "highs", "lp", "greedy") and target is None:
        raise InputError("--solver names one of PuLP's solvers. Add --method pulp, or leave it out.")
    if target is not None:
        plain_number("target", target)
        if method not in ("exact", "truthful") or solver:
            raise InputError(
                '--target is for the methods "exact" and "truthful". Leave out --method and --solver.'
            )


def load_without_budget(file: str, loading: dict[str, Any], resource: str | None) -> Any:
    """Load a problem for a question that varies a resource's budget, so that it need not state that one."""
    from planner.files.documents import is_document

    budget = loading.get("budget", 0)
    if resource is not None:
        if not isinstance(budget, dict):
            budget = {"cost": budget} if "budget" in loading else {}
        budget = budget | {resource: budget.get(resource, 0)}
    if is_document(file):
        try:
            return load_to_plan(file, loading)
        except InputError:
            with contextlib.suppress(InputError):
                return load_to_plan(file, loading | {"budget": budget})
            raise
    # A table of costs is an assignment's, which has no budget, unless the kind says otherwise.
    is_assignment = "costs" in loading and loading.get("kind", "assignment") == "assignment"
    if is_assignment or "format" in loading:
        return load_to_plan(file, loading)
    return load_to_plan(file, loading | {"budget": budget})


def _context(plan: Any, time_limit: float) -> dict[str, Any]:
    """Solve by the methods that a person would want to see beside the plan."""
    from planner.kinds import kind_of

    others = {}
    kind = kind_of(plan.problem)
    names = [*kind.context, *kind.more_context(plan.problem)]
    if plan.status != "optimal":
        names.insert(0, "exact")
    for name in names:
        with contextlib.suppress(PlannerError):
            others[name] = (
                plan if name == plan.method else planner.solve(plan.problem, name, min(time_limit, 2))
            )
    return others


def _every_method(problem: Any, time_limit: float, shrink: bool) -> Reply:
    from planner.offline.solving import solve_by_every_method
    from planner.report.plans import show_methods

    results = solve_by_every_method(problem, time_limit, shrink)
    methods = {}
    for attempt, plan in results:
        found = {} if plan is None else plan.to_dict()
        if attempt.failure:
            found["error"] = str(attempt.failure)
        own = {"own_status": attempt.status, "own_value": attempt.value, "own_bound": attempt.bound}
        methods[attempt.method] = found | own | {"seconds": attempt.seconds}
    return Reply(lambda: {"kind": problem.kind, "methods": methods}, lambda: show_methods(problem, results))
