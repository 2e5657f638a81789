"""A live assignment's plays and their costs, as they change."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import Labelled, Places, in_order
from planner.kinds.assignment.problem import AssignmentProblem
from planner.learning.abilities import Edits
from planner.learning.problem_diff import difference, shown_value

_UNSTATED: Any = object()
#: A play with more new costs than this gets one line for them all.
_MOST_CELLS = 3


def changed_plays(
    before: AssignmentProblem, edits: Edits, dropped: Sequence[str]
) -> tuple[list[str], list[list[Any]]]:
    """Return the plays after a change, and their costs on every arm. ``dropped`` are those that went before it.

    The edits' ``costs`` are the whole table as it is now, or map some plays, old or new, to their costs on some arms.
    """
    costs = edits.costs
    drop = edits.drop_plays
    names = [arm["name"] for arm in edits.document["arms"]]
    places = Places(before.plays)
    active = [arm for arm, is_retired in enumerate(edits.retired) if not is_retired]
    known = zip(before.plays, before.costs.tolist(), strict=True)
    rows = {play: row + [_UNSTATED] * (len(names) - len(row)) for play, row in known}
    stated = {}
    for label, row in _stated_rows(before.plays, [names[arm] for arm in active], edits).items():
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
    for arm, column in edits.arm_costs.items():
        column = column if hasattr(column, "__iter__") else [column] * len(plays)
        for place, cost in _cells(plays, range(len(plays)), f"the costs of {names[arm]}", column, "play"):
            rows[plays[place]][arm] = cost
    for play, row in rows.items():
        if lacking := [names[arm] for arm in active if row[arm] is _UNSTATED]:
            raise InputError(
                f'Play {quoted(play)} has no cost on {listed(lacking)}. Give one in "costs", or inf to forbid the pair.'
            )
    matrix = [[math.inf if cost is _UNSTATED else cost for cost in row] for row in rows.values()]
    return plays, matrix


def _stated_rows(plays: Sequence[str], arms: list[str], edits: Edits) -> Mapping[Any, Any]:
    if edits.costs is None or isinstance(edits.costs, Mapping):
        return edits.costs or {}
    rows, labels = edits.read_cost_table(arms) or (checks.sequence("costs", edits.costs), None)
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


def play_differences(before: AssignmentProblem, after: AssignmentProblem) -> Iterator[dict[str, Any]]:
    rows = dict(zip(before.plays, before.costs, strict=True))
    kept = set(after.plays)
    yield from (difference("drop play", f"Drop play {play}.", old=play) for play in rows if play not in kept)
    for play, costs in zip(after.plays, after.costs, strict=True):
        if play not in rows:
            yield difference("add play", f"Add play {play}.", new=play)
        elif len(arms := np.flatnonzero(rows[play] != costs[: len(before.names)])):
            cells = [
                f"on {after.names[arm]} from {shown_value(rows[play][arm])} to {shown_value(costs[arm])}"
                for arm in arms
            ]
            shown = ", and ".join(cells) if len(arms) <= _MOST_CELLS else f"on {counted(len(arms), 'arm')}"
            old, new = (
                {play: {after.names[arm]: float(row[arm]) if row[arm] < math.inf else None for arm in arms}}
                for row in (rows[play], costs)
            )
            yield difference("costs", f"Change the cost of {play} {shown}.", old=old, new=new)
