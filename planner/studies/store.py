"""A study's finished cells, kept as they come."""

import dataclasses
import itertools
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from planner.core.errors import InputError, quoted
from planner.core.notices import warn_in_result
from planner.online.conditions import Conditions
from planner.storage.databases import Database, Format
from planner.studies.cells import Cell
from planner.studies.fingerprints import fingerprint
from planner.studies.spec import Experiment, Setting

FORMAT = Format(
    "study",
    b"BPst",
    4,
    """
    CREATE TABLE experiments (name TEXT PRIMARY KEY, identity TEXT NOT NULL);
    CREATE TABLE environments (versions TEXT PRIMARY KEY);
    CREATE TABLE cells (
        setting TEXT, run INTEGER, subject TEXT, reward REAL NOT NULL, spend REAL NOT NULL,
        benchmark REAL NOT NULL, benchmark_bound REAL NOT NULL, rounds INTEGER, capped_rounds INTEGER, status TEXT,
        paper_benchmark REAL, paper_regret_bound REAL, curve BLOB, PRIMARY KEY (setting, run, subject)
    )
    """,
    [
        (
            2,
            """
            particulars (
                setting TEXT, run INTEGER, subject TEXT, benchmark_is_bound INTEGER, pace BLOB, bids TEXT,
                settled INTEGER, sweeps INTEGER, honest_reward REAL, PRIMARY KEY (setting, run, subject)
            )
            """,
        ),
        (
            3,
            "losses (setting TEXT, run INTEGER, subject TEXT, loss BLOB, PRIMARY KEY (setting, run, subject))",
        ),
        (
            4,
            "breaches (setting TEXT, run INTEGER, subject TEXT, breach TEXT, PRIMARY KEY (setting, run, subject))",
        ),
        (
            4,
            """
            attempts (
                setting TEXT, run INTEGER, subject TEXT, own_status TEXT, own_bound REAL, is_exact INTEGER,
                is_rival INTEGER, seconds REAL, failure TEXT, jobs INTEGER, PRIMARY KEY (setting, run, subject)
            )
            """,
        ),
    ],
)


def _fields(first: str, last: str) -> tuple[str, ...]:
    return Cell._fields[Cell._fields.index(first) : Cell._fields.index(last) + 1]


#: The fields of a cell that each table holds. Only ``cells`` has a row for every one.
_TABLES = {
    "cells": _fields("reward", "curve"),
    "particulars": _fields("benchmark_is_bound", "honest_reward"),
    "losses": _fields("loss", "loss"),
    "breaches": _fields("breach", "breach"),
    "attempts": _fields("own_status", "jobs"),
}
_JOINED = "cells " + " ".join(
    f"LEFT JOIN {table} USING (setting, run, subject)" for table in list(_TABLES)[1:]
)
#: The first format whose keys cover all of the user's code that a row depends on.
_FIRST_TO_KEY_ALL_CODE = 4
#: The runs read in one transaction, which keeps memory flat and lets writers take turns.
_PAGE = 500


