"""What a study of solvers shows, in words and in tables."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

from planner.core.errors import counted
from planner.core.wording import number
from planner.files.summaries import SummaryColumn, significant_text, write_summary
from planner.report.conclusions import joined, never_loses
from planner.report.text_tables import TextTable, filled
from planner.tables.decoding import FilePath

_MOST_PAIRS = 8
_COLUMNS = (
    SummaryColumn("experiment", "Experiment", "text"),
    SummaryColumn("group", "Group", "text"),
    SummaryColumn("method", "Method", "text"),
    SummaryColumn("instances", "Instances"),
    SummaryColumn("proven", "Proven"),
    SummaryColumn("shifted_mean_seconds", "Proof time (s)", "significant"),
    SummaryColumn("median_seconds", "Median run (s)", "significant"),
    SummaryColumn("mean_gap", "Mean gap (%)", "percent"),
    SummaryColumn("max_gap", "Max gap (%)", "percent"),
    SummaryColumn("no_plan", "No plan"),
    SummaryColumn("wrong", "Wrong"),
    SummaryColumn("errors", "Errors"),
)
#: A table for reading leaves out these counts where they are all 0.
_FAULTS = ("no_plan", "wrong", "errors")
#: And a table for a paper leaves out these, to fit the page.
_NOT_IN_A_PAPER = ("median_seconds", "max_gap")


def is_of_solvers(experiment: Mapping[str, Any]) -> bool:
    """Say whether an experiment runs methods alone on instances. Its results are then shown by group."""
    return bool(experiment.get("compares_solvers"))


def disputes(summary: Mapping[str, Any]) -> list[str]:
    """Name each result that contradicts a known value, and then each other that is wrong."""
    found = [one for solvers in _all_solvers(summary) for one in solvers["disputed"]]
    found.sort(key=lambda one: not one["contradicts_known"])
    lines = [f"{one['method']} on {one['instance']}: {one['cause']}" for one in found]
    against_known = sum(one["contradicts_known"] for one in found)
    clauses = []
    if against_known:
        clauses.append(f"{counted(against_known, 'result')} against the known values")
    if against_known < len(found):
        clauses.append(
            counted(len(found) - against_known, "other wrong result" if clauses else "wrong result")
        )
    return [f"Check first: {joined(clauses)}.", *lines] if found else []


def solver_conclusion(solvers: Mapping[str, Any]) -> list[str]:
    """Return a headline on the proofs, and then the findings on times and plans."""
    everything = solvers["groups"][0]
    ranked = sorted(
        everything["methods"].items(), key=lambda pair: (-pair[1]["proven"], pair[1]["shifted_mean_seconds"])
    )
    provers = [(name, found) for name, found in ranked if found["proven"]]
    opening = (
        f"Of {counted(everything['instances'], 'instance')}, with {number(solvers['time_limit'])} s for each,"
    )
    lines = [f"{opening} no method proves any."]
    if provers:
        (first, leader), *others = ranked
        counts = [
            f"{first} proves {leader['proven']:,}",
            *(f"{name} {one['proven']:,}" for name, one in others),
        ]
        times = [f"{significant_text(one['shifted_mean_seconds'])} s for {name}" for name, one in provers]
        lines = [
            f"{opening} {joined(counts, None)}.",
            f"The shifted geometric mean time is {joined(times, None)}.",
        ]
    if solvers["checked_against_known"] and not any(one["contradicts_known"] for one in solvers["disputed"]):
        lines.append(f"No result contradicts the {counted(solvers['checked_against_known'], 'known value')}.")
    pairs = (never_loses(pair["method"], pair["other"], pair, "instance") for pair in solvers["pairs"])
    return lines + list(filter(None, pairs))[:_MOST_PAIRS]


def solver_cautions(solvers: Mapping[str, Any]) -> list[str]:
    """Name each method's first error, and say if the times may have been disturbed."""
    by_method = collections.defaultdict(list)
    for error in solvers["errors"]:
        by_method[error["method"]].append(error)
    lines = [
        f"{method} failed on {counted(len(errors), 'instance')}. On {errors[0]['instance']}: {errors[0]['cause']}"
        for method, errors in by_method.items()
    ]
    if solvers["jobs"] > 1:
        lines.append(
            f"Up to {solvers['jobs']:,} jobs ran in parallel on one machine, which may have disturbed the times. "
            "For times to publish, run one job on each machine (--jobs 1), in a new folder."
        )
    return lines


