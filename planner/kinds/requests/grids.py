"""Check the numbers that come with a row for each request, and put their rows in one order."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.alignment import align_columns
from planner.core.containers import is_missing, is_other_frame, is_sparse
from planner.core.errors import CellError, InputError, counted, quoted
from planner.core.labels import Labelled, are_positions, name_key
from planner.core.matrices import GivenMatrix
from solvers.arrays import Flags, Floats


def is_grid(given: Any) -> bool:
    """Tell a table from one number for each arm."""
    if (dimensions := getattr(given, "ndim", None)) is not None:
        return dimensions > 1
    if isinstance(given, Mapping):
        given = list(given.values())
    if isinstance(given, Sequence):
        return any(hasattr(row, "__len__") and not isinstance(row, str) for row in given)
    return is_other_frame(given)


def given_matrix(key: str, given: Any, column_noun: str = "arm") -> GivenMatrix:
    """Take the labels of an array, a data frame, a list of rows, or a mapping of rows."""
    if is_sparse(given):
        raise InputError(f'"{key}" is sparse. Give a dense array, masked where a pair is forbidden.')
    if not is_grid(given) or getattr(given, "ndim", 2) != 2:
        raise InputError(f'"{key}" must be a table, with a row for each request, as the kind is "requests".')
    matrix = GivenMatrix(key, given, "request", column_noun)
    if matrix.columns.are_numbers:
        # Unlike a row's, a column's integer label is a name, such as a level of spend.
        matrix.columns = dataclasses.replace(matrix.columns, are_numbers=False)
    return matrix


class PairError(CellError):
    """One cell of a table is wrong. ``row`` is its request, ``column`` its arm, and ``key`` the table."""

    key = ""


class Grid(NamedTuple):
    """A table's numbers in the order of the requests and of its columns' ``names``."""

    given: GivenMatrix
    cells: Floats
    #: The cells that are masked, left out of a mapping, or a cost of ``None``. They hold NaN.
    absent: Flags | None
    request_name: Callable[[int], str]
    names: Sequence[str]
    is_money: bool

    @classmethod
    def read(
        cls,
        given: GivenMatrix,
        order: tuple[Any, Any],
        request_name: Callable[[int], str],
        names: Sequence[str],
        *,
        is_money: bool = False,
    ) -> "Grid":
        """Read the cells, with their rows and their columns in this ``order``."""
        cells, absent = given.entries(
            *order, request_name, names, none_is_absent=is_money, money=is_money, flags=True
        )
        return cls(given, cells, absent, request_name, names, is_money)

    def is_clean(self) -> bool:
        """Say whether the extremes alone show that no pair is forbidden, and no cell is wrong."""
        # On a small table this takes a third of the time of ``min`` and ``max``. A NaN is both extremes.
        least = self.cells.item(self.cells.argmin())
        most = self.cells.item(self.cells.argmax())
        lowest = checks.SMALLEST if self.is_money else -checks.LARGEST
        return lowest <= least and most <= checks.LARGEST

    def forbidden(self) -> Flags:
        """Return the pairs that are absent, or have an infinite cost or loss."""
        infinite = self.cells == (math.inf if self.is_money else -math.inf)
        return infinite if self.absent is None else infinite | self.absent

    def check(self) -> None:
        """Refuse a cell that is no reward, or no cost."""
        if self.is_clean():
            return
        cells = self.cells
        self.refuse(
            np.isnan(cells), "is missing or NaN. Give a number, or forbid the pair with an infinite cost."
        )
        if self.is_money:
            self.refuse(cells < 0, "is negative. Costs must be 0 or more.")
            self.refuse(
                (cells > 0) & (cells < checks.SMALLEST), f"is too small. The limit is {checks.SMALLEST:g}."
            )
        self.refuse(np.abs(cells) > checks.LARGEST, f"is too large. The limit is {checks.LARGEST:g}.")

    def refuse(self, wrong: Flags, cause: str) -> None:
        """Raise for the first cell that is ``wrong``."""
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), wrong.shape[1])
            value = float(self.cells[row, column])
            shown = "the value" if math.isnan(value) else quoted(repr(value).removesuffix(".0"))
            place = self.given.place(self.request_name(row), self.names[column])
            error = PairError(place, f"{shown} {cause}", row, column)
            error.key = self.given.key
            raise error


def line_up_requests(
    requests: Any, columns: Mapping[str, Labelled]
) -> tuple[tuple[str, ...] | None, dict[str, Any]]:
    """Return the requests' names, or ``None`` if they have only positions, and each column in their order."""
    first = next(iter(columns.values()))
    count = len(first.values)
    if requests is None and not any(column.has_labels for column in columns.values()):
        names = None
        ordered = {key: column.values for key, column in columns.items()}
    else:
        # Matching a million labels takes seconds, so tables with the very same index are matched once.
        lead = next(iter(columns))
        twins = [key for key in list(columns)[1:] if first.labels and columns[key].labels == first.labels]
        rest = {key: column for key, column in columns.items() if key not in twins}
        names, ordered = align_columns("request", requests, rest, tuple(rest))
        ordered |= {key: _picked(columns[key].values, ordered[lead]) for key in twins}
        count = len(names)
        if are_positions(names):
            names = None
    for key, values in ordered.items():
        if len(values) != count:
            raise InputError(
                f'There are {counted(count, "request")}, but "{key}" has {counted(len(values), "row")}. '
                "Give one for each."
            )
    return names, ordered


def _picked(values: Any, order: Any) -> Any:
    return values[order] if isinstance(values, np.ndarray) else [values[place] for place in order]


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
