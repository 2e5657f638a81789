"""``planner frontier``."""

from typing import Annotated, Any

from planner.cli.shared import Plot, ProblemFile, Reply, check_output, command, load_to_plan, option, plotter
from planner.cli.solve import Shrink, load_without_budget, write_result


@command
def frontier(
    file: ProblemFile,
    loading: dict[str, Any],
    budgets: Annotated[
        list[str] | None,
        option(
            "As in 600,720,+50%; for assignment, plays sent. [default: a range round the problem's]", "LIST"
        ),
    ] = None,
    resource: Annotated[str | None, option("Which resource's budget to vary.", "NAME")] = None,
    shrink: Shrink = False,
    time_limit: Annotated[float, option("Seconds for all the solves together.", "S")] = 60,
    out: Annotated[str | None, option("Write the points, as JSON, CSV or xlsx.", "FILE")] = None,
    plot: Plot = None,
) -> Reply:
    """Find what more or less budget would buy."""
    from planner.offline.frontiers import frontier as find
    from planner.report.sensitivity import show_frontier
    from planner.report.terminal import progress_bar
    from planner.tables.writing import TABLE_SUFFIXES

    check_output(out, (".json", *TABLE_SUFFIXES), file, loading.get("costs"))
    draw = plotter(plot)
    asked = ",".join(budgets).split(",") if budgets else None
    # A share, such as 80%, is of the problem's own budget.
    needs_budget = asked is None or any("%" in amount for amount in asked)
    problem = load_to_plan(file, loading) if needs_budget else load_without_budget(file, loading, resource)
    with progress_bar("Solving") as progress:
        result = find(
            problem, asked, resource=resource, shrink=shrink, time_limit=time_limit, progress=progress
        )
    write_result(out, result)
    draw(result)
    return Reply(result.to_dict, lambda: show_frontier(result), wrote=(out, plot))
