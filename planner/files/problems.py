"""Load and save problems."""

import contextlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import CellError, InputError, quoted, unknown
from planner.core.notices import collecting_notes, warn_in_result
from planner.core.problem import Problem, keys_of, with_notes
from planner.files import settings
from planner.files.arms import Arms, arms_from_list, arms_from_table
from planner.files.costs import read_costs
from planner.files.documents import is_document, read_document
from planner.files.instances import fitting_formats, instance_keys
from planner.tables.decoding import FilePath, path_text
from planner.tables.frames import is_frame
from planner.tables.ignored import ignoring
from planner.tables.matrices import Matrix
from planner.tables.reading import Table, read_table
from planner.tables.writing import write_json, write_toml


def load(
    source: Any,
    *,
    kind: str | None = None,
    columns: Mapping[str, str] | None = None,
    format: str | None = None,
    instance: int | str | None = None,
    ignore: Iterable[str] | str | None = None,
    **overrides: Any,
) -> Problem:
    """Read a problem from a TOML or JSON file, a mapping with the same keys, or a table of arms.

    A warning names the columns that were not read. If one looks like a limit, a minimum, a fee or a count, the
    ``notes`` of each plan say so too.

    Args:
        source: A file's path, a mapping, or a data frame.
        kind: The kind of problem. By default, the one that the keys fit.
        columns: The table's own headers for arm columns, as in ``{"cost": "Rate"}``.
        format: ``"matrix"`` for a table or an array of costs alone, or the format of a benchmark file.
        instance: One of a benchmark file's instances, by name or by number from 1.
        ignore: Columns that are left out on purpose.
        **overrides: Top-level keys to set or replace, such as ``budget``. One that is ``None`` is not given.

    Returns:
        The problem, checked.

    >>> load({"budget": 10, "arms": [{"mean": 0.9, "cost": 0.4}]}, rounds=50)
    BudgetProblem(1 arm, budget=10.0, rounds=50)
    """
    if format in (None, "matrix") and instance is not None:
        raise InputError("--instance chooses from a benchmark file. Name its format with --format.")
    changes = {key: value for key, value in (overrides | {"kind": kind}).items() if value is not None}
    with collecting_notes() as notes, ignoring(ignore):
        if format == "matrix":
            problem = _classical_assignment(source, columns, changes)
        elif format is not None:
            problem = _from_keys(path_text(source), instance_keys(source, format, instance), changes, columns)
        else:
            name, keys = _read_keys(source)
            with ignoring(keys.pop("ignore", None)):
                problem = _from_keys(name, keys, changes, columns, may_be_benchmark=True)
    return with_notes(problem, notes)


def _from_keys(
    name: str | None,
    keys: dict[str, Any],
    changes: dict[str, Any],
    columns: Any,
    may_be_benchmark: bool = False,
) -> Problem:
    """Make the problem of a file's ``keys``, with ``changes`` to them."""
    with _suggesting_a_format(name if may_be_benchmark else None):
        if keys.keys() == {"arms"} and is_table(keys["arms"]):
            keys = _keys_of_table(keys["arms"], changes, columns)
        with _naming(name):
            settings.check_version(keys | changes)
            chosen = settings.choose_kind((keys | changes).get("kind"), keys | changes)
            keys = keys_of(chosen).overridden(keys, changes)
            named = keys_of(chosen).named_columns(keys)
            if own := keys_of(chosen).tables:
                named = own.arm_columns(keys)
        has_own = own is not None and any(key in keys for key in keys_of(chosen).paths)
        arms = _read_arms(name, keys.get("arms"), chosen, named, None if has_own else columns)
    keys = {key: keys[key] for key in keys_of(chosen).settings if key in keys}
    if own is None:
        return build(chosen, keys, arms, name)
    with _restating(name, arms, None):
        return own.build(chosen, keys, arms.values, _checked_headers(columns) if has_own else {})


