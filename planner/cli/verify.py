"""``planner verify``."""

from typing import Annotated, Any

import planner
from planner.cli.shared import ProblemFile, Reply, TimeLimit, argument, command, load_problem, option
from planner.core.errors import InputError


@command
def verify(
    file: ProblemFile,
    plan: Annotated[str, argument('JSON with at least {"plan": {...}}.', "PLAN")],
    loading: dict[str, Any],
    optimum: Annotated[bool, option("Solve the problem too, for the plan's gap.")] = True,
    time_limit: TimeLimit = 60,
) -> Reply:
    """Check anyone's plan in exact arithmetic."""
    from planner.files.documents import read_document
    from planner.report.validation import show_verification

    problem, stated = load_problem(file, loading), read_document(plan)
    try:
        found = planner.verify(problem, stated, time_limit, optimum=optimum)
    except InputError as error:
        raise InputError(f"Checking {plan}: {error}") from None
    return Reply(found.to_dict, lambda: show_verification(found), found.holds)
