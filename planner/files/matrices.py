"""Read a table of costs with a row for each play and a column for each arm."""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed, quoted
from planner.files import frames
from planner.files.columns import Column, cell_text, plain_name
from planner.files.grids import TOP_ROWS, Grid
from planner.files.headers import header_key, spellings
from planner.files.numerals import is_number
from planner.files.tables import Table, read_grid, table_below
from solvers.arrays import Floats

_FORBIDDEN = dict.fromkeys(("", "null", "inf", "+inf", "infinity", "∞"), math.inf)


@dataclasses.dataclass(frozen=True)
class Matrix:
    """Costs in the order of the arms and plays asked for, with the labels that the table had."""

    costs: Floats
    arms: Sequence[str] | None
    plays: Sequence[str] | None
    _columns: Sequence[Column]
    _rows: Sequence[int]

    def error(self, play: int, arm: int, cause: str) -> InputError:
        """Return the error for one cost, with its place in the table."""
        return self._columns[arm].error(self._rows[play], cause)


def read_matrix(source: Any, arms: Sequence[str] | None, plays: Any = None) -> Matrix:
    """Read costs, matching any labels to ``arms`` and ``plays``. Without those, the labels stand."""
    wanted = {plain_name(arm) for arm in arms or ()}
    grid = read_grid(source, lambda row: len(wanted.intersection(map(cell_text, row))))
    if plays is not None:
        plays = checks.sequence("plays", plays)
        plays = checks.distinct_names("play", plays, len(plays))
    if frames.is_frame(source) and len(grid) < len(source):
        row = min(set(range(len(source))) - set(grid.rows.tolist()))
        raise InputError(f"{grid.source}, row {row}: every cost is missing. Give one, or drop the row.")
    table = _labelled(grid, wanted, plays)
    is_labelled = table is not None
    if table is None:
        table = _unlabelled(grid)
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no rows of costs. Give one for each play.")
    _refuse_short_rows(table)
    columns = [column for column in table.columns if not _is_margin(column, is_labelled, wanted)]
    labels = columns.pop(0) if _holds_plays(columns, is_labelled, wanted) else None
    if is_labelled:
        arms = arms or [column.header for column in columns]
        columns = _by_name(table, columns, arms, labels)
    elif arms is not None and len(columns) != len(arms):
        raise InputError(
            f"{table.source}: there are {len(columns):,} columns of costs for {len(arms):,} arms. "
            "Give one for each arm, with the arms' names above them."
        )
    rows: Sequence[int] = range(len(table))
    if labels is not None:
        table.refuse_totals(labels)
        plays, rows = _play_order(labels, plays)
    costs = np.empty((len(rows), len(columns)))
    for at, column in enumerate(columns):
        costs[:, at] = column.numbers(words=_FORBIDDEN)
    return Matrix(costs[rows], arms if is_labelled else None, plays, columns, rows)


def _is_label(cell: Any) -> bool:
    return not is_number(cell) and cell_text(cell).casefold() not in _FORBIDDEN


def _labelled(grid: Grid, arms: set[str], plays: Sequence[str] | None) -> Table | None:
    """Return the table below the row of arm names, if there is such a row."""
    if grid.labels is not None:
        labels = [label for label in grid.labels if label != ""]
        # pandas numbers the columns that nobody named.
        is_numbered = labels == list(range(len(labels))) and arms != set(map(str, labels))
        return None if is_numbered else Table(grid, grid.labels)
    top = grid.cells[:TOP_ROWS]
    for at, row in enumerate(top):
        texts = [text for text in map(cell_text, row) if text]
        if arms and arms <= set(texts):
            if any(map(_is_label, row)) or _numbers_are_labels(grid, at, arms, plays):
                return table_below(grid, at)
            return None
        if sum(map(is_number, row)) > 1:
            break
    # No row has every arm, so take the fullest row of words, and let matching say what is wrong with it.
    first_costs = next((at for at, row in enumerate(top) if any(map(is_number, row))), len(top))
    words = [sum(map(_is_label, row[1:] if len(row) > 1 else row)) for row in top[:first_costs]]
    return table_below(grid, words.index(max(words))) if any(words) else None