def _keys_of_table(source: Any, changes: Mapping[str, Any], columns: Any) -> dict[str, Any]:
    """Return the keys that a bare table stands for. It holds the arms, unless some kind knows it as its own."""
    for kind in settings.table_readers(changes):
        headers = _checked_headers(columns)
        own = keys_of(kind).tables
        source = source if isinstance(source, Table) else read_table(source, headers=headers.values())
        names = [name for column in source.has("name")[:1] for name in column.texts(optional=True)]
        may_be_arms = len(set(names)) == len(names) or "name" in headers
        if own is None:
            continue
        if may_be_arms and settings.fit_another_kind(kind, changes):
            # The table may be meant as arms, so headers that do not suit this kind are no error.
            with contextlib.suppress(InputError):
                if not (names or "name" in headers) and own.key_for(source, changes, headers):
                    warn_in_result(
                        f"{source.source}: each row was read as an arm of its own, but the table looks like one "
                        f"of the kind {quoted(kind.kind)}. If it is, pass --kind {kind.kind}. If not, name "
                        "the kind that you mean."
                    )
        elif key := own.key_for(source, changes, headers):
            return {"kind": kind.kind, key: source}
    return {"arms": source}


def _classical_assignment(source: Any, columns: Any, changes: dict[str, Any]) -> Problem:
    """Read a table of costs as the problem of giving each row a column of its own, at the least cost."""
    if isinstance(source, np.ndarray) and source.ndim == 2:
        import pandas as pd

        source = pd.DataFrame(source)
    name = None if is_frame(source) else path_text(source)
    with _naming(name):
        if columns or changes.keys() & {"arms", "costs"}:
            raise InputError("With --format matrix the table is the costs. Leave out --column and --costs.")
        keys = {"kind": "assignment", "costs": source} | changes
        chosen = settings.choose_kind(keys.pop("kind"), keys)
    matrix = read_costs(source, None, keys.get("plays"))
    plays, count = matrix.numbers.shape
    if plays > count and not keys.get("idle"):
        with _naming(name):
            raise InputError(
                f"Each of the {plays:,} plays (rows) needs an arm (a column) of its own, but there are only "
                f"{count:,}. To choose a row for each column, transpose the table."
            )
    return build(chosen, keys, Arms({"mean": [0] * count, "capacity": [1] * count}), name, matrix)


