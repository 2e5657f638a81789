"""Give each cell of a merged range the value that the user sees there. A workbook stores it only in the first."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from openpyxl.utils import range_boundaries

from planner.core.errors import listed
from planner.core.notices import warn
from planner.tables.grids import Grid
from planner.tables.numerals import is_number

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?\bref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


class CellRange(NamedTuple):
    """A rectangle of a sheet. Rows and columns count from 1, and both ends are included."""

    name: str
    left: int
    top: int
    right: int
    bottom: int


def cell_range(name: str) -> CellRange:
    """Read a range such as ``A2:B4``."""
    return CellRange(name, *range_boundaries(name))


def merged_ranges(sheet_xml: bytes) -> list[CellRange]:
    """Return a sheet's merged ranges, which openpyxl does not give when it reads row by row."""
    start = sheet_xml.find(b"mergeCells")
    return [] if start < 0 else [cell_range(name.decode()) for name in _MERGED.findall(sheet_xml, start)]


def fill_merged(grid: Grid, ranges: Iterable[CellRange]) -> None:
    """Copy the value of each range to its other cells, but not where the merge only lays out the page.

    That is so in a row or a column with no cell of its own, and across a title or a header.
    """
    is_used = (grid.cells != "").any(axis=0)
    numbers = []
    for area in ranges:
        first, end = np.searchsorted(grid.rows, (area.top, area.bottom + 1)).tolist()
        if first == end or grid.rows[first] != area.top or area.left > len(is_used):
            continue
        columns = [area.left - 1]
        if area.right > area.left and any(map(is_number, grid.cells[first])):
            columns += (area.left + np.flatnonzero(is_used[area.left : area.right])).tolist()
        grid.cells[first:end, columns] = value = grid.cells[first, area.left - 1]
        if is_number(value) and (end - first) * len(columns) > 1:
            numbers.append(area.name)
    if numbers:
        warn(
            f"{grid.source}: the number in the merged cells {listed(numbers)} was read for each of those cells, "
            "and not shared among them."
        )
