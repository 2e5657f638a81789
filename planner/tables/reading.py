"""The one reader of tables: CSV and its relatives, xlsx, Parquet and DataFrames."""

import functools
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Self

from planner.core.errors import InputError, counted, listed, quoted, unknown
from planner.core.notices import warn
from planner.tables import frames, grids, numerals
from planner.tables.columns import Column, cell_text
from planner.tables.decoding import decode, path_text, read_bytes
from planner.tables.delimited import read_delimited
from planner.tables.headers import KNOWN_KEYS, header_key, spellings
from planner.tables.ignored import ignored_columns, mark_as_read

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF-": "a PDF. Export the table as CSV or xlsx",
}
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?( ?[:(].*)?|summe|gesamt|合计|合計|итого", re.IGNORECASE)
#: How Google Ads and its like label the rows that end a report. No arm is called so.
_REPORT_TOTAL = re.compile(r"(totals?|gesamt) ?(:| [-–]) ?\S.*", re.IGNORECASE)
_LAST_TOTAL = re.compile(r"(sum|average|mean|overall|all|total \w+):?", re.IGNORECASE)


def is_total(label: str) -> bool:
    """Say whether the label of a last row or column says that it sums up the others."""
    return bool(_TOTAL.fullmatch(label) or _LAST_TOTAL.fullmatch(label))


class Table:
    """The rows below a header. Find a column by its name or a synonym, then read it as texts or numbers."""

    def __init__(self, grid: grids.Grid, header: Iterable[Any]) -> None:
        self.grid = grid
        self.source = grid.source
        self.header = tuple(map(cell_text, header))
        marks = functools.cache(lambda: set(filter(None, map(numerals.proven_mark, grid.cells.T))))
        self.columns = [Column(grid, index, text, marks) for index, text in enumerate(self.header)]
        self._ignored: list[Column] = []

    def __len__(self) -> int:
        return len(self.grid)

    def __repr__(self) -> str:
        return f"Table({self.source}: {len(self):,} rows of {listed(self.header)})"

    def drop_ignored(self, keep: Callable[[Column], bool] = lambda _: False) -> Self:
        """Take out the columns that the user leaves out on purpose, except those to ``keep``. Return the table."""
        self._ignored = ignored_columns([column for column in self.columns if not keep(column)])
        self.columns = [column for column in self.columns if column not in self._ignored]
        if not self.columns:
            raise InputError(f"{self.source}: --ignore leaves out every column. Name fewer.")
        return self

    def restore(self, name: str, header: str | None = None) -> None:
        """Put back an ignored column that is required. Its name may have been meant for another table."""
        keys = set().union(*spellings(name)) if header is None else {header_key(header)}
        if not self.headed(keys):
            for column in [column for column in self._ignored if column.key in keys]:
                mark_as_read(column)
                self.columns = sorted({*self.columns, column}, key=lambda column: column.index)

    def find(self, name: str, header: str | None = None, *, taken: Collection[Column] = ()) -> Column | None:
        """Return the column called ``name`` or a synonym of it, if there is one that is not ``taken``.

        ``header`` is the user's own word for it, and that must be there.
        """
        if header is not None:
            found = [column for column in self.columns if column.header == cell_text(header)]
            found = found or self.headed({header_key(header)})
            if not found:
                raise InputError(f"{self.source}: {unknown('column', header, filter(None, self.header))}")
            return self._single(name, found)
        for keys in spellings(name):
            if found := [column for column in self.headed(keys) if column not in taken]:
                return self._single(name, found)
        return None

    def first(
        self, name: str, header: str | None = None, *, taken: Collection[Column | None] = ()
    ) -> Column | None:
        """Return a column as ``find`` does, but the leftmost where two fit, as "prompt id" and "prompt name" do."""
        if header is not None:
            return self.column(name, header)
        found = [column for column in self.has(name) if column not in taken]
        return self._single(name, found[:1]) if found else None

    def column(self, name: str, header: str | None = None, *, remedy: str = "Add one.") -> Column:
        """Return a column as ``find`` does, refusing a table that has none."""
        self.restore(name, header)
        column = self.find(name, header)
        if column is None:
            raise self.missing(name, remedy)
        return column

    def called(self, name: str, names: Collection[str]) -> Column | None:
        """Return the column headed by one of the user's own ``names``. Those that are alike must be spelt exactly."""
        alike = self.headed({header_key(name)})
        found = [column for column in alike if column.header == cell_text(name)]
        if not found and [header_key(other) for other in names].count(header_key(name)) == 1:
            found = alike
        return self._single(name, found) if found else None

    def missing(self, name: str, remedy: str) -> InputError:
        """Return the error for a column that is not there."""
        present = listed(filter(None, self.header), 16)
        return InputError(f'{self.source}: there is no "{name}" column among {present}. {remedy}')

    def refuse_totals(self, names: Column | None) -> None:
        """Refuse a row that sums up the others, by its label under ``names`` or in the first column."""
        for column in dict.fromkeys([names or self.columns[0], self.columns[0]]):
            texts = column.texts(optional=True)
            totals = [texts.index(text) for text in dict.fromkeys(texts) if _TOTAL.fullmatch(text)]
            if texts and _LAST_TOTAL.fullmatch(texts[-1]) and texts.count(texts[-1]) == 1:
                totals.append(len(texts) - 1)
            if totals:
                cause = "looks like a totals row. Delete the row, or rename it if it is real."
                raise column.error(totals[0], f"{quoted(texts[totals[0]])} {cause}")

    def has(self, name: str) -> list[Column]:
        """Return every column that is called ``name`` or a synonym of it, the best first."""
        return list(dict.fromkeys(column for keys in spellings(name) for column in self.headed(keys)))

    def headed(self, keys: Collection[str]) -> list[Column]:
        """Return the columns whose ``header_key`` is among these."""
        return [column for column in self.columns if column.header and column.key in keys]

    def _single(self, name: str, found: Sequence[Column]) -> Column:
        if len(found) > 1:
            raise InputError(
                f"{self.source}: the columns {listed(column.header for column in found)} could each be "
                f'"{name}". Name the one to use, or rename the others.'
            )
        found[0].refuse_unsaved_formulas()
        return found[0]


def read_table(source: Any, *, headers: Iterable[str | None] = ()) -> Table:
    """Read a file or a DataFrame. ``headers`` are words to expect, besides the usual, in its header row."""
    keys = KNOWN_KEYS | {header_key(header) for header in headers if header is not None}

    def relevance(row: Any) -> int:
        return len(keys.intersection(map(header_key, row)))

    grid = read_grid(source, relevance)
    grid = _without_report_totals(grid)
    if grid.labels is not None:
        return Table(grid, grid.labels).drop_ignored()
    return table_below(grid, _header_row(grid, relevance)).drop_ignored()


def _without_report_totals(grid: grids.Grid) -> grids.Grid:
    """Leave out the rows such as "Total: Account" that end an export, with a note."""
    labels: list[str] = []
    for row in grid.cells[:0:-1]:
        label = next((text for text in map(cell_text, row) if text not in ("", "--")), "")
        if not _REPORT_TOTAL.fullmatch(label):
            break
        labels.append(label)
    if not labels:
        return grid
    shown = listed(dict.fromkeys(reversed(labels)))
    warn(f"{grid.source}: left out {counted(len(labels), 'row')} of totals at the end: {shown}.")
    return grid.part(slice(-len(labels)))


def read_grid(source: Any, relevance: Callable[[Any], int]) -> grids.Grid:
    """Read cells, telling the format by the contents. ``relevance`` scores a row, to choose among sheets."""
    grid = frames.read_frame(source) if frames.is_frame(source) else _read_file(path_text(source), relevance)
    if grid.cells.shape[1] == 0:
        raise InputError(f"{grid.source}: the table is empty. Give a header and some rows.")
    return grid


def _read_file(name: str, relevance: Callable[[Any], int]) -> grids.Grid:
    sheet = None
    if not os.path.exists(name) and (parts := re.fullmatch(r"(.*\.xls[xm])#(.+)", name, re.IGNORECASE)):
        name, sheet = parts.groups()
    data = read_bytes(name, grids.MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from planner.tables.workbooks import read_workbook

        return read_workbook(data, name, sheet, relevance)
    if data.startswith(b"PAR1") and b"\0" in data:
        return frames.read_parquet(data, name)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{name}: this file is {what}.")
    return read_delimited(decode(data, name), name)


def _header_row(grid: grids.Grid, relevance: Callable[[Any], int]) -> int:
    """Find the header below any titles: the row with most known words, or else the first that is full."""
    top = [[cell for cell in row if cell_text(cell)] for row in grid.cells[: grids.TOP_ROWS]]
    usual = sorted(map(len, top))[len(top) // 2]

    def score(at: int) -> tuple[int, int]:
        row = top[at]
        known = relevance(row)
        # One known word may be a title, or a name in a row of data.
        if known == 1 and (2 * len(row) < usual or any(map(numerals.is_number, row))):
            known = 0
        width = len(row)
        # pandas and R leave the cell above the rows' names empty.
        if at + 1 < len(top) and not cell_text(grid.cells[at, 0]) and cell_text(grid.cells[at + 1, 0]):
            width += 1
        return known, min(width, usual, 2 if known else usual)

    return max(range(len(top)), key=score)


def table_below(grid: grids.Grid, at: int) -> Table:
    """Return the table whose header is the given row."""
    body = grid.below(at + 1)
    for above, row in enumerate(grid.cells[:at]):
        if sum(map(numerals.is_number, row)) > 1:
            cause = f"left out, because it is above the header in row {grid.rows[at]}."
            warn(str(grid.error(above, cause)))
    if grid.widths is not None and body.widths is not None:
        width = int(grid.widths[at])
        # An extra separator shifts every cell after it, unless each line simply ends with one.
        wrong = (body.cells[:, width:] != "").any(axis=1)
        if (body.widths <= width).any():
            wrong |= body.widths > width
        if wrong.any():
            row = int(wrong.argmax())
            raise body.error(
                row,
                f"there are {body.widths[row]} cells, but the header has {width}. "
                f"Put quotes round any cell that holds {grid.separator!r}, or add the missing header.",
            )
    return Table(body, grid.cells[at])