def save(problem: Problem, path: FilePath) -> None:
    """Write a problem as TOML or JSON, so that it loads back equal.

    Args:
        problem: The problem to write.
        path: A name that ends in ``.toml`` or ``.json``. A file that is there is replaced, whole or not at all.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"{quoted(problem)} is not a problem. Read one with planner.load().")
    if not is_document(path):
        raise InputError(f"{path}: a problem file's name ends in .toml or .json. Choose one.")
    write = write_json if Path(path).suffix.lower() == ".json" else write_toml
    write(path, problem.to_dict())


def build(
    kind: type[Problem], keys: dict[str, Any], arms: Arms, name: str | None, matrix: Matrix | None = None
) -> Problem:
    """Construct a problem, restating what is wrong with a value at the place that it came from."""
    kind = settings.kind_with_columns(kind, arms.values)
    named = keys_of(kind).named
    taken = keys_of(kind).named_columns(keys)
    columns = {column: key for column, key in keys_of(kind).columns.items() if column not in taken}
    arguments = keys | {
        columns[column]: values for column, values in arms.values.items() if column in columns
    }
    if named:
        arguments[named.argument] = {
            column: values for column, values in arms.values.items() if column not in columns
        }
    if matrix is None and is_table(keys.get("costs")):
        with _restating(name, arms, None):
            names = arguments.get("names")
            names = None if names is None else checks.distinct_names("arm", names, len(names))
        matrix = read_costs(keys["costs"], names, keys.get("plays"))
    if matrix is not None:
        arguments = {"names": matrix.columns} | arguments | {"costs": matrix.numbers, "plays": matrix.rows}
    with _restating(name, arms, matrix):
        return kind(**arguments)


def is_table(value: Any) -> bool:
    """Say whether a value is a table or the path of one."""
    return isinstance(value, str | os.PathLike | Table) or is_frame(value)


def files_of(path: str) -> list[Any]:
    """Return a file, and if it is a problem file that can be read, the tables that it names."""
    with contextlib.suppress(InputError):
        keys = _read_keys(path)[1]
        return [path, *(holder[key] for holder, key in _paths_in(keys))]
    return [path]


def _read_keys(source: Any) -> tuple[str | None, dict[str, Any]]:
    """Return the name that errors give the source, and its keys."""
    if isinstance(source, Mapping):
        return None, {key: value for key, value in source.items() if value is not None}
    if is_frame(source):
        return None, {"arms": source}
    name = path_text(source)
    if Path(name).suffix.lower() == ".mps":
        raise InputError(
            f"{name}: an MPS file does not say which variables are arms. Give a table with each arm's name "
            f"and mean in its place, and pass --model {name}."
        )
    if not is_document(name):
        return name, {"arms": name}
    keys = {key: value for key, value in read_document(name).items() if value is not None}
    for holder, key in _paths_in(keys):
        # A file written on Windows may separate its folders with backslashes.
        holder[key] = Path(name).parent / holder[key].replace("\\", "/")
    return name, keys


def _paths_in(keys: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Return each mapping and key at which a problem file names another file. Costs may have one for each resource."""
    places = [(keys, key) for key in settings.path_keys()]
    if isinstance(costs := keys.get("costs"), dict):
        places += [(costs, resource) for resource in costs]
    return [(holder, key) for holder, key in places if isinstance(holder.get(key), str | os.PathLike)]


def _checked_headers(columns: Any, known: Collection[str] | None = None) -> Mapping[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f'"columns" is {quoted(columns)}. Give a mapping, such as {{"cost": "Rate"}}.')
    for column in columns:
        if known is not None and column not in known:
            raise unknown("arm column", column, known)
    return {column: header for column, header in columns.items() if header is not None}


def _read_arms(
    name: str | None, arms: Any, kind: type[Problem], named: Mapping[str, bool], columns: Any
) -> Arms:
    known = [*settings.arm_columns(kind), *named]
    required = [column for column in known if named.get(column, column in keys_of(kind).required)]
    headers = _checked_headers(columns, known)
    if is_table(arms):
        return arms_from_table(arms, known, required, headers, named)
    with _naming(name):
        if headers:
            raise InputError(
                "The arms are not in a table, so there are no headers to map. Leave out --column."
            )
        if arms is None and required:
            raise InputError('"arms" is missing. Give a list of arms, or the path of a table.')
        return Arms() if arms is None else arms_from_list(arms, known, required)


@contextlib.contextmanager
def _suggesting_a_format(name: str | None) -> Iterator[None]:
    """Suggest the flag for a file that turns out to be a benchmark."""
    try:
        yield
    except InputError:
        if name is None or is_document(name) or not (formats := fitting_formats(name)):
            raise
        flags = " or ".join(f"--format {one}" for one in formats)
        raise InputError(
            f"{name}: this looks like a benchmark file, and not a table of arms. Pass {flags}."
        ) from None


@contextlib.contextmanager
def _naming(name: str | None) -> Iterator[None]:
    """Put the file's name in front of an error."""
    with _restating(name, Arms(), None):
        yield


@contextlib.contextmanager
def _restating(name: str | None, arms: Arms, matrix: Matrix | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if isinstance(error, CellError):
            if isinstance(error.column, int) and matrix is not None:
                raise matrix.error(error.row, error.column, error.cause) from None
            # A play's name is also in a column called "name".
            if error.column in arms.origins and not error.place.startswith("play"):
                raise arms.error(str(error.column), error.row, error.cause) from None
        if name is None or str(error).startswith((f"{name}: ", f"{name}, row")):
            raise
        raise InputError(f"{name}: {error}") from None
