"""Load every problem in a folder, or in a benchmark file that holds several."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from planner.core.errors import InputError, listed, unknown
from planner.core.notices import warn_in_result
from planner.core.problem import Problem
from planner.files.documents import is_document
from planner.files.instances import FORMATS, fitting_formats, read_instances
from planner.files.problems import load
from planner.tables.decoding import FilePath, path_text

#: The most files that are read again to suggest a format.
_MOST_GUESSED = 5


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
    if format not in (None, "matrix", *FORMATS):
        raise unknown("format", format, [*FORMATS, "matrix"])
    files, is_folder = files_in(place), Path(place).is_dir()
    if format is None:
        documents = [file for file in files if is_document(file) or not is_folder]
        if not documents:
            formats = next(filter(None, (fitting_formats(str(file)) for file in files[:_MOST_GUESSED])), [])
            hint = f" For its benchmark files, pass --format {' or '.join(formats)}." * bool(formats)
            raise InputError(f"{place}: the folder has no .toml or .json problem files.{hint}")
        return {file.name: load(file, **overrides) for file in documents}
    problems: dict[str, Problem] = {}
    refused: dict[str, InputError] = {}
    for file in files:
        try:
            problems.update(list(_instances(file, format, overrides)))
        except InputError as error:
            refused[file.name] = error
    cause = next(iter(refused.values()), InputError(f"{place}: the folder has no files."))
    if not problems:
        raise cause
    if refused:
        warn_in_result(f"Left out {listed(refused)}. {cause}")
    return problems


def _instances(file: Path, format: str, overrides: dict[str, Any]) -> Iterator[tuple[str, Problem]]:
    if format == "matrix":
        yield file.name, load(file, format=format, **overrides)
        return
    instances = read_instances(file, format)
    for number, instance in enumerate(instances, start=1):
        name = file.name if len(instances) == 1 else f"{file.name}#{number}"
        try:
            yield name, load(FORMATS[format][1](instance), **overrides)
        except InputError as error:
            raise InputError(f"{file.with_name(name)}: {error}") from None
