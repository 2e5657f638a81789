"""The columns that the user leaves out on purpose, with ``ignore=`` or ``--ignore``.

One command may read several tables, some of them deep inside a study or a campaign, so the names hold for a block
of code and are not passed from call to call.
"""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from planner.core import checks
from planner.core.errors import listed
from planner.core.notices import warn_in_result
from planner.tables.columns import Column, cell_text
from planner.tables.headers import header_key, unit_of


@dataclasses.dataclass
class _Name:
    text: str
    #: The columns that this name has left out so far.
    columns: list[Column] = dataclasses.field(default_factory=list)


_names: ContextVar[tuple[_Name, ...]] = ContextVar("ignored", default=())


@contextlib.contextmanager
def ignoring(headers: Any) -> Iterator[None]:
    """Leave these columns out of every table that is read inside the block, and warn of a name that fits none."""
    given = [] if headers is None else [headers] if isinstance(headers, str | int) else headers
    names = [_Name(cell_text(header)) for header in checks.sequence("ignore", given)]
    token = _names.set((*_names.get(), *names))
    try:
        yield
    finally:
        _names.reset(token)
    if idle := [name.text for name in names if not name.columns]:
        warn_in_result(
            f"--ignore {listed(idle)} left nothing out: no table has such a column, or it is one that is required."
        )


def ignored_columns(columns: Sequence[Column]) -> list[Column]:
    """Return those of a table's columns that are to be left out."""
    found = []
    for name in _names.get():
        own = _named(columns, name.text) or [
            column for part in name.text.split(",") for column in _named(columns, part.strip())
        ]
        name.columns += own
        found += own
    return found


def mark_as_read(column: Column) -> None:
    """Record that an ignored column was read after all, because its table cannot do without it."""
    for name in _names.get():
        name.columns = [other for other in name.columns if other is not column]


def _named(columns: Sequence[Column], text: str) -> list[Column]:
    """Match ``HEADER`` or ``FILE:HEADER``. Case and punctuation count only where they tell two columns apart."""
    file, colon, rest = text.rpartition(":")
    if colon and columns and columns[0].grid.source.startswith((file, os.path.normpath(file))) and file:
        return _named(columns, rest) or [column for column in columns if column.label == text]
    if exact := [column for column in columns if column.label == text]:
        return exact
    alike = [column for column in columns if header_key(column.label) == header_key(text)]
    return [column for column in alike if unit_of(text) in ("", unit_of(column.label))]
