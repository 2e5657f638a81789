"""``planner export``."""

from typing import Annotated, Any

import planner
from planner.cli.shared import ProblemFile, Reply, argument, command, load_to_plan, option
from planner.core.errors import InputError


@command
def export(
    file: ProblemFile,
    loading: dict[str, Any],
    target: Annotated[str | None, argument("The same as --out.", "[FILE]")] = None,
    out: Annotated[str | None, option("The .lp or .mps file to write.", "FILE")] = None,
) -> Reply:
    """Write the problem's integer program for another solver."""
    from planner.report.terminal import say

    if not (path := out or target) or (out and target):
        raise InputError("Name one file to write, as in --out model.lp or --out model.mps.")
    planner.export(load_to_plan(file, loading), path)
    return Reply(lambda: {"file": path}, lambda: say(f"Wrote {path}."))
