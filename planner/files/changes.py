"""Read the changes to the arms' means during a simulation, from a list, a table or a document."""

import os
from collections.abc import Mapping
from typing import Any

from planner.core import checks, naming
from planner.core.errors import InputError
from planner.files.documents import is_document, read_document
from planner.learning.drift import CHANGE_KEYS, Change, checked_change
from planner.tables.decoding import path_text
from planner.tables.frames import is_frame
from planner.tables.reading import read_table
from planner.tables.unread import report_unread


def read_changes(source: Any) -> tuple[Change, ...]:
    """Read one change, a list of them, a table with their keys as columns, or a document with ``changes``."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path and is_document(source):
        document = read_document(source)
        try:
            naming.check_options("file", document, ["changes"])
            return _from_list(document.get("changes"))
        except InputError as error:
            raise InputError(f"{path_text(source)}: {error}") from None
    if is_path or is_frame(source):
        return _from_table(source)
    return () if source is None else _from_list([source] if isinstance(source, Mapping) else source)


def _from_list(entries: Any) -> tuple[Change, ...]:
    changes = []
    for place, entry in enumerate(checks.sequence("changes", entries), 1):
        try:
            changes.append(entry if isinstance(entry, Change) else checked_change(entry))
        except InputError as error:
            raise InputError(f'"changes", entry {place}: {error}') from None
    return tuple(changes)


def _from_table(source: Any) -> tuple[Change, ...]:
    table = read_table(source, headers=CHANGE_KEYS)
    rounds, arms, means = (table.column(key) for key in CHANGE_KEYS)
    report_unread(table, (rounds, arms, means))
    changes = []
    for row, cells in enumerate(zip(rounds.numbers().tolist(), arms.texts(), means.numbers(), strict=True)):
        try:
            changes.append(Change(checks.whole("round", cells[0]), cells[1], float(cells[2])))
        except InputError as error:
            raise rounds.error(row, str(error)) from None
    return tuple(changes)