def _numbers_are_labels(grid: Grid, at: int, arms: set[str], plays: Sequence[str] | None) -> bool:
    """Decide whether a row of numbers that are the arms' names is a header, or costs that happen to match."""
    counting = ({str(number + start) for number in range(len(arms))} for start in (0, 1))
    has_corner = grid.cells[at, 0] == "" and (grid.cells[at + 1 :, 0] != "").any()
    if has_corner or arms not in counting:
        return True
    if at > 0 and any(map(is_number, grid.cells[at - 1])):
        return False
    if plays is not None:
        return len(grid) - at > len(plays)
    raise grid.error(
        at,
        "this row may be the arms' names or the first play's costs. "
        'Add a first column of play names, headed "play", or list "plays" in the problem file.',
    )


def _unlabelled(grid: Grid) -> Table:
    start = 0
    while start < len(grid) and _is_title(grid, start):
        start += 1
    grid = grid.below(start)
    for row in np.flatnonzero(np.diff(grid.rows) > 1)[:1]:
        logging.getLogger("planner").warning(
            f"{grid.source}, row {grid.rows[row] + 1}: this blank row was not counted as a play."
        )
    return Table(grid, [""] * grid.cells.shape[1])


def _is_title(grid: Grid, at: int) -> bool:
    row = grid.cells[at]
    if grid.labels is not None or any(map(is_number, row)) or not any(map(_is_label, row)):
        return False
    # Among labelled rows, a label with no costs is a play that has nowhere to go.
    is_short = grid.widths is not None and grid.widths[at] < grid.widths[-1]
    return is_short or not _is_label(grid.cells[-1, 0])


def _refuse_short_rows(table: Table) -> None:
    """A line that stops early would otherwise forbid its last pairs."""
    widths = table.grid.widths
    if widths is None:
        return
    width = max(column.index + 1 for column in table.columns if column.header or not _is_empty(column))
    for row in np.flatnonzero(widths < width)[:1]:
        raise table.grid.error(
            row, f"there are {widths[row]} cells, but the table has {width} columns. Give a cell for each."
        )


def _is_empty(column: Column) -> bool:
    return not any(map(cell_text, column.grid.cells[:, column.index]))


def _is_margin(column: Column, is_labelled: bool, arms: set[str]) -> bool:
    """Say whether a column is only space round the matrix, and not an arm that every play is forbidden."""
    grid = column.grid
    if not is_labelled:
        width = grid.cells.shape[1] if grid.widths is None else int(grid.widths.max())
        if column.index < width and (not arms or width == len(arms)):
            return False
    return not column.header and _is_empty(column)


def _holds_plays(columns: list[Column], is_labelled: bool, arms: set[str]) -> bool:
    """Say whether the first column names the plays."""
    first = columns[0]
    if len(columns) < 2 or first.header in arms:
        return False
    key = header_key(first.header)
    if is_labelled and (not key or any(key in keys for name in ("play", "name") for keys in spellings(name))):
        return True
    if first.grid.labels is not None and first.grid.labels[first.index] == "":
        return True
    # With a column for each arm and no more, a word in the first is a mistake to report.
    return (is_labelled or len(columns) != len(arms)) and any(map(_is_label, first.cells))


def _by_name(table: Table, columns: list[Column], arms: Sequence[str], labels: Column | None) -> list[Column]:
    counts = Counter(column.header for column in columns)
    names = [plain_name(arm) for arm in arms]
    if missing := [name for name in names if name not in counts]:
        remedy = f"The columns are {listed(counts)}. Give the arms and the columns the same names."
        if labels is not None and set(names) <= set(labels.texts(optional=True)):
            remedy = "The arms run down the side: transpose the table, so that each row is a play."
        raise InputError(f"{table.source}: there is no column for arm {listed(missing)}. {remedy}")
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"{table.source}: {quoted(repeated[0])} heads two columns. Keep one.")
    if unused := sorted(counts.keys() - set(names)):
        logging.getLogger("planner").warning(
            f"{table.source}: the columns {listed(unused)} are not arms of this problem, and went unused."
        )
    headed = {column.header: column for column in columns}
    return [headed[name] for name in names]


def _play_order(labels: Column, plays: Sequence[str] | None) -> tuple[Sequence[str], Sequence[int]]:
    """Return the plays, and each one's row."""
    texts = labels.names("play")
    if plays is None:
        return texts, range(len(texts))
    rows = {play: row for row, play in enumerate(labels.positions(plays, "play"))}
    if missing := [name for play, name in enumerate(plays) if play not in rows]:
        raise InputError(f"{labels.grid.source}: there is no row for play {listed(missing)}. Add one.")
    return plays, [rows[play] for play in range(len(plays))]
