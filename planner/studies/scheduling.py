"""Hand out the cells that are not stored yet, and store them as they finish."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from planner.studies.cells import Task, TaskResult
from planner.studies.spec import Experiment, Setting
from planner.studies.store import StudyStore
from planner.studies.subjects import Subject

#: Tasks are sized to take this long. Results that come much faster are stored together.
_SECONDS = 0.25
_MOST_RUNS_IN_A_TASK = 200


class _Wanted(NamedTuple):
    """The runs that some experiment wants of a subject, and the first setting that asks for it."""

    subject: Subject
    runs: int
    swept: dict[str, Any]


class Schedule:
    """The work left in a study. A cell that several experiments share is computed once."""

    def __init__(self, experiments: list[Experiment], store: StudyStore) -> None:
        self._store = store
        #: Both by the setting's key. Settings that differ only in policies' options have the same.
        self._settings: dict[str, Setting] = {}
        self._wanted: dict[str, dict[str, _Wanted]] = {}
        for experiment in experiments:
            for setting in experiment.settings:
                # A task names its own subjects, so a worker need not be sent the others.
                self._settings.setdefault(setting.key, replace(setting, subjects=()))
                wanted = self._wanted.setdefault(setting.key, {})
                for subject in setting.subjects:
                    first = wanted.get(subject.key, _Wanted(subject, 0, setting.swept))
                    wanted[subject.key] = first._replace(runs=max(first.runs, experiment.runs))
        self.total = sum(one.runs for wanted in self._wanted.values() for one in wanted.values())
        self.missing = sum(len(subjects) for key in self._wanted for _, subjects in self._missing(key))
        self.computed = 0
        self._failures: dict[tuple[str, str], dict[str, Any]] = {}
        self._seconds_per_run: dict[str, float] = {}

    @property
    def failures(self) -> list[dict[str, Any]]:
        """One entry for each setting and subject that failed, with its count and its first failed run."""
        return [self._failures[key] for key in sorted(self._failures)]

    def _missing(self, key: str) -> Iterator[tuple[int, tuple[Subject, ...]]]:
        wanted = self._wanted[key].values()
        for run, stored in self._store.runs(key, max(one.runs for one in wanted)):
            subjects = tuple(
                one.subject for one in wanted if run < one.runs and one.subject.key not in stored
            )
            if subjects:
                yield run, subjects

    def tasks(self) -> Iterator[Task]:
        for key, setting in self._settings.items():
            missing = self._missing(key)
            while runs := tuple(itertools.islice(missing, self._runs_in_a_task(key))):
                task = Task(setting, runs)
                # A solver may take minutes on an instance, and a kill should lose little.
                yield from task.one_task_per_cell() if setting.instance else [task]

    def _runs_in_a_task(self, key: str) -> int:
        seconds = max(self._seconds_per_run.get(key, _SECONDS), _SECONDS / _MOST_RUNS_IN_A_TASK)
        return max(int(_SECONDS / seconds), 1)

    def collect(self, finished: Iterator[TaskResult], progress: Callable[[float], None]) -> None:
        """Store results until they end. Those in hand are stored too if anything interrupts."""
        waiting: list[tuple[str, TaskResult]] = []
        done = 0
        stored_at = time.monotonic()
        try:
            for result in finished:
                assert result.task is not None
                setting = result.task.setting
                waiting.append((setting.key, result))
                self._seconds_per_run[setting.key] = result.seconds / len(result.task.runs)
                for failure in result.failures:
                    self._count_failure(setting.key, *failure)
                done += result.task.size
                progress(done / self.missing)
                if time.monotonic() > stored_at + _SECONDS / 10:
                    self._flush(waiting)
                    stored_at = time.monotonic()
        finally:
            self._flush(waiting)

    def _count_failure(self, setting: str, run: int, subject: str, cause: str) -> None:
        wanted = self._wanted[setting][subject]
        this = {"setting": wanted.swept, "policy": wanted.subject.label, "run": run, "error": cause}
        entry = self._failures.setdefault((setting, subject), this | {"cells": 0})
        if run < entry["run"]:
            entry.update(this)
        entry["cells"] += 1

    def _flush(self, waiting: list[tuple[str, TaskResult]]) -> None:
        cells = [
            (key, cell._replace(jobs=result.jobs) if cell.own_status else cell)
            for key, result in waiting
            for cell in result.cells
        ]
        self._store.add(cells, [result.versions for _, result in waiting])
        self.computed += len(cells)
        waiting.clear()
