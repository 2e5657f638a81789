"""Read a log of past requests: a row for each, with its arm and reward, and perhaps its type, features and bills."""

from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, listed
from planner.core.labels import Places
from planner.core.notices import warn
from planner.kinds.named_budgets import MONEY
from planner.kinds.requests import tables
from planner.kinds.requests.online.context import type_name
from planner.kinds.requests.problem import RequestProblem
from planner.learning.history import History, PastPull
from planner.learning.reward_checks import checked_rewards
from planner.tables.columns import Column
from planner.tables.reading import Table
from planner.tables.rewards import read_rewards
from planner.tables.unread import has_numbers, report_unread
from solvers.arrays import Floats


def read_history(problem: RequestProblem, source: Any) -> History:
    """The features are the columns that the problem's ``feature_names`` name."""
    table = tables.as_table(source)
    request = table.first("request")
    arm = table.first("arm of a request", taken=[request]) or table.column("arm")
    reward = table.column("reward")
    types = table.first("type", taken=[request, arm])
    bills = [
        table.find(name) if name == MONEY else table.called(name, problem.costs)
        for name in problem.random_costs
    ]
    features = _feature_columns(problem, table)
    # What a known cost was teaches nothing.
    read = [
        request,
        arm,
        reward,
        types,
        *bills,
        *features,
        *(table.called(name, problem.costs) for name in problem.costs),
    ]
    if not features and sum(has_numbers(column) for column in table.columns if column not in read) > 1:
        warn(f'{table.source}: to read columns as features, list them in the problem\'s "feature_names".')
    report_unread(table, read)

    rewards = checked_rewards(problem, read_rewards(reward, optional=True), reward.error, optional=True)
    names, places = arm.texts(), Places(problem.names)
    arms = np.array([-1 if (place := places.get(name)) is None else place for name in names], np.int64)
    usable = (arms >= 0) & ~np.isnan(rewards)
    if not usable.any():
        raise InputError(
            f"{table.source}: no row has a reward for any of {listed(problem.names)}. Check the log."
        )
    if strangers := dict.fromkeys(name for name, place in zip(names, arms, strict=True) if place < 0):
        warn(f'"history": left out the results of {listed(strangers)}, as there is no such arm.')
    if empty := int(np.isnan(rewards).sum()):
        warn(f"{table.source}: left out {counted(empty, 'row')} with no reward.")
    costs = _numbers(bills, len(table), least=0.0)
    vectors, labels = (
        _numbers(features, len(table), least=-checks.LARGEST),
        types and types.texts(optional=True),
    )
    gaps = np.isnan(vectors)
    for row, column in np.argwhere(gaps & ~gaps.all(axis=1, keepdims=True))[:1]:
        raise features[column].error(row, "the cell is empty. Give all of a request's features, or none.")

    def details(row: int) -> dict[str, Any]:
        found = {
            "type": labels and type_name(labels[row]),
            "features": None if gaps[row].all() else vectors[row].tolist(),
        }
        return {key: value for key, value in found.items() if value is not None}

    pulls = [
        PastPull(int(arms[row]), rewards[row], costs[row], details(row))
        for row in np.flatnonzero(usable).tolist()
    ]
    return History([rewards[usable & (arms == place)] for place in range(len(problem.names))], pulls)


def _feature_columns(problem: RequestProblem, table: Table) -> list[Column]:
    names = problem.feature_names or ()
    found = [table.called(name, names) for name in names]
    if any(found) and (
        lacking := [name for name, column in zip(names, found, strict=True) if column is None]
    ):
        raise InputError(
            f"{table.source}: there is no column for the features {listed(lacking)}. Give all, or none."
        )
    return [column for column in found if column is not None]


def _numbers(columns: list[Column] | list[Column | None], rows: int, least: float) -> Floats:
    """Return the columns side by side, with NaN for an empty cell or an absent column."""
    found = np.full((rows, len(columns)), np.nan)
    for place, column in enumerate(columns):
        if column is not None:
            values = found[:, place] = column.numbers(optional=True)
            for row in np.flatnonzero((values < least) | (values > checks.LARGEST))[:1]:
                raise column.error(row, f"it must be from {least:g} to {checks.LARGEST:g}.")
    return found
