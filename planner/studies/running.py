"""Run a study, or go on with one, and write its results."""

import contextlib
import csv
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planner.core import checks, naming
from planner.core.containers import is_pandas
from planner.core.errors import InputError, unknown
from planner.core.notices import collecting_notes
from planner.core.problem import Problem
from planner.core.user_files import look_for_edits
from planner.files.documents import is_document, read_document
from planner.kinds import kind_named
from planner.offline.instances import generate
from planner.online.simulation import MOST_JOBS, simulate
from planner.studies import executors
from planner.studies.outputs import write_tables
from planner.studies.presets import PRESETS
from planner.studies.scheduling import Schedule
from planner.studies.spec import VERSION, Experiment, read_experiments
from planner.studies.store import StudyStore
from planner.tables.decoding import FilePath, path_text
from planner.tables.delimited import unguarded
from planner.tables.writing import write_json

if TYPE_CHECKING:
    import pandas as pd

_QUICK_RUNS = 3
_TEXT_COLUMNS = ("experiment", "policy", "instance", "failure", "breach")


@dataclass(frozen=True, repr=False)
class Study:
    """A finished study.

    Attributes:
        folder: Where its tables, figures and report are.
        computed: The results that this call computed. A result is one run of one policy or method in one setting.
        reused: The results that were already stored.
        failures: The runs that gave an error, which the next call tries again.
    """

    folder: Path
    computed: int
    reused: int
    failures: list[dict[str, Any]]
    _summary: dict[str, Any]

    def __repr__(self) -> str:
        counts = f"{self.computed:,} cells computed, {self.reused:,} reused, {len(self.failures)} failures"
        return f"Study({self.folder}: {counts})"

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of ``summary.json``, and what this run did."""
        return {"folder": str(self.folder), "computed": self.computed, "reused": self.reused} | self._summary

    def save_table(self, path: FilePath, *, wide: bool = False) -> None:
        """Write the means as a table, with a row for each setting and policy or method.

        Args:
            path: A file that ends in .tex, .md, .csv, .tsv or .xlsx.
            wide: Write instead a row for each setting and a column for each policy. A cell is the mean regret ± its
                95% interval, and the best is bold where its lead is clear.
        """
        from planner.report.study_tables import write_study_table

        write_study_table(path, self._summary, wide)

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows of ``results.csv``."""
        import pandas as pd

        # pandas' own reader would guess that a policy called 007 is a number, and round the last digit of floats.
        with (self.folder / "results.csv").open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            typed = (
                {
                    key: unguarded(text) if key in _TEXT_COLUMNS else naming.typed_value(text)
                    for key, text in row.items()
                    if text
                }
                for row in rows
            )
            return pd.DataFrame(list(typed), columns=rows.fieldnames)


def study(
    spec: FilePath | Mapping[str, Any],
    out: FilePath | None = None,
    jobs: int | None = None,
    *,
    scheduler: str | None = None,
    quick: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Compare policies over a grid of settings, or methods on instances, and write the tables, figures and report.

    Args:
        spec: A study file, a mapping with its keys, or the name of a preset.
        out: The folder to write, by default named after the study. Results that it already holds are reused.
        jobs: The number of processes. By default there is one for each core, or only one if methods are timed on
            instances.
        scheduler: The address of a Dask scheduler, to run there instead.
        quick: Make at most three runs, of at most three instances, to see that the study works.
        progress: A function that is called with the share done.

    Returns:
        The study's summary, and the runs that failed.
    """
    from planner.report.page import write_report

    look_for_edits()
    name, document, source = _read(spec, quick)
    jobs = None if jobs is None else checks.whole("jobs", jobs, most=MOST_JOBS)
    try:
        with collecting_notes() as notes:
            experiments = read_experiments(document, source)
        if quick:
            experiments = list(map(_shortened, experiments))
        for experiment in experiments:
            _check_some_problem(experiment)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from error.__cause__
    folder = Path(f"{name}-quick" if quick else name) if out is None else Path(path_text(out))
    with collecting_notes() as upgrade_notes:
        store = StudyStore(folder, experiments)
    experiments = store.as_begun(experiments)
    schedule = Schedule(experiments, store)
    if schedule.missing:
        with contextlib.closing(_execute(schedule, experiments, jobs, scheduler)) as finished:
            schedule.collect(finished, progress or (lambda share: None))

    summaries = write_tables(folder, experiments, store)
    claims = []
    if source is None and name in PRESETS and not (quick or schedule.failures):
        claims = PRESETS[name].claims({found["name"]: found["settings"] for found in summaries})
    summary = {
        "version": VERSION,
        "title": str(document.get("title", name)),
        "spec": json.loads(json.dumps(document, default=_describe)),
        "seeds": sorted({experiment.identity["seed"] for experiment in experiments}),
        "versions": store.environments(),
        "failures": schedule.failures,
        "notes": notes + upgrade_notes,
        "claims": claims,
        "experiments": summaries,
    }
    store.close()
    write_json(folder / "summary.json", summary)
    write_report(folder, summary)
    return Study(folder, schedule.computed, schedule.total - schedule.missing, schedule.failures, summary)


def _read(spec: Any, quick: bool) -> tuple[str, dict[str, Any], Path | None]:
    """Return the study's name, its keys, and its file if it has one."""
    source = None
    if isinstance(spec, Mapping):
        name = "study"
        document = dict(spec)
    elif path_text(spec) in PRESETS:
        name = path_text(spec)
        document = PRESETS[name].spec(quick)
    elif is_document(spec) or os.path.isfile(spec):
        source = Path(spec)
        name = source.stem
        document = read_document(spec)
    else:
        raise unknown("study file or preset", spec, PRESETS)
    return name, document, source


def _shortened(experiment: Experiment) -> Experiment:
    """Keep the first few runs, of the first few instances."""
    names = list(dict.fromkeys(one.instance.name for one in experiment.settings if one.instance))
    first = names[:_QUICK_RUNS]
    kept = tuple(one for one in experiment.settings if one.instance is None or one.instance.name in first)
    return replace(experiment, settings=kept, runs=min(experiment.runs, _QUICK_RUNS))


def _describe(value: Any) -> Any:
    """Stand in for what a study made in Python holds and JSON cannot."""
    if isinstance(value, Problem):
        return value.to_dict()
    if is_pandas(value) and value.ndim == 2:
        return value.to_dict("records")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return naming.function_name(value) if callable(value) else getattr(value, "label", str(value))


def _check_some_problem(experiment: Experiment) -> None:
    """Refuse an experiment of which no setting makes a problem. Where only some fail, those are failed cells."""
    for setting in experiment.settings:
        try:
            problem = setting.problem(0)
            if setting.conditions.to_dict():
                setting.conditions.environment(problem)
            return
        except InputError:
            if setting is experiment.settings[-1]:
                raise


def _execute(
    schedule: Schedule, experiments: list[Experiment], jobs: int | None, scheduler: str | None
) -> Any:
    if scheduler is not None:
        return executors.on_cluster(schedule.tasks(), scheduler)
    from joblib import cpu_count

    if jobs is None:
        # Jobs that share a machine disturb one another's times.
        jobs = 1 if any(experiment.compares_solvers for experiment in experiments) else cpu_count()
    jobs = min(jobs, schedule.missing)
    if jobs == 1:
        return executors.in_this_process(schedule.tasks())
    # Compile here if need be, so that the workers find it done.
    simulated = {one.identity["kind"] for one in experiments if one.subjects[0].is_policy}
    for name in simulated:
        simulate(generate(name, **kind_named(name).tiny), runs=1)
    return executors.on_local_cores(schedule.tasks(), jobs)
