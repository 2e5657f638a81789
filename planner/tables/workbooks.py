"""Read and write xlsx workbooks."""

import contextlib
import dataclasses
import datetime
import functools
import io
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell

from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.notices import warn
from planner.tables import grids
from planner.tables.delimited import guarded, unguarded
from planner.tables.merged import CellRange, cell_range, fill_merged, merged_ranges

#: The format's own limits.
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
MOST_CHARACTERS = 32_767

#: The format spells what XML cannot hold as _x000D_, and likewise an underscore that would look so.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPELT = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")
#: How a library that cannot calculate tells the spreadsheet to do so. openpyxl reports this of every workbook.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


def read_workbook(data: bytes, name: str, title: str | None, relevance: Callable[[Any], int]) -> grids.Grid:
    """Read the sheet with this title, or else the visible one that has the most relevant row near its top."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > grids.MOST_BYTES:
                limit = f"{grids.MOST_BYTES // 10**6:,} MB"
                raise InputError(f"{name}: the workbook unpacks to more than {limit}, the limit. Use CSV.")
            parts = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
            is_calculated = not any(map(_NOT_CALCULATED.search, parts))
        with warnings.catch_warnings():
            # openpyxl warns of each style and extension that it would lose on saving.
            warnings.simplefilter("ignore")
            book = _Workbook(data, name, is_calculated)
            if title is None:
                title = book.best_sheet(relevance)
            elif title not in book.formulas.sheetnames:
                raise InputError(f"{name}: {unknown('sheet', title, book.formulas.sheetnames)}")
            source = name if len(book.formulas.sheetnames) == 1 else f"{name}, sheet {quoted(title)}"
            return book.grid(title, source)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in zipfile, zlib, expat or openpyxl.
        raise InputError(
            f"{name}: this is not a readable xlsx workbook ({quoted(error)}). Save it again as xlsx or CSV."
        ) from None


class _Workbook:
    """A workbook. openpyxl shows formulas or their results, and it takes both to see a missing result."""

    def __init__(self, data: bytes, name: str, is_calculated: bool) -> None:
        self.name = name
        self._is_calculated = is_calculated
        #: The ranges of the array formulas, and the cells of other formulas, that were found to have no result.
        self._unsaved: list[CellRange] = []
        self._open = lambda **options: openpyxl.load_workbook(io.BytesIO(data), read_only=True, **options)
        self.formulas = self._open()

    @functools.cached_property
    def results(self) -> Any:
        return self._open(data_only=True)

    def best_sheet(self, relevance: Callable[[Any], int]) -> str:
        scores = {}
        for sheet in self.formulas.worksheets:
            if sheet.sheet_state == "visible" and (
                top := list(islice(self.rows(sheet.title), grids.TOP_ROWS))
            ):
                scores[sheet.title] = max(relevance(row) for _, row in top)
        if not scores:
            raise InputError(f"{self.name}: every visible sheet is empty. Add a table.")
        best, *others = sorted(scores, key=lambda title: -scores[title])
        if others := [title for title in others if scores[title] >= min(scores[best], 2)]:
            warn(
                f"{self.name}: read sheet {quoted(best)}, and not {listed(others)}. "
                f'To choose, write the path as "{self.name}#{others[0]}".'
            )
        return best

    def grid(self, title: str, source: str) -> grids.Grid:
        """Return a sheet's cells as the user sees them."""
        self._unsaved.clear()
        grid = grids.gather(source, self.rows(title))
        for area in self._unsaved:
            first, end = grid.rows.searchsorted((area.top, area.bottom + 1))
            formula = grid.cells[first, area.left - 1]
            grid.cells[first:end, area.left - 1 : area.right].fill(formula)
        with self.formulas[title]._get_source() as sheet:
            fill_merged(grid, merged_ranges(sheet.read()))
        return dataclasses.replace(grid, has_unsaved_formulas=bool(self._unsaved))

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        results = None
        for number, row in _numbered(self.formulas[title]):
            if number > MOST_ROWS:
                raise ValueError("a row lies past the end of the sheet")
            if any(cell.data_type == "f" for cell in row):
                results = results or _numbered(self.results[title])
                saved = next(cells for at, cells in results if at == number)
                values = [self._result(*cells) for cells in zip(row, saved, strict=True)]
            else:
                values = [_value(cell) for cell in row]
            while values and values[-1] == "":
                values.pop()
            if values:
                yield number, values

    def _result(self, formula: Any, saved: Any) -> Any:
        """Return a cell's saved result, or the text of a formula that has none.

        For a result that it does not know, openpyxl saves nothing and XlsxWriter saves 0.
        """
        is_unknown = saved.value is None or (not self._is_calculated and _is_zero(saved))
        if formula.data_type != "f" or not is_unknown or (saved.value is None and saved.data_type != "n"):
            return _value(saved)
        self._unsaved.append(cell_range(getattr(formula.value, "ref", None) or formula.coordinate))
        return grids.UnsavedFormula(getattr(formula.value, "text", formula.value))


def _is_zero(cell: Any) -> bool:
    """Say whether a cell holds the number 0, which a date's format shows as midnight."""
    return cell.data_type != "b" and cell.value in (0, datetime.time(), datetime.timedelta())


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), start=1)


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        if not value.strip():
            return ""
        text = _SPELT.sub(lambda match: chr(int(match[1], 16)), value)
        # The reader of names drops guarding apostrophes, as CSV needs; here they are part of the name.
        return guarded(text) if unguarded(text) != text else text
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


@contextlib.contextmanager
def workbook_writer(path: Path) -> Iterator[Callable[[Sequence[Any]], object]]:
    """Yield a function that writes one row. It raises ``ValueError`` for what a sheet cannot hold."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    count = 0

    def write(row: Sequence[Any]) -> None:
        nonlocal count
        count += 1
        if count > MOST_ROWS or len(row) > MOST_COLUMNS:
            raise ValueError(
                f"a sheet holds {MOST_ROWS:,} rows of {MOST_COLUMNS:,} cells. Write CSV instead."
            )
        sheet.append([_cell(sheet, value) for value in row])

    try:
        yield write
    finally:
        # Saving is also what removes openpyxl's temporary file.
        book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    if len(text.encode().decode()) > MOST_CHARACTERS:
        raise ValueError(f"a cell holds {MOST_CHARACTERS:,} characters. Write CSV instead.")
    # Left to itself, openpyxl runs text that begins with "=" and prints floats to 16 digits.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if isinstance(value, numbers.Real) and math.isfinite(value) else "s"
    return cell
