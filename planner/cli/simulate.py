"""``planner simulate``."""

import contextlib
import json
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import planner
from planner.cli.shared import (
    Plot,
    ProblemFile,
    Reply,
    Seed,
    TimeLimit,
    check_output,
    command,
    load_problem,
    option,
    plotter,
)
from planner.cli.summaries import Table, table_saver
from planner.core.errors import InputError, listed, quoted
from planner.core.notices import warn


@command
def simulate(
    file: ProblemFile,
    loading: dict[str, Any],
    log_shape: dict[str, Any],
    policy: Annotated[
        list[str] | None,
        option("A name from 'planner list' or file.py:Yours. Repeat it. [default: auto]", "[LABEL=]P"),
    ] = None,
    runs: Annotated[int, option("Runs of each policy.", "R")] = 100,
    seed: Seed = 0,
    jobs: Annotated[int, option("Cores to use.", "J")] = 1,
    trace: Annotated[str | None, option("Write a row for every round, as CSV or xlsx.", "FILE")] = None,
    table: Table = None,
    plot: Plot = None,
    per_arm: Annotated[bool, option("Show each arm's pulls, pay and utility.", None, "--per-arm")] = False,
    replay: Annotated[str | None, option("Draw each arm's rewards from this log.", "LOG")] = None,
    change: Annotated[
        list[str] | None,
        option("An arm's mean from a round on, as in 500:Ana=0.2. Repeat it.", "ROUND:ARM=MEAN"),
    ] = None,
    changes: Annotated[str | None, option("A table of changes: round, arm and mean.", "FILE")] = None,
    delay: Annotated[int, option("The rounds for which each result stays unknown.", "D")] = 0,
    availability: Annotated[
        list[str] | None, option("An arm's chance of being awake: 0.7, or Ana=0.5,Bo=0.9.", "P")
    ] = None,
    bidders: Annotated[str, option("honest, or strategic: they move to their best bids.", "HOW")] = "honest",
    sweeps: Annotated[int, option("The most turns that each strategic bidder gets.", "N")] = 10,
    time_limit: TimeLimit = 60,
) -> Reply:
    """Measure learners' regret against the exact optimum."""
    from planner.files.changes import read_changes
    from planner.report.simulations import show_simulation
    from planner.report.terminal import progress_bar
    from planner.tables.columns import plain_name
    from planner.tables.writing import TABLE_SUFFIXES

    check_output(trace, TABLE_SUFFIXES, file, replay, changes, loading.get("costs"))
    save_table = table_saver(
        table, file, replay, changes, trace, loading.get("costs"), loading.get("features")
    )
    if log_shape and not replay:
        raise InputError(f"--{next(iter(log_shape))} describes a log. Give the log with --replay.")
    changed = [*read_changes(changes), *map(_typed_change, change or ())]
    draw = plotter(plot)
    problem = load_problem(file, loading)
    logged = None
    if replay:
        log = planner.read_log(replay, **log_shape)
        logged = {name: log.get(plain_name(name), ()) for name in problem.names}
        if unused := sorted(log.keys() - set(map(plain_name, problem.names))):
            warn(f"{replay}: left out the results of {listed(unused)}, as the problem has no such arm.")
    with _tracing(trace) as write, progress_bar("Simulating", shows_compiling=True) as progress:
        result = planner.simulate(
            problem,
            policy or "auto",
            runs,
            seed,
            jobs,
            replay=logged,
            changes=changed,
            delay=delay,
            availability=_typed_availability(availability, problem.names) if availability else None,
            bidders=bidders,
            sweeps=sweeps,
            time_limit=time_limit,
            trace=write,
            progress=progress,
        )
    save_table(result)
    draw(result)
    return Reply(
        result.to_dict, lambda: show_simulation(result, per_arm, bool(replay)), wrote=(trace, table, plot)
    )


def _typed_availability(texts: list[str], names: tuple[str, ...]) -> Any:
    """Read one number, a list in the arms' order, or chances by name with perhaps one number for the other arms."""
    from planner.core.labels import in_order
    from planner.core.naming import typed_value

    # A name may have a comma, so a flag that names one arm is not split.
    entries = [
        entry for text in texts for entry in ([text] if text.rpartition("=")[0] in names else text.split(","))
    ]
    bare = [typed_value(entry.strip()) for entry in entries if "=" not in entry]
    named = [entry.rpartition("=") for entry in entries if "=" in entry]
    if not named:
        return bare[0] if len(bare) == 1 else bare
    by_name = {name.strip(): typed_value(chance.strip()) for name, _, chance in named}
    if len(bare) > 1 or len(by_name) < len(named):
        raise InputError("--availability: name each arm once, and give at most one number for the others.")
    return in_order(names, "availability", by_name, absent=bare[0]) if bare else by_name


def _typed_change(text: str) -> Any:
    from planner.core.naming import typed_value
    from planner.learning.drift import checked_change

    number, _, rest = text.partition(":")
    arm, _, mean = rest.rpartition("=")
    try:
        if not arm:
            raise InputError("write it as ROUND:ARM=MEAN, as in 500:Ana=0.2.")
        return checked_change({"round": typed_value(number), "arm": arm, "mean": typed_value(mean)})
    except InputError as error:
        raise InputError(f"--change {quoted(text)}: {error}") from None


@contextlib.contextmanager
def _tracing(path: str | None) -> Iterator[Callable[[dict[str, Any]], None] | None]:
    from planner.online.simulation import TRACE_COLUMNS
    from planner.tables.writing import table_writer

    if path is None:
        yield None
        return
    with table_writer(path, TRACE_COLUMNS) as write:
        yield lambda row: write(
            [
                json.dumps(cell, ensure_ascii=False) if isinstance(cell, list) else cell
                for cell in row.values()
            ]
        )
