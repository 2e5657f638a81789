"""``planner campaign``."""

import typer

from planner.cli.campaign import configuration, reports, rounds
from planner.cli.help import CommandList
from planner.cli.repeated_flags import Command

app = typer.Typer(
    cls=CommandList,
    help="Spend a real budget round by round, with its records in one file.",
    no_args_is_help=True,
)
for _command in (
    configuration.new,
    rounds.ask,
    rounds.find,
    rounds.tell,
    rounds.cancel,
    configuration.change,
    reports.status,
    reports.explain,
    reports.evaluate,
    reports.report,
    reports.export,
    reports.backup,
):
    app.command(cls=Command)(_command)
