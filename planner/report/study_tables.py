"""A study's table for a paper, in a long shape or in the wide one that papers print."""

from collections.abc import Iterator
from typing import Any

from planner.files.summaries import POLICY_COLUMNS, Estimate, SummaryColumn, write_summary
from planner.report.conclusions import verdict_on
from planner.report.solver_studies import is_of_solvers, write_solver_table
from planner.tables.decoding import FilePath

_BREACH_NOTE = "† broke a rule in some run, and is not ranked."


def write_study_table(path: FilePath, summary: dict[str, Any], wide: bool = False) -> None:
    """Write a row for each setting and policy or method. If ``wide``, the policies are columns of mean regret."""
    experiments = summary["experiments"]
    if all(map(is_of_solvers, experiments)):
        write_solver_table(path, experiments, wide)
        return
    swept = dict.fromkeys(key for one in experiments for key in one["settings"][0]["setting"])
    columns = [SummaryColumn("experiment", "Experiment", "text")]
    columns += [SummaryColumn(key, _heading(key), "text") for key in swept]
    if wide:
        _write_wide(path, experiments, columns)
        return
    columns += [column for column in POLICY_COLUMNS if column.key not in swept]
    rows = (
        {key: value for key, value in found.items() if key not in swept} | where | {"policy": label}
        for _, setting, where in _settings(experiments)
        for label, found in setting["policies"].items()
    )
    write_summary(path, columns, rows)


def _heading(key: str) -> str:
    """An option of the policies, as in ``policy.eta``, keeps its own spelling."""
    _, is_option, option = key.partition(".")
    return option if is_option else key.replace("_", " ").capitalize()


def _settings(experiments: list[dict[str, Any]]) -> Iterator[tuple[dict[str, Any], ...]]:
    """Yield each setting's experiment, its summary, and the cells that say which it is."""
    for experiment in experiments:
        name = experiment["name"] if len(experiments) > 1 else None
        for setting in experiment["settings"]:
            yield experiment, setting, {"experiment": name} | setting["setting"]


def _write_wide(path: FilePath, experiments: list[dict[str, Any]], leading: list[SummaryColumn]) -> None:
    taken = {column.key for column in leading}
    columns: dict[str, SummaryColumn] = {}
    rows = []
    note = ""
    for experiment, setting, row in _settings(experiments):
        verdict = verdict_on(experiment, setting)
        best = verdict.leaders[0] if verdict and verdict.outcome == "best" else None
        for label, found in setting["policies"].items():
            key = f"{label} (policy)" if label in taken else label
            columns[key] = SummaryColumn(key, label, "estimate")
            low, high = found["regret_ci"]
            row[key] = Estimate(found["regret"], low, high, label == best, "breach" in found)
            if "breach" in found:
                note = _BREACH_NOTE
        rows.append(row)
    write_summary(path, [*leading, *columns.values()], rows, note)
