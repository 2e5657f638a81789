"""Read a cost matrix that is written with a row for each pair of a play and an arm."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.labels import Places, name_key, warn_of_lookalikes
from planner.core.notices import warn, warn_in_result
from planner.tables import grids
from planner.tables.columns import Column
from planner.tables.numerals import is_number
from planner.tables.reading import Table
from planner.tables.unread import report_unread
from solvers.arrays import Floats

#: What a cell may say in place of a cost, for a pair that is not allowed.
FORBIDDEN = dict.fromkeys(("", "null", "inf", "+inf", "infinity", "∞"), math.inf)


class Matrix(NamedTuple):
    """Costs in the order of the arms and plays asked for, with the labels that the table had."""

    costs: Floats
    arms: Sequence[str] | None
    plays: Sequence[str] | None
    #: Given a play, an arm and a cause, returns the error for that cost, with its place in the table.
    error: Callable[[int, int, str], InputError]


class PairColumns(NamedTuple):
    """The columns of a table that has a row for each pair."""

    play: Column
    arm: Column
    cost: Column


def pair_columns(table: Table, arms: Sequence[str] | None) -> PairColumns | None:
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
        play, arm = play or unknown[0], arm or unknown[-1]
    return PairColumns(play, arm, table.find("cost", taken=others) or costs[0])


def read_pairs(
    table: Table, columns: PairColumns, arms: Sequence[str] | None, plays: Sequence[str] | None
) -> Matrix:
    """Lay the pairs out as a matrix, in which a pair that has no row is forbidden."""
    if columns.cost in table.has("mean"):
        raise InputError(
            f"{table.source}: {quoted(columns.cost.header)} looks like a gain, but this table holds costs, of which "
            'less is better. Negate the numbers, and head them "cost".'
        )
    table.refuse_totals(columns.play)
    play_of, plays = _positions(columns.play, plays, "play")
    arm_of, arms = _positions(columns.arm, arms, "arm")
    grids.check_size(table.source, len(plays), len(arms))
    row_of = np.full((len(plays), len(arms)), -1)
    for row, (play, arm) in enumerate(zip(play_of, arm_of, strict=True)):
        if play is None or arm is None:
            continue
        if row_of[play, arm] >= 0:
            pair = f"{quoted(plays[play])} and {quoted(arms[arm])}"
            raise table.grid.error(
                row, f"the pair of {pair} is also in row {table.grid.rows[row_of[play, arm]]}. Keep one."
            )
        row_of[play, arm] = row
    # The place -1, of a pair with no row, picks the infinity at the end.
    costs = np.append(columns.cost.numbers(words=FORBIDDEN), math.inf)[row_of]
    if columns.play not in table.has("play") or columns.cost not in table.has("cost"):
        roles = ", ".join(f"{quoted(one.label)} as the {role}" for role, one in columns._asdict().items())
        warn(f"{table.source}: read a row for each pair, with {roles}.")
    report_unread(table, columns)

    def error(play: int, arm: int, cause: str) -> InputError:
        row = int(row_of[play, arm])
        return columns.cost.error(row, cause) if row >= 0 else InputError(f"{table.source}: {cause}")

    return Matrix(costs, arms, plays, error)


def _holds_names(column: Column) -> bool:
    return not any(
        is_number(text) or text.casefold() in FORBIDDEN for text in set(column.texts(optional=True))
    )


def _column_of_arms(table: Table, columns: list[Column], arms: Sequence[str] | None) -> Column | None:
    """Return the one column that names every arm, or else one that is headed as the arms are."""
    wanted = set(map(name_key, arms or ()))
    naming = [column for column in columns if wanted <= set(map(name_key, column.texts(optional=True)))]
    return naming[0] if arms and len(naming) == 1 else next(iter(table.has("arm")), None)


def _positions(
    column: Column, names: Sequence[str] | None, what: str
) -> tuple[list[int | None], Sequence[str]]:
    """Return each row's place among the ``names``, and those names. By default they are the column's own."""
    texts = column.texts()
    if names is None:
        names = list(dict.fromkeys(map(name_key, texts)))
        warn_of_lookalikes(column.grid.source, names, what)
    places = list(map(Places(names).get, texts))
    found = set(places)
    if missing := [name for place, name in enumerate(names) if place not in found]:
        raise InputError(f"{column.grid.source}: there is no row for {what} {listed(missing)}. Add one.")
    if None in found:
        # A misspelt name would otherwise forbid its pair without a word.
        unused = dict.fromkeys(text for text, place in zip(texts, places, strict=True) if place is None)
        warn_in_result(
            f"{column.grid.source}: this problem has no {what} {listed(unused)}, so those costs went unused."
        )
    return places, names
