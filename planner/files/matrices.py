"""Read a table of costs with a row for each play and a column for each arm, or with a row for each pair."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import as_pandas
from planner.core.errors import InputError, listed, quoted
from planner.core.labels import name_key
from planner.core.notices import warn
from planner.files.pairs import FORBIDDEN, pair_columns, read_pairs
from planner.files.pairs import Matrix as Matrix
from planner.tables import frames
from planner.tables.columns import Column, cell_text, plain_name
from planner.tables.grids import TOP_ROWS, Grid
from planner.tables.headers import header_key, spellings
from planner.tables.numerals import is_number
from planner.tables.reading import Table, is_total, read_grid, table_below

_COST_KEYS = set().union(*spellings("cost"))


def read_matrix(source: Any, arms: Sequence[str] | None, plays: Any = None) -> Matrix:
    """Read costs, matching any labels to ``arms`` and ``plays``. Without those, the labels stand."""
    source, wanted = as_pandas(source), set(map(_folded, arms or ()))
    grid = read_grid(source, lambda row: len(wanted.intersection(map(_folded, row))))
    if plays is not None:
        plays = checks.sequence("plays", plays)
        plays = checks.distinct_names("play", plays, len(plays))
    if frames.is_frame(source) and len(grid) < len(source):
        row = min(set(range(len(source))) - set(grid.rows.tolist()))
        raise InputError(f"{grid.source}, row {row}: every cost is missing. Give one, or drop the row.")
    table = _table_with_header(grid, wanted, plays)
    is_labelled = table is not None
    if table is None:
        table = _table_without_header(grid)
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no rows of costs. Give one for each play.")
    _refuse_short_rows(table)
    table.drop_ignored(keep=lambda column: _folded(column.header) in wanted)
    has_arm_headers = not wanted.isdisjoint(map(_folded, table.header))
    if not has_arm_headers and (pairs := pair_columns(table, arms)):
        return read_pairs(table, pairs, arms, plays)
    columns = _without_margins(table, is_labelled, len(arms or ()))
    labels = _play_column(columns, is_labelled, wanted)
    columns = [column for column in columns if column is not labels]
    if is_labelled:
        for column in (column for column in columns if not (arms or column.header)):
            raise InputError(f"{table.source}: {column.label} has no header. Put its arm's name above it.")
        if not arms and is_total(columns[-1].header):
            header = quoted(columns[-1].header)
            raise InputError(
                f"{table.source}: {header} looks like a column of totals. Pass --ignore {header}, or rename it if "
                "it is an arm."
            )
        arms = arms or [column.header for column in columns]
        columns = _by_name(table, columns, arms, labels)
    elif arms is not None and len(columns) != len(arms):
        raise InputError(
            f"{table.source}: there are {len(columns):,} columns of costs for {len(arms):,} arms. "
            "Give one for each arm, with the arms' names above them."
        )
    rows: Sequence[int] = range(len(table))
    if labels is not None:
        labels.refuse_unsaved_formulas()
        table.refuse_totals(labels)
        plays, rows = _play_order(labels, plays)
    costs = np.empty((len(rows), len(columns)))
    for at, column in enumerate(columns):
        costs[:, at] = column.numbers(words=FORBIDDEN)
    names = arms if is_labelled else None
    return Matrix(costs[rows], names, plays, lambda play, arm, cause: columns[arm].error(rows[play], cause))


def _folded(cell: Any) -> str:
    return " ".join(name_key(cell_text(cell)).casefold().split())


def _is_label(cell: Any) -> bool:
    return not is_number(cell) and _folded(cell) not in FORBIDDEN


def _table_with_header(grid: Grid, arms: set[str], plays: Sequence[str] | None) -> Table | None:
    """Return the table below the row of arm names or the header of a list of pairs, if there is such a row."""
    if grid.labels is not None:
        labels = [label for label in grid.labels if label != ""]
        # pandas numbers the columns that nobody named.
        is_numbered = labels == list(range(len(labels))) and arms != set(map(str, labels))
        return None if is_numbered else Table(grid, grid.labels)
    top = grid.cells[:TOP_ROWS]
    for at, row in enumerate(top):
        texts = [text for text in map(_folded, row) if text]
        if arms and arms <= set(texts):
            if any(map(_is_label, row)) or _numbers_are_labels(grid, at, arms, plays):
                return table_below(grid, at)
            return None
        if len(texts) > 2 and _COST_KEYS.intersection(map(header_key, texts[1:])):
            return table_below(grid, at)
        if sum(map(is_number, row)) > 1:
            break
    # No row has every arm, so take the fullest row of words, and let matching say what is wrong with it.
    first_costs = next((at for at, row in enumerate(top) if any(map(is_number, row))), len(top))
    words = [sum(map(_is_label, row[1:] if len(row) > 1 else row)) for row in top[:first_costs]]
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
    corner, *rest = map(_folded, grid.cells[at])
    if any(header_key(corner) in keys for keys in spellings("play")):
        return True
    side = set(map(_folded, grid.cells[at + 1 :, 0]))
    is_indexed = not arms and _are_consecutive(side) and _are_consecutive(set(rest))
    if not corner and side and (is_indexed or all(map(_is_label, side))):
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
    for row in np.flatnonzero(np.diff(grid.rows) > 1)[:1]:
        warn(f"{grid.source}, row {grid.rows[row] + 1}: this blank row was not counted as a play.")
    return Table(grid, [""] * grid.cells.shape[1])


def _is_title(grid: Grid, at: int) -> bool:
    row = grid.cells[at]
    if grid.labels is not None or any(map(is_number, row)) or not any(map(_is_label, row)):
        return False
    # Among labelled rows, a label with no costs is a play that is forbidden on every arm.
    is_short = grid.widths is not None and grid.widths[at] < grid.widths[-1]
    return is_short or not _is_label(grid.cells[-1, 0])


def _refuse_short_rows(table: Table) -> None:
    """Refuse a line with too few cells, whose last pairs would otherwise be read as forbidden."""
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


def _without_margins(table: Table, is_labelled: bool, arms: int) -> list[Column]:
    """Drop the empty columns round the matrix, but none that may be an arm forbidden to every play."""
    if is_labelled:
        return [column for column in table.columns if column.header or not _is_empty(column)]
    columns = list(table.columns)
    first = next((column for column in columns if not _is_empty(column)), columns[0])
    needed = arms + any(map(_is_label, first.cells)) if arms else len(columns)
    for end in (-1, 0):
        while len(columns) > needed and _is_empty(columns[end]):
            del columns[end]
    return columns


def _play_column(columns: list[Column], is_labelled: bool, arms: set[str]) -> Column | None:
    """Return the column that names the plays: one whose header says so, or a first column of words."""
    others = [column for column in columns if _folded(column.header) not in arms]
    if len(columns) < 2 or not others:
        return None
    for keys in (*spellings("play"), *spellings("name")):
        for column in others:
            if header_key(column.header) in keys:
                return column
    first = columns[0]
    is_index = first.grid.labels is not None and first.grid.labels[first.index] == ""
    if is_index or (is_labelled and not first.header):
        return first
    # With a column for each arm and no more, a word in the first is a mistake to report.
    is_spare = first is others[0] and (is_labelled or len(columns) != len(arms))
    return first if is_spare and any(map(_is_label, first.cells)) else None


def _by_name(table: Table, columns: list[Column], arms: Sequence[str], labels: Column | None) -> list[Column]:
    counts = Counter(column.header for column in columns)
    names = [plain_name(arm) for arm in arms]
    # A header may differ from its arm in case, unless case is all that tells two arms apart.
    if len(set(map(_folded, names))) == len(names):
        headers = {_folded(header): header for header in counts}
        names = [name if name in counts else headers.get(_folded(name), name) for name in names]
    if missing := [name for name in names if name not in counts]:
        remedy = f"The columns are {listed(counts)}. Give the arms and the columns the same names."
        if labels is not None and set(names) <= set(labels.texts(optional=True)):
            remedy = "The arms run down the side: transpose the table, so that each row is a play."
        raise InputError(f"{table.source}: there is no column for arm {listed(missing)}. {remedy}")
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"{table.source}: {quoted(repeated[0])} heads two columns. Keep one.")
    if unused := sorted(counts.keys() - set(names)):
        warn(f"{table.source}: this problem has no arm {listed(unused)}, so those costs went unused.")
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
