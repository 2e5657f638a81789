"""Read a log of past requests: a row for each, with its arm and reward, and perhaps its type, features and bills."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, listed
from planner.core.labels import Places
from planner.core.notices import warn
from planner.kinds.named_budgets import MONEY
from planner.kinds.requests import tables
from planner.kinds.requests.online.context import check_feature_count, type_name
from planner.kinds.requests.problem import RequestProblem
from planner.learning.history import FEATURE_PREFIX, History, PastPull, numbered_features
from planner.learning.reward_checks import checked_rewards
from planner.tables.columns import Column
from planner.tables.reading import Table
from planner.tables.rewards import read_rewards
from planner.tables.unread import has_numbers, report_unread
from solvers.arrays import Floats, Ints

#: The columns by which a campaign's ledger is known. They say nothing of a request.
_BOOKKEEPING = ("payment", "state", "revision", "asked_at", "told_at", "refund", "change")


def _is_ledger(table: Table) -> bool:
    return set(table.header) >= {"round", "arm", *_BOOKKEEPING}


def as_log(table: Table) -> Table:
    """Return a router's ledger as a log, with a row for each request that got an arm. Leave any other table as it is.

    Changes, refunds and results that were replaced are left out. A request is named by its round.
    """
    if not _is_ledger(table):
        return table
    whole = Table(table.grid, table.header).columns
    states = whole[table.header.index("state")].texts(optional=True)
    arms = whole[table.header.index("arm")].texts(optional=True)
    rows = [row for row, state in enumerate(states) if arms[row] and state in ("open", "told", "missing")]
    header = ["request" if name == "round" else name for name in table.header]
    log = Table(table.grid.part(np.array(rows, np.int64)), header)
    kept = {column.index for column in table.columns if column.header not in (*_BOOKKEEPING, "key")}
    log.columns = [column for column in log.columns if column.index in kept]
    return log


def ledger_features(ledger: Table) -> list[Column]:
    """Return the columns of a ledger's features, which come last."""
    if "probability" not in ledger.header:
        return []
    return [column for column in ledger.columns if column.index > ledger.header.index("probability")]


def read_history(problem: RequestProblem, source: Any) -> History:
    """The features are the columns that the problem's ``feature_names`` name, or else those of a ledger."""
    given = tables.as_table(source)
    table = as_log(given)
    features = _feature_columns(problem, table, _is_ledger(given))
    request = table.first("request", taken=features)
    arm = table.first("arm of a request", taken=[request]) or table.column("arm")
    reward = table.column("reward")
    types = table.first("type", taken=[request, arm])
    bills = [
        table.find(name) if name == MONEY else table.called(name, problem.costs)
        for name in problem.random_costs
    ]
    # What a known cost was teaches nothing, and nor does the chance with which an arm was given.
    passed_over = [
        *(table.called(name, problem.costs) for name in problem.costs),
        *table.headed({"probability"}),
    ]
    read = [request, arm, reward, types, *bills, *features, *passed_over]
    if not features and sum(has_numbers(column) for column in table.columns if column not in read) > 1:
        warn(f'{table.source}: to read columns as features, list them in the problem\'s "feature_names".')
    report_unread(table, read)

    rewards = checked_rewards(problem, read_rewards(reward, optional=True), reward.error, optional=True)
    arms = _usable_arms(problem, table, arm, rewards)
    costs = _numbers(bills, len(table), least=0.0)
    contexts = _contexts(problem, table, types, features)
    pulls = [
        PastPull(int(arms[row]), rewards[row], costs[row], contexts[row])
        for row in np.flatnonzero(arms >= 0).tolist()
    ]
    return History([rewards[arms == place] for place in range(len(problem.names))], pulls)


def _usable_arms(problem: RequestProblem, table: Table, column: Column, rewards: Floats) -> Ints:
    """Return each row's arm, or -1 for a row that is left out."""
    names = column.texts()
    places = Places(problem.names)
    arms = np.array([-1 if (place := places.get(name)) is None else place for name in names], np.int64)
    is_empty = np.isnan(rewards)
    if (is_empty | (arms < 0)).all():
        raise InputError(
            f"{table.source}: no row has a reward for any of {listed(problem.names)}. Check the log."
        )
    if strangers := dict.fromkeys(name for name, place in zip(names, arms, strict=True) if place < 0):
        warn(f'"history": left out the results of {listed(strangers)}, as there is no such arm.')
    if is_empty.any():
        warn(f"{table.source}: left out {counted(int(is_empty.sum()), 'row')} with no reward.")
    return np.where(is_empty, -1, arms)


def _contexts(
    problem: RequestProblem, table: Table, types: Column | None, features: list[Column]
) -> list[dict[str, Any]]:
    """Return each row's type and features, as the details of a ``Context``."""
    vectors = _numbers(features, len(table), least=-checks.LARGEST)
    gaps = np.isnan(vectors)
    has_features = gaps.sum(axis=1) < len(features)
    holes = np.argwhere(gaps & has_features[:, None])
    if len(holes):
        row, column = holes[0]
        raise features[column].error(row, "the cell is empty. Give all of a request's features, or none.")
    headers = [column.header for column in features]
    has_new_names = not problem.feature_names and tuple(headers) != numbered_features(len(headers))
    labels = [""] * len(table) if types is None else types.texts(optional=True)
    contexts = []
    for row, label in enumerate(labels):
        details: dict[str, Any] = {}
        if label:
            details["type"] = type_name(label)
        if has_features[row]:
            details["features"] = vectors[row].tolist()
            if has_new_names:
                details["feature_names"] = headers
        contexts.append(details)
    return contexts


def _feature_columns(problem: RequestProblem, table: Table, is_ledger: bool) -> list[Column]:
    names = problem.feature_names
    if not names:
        found = ledger_features(table) if is_ledger else []
        check_feature_count(problem, len(found))
        return found
    named = [table.called(name, names) for name in names]
    if is_ledger:
        named = [
            table.called(FEATURE_PREFIX + name, names) or one for name, one in zip(names, named, strict=True)
        ]
    lacking = [name for name, column in zip(names, named, strict=True) if column is None]
    if lacking and any(named):
        raise InputError(
            f"{table.source}: there is no column for the features {listed(lacking)}. Give all, or none."
        )
    return [column for column in named if column is not None]


def _numbers(columns: Sequence[Column | None], rows: int, least: float) -> Floats:
    """Return the columns side by side, with NaN for an empty cell or an absent column."""
    found = np.full((rows, len(columns)), np.nan)
    for place, column in enumerate(columns):
        if column is None:
            continue
        values = column.numbers(optional=True)
        wrong = np.flatnonzero((values < least) | (values > checks.LARGEST))
        if len(wrong):
            raise column.error(wrong[0], f"it must be from {least:g} to {checks.LARGEST:g}.")
        found[:, place] = values
    return found
