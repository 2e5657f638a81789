"""The ``planner`` command. Each command imports what it needs as it runs, so that help comes at once."""

import logging
import sys
from typing import Annotated

import typer

import planner
from planner.cli import (
    audit,
    campaign,
    evaluate,
    export,
    fit,
    frontier,
    listing,
    ratio,
    simulate,
    solve,
    study,
    verify,
)
from planner.cli.help import CommandList
from planner.cli.interrupts import ending_at_ctrl_c
from planner.cli.repeated_flags import Command
from planner.cli.shared import complain
from planner.core.errors import PlannerError

app = typer.Typer(
    cls=CommandList,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
)
for _command in (
    solve.solve,
    frontier.frontier,
    simulate.simulate,
    ratio.ratio,
    verify.verify,
    audit.audit,
    study.study,
    fit.fit,
    evaluate.evaluate,
    export.export,
):
    app.command(cls=Command)(_command)
app.command("list", cls=Command)(listing.listing)
app.add_typer(campaign.app, name="campaign")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(planner.__version__)
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Exact plans and online learners for budgeted, combinatorial bandit problems.

    Exit codes: 0 done, 1 a check failed, 2 bad input, 3 infeasible.
    """


class _WarningHandler(logging.Handler):
    """Shows each warning once, on whatever is standard error by then."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "is_in_result", False):
            return  # The command prints it with its result.
        if (text := record.getMessage()) not in self._seen:
            self._seen.add(text)
            complain(text)


def main() -> None:
    """Run the command line."""
    for name in ("planner", "solvers"):
        logging.getLogger(name).handlers = [_WarningHandler()]
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        with ending_at_ctrl_c():
            app(prog_name="planner")
    except PlannerError as error:
        complain(f"Error: {error}")
        sys.exit(error.exit_code)
    except MemoryError:
        complain("Error: there is not enough memory for a problem of this size.")
        sys.exit(2)
