"""``planner audit``."""

from typing import Annotated, Any

import planner
from planner.cli.shared import Plot, ProblemFile, Reply, Seed, command, load_problem, option, plotter
from planner.core.errors import check_known


@command
def audit(
    file: ProblemFile,
    loading: dict[str, Any],
    policy: Annotated[str, option("A name from 'planner list', or file.py:Yours.", "P")] = "auto",
    runs: Annotated[
        int, option("Fresh runs on which the most profitable false bids are measured.", "R")
    ] = 20,
    seed: Seed = 0,
    arm: Annotated[list[str] | None, option("Try only this arm. Repeat it.", "NAME")] = None,
    require: Annotated[
        list[str] | None,
        option(
            'Exit with 1 if this key of "holds" fails. Repeat it. [default: all but truthful_whole_run]',
            "KEY",
        ),
    ] = None,
    plot: Plot = None,
) -> Reply:
    """Test a mechanism's budget, payments and truthfulness."""
    from planner.report.terminal import progress_bar
    from planner.report.validation import show_audit
    from planner.validation.auditing import PROPERTIES

    required = require or [key for key in PROPERTIES if key != "truthful_whole_run"]
    check_known("property", required, PROPERTIES)
    draw = plotter(plot)
    problem = load_problem(file, loading)
    with progress_bar("Auditing") as progress:
        found = planner.audit(problem, policy, runs, seed, arms=arm, progress=progress)
    draw(found)
    return Reply(found.to_dict, lambda: show_audit(found), all(found.holds[key] for key in required), [plot])
