"""Read a request problem's tables: one with a row for each pair, or wide ones with a column for each arm."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.labels import find_names, warn_of_lookalikes
from planner.core.notices import warn_in_result
from planner.kinds.named_budgets import MONEY
from planner.tables.columns import Column
from planner.tables.headers import header_key, unit_of
from planner.tables.matrices import FORBIDDEN, INFINITE, Matrix, MatrixTable, id_column, is_empty, is_remarks
from planner.tables.numerals import is_number
from planner.tables.pairs import Pairs
from planner.tables.reading import Table, read_table
from planner.tables.rewards import YES_OR_NO, read_rewards
from planner.tables.unread import report_unread
from solvers.arrays import Floats

#: The columns that describe an arm, and so are the same in all its rows.
ARM_COLUMNS = {"limit": "limits", "arm_budget": "arm_budgets"}


def as_table(source: Any, headers: Collection[str] = ()) -> Table:
    """Read a file or a frame, whose header row may have the user's own ``headers``."""
    return source if isinstance(source, Table) else read_table(source, headers=[*headers, "request", "type"])


def pair_columns(table: Table, headers: Mapping[str, str]) -> tuple[Column | None, Column | None]:
    """Return the columns of requests and of arms, by the user's ``headers`` for them or the usual ones."""
    request = table.first("request", headers.get("request"))
    return request, table.first("arm of a request", headers.get("arm"), taken=[request])


def has_pairs(table: Table, headers: Mapping[str, str]) -> bool:
    """Say whether a table names a request and an arm in each row."""
    if "request" in headers:
        return True
    request, arm = pair_columns(table, headers)
    if request is None or arm is None:
        return False
    if (request.key, arm.key) == ("request", "arm"):
        return True
    has_repeats = len(set(request.texts(optional=True))) < len(table)
    return has_repeats and _reward_column(table, headers) is not None


def _reward_column(table: Table, headers: Mapping[str, str]) -> Column | None:
    if header := headers.get("reward", headers.get("mean")):
        return table.column("reward", header)
    return table.find("reward") or table.find("mean")


def named_column(
    table: Table, name: str, names: Collection[str], headers: Mapping[str, str]
) -> Column | None:
    """Return the column for one of ``names``: the one that the user named, or else the one called so."""
    return table.column(name, headers[name]) if name in headers else table.called(name, names)


def _required(table: Table, name: str, column: Column | None) -> Column:
    if column is None:
        raise table.missing(name, f"Add one, or say which it is, as in --column {name}=HEADER.")
    return column


def _resource_columns(
    table: Table, resources: Mapping[str, bool], headers: Mapping[str, str], taken: list[Column]
) -> dict[str, Column]:
    """Return the column of each resource that has one. Only money is also known by synonyms."""
    found: dict[str, Column] = {}
    for name, is_required in resources.items():
        if is_required:
            table.restore(name, headers.get(name))
        column = named_column(table, name, resources, headers)
        if column is None and name == MONEY:
            used = [*taken, *found.values()]
            column = table.find(name, taken=used) or table.first("spend", taken=used)
        if column or is_required:
            found[name] = _required(table, name, column)
    return found


def read_pairs(table: Table, resources: Mapping[str, bool], headers: Mapping[str, str]) -> dict[str, Any]:
    """Return a table of pairs as a ``Matrix`` of ``means`` and one for each resource, with any types and arm columns.

    ``resources`` says of each whether its column is required.
    """
    request, arm = pair_columns(table, headers)
    request = _required(table, "request", request)
    arm = _required(table, "arm", arm)
    reward = _required(table, "reward", _reward_column(table, headers))
    costs = _resource_columns(table, resources, headers, [request, arm, reward])
    used = [request, arm, reward, *costs.values()]
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no pairs below the header. Give at least one.")
    pairs = Pairs(table, request, arm, "request")
    read: dict[str, Any] = {
        "means": pairs.matrix(reward, read_rewards(reward), -math.inf),
        "costs": {
            name: pairs.matrix(column, column.numbers(money=True, words=INFINITE), math.inf)
            for name, column in costs.items()
        },
    }
    if types := table.first("type", headers.get("type"), taken=used):
        used.append(types)
        read["types"] = pairs.owners.shared(types, np.array(_types_in(types), object)).tolist()
    for name, argument in ARM_COLUMNS.items():
        column = named_column(table, name, ARM_COLUMNS, headers)
        # A header such as "Limit ($)" is not a count of requests.
        if column and (name in headers or name != "limit" or not unit_of(column.header)):
            used.append(column)
            read[argument] = pairs.arms.shared(column, column.numbers(optional=True, money=True))
    report_unread(table, used)
    return read


def _types_in(column: Column) -> list[str]:
    types = column.texts()
    warn_of_lookalikes(column.grid.source, dict.fromkeys(types), "type")
    return types


