"""Load problem files."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from planner.core.errors import InputError, unknown
from planner.core.problem import Problem
from planner.files.documents import read_document
from planner.kinds import KINDS, problem_class


def load(source: Any, *, kind: str | None = None, columns: Any = None, **overrides: Any) -> Problem:
    """Read a problem from a file or a mapping. ``overrides`` replace its top-level keys."""
    folder = Path()
    if isinstance(source, Mapping):
        keys = dict(source)
    elif Path(source).suffix in (".toml", ".json"):
        keys, folder = read_document(source), Path(source).parent
    else:
        keys = {"arms": str(source)}
    keys |= {key: value for key, value in (overrides | {"kind": kind}).items() if value is not None}
    keys.pop("version", None)
    arms, kind = keys.pop("arms", []), keys.pop("kind", None)
    kind = kind or max(KINDS, key=lambda name: len(keys.keys() & problem_class(name)._settings))
    chosen = problem_class(kind)
    for key in keys.keys() - chosen._settings:
        raise unknown("key", key, chosen._settings)
    if isinstance(arms, str):
        with (folder / arms).open(encoding="utf-8-sig", newline="") as lines:
            arms = [
                {key: text if key == "name" else float(text) for key, text in row.items() if text}
                for row in csv.DictReader(lines)
            ]
    if not arms:
        raise InputError("There are no arms. Give at least one.")
    given = {column for arm in arms for column in arm}
    for key in set(chosen._required) - given - keys.keys():
        raise InputError(f'"{key}" is missing.')
    for column in given - chosen._columns.keys():
        raise unknown("arm key", column, chosen._columns)
    keys |= {chosen._columns[column]: [arm.get(column) for arm in arms] for column in given}
    return chosen(**keys)
