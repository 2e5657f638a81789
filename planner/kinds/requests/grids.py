"""Read numbers that come with a row for each request and a column for each arm, however they are held."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.alignment import align_columns
from planner.core.containers import is_masked, is_missing, is_pandas, is_sparse, widened
from planner.core.errors import CellError, InputError, counted, quoted
from planner.core.labels import Labelled, Places, are_positions, name_key
from solvers.arrays import Flags, Floats


class GivenTable(NamedTuple):
    """A table as given. ``rows`` and ``columns`` number its cells, under any labels that they have."""

    key: str
    cells: Floats
    #: The cells that are masked, left out of a mapping, or a cost of ``None``. They hold NaN.
    absent: Flags | None
    rows: Labelled
    columns: Labelled
    #: The ``extremes`` of the cells as they were read, if those were found then.
    span: tuple[float, float] | None = None

    def ordered(self, rows: Any, columns: Any) -> "GivenTable":
        """Return the table with its rows and columns in the order given."""
        if rows is self.rows.values and columns is self.columns.values:
            return self
        cells, absent = self.cells, self.absent
        for axis, order in enumerate(map(np.asarray, (rows, columns))):
            if not (order[1:] > order[:-1]).all():
                cells, absent = cells.take(order, axis), None if absent is None else absent.take(order, axis)
        return self._replace(cells=cells, absent=absent)


def is_grid(given: Any) -> bool:
    """Tell a table from one number for each arm."""
    if (dimensions := getattr(given, "ndim", None)) is not None:
        return dimensions > 1
    rows = given.values() if isinstance(given, Mapping) else given if isinstance(given, Sequence) else ()
    return any(hasattr(row, "__len__") and not isinstance(row, str) for row in rows)


def read_grid(key: str, given: Any, *, money: bool = False) -> GivenTable:
    """Read an array, a DataFrame, a list of rows, or a mapping of rows. The cells are a new array."""
    if type(given) is np.ndarray and given.ndim == 2 and given.size and given.dtype.kind in "biuf":
        cells = np.array(widened(given), np.float64, order="C")
        least, most = extremes(cells)
        if given.dtype.kind == "f" or max(-least, most) < checks.MOST_PULLS:
            height, width = cells.shape
            return GivenTable(
                key, cells, None, Labelled(np.arange(height)), Labelled(np.arange(width)), (least, most)
            )
    if is_sparse(given):
        raise InputError(f'"{key}" is sparse. Give a dense array, masked where a pair is forbidden.')
    if not is_grid(given) or getattr(given, "ndim", 2) != 2:
        raise InputError(f'"{key}" must be a table, with a row for each request.')
    absent = None
    if is_masked(given) and given.dtype.kind in "biuf":
        absent, given = np.ma.getmaskarray(given), np.asarray(given)
    rows = Labelled.read(key, given)
    values, columns = rows.values, None
    if len(values) == 0:
        raise InputError(f'"{key}" has no rows. Give one row for each request.')
    if is_pandas(given):
        # Unlike a row's, a column's integer label is a name, such as a level of spend.
        columns = Labelled(np.arange(given.shape[1]), Labelled.indexed(None, given.columns).labels)
    elif not isinstance(values, np.ndarray):
        values, columns = _listed_rows(key, values)
    if isinstance(values, np.ndarray) and _holds_plain_numbers(values):
        cells = np.array(widened(values), np.float64, order="C")
    else:
        cells, absent = _cell_by_cell(key, values, rows, columns, money)
    if absent is not None:
        cells[absent] = math.nan
    rows = Labelled(np.arange(len(cells)), rows.labels, rows.are_keys, rows.are_numbers)
    return GivenTable(key, cells, absent, rows, columns or Labelled(np.arange(cells.shape[1])))


def extremes(cells: Floats) -> tuple[float, float]:
    """Return the least and the greatest number, which are NaN if any is."""
    # On a small table this takes a third of the time of ``min`` and ``max``.
    return cells.item(cells.argmin()), cells.item(cells.argmax())


def _holds_plain_numbers(values: Any) -> bool:
    if values.dtype.kind in "iu":
        return np.abs(values).max(initial=0) < checks.MOST_PULLS
    return values.dtype.kind in "bf"


def _listed_rows(key: str, rows: list[Any]) -> tuple[list[Any], Labelled | None]:
    """Return rows of one length, and the columns' labels if the rows are mappings or Series."""
    if all(isinstance(row, Mapping) or is_pandas(row) for row in rows):
        labels = list(dict.fromkeys(label for row in rows for label in row.keys()))  # noqa: SIM118
        columns = Labelled(np.arange(len(labels)), labels, are_keys=True)
        return [[row.get(label, np.ma.masked) for label in labels] for row in rows], columns
    if any(isinstance(row, Mapping) or is_pandas(row) for row in rows):
        raise InputError(f'"{key}" has some rows that go by name, and some that do not. Write them alike.')
    rows = [checks.sequence(f"{key}[{place}]", row) for place, row in enumerate(rows)]
    for place, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f'"{key}": row {place} has {counted(len(row), "number")}, but the first has {len(rows[0]):,}.'
            )
    return rows, None


