"""The cells of a file or a sheet, before its header row is found."""

import dataclasses
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError
from solvers.arrays import Ints

MOST_BYTES = 10**9
MOST_ROWS = 10**7
MOST_COLUMNS = 10**5
MOST_CELLS = 5 * 10**7
#: How many rows at the top are searched for the header.
TOP_ROWS = 50


class UnsavedFormula(str):
    """The text of a workbook's formula that was never calculated."""


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not blank. A cell is text as typed, ``""`` if empty, or a value that has a type."""

    source: str
    cells: NDArray[np.object_]
    #: Each row's number, as the user's spreadsheet shows it.
    rows: Ints
    #: In delimited text, the separator and how many cells each line really had.
    separator: str | None = None
    widths: Ints | None = None
    #: The header, in formats that keep it apart from the cells.
    labels: list[Any] | None = None
    #: How many of the first columns are a DataFrame's index.
    index_columns: int = 0
    #: Whether some cell is an ``UnsavedFormula``.
    has_unsaved_formulas: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def part(self, rows: slice | Ints) -> Self:
        """Return some of the rows."""
        widths = None if self.widths is None else self.widths[rows]
        return dataclasses.replace(self, cells=self.cells[rows], rows=self.rows[rows], widths=widths)

    def below(self, start: int) -> Self:
        """Return the grid from one row on."""
        return self.part(slice(start, None))

    def error(self, row: int, cause: str) -> InputError:
        """Return the error for a whole row, counted from 0."""
        return InputError(f"{self.source}, row {self.rows[row]}: {cause}")


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is past a limit."""
    sizes = (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    )
    for size, most, what in sizes:
        if size > most:
            raise InputError(f"{source}: there are more than {most:,} {what}, the limit. Split the table.")


def gather(source: str, rows: Iterable[tuple[int, Sequence[Any]]], separator: str | None = None) -> Grid:
    """Collect numbered rows, padding the short ones."""
    # One flat list: a million small ones would keep the garbage collector busy.
    flat: list[Any] = []
    numbers = array("q")
    lengths = array("q")
    widest = 0
    for number, row in rows:
        flat += row
        numbers.append(number)
        lengths.append(len(row))
        if len(row) > widest or len(numbers) % 256 == 1:
            widest = max(widest, len(row))
            check_size(source, len(numbers), widest)
    check_size(source, len(numbers), widest)
    widths = np.array(lengths, dtype=np.int64)
    cells = np.full((len(numbers), widest), "", dtype=object)
    cells[np.arange(widest) < widths[:, None]] = np.fromiter(flat, dtype=object, count=len(flat))
    return Grid(source, cells, np.array(numbers, dtype=np.int64), separator, widths if separator else None)
