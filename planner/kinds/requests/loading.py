"""Make a request problem from a file's keys, any of which may name a table."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from planner.core.errors import CellError, InputError, listed, quoted, unknown
from planner.core.labels import Places
from planner.kinds.named_budgets import MONEY, stated_budgets
from planner.kinds.requests import tables
from planner.kinds.requests.grids import PairError
from planner.kinds.requests.tables import Cells
from planner.tables.frames import is_frame
from planner.tables.reading import Table


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike | Table)


def _source(value: Any) -> str:
    return value.source if isinstance(value, Table) else "DataFrame" if is_frame(value) else str(value)


def key_for(table: Table, keys: Mapping[str, Any], headers: Mapping[str, str]) -> str | None:
    """Return the key that a bare table stands for, if it is one of pairs, or one of rewards beside its costs."""
    is_meant = keys.keys() & {"budget", "budgets"} or table.headed({"request"}) or "request" in headers
    is_wide = "costs" in keys and is_meant and not (table.has("mean") and table.has("name"))
    # Naming the column of requests says nothing of the table's shape.
    if tables.has_pairs(table, headers) and not (is_wide and tables.find(table, "arm", headers) is None):
        return "pairs"
    return "means" if is_wide else None


def resources_of(keys: Mapping[str, Any]) -> dict[str, bool]:
    """Return the resources that these keys speak of. None of them is a required column of a table of arms."""
    return dict.fromkeys(stated_budgets(keys.get("budgets"), keys.get("budget")) or [MONEY], False)


def build(
    make: Callable[..., Any], keys: dict[str, Any], arms: Mapping[str, Any], headers: Mapping[str, str]
) -> Any:
    """Read the tables, match them by their labels, and pass the whole to ``make``."""
    resources, given = list(resources_of(keys)), keys.pop("costs", None)
    if MONEY not in resources and (MONEY in arms or "arm_budget" in arms):
        resources.insert(0, MONEY)
    known = ["request", "arm", "type", "reward", "mean", *tables.ARM_COLUMNS, *resources]
    for name in headers.keys() - known:
        raise unknown("column", name, known)
    by_arm = {name: arms[name] for name in resources if name in arms}
    costs = {resources[0]: given} if _is_file(given) else given
    if not any(map(_is_file, costs.values() if isinstance(costs, Mapping) else ())) and not (
        "pairs" in keys or _is_file(keys.get("means")) or _is_file(keys.get("features"))
    ):
        if by_arm and costs is not None:
            by_arm = _joined(by_arm, costs if isinstance(costs, Mapping) else {resources[0]: costs})
        columns = {
            argument: arms.get(name) for name, argument in (tables.ARM_COLUMNS | {"name": "names"}).items()
        }
        return make(**keys, **columns, costs=by_arm or costs)
    if costs is not None and not (isinstance(costs, Mapping) and costs.keys() <= {MONEY, *resources}):
        costs = {resources[0]: costs}
    return _from_tables(make, keys, dict(costs or {}), resources, arms, headers)


def _joined(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    for name in one.keys() & other.keys():
        raise InputError(f"{quoted(name)} is given in two places. Keep one.")
    return {**one, **other}


def _from_tables(
    make: Callable[..., Any],
    keys: dict[str, Any],
    costs: dict[str, Any],
    resources: list[str],
    arms: Mapping[str, Any],
    headers: Mapping[str, str],
) -> Any:
    if "pairs" in keys:
        table = tables.as_table(keys.pop("pairs"), list(headers.values()))
        is_priced = bool(keys.get("budgets") or keys.get("budget") or "arm_budget" in arms)
        wanted = {name: is_priced for name in resources if name not in costs and name not in arms}
        if MONEY not in resources and tables.named_column(table, "arm_budget", tables.ARM_COLUMNS, headers):
            # The arms' budgets are of "cost" if the table has it, whatever else has a budget.
            wanted[MONEY] = False
        read = tables.read_pairs(table, wanted, headers)
        costs, keys = costs | read.pop("costs"), _joined(keys, read)
    elif _is_file(keys.get("means")):
        keys["means"], types = tables.read_wide(keys["means"], "means", headers)
        keys = _joined(keys, {"types": types} if types else {})
    if not isinstance(means := keys.get("means"), Cells):
        raise InputError(
            'Costs and features can be read from tables only if "means" or "pairs" is a table too.'
        )
    keys = _joined(keys, {"requests": means.requests} if means.requests else {})
    origins = {"means": means}
    for name, value in costs.items():
        if _is_file(value):
            value = costs[name] = _read_costs(value, name, resources, means, headers)
        if isinstance(value, Cells):
            origins[name], costs[name] = value, value.numbers
    if _is_file(source := keys.get("features")) or is_frame(source):
        features = tables.read_wide(source, "features", headers)[0]
        origins["features"] = features = tables.aligned(
            features, _source(source), means.requests, None, spare=True
        )
        keys = _joined(keys, {"feature_names": features.columns}) | {"features": features.numbers}
    listed = _by_arm(arms, means.columns)
    keys = _joined(
        keys, {argument: listed[name] for name, argument in tables.ARM_COLUMNS.items() if name in listed}
    )
    costs = _joined(costs, {name: listed[name] for name in resources if name in listed})

    try:
        return make(**keys | {"means": means.numbers}, names=means.columns, costs=costs or None)
    except CellError as error:
        if isinstance(error, PairError) and error.key in origins:
            raise origins[error.key].error(error.row, int(error.column), error.cause) from None
        raise InputError(str(error)) from None  # Its row counts the table's arms, and not those listed.


def _read_costs(
    source: Any, name: str, resources: list[str], means: Cells, headers: Mapping[str, str]
) -> Cells | dict[str, float]:
    """Read a table like that of the means, or one that only lists each arm and its cost."""
    cells = tables.read_wide(source, name, headers)[0]
    if len(cells.columns) == 1 and cells.requests and set(cells.requests) & set(means.columns):
        if tables.is_other_than(cells.columns[0], name, resources):
            raise InputError(
                f"{_source(source)}: its column is {quoted(cells.columns[0])}, but it is given for {quoted(name)}. "
                "Give another table, or rename the column."
            )
        return dict(zip(cells.requests, cells.numbers[:, 0].tolist(), strict=True))
    if cells.requests and set(cells.requests) == set(means.columns) != set(means.requests or ()):
        raise InputError(
            f"{_source(source)}: its rows are the arms, so it must have one column, of {quoted(name)}. It has "
            f"{listed(cells.columns)}. Keep that one, or give a row for each request."
        )
    if cells.requests is means.requests is None and _share_ids(cells, means):
        raise InputError(
            f"{_source(source)}: {quoted(cells.columns[0])} has the same numbers here as among the rewards. If it "
            f'names the requests, pass --column "request={cells.columns[0]}". If it is an arm, add a column "request".'
        )
    return tables.aligned(cells, _source(source), means.requests, means.columns)


def _share_ids(costs: Cells, means: Cells) -> bool:
    """Say whether the first columns of two different tables look like the same ids, in any order."""
    ids = costs.numbers[:, 0]
    is_shared = costs.columns[0] == means.columns[0] and set(ids) == set(means.numbers[:, 0])
    return is_shared and tables.may_be_ids(ids) and not np.array_equal(costs.numbers, means.numbers)


def _by_arm(arms: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, list[Any]]:
    """Spread the columns of a list of arms, which may leave some out, over the arms of the tables."""
    if not arms:
        return {}
    if all(name is None for name in arms["name"]):
        return {column: list(values) for column, values in arms.items() if column != "name"}
    places = Places(names)
    for name in (name for name in arms["name"] if places.get(name) is None):
        raise InputError(f'"arms": {unknown("arm", name, names)}')
    rows = {places.of(name): row for row, name in enumerate(arms["name"])}
    if len(rows) < len(arms["name"]):
        raise InputError('"arms" lists an arm twice. Keep one.')
    return {
        column: [values[rows[arm]] if arm in rows else None for arm in range(len(names))]
        for column, values in arms.items()
        if column != "name"
    }
