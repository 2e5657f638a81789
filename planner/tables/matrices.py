"""Read a labelled matrix: a table with a row for each play or request, and a column for each arm or feature."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.labels import find_names, lookalike_key, name_key, warn_of_lookalikes
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column, cell_text
from planner.tables.headers import is_header_of, speaks_of_an_id, speaks_of_bounds, spellings
from planner.tables.numerals import is_number
from planner.tables.reading import Table, is_total
from planner.tables.rewards import YES_OR_NO
from solvers.arrays import Floats

INFINITE = dict.fromkeys(("inf", "+inf", "infinity", "∞"), math.inf)
#: What a cell may say in place of a cost, for a pair that is not allowed.
FORBIDDEN = INFINITE | dict.fromkeys(("", "null"), math.inf)

_BOUNDS_REMEDY = (
    'Give the arms\' bounds in a table or list of "arms", with this table as its costs or rewards.'
)


class Matrix(NamedTuple):
    """Numbers, with the names of their rows and columns where the table had any."""

    numbers: Floats
    rows: Sequence[str] | None
    columns: Sequence[str] | None
    #: Given a row, a column and a cause, returns the error for that number, with its place in the table.
    error: Callable[[int, int, str], InputError]

    def in_row_order(self, rows: Sequence[str], places: Sequence[int]) -> Self:
        """Return the rows at these places, under these names."""
        return self._replace(
            numbers=self.numbers[places],
            rows=rows,
            error=lambda row, column, cause: self.error(places[row], column, cause),
        )


def cell_key(cell: Any) -> str:
    """Return a cell in the form in which it is compared with the arms' names."""
    return lookalike_key(cell_text(cell))


def is_label(cell: Any) -> bool:
    """Say whether a cell holds words that can be no entry of a matrix."""
    word = cell_text(cell).casefold()
    return not is_number(cell) and word not in FORBIDDEN and word not in YES_OR_NO


def is_empty(column: Column) -> bool:
    """Say whether a column has nothing below its header."""
    return not any(map(cell_text, column.grid.cells[:, column.index]))


def is_remarks(column: Column) -> bool:
    """Say whether a column is headed as notes are, and holds no number, so that it can be no arm."""
    return is_header_of(column.header, "remarks") and not any(map(is_number, column.cells))


def id_column(columns: Sequence[Column], role: str, arms: Collection[str] = ()) -> Column | None:
    """Return the column that names a matrix's rows, if there is one.

    That is one headed as the ``role`` is, or as names are, or else a first column that looks the part.
    ``arms`` are the ``cell_key`` of each arm's name, where those are known.
    """
    others = [column for column in columns if cell_key(column.header) not in arms]
    if len(columns) < 2 or not others:
        return None
    # Until the arms are known, a header such as "Station" may be one of them.
    name_keys = spellings("name") if arms else [{"id", "name"}]
    for keys in (*spellings(role), *name_keys):
        for column in others:
            if column.key in keys:
                return column
    if columns[0] is others[0] and _is_first_of_ids(columns, role, len(arms)):
        return columns[0]
    last = others[-1]
    return last if is_header_of(last.header, "name") and any(map(is_label, last.cells)) else None


def _is_first_of_ids(columns: Sequence[Column], role: str, arm_count: int) -> bool:
    """Say whether the first column names the rows, with a warning where it could as well be an arm's."""
    first = columns[0]
    has_header = any(column.header for column in columns)
    if first.index < first.grid.index_columns or (has_header and not first.header):
        return True
    if speaks_of_an_id(first.header) or is_header_of(first.header, "row"):
        return True
    if role == "request" and is_header_of(first.header, "arm of a request"):
        return True  # This lists each arm's cost, and an arm's name may be any number.
    words = sum(map(is_label, first.cells))
    if arm_count:
        # With a column for each arm and no more, a word in the first is a mistake to report.
        return words > 0 and (has_header or len(columns) != arm_count)
    numbers = [text for text in first.texts(optional=True) if is_number(text)]
    if words >= max(len(numbers), 1):
        return True
    are_whole = all(name_key(text).isdecimal() for text in numbers)
    if not (are_whole and (words or is_header_of(first.header, "name", "arm of a request"))):
        return False
    warn_in_result(
        f"{first.grid.source}: the first column, {quoted(first.label)}, was read as the {role}s' names. If so, "
        f'head it "{role}". If it holds numbers of its own, add a column "{role}".'
    )
    return True


