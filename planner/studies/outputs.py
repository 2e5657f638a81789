"""Write a study's tables from its store."""

import contextlib
import functools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from planner.kinds import kind_named
from planner.kinds.kind import Kind
from planner.learning.policy import Policy
from planner.studies.cells import Cell
from planner.studies.spec import Experiment, Setting
from planner.studies.store import StudyStore
from planner.studies.summaries import measures, summarise
from planner.tables.writing import table_writer, write_table

_RESULTS = (
    *("run", "reward", "regret", "spend", "rounds", "benchmark", "benchmark_bound"),
    *("status", "capped_rounds", "paper_regret", "paper_regret_bound"),
)
_SUMMARY = (
    "runs",
    "reward",
    "reward_ci",
    "regret",
    "regret_ci",
    "regret_std",
    "spend",
    "rounds",
    "paper_regret",
    "regret_p95",
)
_BIDS = ("run", "arm", "cost", "bid")
_DIFFERENCES = ("other", "runs", "extra_reward", "extra_reward_ci")


class _Layout:
    """The columns that say which setting a row is for, followed by ``policy``."""

    def __init__(self, experiments: list[Experiment]) -> None:
        self._swept = list(
            dict.fromkeys(key for experiment in experiments for key in experiment.settings[0].swept)
        )
        self._has_names = len(experiments) > 1

    def header(self, columns: Sequence[str]) -> list[str]:
        # A sweep over the rounds keeps that name, and what was played takes another.
        names = (f"{name}_played" if name in self._swept else name for name in columns)
        split = (
            [name[:-2] + "low", name[:-2] + "high"] if name.endswith("_ci") else [name] for name in names
        )
        header = [*self._swept, "policy", *(name for part in split for name in part)]
        return ["experiment", *header] if self._has_names else header

    def row(self, experiment: Experiment, setting: Setting, label: str, values: Iterable[Any]) -> list[Any]:
        cells = (cell for value in values for cell in (value if isinstance(value, list) else [value]))
        row = [*map(setting.value, self._swept), label, *cells]
        return [experiment.name, *row] if self._has_names else row


def write_tables(folder: Path, experiments: list[Experiment], store: StudyStore) -> list[dict[str, Any]]:
    """Write the CSV files, and return each experiment's summary."""
    layout = _Layout(experiments)
    summaries = []
    means = []
    differences = []
    columns = list(_RESULTS)
    averaged = list(_SUMMARY)
    if store.has("benchmark_is_bound"):
        columns.append("benchmark_is_bound")
    if has_bids := store.has("bids"):
        columns += ["honest_reward", "settled", "sweeps"]
        averaged += ["honest_reward", "settled_share"]
    if store.has("breach"):
        columns.append("breach")
        averaged.append("breached_runs")
    if not all(subject.is_policy for experiment in experiments for subject in experiment.subjects):
        averaged += ["ratio", "ratio_min", "ratio_median"]
    with contextlib.ExitStack() as files:
        write = files.enter_context(table_writer(folder / "results.csv", layout.header(columns)))
        if has_bids:
            write_bid = files.enter_context(table_writer(folder / "bids.csv", layout.header(_BIDS)))

        def write_cell(experiment: Experiment, setting: Setting, label: str, cell: Cell) -> None:
            write(layout.row(experiment, setting, label, map(measures(cell).get, columns)))
            for bid in json.loads(cell.bids) if cell.bids and has_bids else ():
                write_bid(layout.row(experiment, setting, label, [cell.run, *bid]))

        for experiment in experiments:
            labels = [subject.label for subject in experiment.subjects]
            settings = []
            for setting in experiment.settings:
                runs = _write_and_yield_runs(experiment, setting, store, write_cell)
                summary = summarise(labels, runs, functools.partial(_minimises, setting))
                settings.append({"setting": setting.swept} | summary)
                means += [
                    layout.row(experiment, setting, label, map(found.get, averaged))
                    for label, found in summary["policies"].items()
                ]
                differences += [
                    layout.row(experiment, setting, pair["policy"], map(pair.get, _DIFFERENCES))
                    for pair in summary["differences"]
                ]
            summaries.append(_described(experiment) | {"settings": settings})
    write_table(folder / "summary.csv", layout.header(averaged), means)
    write_table(folder / "differences.csv", layout.header(_DIFFERENCES), differences)
    return summaries


def _described(experiment: Experiment) -> dict[str, Any]:
    base = experiment.settings[0].base
    return {
        "name": experiment.name,
        "kind": experiment.identity["kind"],
        "runs": experiment.runs,
        "x": experiment.x,
        "problem": None if base is None else base.to_dict(),
        "conditions": _conditions(experiment),
        "former_rules": {one.label: _parts(one.algorithm) for one in experiment.subjects if one.is_former},
    }


def _minimises(setting: Setting, run: int) -> bool:
    minimises = kind_named(setting.kind).minimises
    # Where the kind never minimises, the problem need not be generated again.
    return minimises is not Kind.minimises and minimises(setting.problem(run))


def _conditions(experiment: Experiment) -> dict[str, Any]:
    """Return the conditions that are set, and not swept."""
    first = experiment.settings[0]
    given = first.conditions.to_dict()
    return {key: value for key, value in given.items() if key not in first.swept}


def _parts(policy: Policy) -> str:
    return Policy(policy.estimator, policy.oracle, policy.play).label


def _write_and_yield_runs(
    experiment: Experiment,
    setting: Setting,
    store: StudyStore,
    write: Callable[[Experiment, Setting, str, Cell], None],
) -> Iterator[dict[str, Cell]]:
    """Yield each run's cells by label, writing their rows on the way."""
    for _, stored in store.runs(setting.key, experiment.runs):
        cells = {subject.label: stored[subject.key] for subject in setting.subjects if subject.key in stored}
        for label, cell in cells.items():
            write(experiment, setting, label, cell)
        yield cells
