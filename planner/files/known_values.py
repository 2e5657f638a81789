"""Read a table of the best known values of benchmark instances."""

import math
from typing import Any

from planner.core.errors import InputError, listed
from planner.tables.columns import Column
from planner.tables.headers import header_key
from planner.tables.reading import Table, read_table

_NAME_HEADERS = ("instance", "name", "file", "filename", "instancename", "problem", "id")
#: A header with one of these words is that of the values. The earlier words are the surer.
_VALUE_WORDS = ("opt", "known", "best", "value", "objective", "cost", "profit")
_OTHER_WORDS = ("bound", "second", "time", "gap", "proven")


def read_known_values(source: Any) -> dict[str, float]:
    """Return each instance's value by its name, from a file or a data frame. An empty cell gives none."""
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