def _cell_by_cell(
    key: str, values: Any, rows: Labelled, columns: Labelled | None, money: bool
) -> tuple[Floats, Flags]:
    width = len(values[0])
    flat = [cell for row in values for cell in row]

    def error(place: int, cause: str) -> InputError:
        row, column = divmod(place, width)
        request = rows.labels[row] if rows.labels else row
        label = columns.labels[column] if columns and columns.labels else column
        return InputError(f'"{key}", request {quoted(request)}, column {quoted(label)}: {cause}')

    cells = checks.floats(flat, error, money=money)
    absent = np.isnan(cells)
    # Files write a forbidden pair's cost as None. Any other empty cell is reported.
    empty = (flat[place] for place in np.flatnonzero(absent).tolist())
    absent[absent] = [(money and cell is None) or is_masked(cell) for cell in empty]
    return cells.reshape(len(values), width), absent.reshape(len(values), width)


def line_up_requests(
    requests: Any, columns: Mapping[str, Labelled]
) -> tuple[tuple[str, ...] | None, dict[str, Any]]:
    """Return the requests' names, or ``None`` if they have only positions, and each column in their order."""
    first = next(iter(columns.values()))
    count = len(first.values)
    if requests is None and not any(column.has_labels for column in columns.values()):
        names, ordered = None, {key: column.values for key, column in columns.items()}
    else:
        # Matching a million labels takes seconds, so tables with the very same index are matched once.
        lead = next(iter(columns))
        twins = [key for key in list(columns)[1:] if first.labels and columns[key].labels == first.labels]
        rest = {key: column for key, column in columns.items() if key not in twins}
        names, ordered = align_columns("request", requests, rest, tuple(rest))
        ordered |= {key: _picked(columns[key].values, ordered[lead]) for key in twins}
        count, names = len(names), None if are_positions(names) else names
    for key, values in ordered.items():
        if len(values) != count:
            raise InputError(
                f'There are {counted(count, "request")}, but "{key}" has {counted(len(values), "row")}. '
                "Give one for each."
            )
    return names, ordered


def _picked(values: Any, order: Any) -> Any:
    return values[order] if isinstance(values, np.ndarray) else [values[place] for place in order]


def check_shape(grid: GivenTable, names: tuple[str, ...]) -> None:
    """Refuse a table that has the arms down its side, or too few or too many columns."""
    if grid.rows.has_labels and not grid.rows.are_numbers and len(grid.cells) == len(names):
        places = Places(names)
        on_top = grid.columns.has_labels and None not in map(places.get, grid.columns.labels or ())
        if not on_top and None not in map(places.get, grid.rows.labels or ()):
            raise InputError(
                f'"{grid.key}" has the arms down its side. Transpose it, so that each row is a request.'
            )
    if grid.cells.shape[1] != len(names):
        raise InputError(
            f'There are {counted(len(names), "arm")}, but "{grid.key}" has '
            f"{counted(grid.cells.shape[1], 'column')}. Give one for each."
        )


class PairError(CellError):
    """One cell of a table is wrong. ``row`` is its request, ``column`` its arm, and ``key`` the table."""

    key = ""


def refuse_cells(
    grid: GivenTable,
    wrong: Flags,
    cause: str,
    request: Callable[[int], str],
    columns: Sequence[str],
    what: str = "arm",
) -> None:
    """Raise for the first cell that is ``wrong``."""
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), wrong.shape[1])
        value = float(grid.cells[row, column])
        shown = "the value" if math.isnan(value) else quoted(repr(value).removesuffix(".0"))
        place = f'"{grid.key}", request {quoted(request(row))}, {what} {quoted(columns[column])}'
        error = PairError(place, f"{shown} {cause}", row, column)
        error.key = grid.key
        raise error


def type_names(labels: Any, request: Callable[[int], str]) -> tuple[str, ...]:
    """Check each request's type."""
    labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
    spelt = functools.cache(name_key)
    for row, label in enumerate(labels):
        if type(label) is str and spelt(label):
            continue
        if hasattr(label, "__len__") or is_missing(label) or label != label:
            raise InputError(
                f'"types", request {quoted(request(row))}: {quoted(label)} is not a type. Give some text.'
            )
    return tuple(map(spelt, labels))
