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
from planner.report.conclusions import setting_text
from planner.report.solver_studies import write_solver_results
from planner.studies.cells import Cell
from planner.studies.claims import judged
from planner.studies.solver_summaries import SolverTotals
from planner.studies.spec import Experiment, Setting
from planner.studies.store import StudyStore
from planner.studies.summaries import measures, summarise
from planner.studies.sweeps import is_option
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
_DIFFERENCES = ("other", "runs", "extra_reward", "extra_reward_ci", "wins", "ties", "losses")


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
        header = [*self._swept, "policy"]
        for name in names:
            measure = name.removesuffix("_ci")
            header += [name] if name == measure else [f"{measure}_low", f"{measure}_high"]
        return ["experiment", *header] if self._has_names else header

    def row(self, experiment: Experiment, setting: Setting, label: str, values: Iterable[Any]) -> list[Any]:
        cells = (cell for value in values for cell in (value if isinstance(value, list) else [value]))
        row = [*map(setting.value, self._swept), label, *cells]
        return [experiment.name, *row] if self._has_names else row


def write_tables(folder: Path, experiments: list[Experiment], store: StudyStore) -> list[dict[str, Any]]:
    """Write the CSV files, and return each experiment's summary."""
    layout = _Layout(experiments)
    columns, averaged = _columns(experiments, store)
    has_bids = store.has("bids")
    with contextlib.ExitStack() as files:
        write = files.enter_context(table_writer(folder / "results.csv", layout.header(columns)))
        if has_bids:
            write_bid = files.enter_context(table_writer(folder / "bids.csv", layout.header(_BIDS)))

        def write_cell(experiment: Experiment, setting: Setting, label: str, cell: Cell) -> None:
            values = measures(cell)
            if cell.own_status:
                values["instance"] = _problem_name(experiment, setting, cell.run)
            write(layout.row(experiment, setting, label, map(values.get, columns)))
            for bid in json.loads(cell.bids or "[]"):
                write_bid(layout.row(experiment, setting, label, [cell.run, *bid]))

        summaries = [_summary(experiment, store, write_cell) for experiment in experiments]
    means = []
    differences = []
    for experiment, summary in zip(experiments, summaries, strict=True):
        for setting, found in zip(experiment.settings, summary["settings"], strict=True):
            for label, own in found["policies"].items():
                means.append(layout.row(experiment, setting, label, map(own.get, averaged)))
            for pair in found["differences"]:
                differences.append(
                    layout.row(experiment, setting, pair["policy"], map(pair.get, _DIFFERENCES))
                )
    write_table(folder / "summary.csv", layout.header(averaged), means)
    write_table(folder / "differences.csv", layout.header(_DIFFERENCES), differences)
    if any(summary["solvers"] for summary in summaries):
        write_solver_results(folder / "solvers.csv", summaries)
    return summaries


def _columns(experiments: list[Experiment], store: StudyStore) -> tuple[list[str], list[str]]:
    """Return the columns of ``results.csv`` and of ``summary.csv``."""
    columns = list(_RESULTS)
    averaged = list(_SUMMARY)
    if store.has("benchmark_is_bound"):
        columns.append("benchmark_is_bound")
    if store.has("bids"):
        columns += ["honest_reward", "settled", "sweeps"]
        averaged += ["honest_reward", "settled_share"]
    if not all(subject.is_policy for experiment in experiments for subject in experiment.subjects):
        averaged += ["ratio", "ratio_min", "ratio_median"]
        if store.has("own_status"):
            # With benchmark instances it is one of the leading columns.
            if not any(experiment.settings[0].instance for experiment in experiments):
                columns.append("instance")
            columns += ["seconds", "own_value", "own_status", "own_bound", "failure"]
    if store.has("breach"):
        columns.append("breach")
        averaged.append("breached_runs")
    return columns, averaged


def _summary(
    experiment: Experiment, store: StudyStore, write: Callable[[Experiment, Setting, str, Cell], None]
) -> dict[str, Any]:
    """Sum up an experiment in one pass over the store, which also writes its rows."""
    labels = [subject.label for subject in experiment.subjects]
    methods = [subject.label for subject in experiment.subjects if not subject.is_policy]
    solvers = SolverTotals(methods, experiment.identity["time_limit"])
    # Methods are the same at every value of a policy's option, and must count once.
    compared: set[tuple[str, str]] = set()

    def runs_of(setting: Setting) -> Iterator[dict[str, Cell]]:
        known = setting.instance.known if setting.instance else None
        problem = setting.key, _problem_name(experiment, setting, 0)
        is_new = problem not in compared
        compared.add(problem)
        for run, stored in store.runs(setting.key, experiment.runs):
            cells = judged(
                {one.label: stored[one.key] for one in setting.subjects if one.key in stored}, known
            )
            for label, cell in cells.items():
                write(experiment, setting, label, cell)
            if methods and is_new:
                solvers.add(_problem_name(experiment, setting, run), _group_name(setting), cells, known)
            yield cells

    settings = [
        {"setting": setting.swept}
        | summarise(labels, runs_of(setting), functools.partial(_minimises, setting))
        for setting in experiment.settings
    ]
    return _described(experiment) | {"settings": settings, "solvers": solvers.to_dict()}


def _problem_name(experiment: Experiment, setting: Setting, run: int) -> str:
    """Name the problem of one run, as in "a.txt, budget = 10" or "arms = 5, run 3"."""
    name = _with_swept_values(setting.instance.name if setting.instance else "", setting)
    if not name:
        return f"run {run}"
    return f"{name}, run {run}" if experiment.runs > 1 else name


def _group_name(setting: Setting) -> str:
    return _with_swept_values(setting.instance.group if setting.instance else "", setting)


def _with_swept_values(name: str, setting: Setting) -> str:
    """Add the values that a method's result may depend on."""
    swept = {key: value for key, value in setting.swept.items() if key != "instance" and not is_option(key)}
    return ", ".join(filter(None, [name, setting_text(swept)]))


def _described(experiment: Experiment) -> dict[str, Any]:
    first = experiment.settings[0]
    return {
        "name": experiment.name,
        "kind": experiment.identity["kind"],
        "runs": experiment.runs,
        "x": experiment.x,
        "problem": None if first.base is None or first.instance else first.base.to_dict(),
        "compares_solvers": experiment.compares_solvers,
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