def read_means(source: Any, headers: Mapping[str, str]) -> tuple[Matrix, list[str] | None]:
    """Read a wide table of rewards, and the requests' types if it has them."""
    table, types = _wide_table(source, headers, "arm", reads_types=True)
    means = table.read(lambda column: column.numbers(optional=True, words=YES_OR_NO))
    _warn_of_unnamed_ids(table, means, "an arm")
    return means, None if types is None else _types_in(types)


def read_features(source: Any, means: Matrix, headers: Mapping[str, str]) -> Matrix:
    """Read a table of features for the requests of ``means``. It may describe other requests too."""
    table = _wide_table(source, headers, "feature")[0]
    features = table.read(lambda column: column.numbers(words=YES_OR_NO), means.rows, spare_rows=True)
    _warn_of_unnamed_ids(table, features, "a feature")
    return features


def read_costs(
    source: Any, resource: str, resources: Sequence[str], means: Matrix, headers: Mapping[str, str]
) -> Matrix | dict[str, float]:
    """Read what is used of a resource: a table like that of the ``means``, or a list of each arm and its cost."""
    table = _wide_table(source, headers, "arm")[0]
    first = table.columns[0]
    arms = means.columns or ()
    # Each row's label, spelt as the arm that it names, if any.
    may_list_arms = len(table.columns) == 1 or len(table.rows or ()) == len(arms)
    labels = list(table.rows or ()) if may_list_arms else []
    found = find_names(labels, arms)
    for arm, row in zip((arm for arm in arms if arm not in found.missing), found.places, strict=True):
        labels[row] = arm
    if len(table.columns) == 1 and found.places:
        others = {header_key(name) for name in (*ARM_COLUMNS, "reward", "mean", *resources)}
        if first.key in others - {header_key(resource)}:
            raise InputError(
                f"{table.source}: its column is {quoted(first.header)}, but it is given for {quoted(resource)}. "
                "Give another table, or rename the column."
            )
        return dict(zip(labels, _costs_in(first).tolist(), strict=True))
    if set(labels) == set(arms) != set(means.rows or ()):
        raise InputError(
            f"{table.source}: its rows are the arms, so it must have one column, of {quoted(resource)}. It has "
            f"{listed(table.headers)}. Keep that one, or give a row for each request."
        )
    costs = table.read(_costs_in, means.rows, means.columns)
    if costs.rows is None and means.rows is None and _share_ids(costs.numbers, means.numbers):
        raise InputError(
            f"{table.source}: {quoted(first.header)} has the same numbers here as among the rewards. If it names "
            f'the requests, pass --column "request={first.header}". If it is an arm, add a column "request".'
        )
    return costs


def _costs_in(column: Column) -> Floats:
    return column.numbers(money=True, words=FORBIDDEN)


def _wide_table(
    source: Any, headers: Mapping[str, str], column_noun: str, *, reads_types: bool = False
) -> tuple[MatrixTable, Column | None]:
    """Return a table's matrix, and its column of types, which is no part of that."""
    table = as_table(source, headers.values())
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no requests below the header. Give at least one.")
    columns = [column for column in table.columns if column.header or not is_empty(column)]
    # The user's header for the requests holds for those of the tables that have it.
    if "request" in headers and table.headed({header_key(headers["request"])}):
        ids: Column | None = table.column("request", headers["request"])
    else:
        ids = id_column(columns, "request")
    types = table.first("type", headers.get("type") if reads_types else None, taken=[ids])
    columns = [column for column in columns if column not in (ids, types) and not is_remarks(column)]
    names = [column.header for column in columns]
    if not any(names) or (ids is None and all(map(is_number, names))):
        raise InputError(
            f'{table.source}: the header must be "request", and then a different name for each {column_noun}. '
            f"It is {listed(table.header)}."
        )
    report_unread(table, [ids, *columns, types if reads_types else None])
    return MatrixTable(table, columns, ids, "request", column_noun), types


def _warn_of_unnamed_ids(table: MatrixTable, matrix: Matrix, read_as: str) -> None:
    if table.rows is None and _may_be_ids(matrix.numbers[:, 0]):
        header = table.headers[0]
        warn_in_result(
            f"{table.source}: no column names the requests, so its rows are taken in order, and {quoted(header)} "
            f'is read as {read_as}. If it names them, pass --column "request={header}".'
        )


def _may_be_ids(numbers: Floats) -> bool:
    """Say whether a column's numbers are whole and all different."""
    are_whole = bool(np.isfinite(numbers).all() and not (numbers % 1).any())
    return are_whole and 1 < len(numbers) == len(set(numbers))


def _share_ids(costs: Floats, means: Floats) -> bool:
    """Say whether the first columns of two different tables look like the same ids, in any order."""
    ids = costs[:, 0]
    return set(ids) == set(means[:, 0]) and _may_be_ids(ids) and not np.array_equal(costs, means)
