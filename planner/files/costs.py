"""Read an assignment's costs: a matrix, with or without labels, or a table with a row for each pair."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.containers import as_pandas
from planner.core.errors import InputError, quoted
from planner.core.labels import lookalike_key, name_key
from planner.core.notices import warn
from planner.tables import frames
from planner.tables.columns import Column
from planner.tables.grids import TOP_ROWS, Grid
from planner.tables.headers import is_header_of
from planner.tables.matrices import (
    FORBIDDEN,
    Matrix,
    MatrixTable,
    cell_key,
    id_column,
    is_empty,
    is_label,
    is_remarks,
)
from planner.tables.numerals import is_number
from planner.tables.pairs import Pairs
from planner.tables.reading import Table, read_grid, table_below
from planner.tables.unread import report_unread
from solvers.arrays import Floats


class _PairColumns(NamedTuple):
    play: Column
    arm: Column
    cost: Column


def read_costs(source: Any, arms: Sequence[str] | None, plays: Any = None) -> Matrix:
    """Read costs, matching any labels to ``arms`` and ``plays``. Without those, the labels stand."""
    if plays is not None:
        plays = checks.sequence("plays", plays)
        plays = checks.distinct_names("play", plays, len(plays))
    arm_keys = set(map(cell_key, arms or ()))
    table = _table_of_costs(as_pandas(source), arm_keys, plays)
    if arm_keys.isdisjoint(map(cell_key, table.header)) and (pairs := _pair_columns(table, arms)):
        return _read_pairs(table, pairs, arms, plays)
    columns = _without_margins(table, len(arms or ()))
    ids = id_column(columns, "play", arm_keys)
    columns = [column for column in columns if column is not ids]
    if arms is None and (remarks := list(filter(is_remarks, columns))):
        report_unread(table, [column for column in table.columns if column not in remarks])
        columns = [column for column in columns if column not in remarks]
    if arms is not None and not any(column.header for column in columns) and len(columns) != len(arms):
        raise InputError(
            f"{table.source}: there are {len(columns):,} columns of costs for {len(arms):,} arms. "
            "Give one for each arm, with the arms' names above them."
        )
    return MatrixTable(table, columns, ids, "play").read(_costs_in, plays, arms, spare_columns=True)


def _costs_in(column: Column) -> Floats:
    return column.numbers(words=FORBIDDEN)


def _read_pairs(
    table: Table, columns: _PairColumns, arms: Sequence[str] | None, plays: Sequence[str] | None
) -> Matrix:
    """Lay the pairs out as a matrix, in which a pair that has no row is forbidden."""
    if columns.cost in table.has("mean"):
        raise InputError(
            f"{table.source}: {quoted(columns.cost.header)} looks like a gain, but this table holds costs, of which "
            'less is better. Negate the numbers, and head them "cost".'
        )
    pairs = Pairs(table, columns.play, columns.arm, "play", plays, arms)
    matrix = pairs.matrix(columns.cost, _costs_in(columns.cost), math.inf)
    if columns.play not in table.has("play") or columns.cost not in table.has("cost"):
        roles = ", ".join(f"{quoted(one.label)} as the {role}" for role, one in columns._asdict().items())
        warn(f"{table.source}: read a row for each pair, with {roles}.")
    report_unread(table, columns)
    # An id that was saved as 17.0 is named 17.
    return matrix._replace(
        rows=plays or list(map(name_key, pairs.owners.names)),
        columns=arms or list(map(name_key, pairs.arms.names)),
    )


def _pair_columns(table: Table, arms: Sequence[str] | None) -> _PairColumns | None:
    """Return the columns of plays, arms and costs, or nothing if the table is not a list of pairs."""
    # In a matrix, "cost" may stand in the corner, above the plays.
    first = next((column for column in table.columns if any(column.texts(optional=True))), None)
    costs = [column for column in table.has("cost") if column is not first]
    others = [column for column in table.columns if column not in costs and any(column.texts(optional=True))]
    labels = [column for column in others if _holds_names(column)]
    if not costs and len(labels) == 2 and len(others) == 3:
        costs = [column for column in others if column not in labels]
    if not costs:
        return None
    others = [column for column in others if column not in costs]
    arm = _column_of_arms(table, others, arms)
    play = next((column for column in table.has("play") if column is not arm), None)
    unknown = [column for column in (labels if len(labels) == 2 else others) if column not in (play, arm)]
    if play is None or arm is None:
        if len(unknown) != (play is None) + (arm is None):
            return None
        play = play or unknown[0]
        arm = arm or unknown[-1]
    return _PairColumns(play, arm, table.find("cost", taken=others) or costs[0])


def _holds_names(column: Column) -> bool:
    return not any(
        is_number(text) or text.casefold() in FORBIDDEN for text in set(column.texts(optional=True))
    )


def _column_of_arms(table: Table, columns: list[Column], arms: Sequence[str] | None) -> Column | None:
    """Return the one column that names every arm, or else one that is headed as the arms are."""
    wanted = set(map(lookalike_key, arms or ()))
    naming = [
        column for column in columns if wanted <= set(map(lookalike_key, set(column.texts(optional=True))))
    ]
    return naming[0] if arms and len(naming) == 1 else next(iter(table.has("arm")), None)


def _table_of_costs(source: Any, arms: set[str], plays: Sequence[str] | None) -> Table:
    """Return the rows of costs below any titles and header. ``arms`` are the ``cell_key`` of each arm's name."""
    grid = read_grid(source, lambda row: len(arms.intersection(map(cell_key, row))))
    if frames.is_frame(source) and len(grid) < len(source):
        row = min(set(range(len(source))) - set(grid.rows.tolist()))
        raise InputError(f"{grid.source}, row {row}: every cost is missing. Give one, or drop the row.")
    table = _table_with_header(grid, arms, plays)
    if table is None:
        table = _table_without_header(grid)
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no rows of costs. Give one for each play.")
    _refuse_short_rows(table)
    return table.drop_ignored(keep=lambda column: cell_key(column.header) in arms)


