"""Read one column of a table as texts, numbers or lists."""

import datetime
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import CellError, InputError, listed, quoted
from planner.core.labels import plain_name
from planner.tables import numerals
from planner.tables.delimited import unguarded
from planner.tables.grids import Grid, UnsavedFormula
from planner.tables.headers import header_key
from solvers.arrays import Floats

#: Text up to this long has too few digits for a float to lose any.
_SAFE_LENGTH = 15
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*(?:[%$€£¥]|\bper\b|\w/\w\w).*|usd|eur|gbp|chf|0 ?(?:[-–]|to|\.\.) ?10*", re.IGNORECASE
)


def cell_text(cell: Any) -> str:
    """Return a cell as the user sees it."""
    if isinstance(cell, str):
        return unguarded(plain_name(cell))
    return str(cell).removesuffix(".0")


class Column:
    """A column whose errors name the file, the row and the header. Rows count from 0 below the header."""

    def __init__(self, grid: Grid, index: int, header: str, table_marks: Callable[[], set[str]]) -> None:
        self.grid = grid
        self.index = index
        self.header = header
        self.key = header_key(header)
        self._table_marks = table_marks

    @property
    def cells(self) -> list[Any]:
        """The cells as they were stored."""
        return self.grid.cells[:, self.index].tolist()

    @property
    def label(self) -> str:
        """The header, or for a column that has none its number."""
        return self.header or f"column {self.index + 1}"

    @functools.cached_property
    def _texts(self) -> list[str]:
        return list(map(cell_text, self.cells))

    def error(self, row: int, cause: str) -> InputError:
        """Return the error for one cell."""
        label = quoted(self.header) if self.header else self.index + 1
        return InputError(f"{self.grid.source}, row {self.grid.rows[row]}, column {label}: {cause}")

    def refuse_unsaved_formulas(self) -> None:
        """Refuse a formula that has no result, whose text would otherwise pass for a name or a group."""
        for row, cell in enumerate(self.cells if self.grid.has_unsaved_formulas else ()):
            if isinstance(cell, UnsavedFormula):
                raise self.error(row, f"{quoted(str(cell))} {numerals.UNSAVED_FORMULA}")

    def _unreadable(self, row: int, cause: str) -> InputError:
        """Return the error for a cell that is empty or no number, or for the row of units that it is in."""
        if row == 0 and len(self.grid) > 1 and not any(map(numerals.is_number, self.grid.cells[0])):
            pairs = zip(map(cell_text, self.grid.cells[0]), self.grid.cells[1], strict=True)
            above_numbers = [text for text, below in pairs if text and numerals.is_number(below)]
            if any(_UNIT.fullmatch(text[:100]) for text in above_numbers) or (
                above_numbers and not cell_text(self.grid.cells[0, 0])
            ):
                return self.grid.error(
                    0,
                    f"this looks like a row of units ({listed(above_numbers)}). Delete it. "
                    'A unit may stand in its header, as in "Cost ($)".',
                )
        return self.error(row, cause)

    def texts(self, *, optional: bool = False) -> list[str]:
        """Return the cells as names. An empty one is an error, or ``""`` if ``optional``."""
        texts = list(self._texts)
        if not optional and "" in texts:
            raise self._unreadable(texts.index(""), "the cell is empty. Fill it in, or delete the row.")
        return texts

    def names(self, what: str) -> tuple[str, ...]:
        """Return the cells as names that must all differ."""
        try:
            return checks.distinct_names(what, self.texts(), len(self.grid))
        except CellError as error:
            raise self.error(error.row, error.cause) from None

    def lists(self) -> list[Any]:
        """Return cells such as ``[0.2, 0.8]`` as lists and ``{7: 1}`` as mappings, with ``None`` for an empty one."""
        lists: list[Any] = []
        for row, cell in enumerate(self.cells):
            if isinstance(cell, list | tuple | np.ndarray | Mapping):
                lists.append(cell)
                continue
            text = cell_text(cell)
            read = numerals.read_mapping if text.startswith("{") and ":" in text else numerals.read_list
            try:
                lists.append(read(text) if text else None)
            except ValueError as error:
                raise self.error(row, str(error)) from None
        return lists

    def numbers(
        self,
        *,
        optional: bool = False,
        money: bool = False,
        whole: bool = False,
        words: Mapping[str, float] | None = None,
    ) -> Floats:
        """Return the cells as finite numbers. An empty one is an error, or NaN if ``optional``.

        ``money`` refuses digits that a float would lose. ``words`` maps other text, in lower case, to values.
        If the numbers are known to be ``whole``, the comma of 1,234 needs no other clue.
        """
        words = {**(dict.fromkeys(("", "--"), math.nan) if optional else {}), **(words or {})}
        cells = self.cells
        mark = self._decimal_mark(cells, whole)
        values = np.fromiter((_plain_number(cell, mark) for cell in cells), dtype=float, count=len(cells))
        needs_parsing = ~np.isfinite(values)
        if money:
            pairs = zip(cells, values.tolist(), strict=True)
            needs_parsing |= np.array([_may_lose_digits(*pair) for pair in pairs], dtype=bool)
        units: dict[str, int] = {}
        bare = np.ones(len(cells), dtype=bool)
        seen: dict[str, tuple[float, str]] = {}
        for row in np.flatnonzero(needs_parsing).tolist():
            cell = cells[row]
            try:
                if not isinstance(cell, str):
                    values[row] = _from_value(cell, words, money)
                    continue
                if cell not in seen:
                    seen[cell] = _from_text(cell, words, money, mark)
            except ValueError as error:
                raise self._unreadable(row, str(error)) from None
            values[row], unit = seen[cell]
            if unit:
                bare[row] = False
                units.setdefault(unit, row)
        self._check_units(units, np.flatnonzero(bare & (values > 1) & np.isfinite(values)))
        return values

    def _decimal_mark(self, cells: list[Any], whole: bool) -> str:
        """Find the mark from this column, or else from the rest of the table."""
        undecided = None
        for row, numeral in numerals.numerals_with_marks(cells):
            if numeral is not None and len(marks := numeral.marks()) == 1:
                return marks
            if numeral is not None and marks and (undecided is None or "," in numeral.digits):
                undecided = row, numeral
        if undecided is None:
            return "."
        row, numeral = undecided
        clues = self._table_marks()
        separator = self.grid.separator
        has_point = "." in numeral.digits
        if has_point and not clues and separator != ";" and numeral.unit != "€":
            return "."
        if whole and not has_point and not clues:
            return "."
        # Between commas, a cell such as "1,2" elsewhere may be a list: too little to make 1.234 a thousand.
        if len(clues) == 1 and not (has_point and clues == {","} and separator == ","):
            return next(iter(clues))
        small = numeral.digits + "0"
        large = numeral.digits.replace(".", "").replace(",", "")
        raise self.error(
            row,
            f"{quoted(cells[row].strip())} is ambiguous: the mark may set off decimals or thousands. "
            f"Write {small} or {large}.",
        )

    def _check_units(self, units: dict[str, int], bare_above_one: Any) -> None:
        if len(units) > 1:
            (first, _), (second, row), *_ = units.items()
            raise self.error(row, f"this is in {second}, but rows above are in {first}. Use one unit.")
        if "%" in units and len(bare_above_one):
            row = int(bare_above_one[0])
            shown = quoted(cell_text(self.grid.cells[row, self.index]))
            raise self.error(
                row, f"{shown} has no % sign, but other rows do. Write the whole column one way."
            )


