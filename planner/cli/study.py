"""``planner study``."""

from typing import Annotated

import planner
from planner.cli.shared import Ignore, Reply, argument, command, option
from planner.cli.summaries import Table, table_saver
from planner.core.errors import InputError


@command
def study(
    spec: Annotated[str, argument("A study file, or gao2021, das2022, biswas2015 or chen2022.", "STUDY")],
    out: Annotated[
        str | None,
        option("The folder for results. [default: the study's name, plus -quick with --quick]", "DIR"),
    ] = None,
    jobs: Annotated[
        int | None, option("Processes to use. [default: one for each core; 1 for solvers]", "N")
    ] = None,
    scheduler: Annotated[str | None, option("Run on the Dask scheduler at this address.", "ADDRESS")] = None,
    quick: Annotated[bool, option("Run a small version, to see that it works.", None, "--quick")] = False,
    table: Table = None,
    wide: Annotated[
        bool, option("Give the table a column for each policy, with the best in bold.", None, "--wide")
    ] = False,
    ignore: Ignore = None,
) -> Reply:
    """Compare policies over a grid, or solvers on instances. The same command resumes it."""
    from planner.report.studies import show_study
    from planner.report.terminal import progress_bar
    from planner.tables.ignored import ignoring

    if wide and table is None:
        raise InputError("--wide is the shape of a table. Name its file with --table.")
    save_table = table_saver(table)
    with ignoring(ignore), progress_bar("Running") as progress:
        result = planner.study(spec, out, jobs=jobs, scheduler=scheduler, quick=quick, progress=progress)
    save_table(result, wide=wide)
    return Reply(result.to_dict, lambda: show_study(result.to_dict()), not result.failures, [table])