class StudyStore:
    """The file ``study.sqlite`` in a study's folder."""

    def __init__(self, folder: Path, experiments: list[Experiment]) -> None:
        """Open or start the store, and refuse experiments that conflict with those in it."""
        path = folder / "study.sqlite"
        if not path.exists():
            if (folder / "results.csv").exists():
                raise InputError(
                    f"{folder}: the folder has a results.csv that no stored study made. Choose another folder."
                )
            FORMAT.create(path, lambda connection: None)
        self._database = Database(FORMAT, path)
        with self._database.transaction(writing=True) as connection:
            version = FORMAT.upgrade(connection, writing=True)
            stored = {
                name: json.loads(text) for name, text in connection.execute("SELECT * FROM experiments")
            }
            has_cells = bool(connection.execute("SELECT 1 FROM cells LIMIT 1").fetchone())
            if has_cells:
                _refuse_conflicts(folder, stored, experiments)
            rows = [(experiment.name, json.dumps(experiment.identity)) for experiment in experiments]
            connection.executemany("REPLACE INTO experiments VALUES (?, ?)", rows)
        if has_cells and version < _FIRST_TO_KEY_ALL_CODE and any(map(_has_users_code, experiments)):
            warn_in_result(
                "Rows that depend on your own code are computed again. An earlier release stored them, and did "
                "not record the helpers, constants and imported files that they used."
            )

    def close(self) -> None:
        self._database.close()

    def add(self, cells: Iterable[tuple[str, Cell]], environments: Iterable[dict[str, str]]) -> None:
        with self._database.transaction(writing=True) as connection:
            for key, cell in cells:
                for table, fields in _TABLES.items():
                    values = [getattr(cell, field) for field in fields]
                    if table == "cells" or any(value is not None for value in values):
                        _insert(connection, table, (key, cell.run, cell.subject, *values))
            connection.executemany(
                "INSERT OR IGNORE INTO environments VALUES (?)",
                ((json.dumps(one),) for one in environments if one),
            )

    def runs(self, setting: str, count: int) -> Iterator[tuple[int, dict[str, Cell]]]:
        """Yield each of a setting's first runs, with its stored cells by subject."""
        query = (
            f"SELECT {', '.join(Cell._fields)} FROM {_JOINED} "
            "WHERE setting = ? AND run >= ? AND run < ? ORDER BY run"
        )
        for first in range(0, count, _PAGE):
            page = range(first, min(first + _PAGE, count))
            with self._database.transaction(writing=False) as connection:
                cells = map(Cell._make, connection.execute(query, (setting, page.start, page.stop)))
                found = {
                    run: {cell.subject: cell for cell in group}
                    for run, group in itertools.groupby(cells, lambda cell: cell.run)
                }
            yield from ((run, found.get(run, {})) for run in page)

    def has(self, field: str) -> bool:
        """Say whether any stored cell has this field."""
        table = next(table for table, fields in _TABLES.items() if field in fields)
        query = f"SELECT 1 FROM {table} WHERE {field} IS NOT NULL LIMIT 1"
        with self._database.transaction(writing=False) as connection:
            return bool(connection.execute(query).fetchone())

    def as_begun(self, experiments: list[Experiment]) -> list[Experiment]:
        """Give back their former rules to named policies, if the study has results of one."""
        settings = [setting for experiment in experiments for setting in experiment.settings]
        keys = {one.former.key for setting in settings for one in setting.subjects if one.former}
        with self._database.transaction(writing=False) as connection:
            query = "SELECT 1 FROM cells WHERE subject = ? LIMIT 1"
            if not any(connection.execute(query, (key,)).fetchone() for key in keys):
                return experiments
        return [
            dataclasses.replace(experiment, settings=tuple(map(_with_former_rules, experiment.settings)))
            for experiment in experiments
        ]

    def environments(self) -> list[dict[str, str]]:
        """Return each set of library versions that has computed a cell."""
        with self._database.transaction(writing=False) as connection:
            return [
                json.loads(text)
                for (text,) in connection.execute("SELECT versions FROM environments ORDER BY 1")
            ]


def _with_former_rules(setting: Setting) -> Setting:
    return dataclasses.replace(setting, subjects=tuple(one.former or one for one in setting.subjects))


def _has_users_code(experiment: Experiment) -> bool:
    subjects = any(subject.has_users_code for subject in experiment.subjects)
    return subjects or any(callable(setting.arguments.get("family")) for setting in experiment.settings)


def _insert(connection: sqlite3.Connection, table: str, row: tuple[Any, ...]) -> None:
    connection.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def _refuse_conflicts(folder: Path, stored: dict[str, Any], experiments: list[Experiment]) -> None:
    remedy = "Choose another folder, or change only the runs, policies, methods or swept values."
    if stored.keys().isdisjoint(experiment.name for experiment in experiments):
        raise InputError(f"{folder}: the folder holds a study with other experiments. {remedy}")
    for experiment in experiments:
        if experiment.name in stored and (change := _change(stored[experiment.name], experiment.identity)):
            where = f"experiment {quoted(experiment.name)}" if experiment.name else "a study"
            raise InputError(f"{folder}: the folder holds {where} with {change}. {remedy}")


def _change(stored: dict[str, Any], identity: dict[str, Any]) -> str | None:
    """Describe the first key in which a stored experiment differs from the one that is asked for."""
    usual = Conditions()._asdict()
    too_long_to_show = {"problem": "another problem", "changes": "other changes"}
    for key, old in (usual | stored).items():
        new = (usual | identity)[key]
        if fingerprint(old) != fingerprint(new):
            return too_long_to_show.get(key) or f'"{key}" = {json.dumps(old)}, not {json.dumps(new)}'
    return None
