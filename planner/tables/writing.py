"""Write tables and documents, whole or not at all."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.storage.atomic import replacing
from planner.tables.decoding import FilePath, path_text
from planner.tables.delimited import delimited_writer

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


@contextlib.contextmanager
def table_writer(path: FilePath, header: Sequence[str]) -> Iterator[Callable[[Sequence[Any]], None]]:
    """Yield a function that writes one row of a CSV, TSV or xlsx file. The file appears when the block ends.

    Floats keep every digit, ``None`` is an empty cell, and text stays text when a spreadsheet opens it.
    """
    suffix = Path(path_text(path)).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError(f"{path}: a table's name ends in .csv, .tsv or .xlsx. Choose one.")
    with replacing(path) as draft:
        if suffix == ".xlsx":
            from planner.tables.workbooks import workbook_writer

            writer = workbook_writer(draft)
        else:
            writer = delimited_writer(draft, "\t" if suffix == ".tsv" else ",")
        with writer as write_cells:

            def write(row: Sequence[Any]) -> None:
                try:
                    write_cells(row)
                except ValueError as error:
                    raise InputError(f"{path}: cannot write this table: {error}") from None

            write(header)
            yield write


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as they come, in the way that ``table_writer`` does."""
    with table_writer(path, header) as write:
        for row in rows:
            write(row)


def write_json(path: FilePath, document: Any) -> None:
    """Write strict JSON, which has no NaN and no infinity."""
    with replacing(path_text(path)) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        try:
            json.dump(document, file, indent=2, ensure_ascii=False, allow_nan=False, default=_json_value)
        except (ValueError, TypeError) as error:
            raise InputError(f"{path}: cannot write this as JSON: {error}.") from None
        file.write("\n")


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Decimal):
        return float(value)
    raise TypeError(f"it holds a {type(value).__name__}")


def write_toml(path: FilePath, document: Mapping[str, Any]) -> None:
    """Write a problem's keys with an arm or a row of costs on each line, and ``inf`` for ``None``.

    The libraries put each number of a matrix on a line of its own, and people edit these files.
    """
    with replacing(path_text(path)) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        for key, value in document.items():
            if isinstance(value, list) and value and isinstance(value[0], list | dict):
                file.write(f"\n{key} = [\n")
                file.writelines(f"    {_toml_value(entry)},\n" for entry in value)
                file.write("]\n")
            else:
                file.write(f"{key} = {_toml_value(value)}\n")


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml_value(key)


def _toml_value(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"    {_toml_value(entry)},\n" for entry in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{_toml_key(key)} = {_toml_value(entry)}' for key, entry in value.items())} }}"
        )
    # JSON's strings and integers are TOML's too, except that TOML also escapes DEL.
    return "inf" if value is None else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
