"""Read a matrix with a row for each play or request: an array, a data frame, or a list or mapping of rows."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core import checks
from planner.core.containers import as_pandas, is_masked, is_pandas, widened
from planner.core.errors import CellError, InputError, counted, quoted
from planner.core.labels import Labelled, Places, in_order
from solvers.arrays import Flags, Floats


class MatrixEntries(NamedTuple):
    """A matrix's numbers, in a new array, with NaN for one that is missing."""

    numbers: Floats
    #: Those of the missing ones that were left out on purpose, which forbids their pairs. ``None`` if none were.
    absent: Flags | None


class GivenMatrix:
    """A matrix as it was given. ``rows`` and ``columns`` number its entries, under any labels that they have.

    Args:
        key: The argument that it came under.
        given: The matrix.
        row_noun: What a row stands for, in messages.
        column_noun: What a column stands for.
    """

    def __init__(self, key: str, given: Any, row_noun: str, column_noun: str = "arm") -> None:
        self.key = key
        self._row_noun = row_noun
        self._column_noun = column_noun
        self._mask: Flags | None = None
        if is_masked(given) and given.ndim == 2 and given.dtype.kind in "biuf":
            self._mask = np.ma.getmaskarray(given)
            given = np.asarray(given.filled(0))
        if type(given) is np.ndarray and given.ndim == 2:
            rows = Labelled(given)
        else:
            given = as_pandas(given, labelled=True)
            rows = Labelled.read(key, given)
        self._values = rows.values
        if len(self._values) == 0:
            raise InputError(f'"{key}" has no rows. Give one row for each {row_noun}.')
        self._is_array = isinstance(self._values, np.ndarray) and self._values.ndim == 2
        self.rows = _numbered(rows)
        self.columns = _numbered(self._first_row(given))

    def _first_row(self, given: Any) -> Labelled:
        """Return the row whose length and labels stand for all. Of labelled rows, that has every label of any."""
        if self._is_array:
            first = self._values[0]
            return Labelled.indexed(first, given.columns) if is_pandas(given) else Labelled(first)
        first = Labelled.read(f"{self.key}[0]", self._values[0])
        if not first.are_keys and not first.has_labels:
            return first
        rows = (Labelled.read(f"{self.key}[{number}]", row) for number, row in enumerate(self._values))
        labels = list(
            dict.fromkeys(
                label for row in rows if row.has_labels or row.are_keys for label in row.labels or ()
            )
        )
        return Labelled(labels, labels, first.are_keys, first.are_numbers)

    def refuse_transposed(self, names: Sequence[str]) -> None:
        """Refuse a matrix that has the arms' names down its side, and not along its top."""
        if not self.rows.has_labels or self.rows.are_numbers:
            return
        places = Places(names)
        are_on_top = self.columns.has_labels and None not in map(places.get, self.columns.labels or ())
        if not are_on_top and None not in map(places.get, self.rows.labels or ()):
            raise InputError(
                f'"{self.key}" has the arms down its side. Transpose it, so that each row is a {self._row_noun}.'
            )

    def place(self, row_name: str, column_name: str) -> str:
        """Say where an entry is, for a message."""
        return f'"{self.key}", {self._row_noun} {quoted(row_name)}, {self._column_noun} {quoted(column_name)}'

    def entries(
        self,
        rows: Any,
        columns: Any,
        row_name: Callable[[int], str],
        names: Sequence[str],
        *,
        none_is_absent: bool = False,
        money: bool = False,
        flags: bool = False,
    ) -> MatrixEntries:
        """Return the numbers. One that is masked, or left out of a row with labels, is absent.

        Args:
            rows: The numbers of the rows, in the order wanted.
            columns: Those of the columns.
            row_name: Returns the name of a row, by its place in that order.
            names: The columns' names, in their order.
            none_is_absent: Whether ``None`` is absent too, as files write a forbidden pair's cost.
            money: Whether to refuse digits that a float would lose.
            flags: Whether true and false count as 1 and 0.
        """

        def error(row: int, column: int, cause: str) -> CellError:
            return CellError(self.place(row_name(row), names[column]), cause, row, column)

        def check_width(row: int, width: int) -> None:
            if width != len(names):
                raise InputError(
                    f'"{self.key}", {self._row_noun} {quoted(row_name(row))}: the row has {counted(width, "number")} '
                    f"for {counted(len(names), self._column_noun)}. Give one for each."
                )

        if self._is_array:
            check_width(0, self._values.shape[1])
            values: Any = self._in_order(self._values, rows, columns)
        else:
            values = [self._listed_row(row, columns, names) for row in rows]
        if self._is_array and _needs_no_check(values, money, flags):
            numbers = np.array(widened(values), np.float64, order="C")
            absent = None
        else:
            numbers = np.empty((len(values), len(names)))
            for place, row in enumerate(values):
                check_width(place, len(row))
                numbers[place] = checks.floats(row, functools.partial(error, place), money=money, flags=flags)
            absent = np.isnan(numbers)
            missing = [values[row][column] for row, column in np.argwhere(absent).tolist()]
            absent[absent] = [is_masked(value) or (none_is_absent and value is None) for value in missing]
        if self._mask is not None:
            absent = self._in_order(self._mask, rows, columns)
        if absent is None or not absent.any():
            return MatrixEntries(numbers, None)
        numbers[absent] = math.nan
        return MatrixEntries(numbers, absent)

    def _in_order(self, values: NDArray[Any], rows: Any, columns: Any) -> NDArray[Any]:
        for axis, (order, own) in enumerate([(rows, self.rows), (columns, self.columns)]):
            if order is not own.values and (np.diff(order) < 0).any():
                values = values.take(order, axis)
        return values

    def _listed_row(self, number: int, columns: Any, names: Sequence[str]) -> Any:
        """Return a row's values in the order of ``names``."""
        row = self._values[number]
        if type(row) is list:
            return row
        labels = self.columns.labels
        if isinstance(row, Mapping) and self.columns.are_keys and labels is not None:
            return [row.get(labels[column], np.ma.masked) for column in columns]
        key = f"{self.key}[{number}]"
        if is_masked(row):
            return list(row) if row.ndim == 1 else checks.sequence(key, row)
        given = Labelled.read(key, row)
        if given.labels is None:
            return given.values
        if not given.are_keys and given.labels == labels:
            return given.values[columns]
        return in_order(names, key, given, what=self._column_noun, absent=np.ma.masked)


def _numbered(labelled: Labelled) -> Labelled:
    return Labelled(np.arange(len(labelled.values)), labelled.labels, labelled.are_keys, labelled.are_numbers)


def _needs_no_check(values: Any, money: bool, flags: bool) -> bool:
    """Say whether an array's type alone shows that it holds numbers, which floats can hold well enough."""
    kind = values.dtype.kind
    if kind in "iu":
        return not money or np.abs(values).max(initial=0) < checks.MOST_PULLS
    return kind == "f" or (kind == "b" and flags)