def _plain_number(cell: Any, mark: str) -> float:
    """Return a plainly written number, or NaN for a cell that needs the full parser."""
    try:
        if type(cell) is not str:
            return float(cell) if type(cell) in (float, int) else math.nan
        if not cell or "_" in cell:
            return math.nan
        if mark == ".":
            return float(cell)
        return math.nan if "." in cell else float(cell.replace(",", "."))
    except (ValueError, OverflowError):
        return math.nan


def _may_lose_digits(cell: Any, value: float) -> bool:
    if type(cell) is str:
        return (len(cell) > _SAFE_LENGTH and cell != repr(value)) or value == 0
    return abs(value) >= 10**_SAFE_LENGTH


def _from_text(cell: str, words: Mapping[str, float], money: bool, mark: str) -> tuple[float, str]:
    word = cell.strip().casefold()
    if word in words:
        return words[word], ""
    if not word:
        raise ValueError("the cell is empty. Give a number, or delete the row.")
    return numerals.read_number(cell, mark, money=money)


def _from_value(cell: Any, words: Mapping[str, float], money: bool) -> float:
    if (word := str(cell).casefold()) in words:
        return words[word]
    if not numerals.is_number(cell) and not isinstance(cell, np.number | datetime.timedelta):
        raise ValueError(
            f"{quoted(cell)} is not a number. Give one, in a cell that is not formatted as a date."
        )
    number = checks.to_float(cell, money=money)
    if not math.isfinite(number):
        raise ValueError(f"{quoted(cell)} is not a number. Give a number.")
    return number
