"""``planner verify``."""

from typing import Annotated, Any

import planner
from planner.cli.shared import ProblemFile, Reply, TimeLimit, argument, command, load_to_plan, option
from planner.core.errors import InputError


@command
def verify(
    file: ProblemFile,
    plan: Annotated[
        str, argument('JSON with at least {"plan": {...}}, or a table as solve writes it.', "PLAN")
    ],
    loading: dict[str, Any],
    optimum: Annotated[bool, option("Solve the problem too, for the plan's gap.")] = True,
    time_limit: TimeLimit = 60,
) -> Reply:
    """Check anyone's plan in exact arithmetic."""
    from planner.files.plans import read_plan
    from planner.report.validation import show_verification

    problem = load_to_plan(file, loading)
    stated = read_plan(plan, problem)
    try:
        found = planner.verify(problem, stated, time_limit, optimum=optimum)
    except InputError as error:
        raise InputError(f"Checking {plan}: {error}") from None
    return Reply(found.to_dict, lambda: show_verification(found), found.holds)