def explanation(solvers: Mapping[str, Any]) -> str:
    return (
        f"Proof time is the geometric mean, shifted by {number(solvers['shift_seconds'])} s, with an unproven "
        "instance at the limit. A gap is to the best known value, on the instances where the method has a plan."
    )


def groups_table(experiment: Mapping[str, Any], *, is_narrow: bool = False) -> TextTable:
    """Return a row for each group and method. A narrow table fits a terminal."""
    left_out = ("instances", "max_gap") if is_narrow else ("instances",)
    columns = [column for column in _COLUMNS if column.key not in left_out]
    cells = [[_cell(column, row) for column in columns] for row in _rows([experiment], for_reading=True)]
    return filled([column.heading.lower() for column in columns], cells, 3)


def _cell(column: SummaryColumn, row: Mapping[str, Any]) -> str:
    value = row[column.key]
    if value is None:
        return ""
    if column.key == "proven":
        return f"{value:,}/{row['instances']:,}"
    if column.style == "percent":
        return significant_text(100 * value)
    return significant_text(value) if column.style == "significant" else number(value)


def pairs_table(solvers: Mapping[str, Any]) -> TextTable:
    keys = "method", "other", "wins", "ties", "losses"
    rows = [[number(pair[key]) for key in keys] for pair in solvers["pairs"]]
    return TextTable(["method", "against", "better plan", "equal", "worse plan"], rows, 2)


def write_solver_results(path: FilePath, experiments: list[dict[str, Any]]) -> None:
    """Write every column for each group and method."""
    write_summary(path, _COLUMNS, _rows(experiments, for_reading=False))


def write_solver_table(path: FilePath, experiments: list[dict[str, Any]], wide: bool) -> None:
    """Write a row for each group and method or, if ``wide``, for each group, with each method's proofs and time."""
    rows = list(_rows(experiments, for_reading=True))
    shift = number(experiments[0]["solvers"]["shift_seconds"])
    timing = f"geometric mean, shifted by {shift} s, with the unproven at the limit"
    if not wide:
        columns = [column for column in _COLUMNS if column.key not in _NOT_IN_A_PAPER]
        write_summary(path, columns, rows, f"Proof time is the {timing}.")
        return
    columns = [column for column in _COLUMNS if column.key in ("experiment", "group", "instances")]
    for name in dict.fromkeys(row["method"] for row in rows):
        columns.append(SummaryColumn(f"{name} proven", name, "timed"))
    merged: dict[Any, dict[str, Any]] = {}
    for row in rows:
        own = merged.setdefault((row["experiment"], row["group"]), dict(row))
        own[f"{row['method']} proven"] = row["proven"], row["shifted_mean_seconds"]
    write_summary(path, columns, merged.values(), f"Proven (seconds: {timing}).")


def _all_solvers(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [experiment["solvers"] for experiment in summary["experiments"] if experiment.get("solvers")]


def _rows(experiments: list[Any], *, for_reading: bool) -> Iterator[dict[str, Any]]:
    compared = [experiment for experiment in experiments if experiment["solvers"]]
    totals = [found for one in compared for found in one["solvers"]["groups"][0]["methods"].values()]
    absent = [key for key in _FAULTS if for_reading and not any(found[key] for found in totals)]
    for experiment in compared:
        groups = experiment["solvers"]["groups"]
        for group in groups:
            where = {
                "experiment": experiment["name"] if len(experiments) > 1 else None,
                "group": None if for_reading and len(groups) == 1 else group["group"],
                "instances": group["instances"],
            }
            for name, found in group["methods"].items():
                yield where | {"method": name} | found | dict.fromkeys(absent)
