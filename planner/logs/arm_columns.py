"""Read the columns of a log that describe its arms, such as a group or a limit, and so repeat on an arm's rows."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from planner.core.errors import quoted
from planner.core.labels import name_key
from planner.logs.cell_values import BLANKS
from planner.logs.roles import Roles
from planner.tables.columns import Column
from planner.tables.headers import unit_of
from planner.tables.numerals import is_number, split_numeral
from solvers.arrays import Ints

#: The arm columns that ``fit`` estimates, and does not copy.
ESTIMATED = ("name", "mean", "std", "cost", "demand", "mean_demand", "samples")


def copied_columns(
    roles: Roles, names: Iterable[str], rows: Mapping[str, Ints], needed: Iterable[str] = ()
) -> dict[str, list[Any]]:
    """Return each arm's value of those arm columns that the log has, given the table's ``rows`` of each arm.

    A column that varies within an arm is about something else, and stays unread, unless it is ``needed``.
    """
    found = {}
    for name in (name for name in names if name not in ESTIMATED):
        column = next((column for column in roles.table.has(name) if column in roles.spare), None)
        if column is None or (cells := _cells(name, column)) is None:
            continue
        values = []
        for arm, own in rows.items():
            distinct = {cells[row]: row for row in reversed(own.tolist()) if cells[row] is not None}
            if len(distinct) > 1 and name in needed:
                cause = f"arm {quoted(arm)} has another {name} in an earlier row. Give each arm one."
                raise column.error(sorted(distinct.values())[1], cause)
            values.append(list(distinct))
        if all(len(own) <= 1 for own in values) and any(values):
            found[name] = [own[0] if own else None for own in values]
            roles.take(name, column)
    return found


def _is_currency(unit: str) -> bool:
    return any(one and one.unit for one in map(split_numeral, (f"{unit}1", f"{unit.upper()}1")))


def _cells(name: str, column: Column) -> list[Any] | None:
    """Return a column's values with ``None`` for a gap, or nothing if they cannot be what ``name`` stands for."""
    texts = column.texts(optional=True)
    if name == "group":
        return [name_key(text) or None for text in texts]
    filled = [text for text in set(texts) if text.casefold() not in BLANKS]
    is_money = name == "bid" or name.endswith("spend")
    units = {unit_of(column.header), *(one.unit for one in filter(None, map(split_numeral, filled)))} - {""}
    if not all(map(is_number, filled)) or not all(is_money and _is_currency(unit) for unit in units):
        return None
    numbers = column.numbers(words=BLANKS, money=is_money).tolist()
    return [None if math.isnan(number) else number for number in numbers]
