"""A live assignment's plays and their costs, as they change."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import Labelled, Places, in_order
from planner.files.matrices import read_matrix
from planner.files.problems import is_table
from planner.online.arm_changes import ArmList

_UNSTATED: Any = object()


def changed_plays(
    before: Any, roster: ArmList, costs: Any, drop: Any, dropped: Sequence[str]
) -> tuple[list[str], list[list[Any]], list[str]]:
    """Return the plays, their costs on every arm, and the plays that are gone.

    ``costs`` is the whole table as it is now, or a mapping from some plays, old or new, to their costs on some arms.
    """
    names, places = roster.names, Places(before.plays)
    active = [arm for arm, is_retired in enumerate(roster.retired) if not is_retired]
    known = zip(before.plays, before.costs.tolist(), strict=True)
    rows = {play: row + [_UNSTATED] * (len(names) - len(row)) for play, row in known}
    stated = {}
    for label, row in _stated_rows(before.plays, [names[arm] for arm in active], costs).items():
        place = places.get(label)
        stated[checks.distinct_names("play", [label], 1)[0] if place is None else before.plays[place]] = row
    if not (costs is None or isinstance(costs, Mapping)):
        rows = {play: row for play, row in rows.items() if play in stated}
    every = [*before.plays, *(play for play in dropped if play not in before.plays)]
    for label in (
        [] if drop is None else [drop] if isinstance(drop, str) else checks.sequence("drop_plays", drop)
    ):
        if (play := every[Places(every).of(label, "play")]) in stated:
            raise InputError(f"Play {quoted(play)} is dropped, and also has new costs. Keep one.")
        rows.pop(play, None)
    for play, row in stated.items():
        cells = rows.setdefault(play, [_UNSTATED] * len(names))
        for arm, cost in _cells(names, active, f"costs[{play}]", row, "arm"):
            cells[arm] = cost
    plays = list(rows)
    for arm, column in roster.play_costs.items():
        column = column if hasattr(column, "__iter__") else [column] * len(plays)
        for place, cost in _cells(plays, range(len(plays)), f"the costs of {names[arm]}", column, "play"):
            rows[plays[place]][arm] = cost
    for play, row in rows.items():
        if lacking := [names[arm] for arm in active if row[arm] is _UNSTATED]:
            raise InputError(
                f'Play {quoted(play)} has no cost on {listed(lacking)}. Give one in "costs", or inf to forbid the pair.'
            )
    matrix = [[math.inf if cost is _UNSTATED else cost for cost in row] for row in rows.values()]
    return plays, matrix, [play for play in every if play not in rows]


def _stated_rows(plays: Sequence[str], arms: list[str], costs: Any) -> Mapping[Any, Any]:
    if costs is None or isinstance(costs, Mapping):
        return costs or {}
    if is_table(costs):
        matrix = read_matrix(costs, arms)
        rows, labels = matrix.costs.tolist(), matrix.plays
    else:
        rows, labels = checks.sequence("costs", costs), None
    if labels is None and len(rows) != len(plays):
        raise InputError(
            f'"costs" has {counted(len(rows), "row")} for {counted(len(plays), "play")}. Name the plays.'
        )
    return dict(zip(labels or plays, rows, strict=True))


def _cells(
    names: Sequence[str], usual: Sequence[int], key: str, given: Any, what: str
) -> list[tuple[int, Any]]:
    """Return the places that are given a cost, with it. A list is for the ``usual`` places, or for all."""
    labelled = Labelled.read(key, given)
    values = in_order(names, key, labelled, what=what, absent=_UNSTATED)
    places = range(len(names)) if len(values) == len(names) else usual
    if len(values) != len(places):
        raise InputError(f'"{key}" has {counted(len(values), "cost")} for {counted(len(places), what)}.')
    return [(place, cost) for place, cost in zip(places, values, strict=True) if cost is not _UNSTATED]
