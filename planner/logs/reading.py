"""Read an event log: one row for each time that an arm was used."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError, counted
from planner.core.labels import warn_of_lookalikes
from planner.core.notices import warn, warn_in_result
from planner.logs.fitted import left_out_text
from planner.logs.roles import Roles
from planner.logs.shapes import Events, Shape, event_weights, reward_events
from planner.logs.weights import Weights, check_expandable
from planner.tables.ignored import ignoring
from planner.tables.reading import read_table
from solvers.arrays import Flags, Floats, Ints


@dataclasses.dataclass(frozen=True)
class Log:
    """A log's usable events."""

    #: Each arm's events, with the arms in order of first appearance.
    rows: dict[str, Ints]
    #: How many events were left out, for each reason.
    left_out: dict[str, int]


def read_log(
    source: Any,
    *,
    arm: str | None = None,
    reward: str | None = None,
    wide: bool = False,
    answer: str | None = None,
    truth: str | None = None,
    success: Any = None,
    count: str | None = None,
    trials: str | None = None,
    missing_as: float | None = None,
    ignore: Iterable[str] | str | None = None,
) -> dict[str, Floats]:
    """Read each arm's rewards from a log, as ``history`` and ``replay`` take them.

    Args:
        source: A table's path, or a data frame.
        arm: The column of arms, if its header is unusual.
        reward: The column of rewards or outcomes, if its header is unusual.
        wide: Whether each arm has a column of its own.
        answer: A column of answers. The reward is 1 where it agrees with ``truth``, and otherwise 0.
        truth: The column of right answers.
        success: The outcome, or the outcomes, for which the reward is 1.
        count: A column that says how many like results a row stands for.
        trials: A column that says how many pulls a row's reward is the total of. Whole totals within the trials
            become ones and zeros, and any others the row's mean for each pull.
        missing_as: The number that an empty reward stands for. Without it, such a row is left out.
        ignore: Columns that are left out on purpose. A warning names any other that is not read.

    Returns:
        An array for each arm, with a reward for each pull.
    """
    shape = Shape(arm, reward, wide, answer, truth, success, count, trials, missing_as)
    with ignoring(ignore):
        roles = open_log(source, shape.headers)
    name = roles.table.source
    events = reward_events(roles, shape)
    weights = event_weights(roles, events)
    log = usable_events(name, events, weights, {"reward": events.values})
    if log.left_out:
        warn(f"{name}: {left_out_text(log.left_out, len(events.arms))}")
    roles.report_unread(["count"])
    if count is None and trials is None:
        return {arm: events.values[rows] for arm, rows in log.rows.items()}
    check_expandable(name, sum(weights.at(rows).pulls.sum() for rows in log.rows.values()))
    are_successes = trials is not None and counts_successes(log, events, weights)
    if trials is not None and not are_successes:
        warn(f"{name}: the totals are not counts of successes, so each pull is given its row's mean reward.")
    return {
        arm: weights.at(rows).expanded(events.values[rows], are_successes=are_successes)
        for arm, rows in log.rows.items()
    }


def counts_successes(log: Log, events: Events, weights: Weights) -> bool:
    """Say whether every arm's totals can be numbers of successes among its trials."""
    return all(weights.at(rows).are_successes(events.values[rows]) for rows in log.rows.values())


def open_log(source: Any, named: Mapping[str, str | None]) -> Roles:
    """Read a log's table, and set aside the columns that are ``named`` for a role."""
    return Roles(read_table(source, headers=named.values()), named)


def usable_events(source: str, events: Events, weights: Weights, needed: Mapping[str, Floats]) -> Log:
    """Group the events that have an arm, their weights, and a value in each of ``needed``."""
    numbers = {"count": weights.counts, "trials": weights.trials, **needed}
    gaps = {"no arm": events.arms < 0} | {f"no {key}": np.isnan(values) for key, values in numbers.items()}
    usable = np.ones(len(events.arms), dtype=bool)
    left_out = {}

    def leave_out(reason: str, rows: Flags) -> None:
        if count := int((usable & rows).sum()):
            left_out[reason] = count
        usable[rows] = False

    for reason, rows_with_gap in gaps.items():
        leave_out(reason, rows_with_gap)
    pulls = np.bincount(events.arms[usable], weights.pulls[usable], len(events.names) + 1)
    leave_out("an arm that was never pulled", pulls[events.arms] == 0)
    empty = 0 if events.gaps is None else int((events.gaps & (events.arms >= 0)).sum())
    if empty and "no reward" in left_out:
        warn_in_result(
            f"{source}: the result takes no account of {counted(empty, 'row')} with no reward. If an "
            "empty cell means that nothing was earned, the means are too high: pass --missing-as 0."
        )
    if not usable.any():
        cause = left_out_text(left_out, len(usable)) if left_out else "There are none below the header."
        raise InputError(f"{source}: no row can be used. {cause} Check the file and the columns named.")
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(events.arms[rows], kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(events.arms[rows])) + 1)
    by_name = {events.names[events.arms[group[0]]]: group for group in groups}
    warn_of_lookalikes(source, by_name, "arm")
    return Log(by_name, left_out)
