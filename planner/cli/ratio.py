"""``planner ratio``."""

from pathlib import Path
from typing import Annotated, Any

import planner
from planner.cli.shared import (
    Plot,
    Reply,
    Seed,
    TimeLimit,
    argument,
    check_output,
    command,
    option,
    pairs,
    plotter,
)
from planner.cli.summaries import Table, table_saver
from planner.core.errors import InputError
from planner.core.notices import warn_in_result
from planner.kinds import KINDS


@command
def ratio(
    source: Annotated[
        str, argument("The kind of problem to generate, or a folder or file of problems.", "KIND|FOLDER")
    ],
    settings: dict[str, Any],
    method: Annotated[
        list[str] | None,
        option("A name from 'planner list', or module:function. Repeat it. [default: greedy]", "[LABEL=]M"),
    ] = None,
    instances: Annotated[
        int | None, option("Problems to generate from each family. [default: 200]", "N")
    ] = None,
    family: Annotated[
        list[str] | None,
        option("The generator, from 'planner list', or module:function. Repeat it.", "[LABEL=]F"),
    ] = None,
    given: Annotated[
        list[str] | None, option("A generator's setting, as in arms=50.", "KEY=VALUE", "--set")
    ] = None,
    format: Annotated[
        str | None, option("The format of benchmark files, as for solve.", "NAME", "--format")
    ] = None,
    seed: Seed = 0,
    worst: Annotated[
        bool, option("Search for the worst problem, inside any --family.", None, "--worst")
    ] = False,
    claim: Annotated[
        float | None, option("Exit with 1 if a problem breaks this ratio. Searches a KIND.", "R")
    ] = None,
    out: Annotated[str | None, option("Save the worst problem, as TOML or JSON.", "FILE")] = None,
    table: Table = None,
    plot: Plot = None,
    time_limit: TimeLimit = 10,
    search_seconds: Annotated[float, option("The longest that --worst may search.", "S")] = 10,
) -> Reply:
    """Measure heuristics against the optimum, and search for their worst cases."""
    from planner.core.naming import typed_value
    from planner.files.documents import SUFFIXES, is_document
    from planner.files.folders import files_in
    from planner.report.terminal import progress_bar
    from planner.report.validation import show_ratios

    is_generated = source in KINDS or not Path(source).exists()
    files = [] if is_generated else [str(file) for file in files_in(source)]
    files = [file for file in files if format or is_document(file) or not Path(source).is_dir()]
    check_output(out, SUFFIXES, *files)
    draw = plotter(plot)
    save_table = table_saver(table, *files)
    generating: dict[str, Any] = {key: typed_value(value) for key, value in pairs("--set", given).items()}
    if generating and not is_generated:
        raise InputError("A family and its settings are for generated problems. Leave them out.")
    if instances is not None and not is_generated:
        warn_in_result("--instances is for generated problems. Every problem in the files was used.")
    own: dict[str, Any] = {
        "method": _one_or_several(method or ["greedy"]),
        "instances": 200 if instances is None else instances,
        "family": _one_or_several(family) if family else None,
        "format": format,
        "seed": seed,
        "worst": worst,
        "claim": claim,
        "time_limit": time_limit,
        "search_seconds": search_seconds,
    }
    if misplaced := generating.keys() & {*own, "problems", "progress"}:
        raise InputError(f"--set {min(misplaced)}: this is not a generator's setting. See --help.")
    with progress_bar("Comparing") as progress:
        ratios = planner.ratio(source, **generating | settings | own, progress=progress)
    if saved := out or (_unused_name(ratios.worst.kind) if worst else None):
        planner.save(ratios.worst, saved)
    save_table(ratios)
    draw(ratios)
    return Reply(ratios.to_dict, lambda: show_ratios(ratios, saved), ratios.holds, [table, plot])


def _one_or_several(values: list[str]) -> str | list[str]:
    return values[0] if len(set(values)) == 1 else values


def _unused_name(kind: str) -> str:
    name = f"worst-{kind}.toml"
    number = 1
    while Path(name).exists():
        number += 1
        name = f"worst-{kind}-{number}.toml"
    return name