class MatrixTable:
    """The columns of a matrix's entries, and the column of ``ids`` that names its rows, if any.

    ``row_noun`` and ``column_noun`` say in messages what a row and a column stand for.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[Column],
        ids: Column | None,
        row_noun: str,
        column_noun: str = "arm",
    ) -> None:
        if not columns:
            raise InputError(
                f"{table.source}: there is no column of numbers. Give one for each {column_noun}."
            )
        self.source = table.source
        self.columns = columns
        self.headers = tuple(column.header for column in columns)
        self._ids = ids
        self._row_noun = row_noun
        self._column_noun = column_noun
        self.rows: tuple[str, ...] | None = None
        if ids is not None:
            ids.refuse_unsaved_formulas()
            table.refuse_totals(ids)
            self.rows = ids.names(row_noun)

    def read(
        self,
        read_numbers: Callable[[Column], Floats],
        rows: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        *,
        spare_rows: bool = False,
        spare_columns: bool = False,
    ) -> Matrix:
        """Return the entries, in the order of the ``rows`` and ``columns`` named or else in the table's own.

        Any other row or column is an error, or only draws a warning if there may be spare ones.
        """
        chosen = self.columns
        if not any(self.headers):
            columns = None
        elif columns is None:
            columns = self._own_headers()
        else:
            chosen = self._columns_named(columns, spare_columns)
        numbers = np.column_stack([read_numbers(column) for column in chosen])
        matrix = Matrix(numbers, self.rows, columns, lambda row, at, cause: chosen[at].error(row, cause))
        if rows is None:
            self._refuse_a_row_of_bounds()
            return matrix
        if self.rows is None or self.rows == rows:
            return matrix._replace(rows=rows)
        return matrix.in_row_order(rows, self._rows_named(rows, spare_rows))

    def _own_headers(self) -> tuple[str, ...]:
        """Return the headers, refusing one that cannot be a name."""
        if "" in self.headers:
            label = self.columns[self.headers.index("")].label
            raise InputError(
                f"{self.source}: {label} has no header. Put its {self._column_noun}'s name above it."
            )
        self._refuse_repeats(self.headers)
        if self._column_noun == "arm":
            if is_total(self.headers[-1]):
                raise self._no_arm(self.headers[-1], "totals.")
            if (bounds := _bounds_among(self.headers)) is not None:
                raise self._no_arm(
                    bounds,
                    f"bounds on each row. Only arms have those, and the arms run along the top. {_BOUNDS_REMEDY}",
                )
        warn_of_lookalikes(self.source, self.headers, self._column_noun)
        return self.headers

    def _no_arm(self, header: str, cause: str) -> InputError:
        return InputError(
            f"{self.source}: {quoted(header)} looks like a column of {cause} To leave it out, pass "
            f"--ignore {quoted(header)}. If it is an arm, rename it."
        )

    def _refuse_repeats(self, headers: Sequence[str]) -> None:
        counts = Counter(self.headers)
        if repeated := [header for header in headers if counts[header] > 1]:
            raise InputError(f"{self.source}: {quoted(repeated[0])} heads two columns. Keep one.")

    def _refuse_a_row_of_bounds(self) -> None:
        """Refuse a first or last row such as "capacity", with which a transport table ends."""
        if self._ids is None or self.rows is None:
            return
        if (label := _bounds_among(dict.fromkeys((self.rows[0], self.rows[-1])))) is not None:
            raise self._ids.error(
                self.rows.index(label),
                f"{quoted(label)} looks like a row of bounds. {_BOUNDS_REMEDY} If it is a {self._row_noun}, "
                "rename it.",
            )

    def _columns_named(self, names: Sequence[str], may_be_spare: bool) -> list[Column]:
        headers = list(dict.fromkeys(self.headers))
        found = find_names(headers, names)
        if found.missing:
            remedy = f"The columns are {listed(headers)}. Give the arms and the columns the same names."
            if self.rows is not None and not find_names(self.rows, names).missing:
                remedy = f"The arms run down the side: transpose the table, so that each row is a {self._row_noun}."
            raise InputError(f"{self.source}: there is no column for arm {listed(found.missing)}. {remedy}")
        wanted = [headers[place] for place in found.places]
        self._refuse_repeats(wanted)
        if found.unused:
            if not may_be_spare:
                raise InputError(f"{self.source}: {unknown('arm', found.unused[0], names)}")
            report = warn_in_result if any(map(speaks_of_bounds, found.unused)) else warn
            report(
                f"{self.source}: this problem has no arm {listed(found.unused)}, so those costs went unused."
            )
        by_header = dict(zip(self.headers, self.columns, strict=True))
        return [by_header[header] for header in wanted]

    def _rows_named(self, names: Sequence[str], may_be_spare: bool) -> list[int]:
        assert self._ids is not None
        assert self.rows is not None
        found = find_names(self.rows, names)
        if found.missing:
            raise InputError(
                f"{self.source}: there is no row for {self._row_noun} {listed(found.missing)}. Add one."
            )
        if found.unused:
            if not may_be_spare:
                label = found.unused[0]
                raise self._ids.error(self.rows.index(label), str(unknown(self._row_noun, label, names)))
            warn(
                f"{self.source}: the problem has no {self._row_noun} {listed(found.unused)}, so those rows went unused."
            )
        return found.places


def _bounds_among(labels: Collection[str]) -> str | None:
    """Return the first label that speaks of bounds, unless all do, as "low capacity" and "high capacity" would."""
    bounds = [label for label in labels if speaks_of_bounds(label)]
    return bounds[0] if 0 < len(bounds) < len(labels) else None
