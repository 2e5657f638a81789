"""Load every problem in a folder, or in a benchmark file that holds several."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from planner.core.errors import InputError, listed, unknown
from planner.core.notices import warn_in_result
from planner.core.problem import Problem
from planner.files.documents import is_document
from planner.files.instances import FORMATS, fitting_formats, read_instances
from planner.files.problems import load
from planner.tables.decoding import FilePath, path_text

#: The most files that are read again to suggest a format.
_MOST_GUESSED = 5


class Loaded(NamedTuple):
    """A problem, with what its file says of it."""

    problem: Problem
    #: The file's path below the folder that holds all the files.
    file: str
    own_name: str | None = None
    optimum: float | None = None


def files_in(place: FilePath) -> list[Path]:
    """Return a folder's visible files in order of name, or else the path itself."""
    path = Path(path_text(place))
    if not path.is_dir():
        return [path]
    try:
        return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{path}: cannot read this folder: {error.strerror}.") from None


def load_all(place: FilePath, format: str | None = None, **overrides: Any) -> dict[str, Problem]:
    """Return the problems in a folder or a file, by name. ``format`` and ``overrides`` are those of ``load``.

    Without a format, a folder's TOML and JSON files are read. With one, all its files are, and a warning names those
    that are not in the format, since such folders also hold licences and lists of optima.
    """
    files = files_in(place)
    if format is None and Path(place).is_dir():
        if not any(map(is_document, files)):
            formats = next(filter(None, (fitting_formats(str(file)) for file in files[:_MOST_GUESSED])), [])
            hint = f" For its benchmark files, pass --format {' or '.join(formats)}." if formats else ""
            raise InputError(f"{place}: the folder has no .toml or .json problem files.{hint}")
        files = list(filter(is_document, files))
    if not files:
        raise InputError(f"{place}: the folder has no files.")
    return {name: one.problem for name, one in load_files(files, format, overrides).items()}


def load_files(files: Sequence[Path], format: str | None, overrides: Mapping[str, Any]) -> dict[str, Loaded]:
    """Return the problems in some files. Each has its file's name, with ``#`` and a number if that holds several."""
    if format not in (None, "matrix", *FORMATS):
        raise unknown("format", format, [*FORMATS, "matrix"])
    root = os.path.commonpath([os.path.abspath(file.parent) for file in files])
    loaded: dict[str, Loaded] = {}
    refused: dict[str, InputError] = {}
    for file in files:
        name = Path(os.path.relpath(file, root)).as_posix()
        try:
            loaded.update(list(_instances(file, name, format, overrides)))
        except InputError as error:
            if format is None:
                raise
            refused[name] = error
    if refused:
        cause = next(iter(refused.values()))
        if not loaded:
            raise cause
        warn_in_result(f"Left out {listed(refused)}. {cause}")
    return loaded


def _instances(
    file: Path, name: str, format: str | None, overrides: Mapping[str, Any]
) -> Iterator[tuple[str, Loaded]]:
    if format is None or format == "matrix":
        yield name, Loaded(load(file, format=format, **overrides), name)
        return
    instances = read_instances(file, format)
    for number, instance in enumerate(instances, start=1):
        ending = f"#{number}" if len(instances) > 1 else ""
        try:
            problem = load(FORMATS[format][1](instance), **overrides)
        except InputError as error:
            raise InputError(f"{file}{ending}: {error}") from None
        stated = getattr(instance, "name", None), getattr(instance, "optimum", None)
        yield name + ending, Loaded(problem, name, *stated)
