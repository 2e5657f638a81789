"""``planner evaluate``."""

from typing import Annotated, Any

import planner
from planner.cli.shared import Reply, argument, command, option, pairs
from planner.core.errors import InputError

Features = Annotated[
    list[str] | None,
    option("The log's columns that were known of a request before its arm, as in age,visits.", "COLS"),
]
LogColumns = Annotated[
    list[str] | None, option("The log's header for request, type or probability.", "NAME=HEADER")
]


@command
def evaluate(
    plan: Annotated[
        str, argument("A plan for requests, as solve writes it, or any table of request and arm.", "PLAN")
    ],
    log: Annotated[str, argument("A table with a row for each request: its arm, and its reward.", "LOG")],
    log_shape: dict[str, Any],
    features: Features = None,
    idle_as: Annotated[
        str | None, option("The log's arm that stands for no arm, such as a control group.", "ARM")
    ] = None,
    column: LogColumns = None,
) -> Reply:
    """Estimate what a plan gains, from the log of a trial."""
    from planner.report.gains import show_evaluation

    if given := [flag for flag in ("wide", "count", "trials") if flag in log_shape]:
        raise InputError(f"A log of requests has one row for each. Leave out --{given[0]}.")
    columns = pairs("--column", column)
    found = planner.evaluate(plan, log, features=features, idle_as=idle_as, columns=columns, **log_shape)
    return Reply(found.to_dict, lambda: show_evaluation(found))
