"""Hand out the cells that are not stored yet, and store them as they finish."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

from planner.studies.cells import Task, TaskResult
from planner.studies.spec import Experiment, Setting
from planner.studies.store import StudyStore
from planner.studies.subjects import Subject

#: Tasks are sized to take this long. Results that come much faster are stored together.
_SECONDS = 0.25
_MOST_RUNS_IN_A_TASK = 200


class Schedule:
    """The work left in a study. A cell that several experiments share is computed once."""

    def __init__(self, experiments: list[Experiment], store: StudyStore) -> None:
        self._store = store
        self._wanted: dict[str, tuple[Setting, dict[str, tuple[Subject, int]]]] = {}
        for experiment in experiments:
            for setting in experiment.settings:
                _, subjects = self._wanted.setdefault(setting.key, (setting, {}))
                for subject in experiment.subjects:
                    subjects[subject.key] = (
                        subject,
                        max(experiment.runs, subjects.get(subject.key, (subject, 0))[1]),
                    )
        self.total = sum(runs for _, subjects in self._wanted.values() for _, runs in subjects.values())
        self.missing = sum(len(subjects) for key in self._wanted for _, subjects in self._missing(key))
        self.computed = 0
        self._failures: dict[tuple[str, str], dict[str, Any]] = {}
        self._seconds_per_run: dict[str, float] = {}

    @property
    def failures(self) -> list[dict[str, Any]]:
        """One entry for each setting and subject that failed, with its count and its first failed run."""
        return [self._failures[key] for key in sorted(self._failures)]

    def _missing(self, key: str) -> Iterator[tuple[int, tuple[Subject, ...]]]:
        wanted = self._wanted[key][1].values()
        for run, stored in self._store.runs(key, max(runs for _, runs in wanted)):
            if subjects := tuple(
                subject for subject, runs in wanted if run < runs and subject.key not in stored
            ):
                yield run, subjects

    def tasks(self) -> Iterator[Task]:
        for key, (setting, _) in self._wanted.items():
            missing = self._missing(key)
            while True:
                size = _SECONDS / max(
                    self._seconds_per_run.get(key, _SECONDS), _SECONDS / _MOST_RUNS_IN_A_TASK
                )
                if not (runs := tuple(itertools.islice(missing, max(int(size), 1)))):
                    break
                yield Task(setting, runs)

    def collect(self, finished: Iterator[TaskResult], progress: Callable[[float], None]) -> None:
        """Store results until they end. Those in hand are stored too if anything interrupts."""
        waiting: list[tuple[str, TaskResult]] = []
        done, stored_at = 0, time.monotonic()
        try:
            for result in finished:
                assert result.task is not None
                setting = result.task.setting
                waiting.append((setting.key, result))
                self._seconds_per_run[setting.key] = result.seconds / len(result.task.runs)
                for run, label, cause in result.failures:
                    first = {"setting": setting.swept, "policy": label, "run": run, "error": cause}
                    entry = self._failures.setdefault((setting.key, label), first | {"cells": 0})
                    entry |= (first if run < entry["run"] else {}) | {"cells": entry["cells"] + 1}
                done += result.task.size
                progress(done / self.missing)
                if time.monotonic() > stored_at + _SECONDS / 10:
                    self._flush(waiting)
                    stored_at = time.monotonic()
        finally:
            self._flush(waiting)

    def _flush(self, waiting: list[tuple[str, TaskResult]]) -> None:
        cells = [(key, cell) for key, result in waiting for cell in result.cells]
        self._store.add(cells, [result.versions for _, result in waiting])
        self.computed += len(cells)
        waiting.clear()