def _table_with_header(grid: Grid, arms: set[str], plays: Sequence[str] | None) -> Table | None:
    """Return the table below the row of arm names or the header of a list of pairs, if there is such a row."""
    if grid.labels is not None:
        labels = [label for label in grid.labels if label != ""]
        # pandas numbers the columns that nobody named.
        is_numbered = labels == list(range(len(labels))) and arms != set(map(str, labels))
        return None if is_numbered else Table(grid, grid.labels)
    top = grid.cells[:TOP_ROWS]
    for at, row in enumerate(top):
        filled = [cell for cell in row if cell_key(cell)]
        if arms and arms <= set(map(cell_key, filled)):
            if any(map(is_label, row)) or _numbers_are_labels(grid, at, arms, plays):
                return table_below(grid, at)
            return None
        if len(filled) > 2 and any(is_header_of(cell, "cost") for cell in filled[1:]):
            return table_below(grid, at)
        if sum(map(is_number, row)) > 1:
            break
    # No row has every arm, so take the fullest row of words, and let matching say what is wrong with it.
    first_costs = next((at for at, row in enumerate(top) if any(map(is_number, row))), len(top))
    words = [sum(map(is_label, row[1:] if len(row) > 1 else row)) for row in top[:first_costs]]
    if any(words):
        return table_below(grid, words.index(max(words)))
    if first_costs < len(top) and _is_numbered_header(grid, first_costs, arms):
        return table_below(grid, first_costs)
    return None


def _are_consecutive(names: set[str]) -> bool:
    """Say whether the names are 0, 1, 2, … or 1, 2, 3, …"""
    return any(names == {str(number + start) for number in range(len(names))} for start in (0, 1))


def _is_numbered_header(grid: Grid, at: int, arms: set[str]) -> bool:
    """Say whether a row of numbers is a header all the same, though it does not list every arm."""
    corner, *rest = map(cell_key, grid.cells[at])
    if is_header_of(grid.cells[at, 0], "play"):
        return True
    side = set(map(cell_key, grid.cells[at + 1 :, 0]))
    is_indexed = not arms and _are_consecutive(side) and _are_consecutive(set(rest))
    if not corner and side and (is_indexed or all(map(is_label, side))):
        return True
    return bool(arms) and not _are_consecutive(arms) and 2 * len(arms & {corner, *rest}) >= len(arms)


def _numbers_are_labels(grid: Grid, at: int, arms: set[str], plays: Sequence[str] | None) -> bool:
    """Decide whether a row of numbers that are the arms' names is a header, or costs that happen to match."""
    has_corner = grid.cells[at, 0] == "" and (grid.cells[at + 1 :, 0] != "").any()
    if has_corner or not _are_consecutive(arms):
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


def _table_without_header(grid: Grid) -> Table:
    start = 0
    while start < len(grid) and _is_title(grid, start):
        start += 1
    grid = grid.below(start)
    gaps = np.flatnonzero(np.diff(grid.rows) > 1)
    if len(gaps):
        warn(f"{grid.source}, row {grid.rows[gaps[0]] + 1}: this blank row was not counted as a play.")
    return Table(grid, [""] * grid.cells.shape[1])


def _is_title(grid: Grid, at: int) -> bool:
    row = grid.cells[at]
    if grid.labels is not None or any(map(is_number, row)) or not any(map(is_label, row)):
        return False
    # Among labelled rows, a label with no costs is a play that is forbidden on every arm.
    is_short = grid.widths is not None and grid.widths[at] < grid.widths[-1]
    return is_short or not is_label(grid.cells[-1, 0])


def _refuse_short_rows(table: Table) -> None:
    """Refuse a line with too few cells, whose last pairs would otherwise be read as forbidden."""
    widths = table.grid.widths
    if widths is None:
        return
    width = max(column.index + 1 for column in table.columns if column.header or not is_empty(column))
    if (widths < width).any():
        row = int((widths < width).argmax())
        raise table.grid.error(
            row, f"there are {widths[row]} cells, but the table has {width} columns. Give a cell for each."
        )


def _without_margins(table: Table, arms: int) -> list[Column]:
    """Drop the empty columns round the matrix, but none that may be an arm forbidden to every play."""
    if any(table.header):
        return [column for column in table.columns if column.header or not is_empty(column)]
    columns = list(table.columns)
    first = next((column for column in columns if not is_empty(column)), columns[0])
    needed = arms + any(map(is_label, first.cells)) if arms else len(columns)
    for end in (-1, 0):
        while len(columns) > needed and is_empty(columns[end]):
            del columns[end]
    return columns
