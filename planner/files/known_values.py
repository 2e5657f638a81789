"""Read the best known values of benchmark instances."""

import codecs
import math
import os
import re
from collections.abc import Mapping
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, listed, quoted
from planner.files.documents import MOST_BYTES
from planner.files.folders import files_in
from planner.tables.columns import Column
from planner.tables.decoding import FilePath, read_bytes
from planner.tables.headers import header_key
from planner.tables.reading import Table, read_table

_NAME_HEADERS = ("instance", "name", "file", "filename", "instancename", "problem", "id")
#: A header with one of these words is that of the values. The earlier words are the surer.
_VALUE_WORDS = ("opt", "known", "best", "value", "objective", "cost", "profit")
_OTHER_WORDS = ("bound", "second", "time", "gap", "proven")
_NUMBER = re.compile(rb"\s*[-+]?\d+(\.\d*)?([eE][-+]?\d{1,2})?\s*")


def read_known_values(source: Any) -> dict[str, float] | list[float]:
    """Return each instance's value by its name, or the values in order if they have no names.

    The source is a table, a mapping, a file with a number on each line, or a folder with a file for each instance.
    """
    if isinstance(source, Mapping):
        return {str(name): _checked(name, value) for name, value in source.items()}
    if isinstance(source, os.PathLike) and os.path.isdir(source):
        return {file.name: _only_number(file) for file in files_in(source)}
    if isinstance(source, os.PathLike) and (values := _bare_numbers(source)):
        return values
    return _from_table(source)


def _checked(name: Any, value: Any) -> float:
    try:
        number = checks.to_float(value)
    except ValueError as error:
        raise InputError(f'"known", at {quoted(name)}: {error}') from None
    if not math.isfinite(number):
        raise InputError(f'"known", at {quoted(name)}: {number} is not finite. Leave that instance out.')
    return number


def _bare_numbers(path: FilePath) -> list[float]:
    """Return the number on each line, or none if any line has something else."""
    lines = read_bytes(path, MOST_BYTES).removeprefix(codecs.BOM_UTF8).strip().splitlines()
    return list(map(float, lines)) if all(map(_NUMBER.fullmatch, lines)) else []


def _only_number(path: FilePath) -> float:
    values = _bare_numbers(path)
    if len(values) != 1:
        raise InputError(f"{path}: in a folder of known values, each file must hold one number.")
    return values[0]


def _from_table(source: Any) -> dict[str, float]:
    """An empty cell gives no value."""
    table = read_table(source, headers=(*_NAME_HEADERS, *_VALUE_WORDS, "optimum"))
    headed = (column for header in _NAME_HEADERS for column in table.headed({header}))
    names = next(headed, table.columns[0])
    values = _value_column(table, names).numbers(optional=True).tolist()
    pairs = zip(names.names("instance"), values, strict=True)
    return {name: value for name, value in pairs if not math.isnan(value)}


def _value_column(table: Table, names: Column) -> Column:
    others = [column for column in table.columns if column is not names]
    if len(others) == 1 and any(map(str.isalpha, others[0].header)):
        return others[0]
    possible = [
        column for column in others if not any(word in header_key(column.header) for word in _OTHER_WORDS)
    ]
    for word in _VALUE_WORDS:
        found = [column for column in possible if word in header_key(column.header)]
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise InputError(
        f"{table.source}: cannot tell which of {listed(table.header)} holds the best known values. "
        'Head one column "name", and one "optimum".'
    )
