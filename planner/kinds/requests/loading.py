"""Make a request problem from a file's keys, any of which may name a table."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from planner.core.errors import CellError, InputError, check_known, quoted, unknown
from planner.core.labels import find_names
from planner.kinds.named_budgets import MONEY, by_name, stated_budgets
from planner.kinds.requests import tables
from planner.kinds.requests.grids import PairError
from planner.tables.frames import is_frame
from planner.tables.matrices import Matrix
from planner.tables.reading import Table


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike | Table)


def key_for(table: Table, keys: Mapping[str, Any], headers: Mapping[str, str]) -> str | None:
    """Return the key that a bare table stands for, if it is one of pairs, or one of rewards beside its costs."""
    is_meant = keys.keys() & {"budget", "budgets"} or table.headed({"request"}) or "request" in headers
    is_wide = "costs" in keys and is_meant and not (table.has("mean") and table.has("name"))
    # Naming the column of requests says nothing of the table's shape.
    if tables.has_pairs(table, headers) and not (is_wide and tables.pair_columns(table, headers)[1] is None):
        return "pairs"
    return "means" if is_wide else None


def _resources_of(keys: Mapping[str, Any]) -> list[str]:
    return list(stated_budgets(keys.get("budgets"), keys.get("budget")) or [MONEY])


def most_columns(resources: Sequence[str]) -> dict[str, str]:
    """Return, for each resource, the arm column with the most that one request can use. The main one comes first."""
    return {name: f"most_{name}" if place else "most" for place, name in enumerate(resources)}


def arm_columns(keys: Mapping[str, Any]) -> dict[str, bool]:
    """Return the columns of money that a table of arms may have, with these keys. None of them is required."""
    resources = _resources_of(keys)
    return dict.fromkeys([*resources, *most_columns(resources).values()], False)


def _with_mosts(keys: dict[str, Any], resources: Sequence[str], arms: Mapping[str, Any]) -> dict[str, Any]:
    """A column of mosts makes its resource random. One number in ``random_costs`` then serves its empty cells."""
    random = by_name("random_costs", keys.get("random_costs"), '{"cost": 0.05}')
    found = {}
    for name, column in most_columns(resources).items():
        if column not in arms or column in resources:
            continue
        default = random.get(name)
        if hasattr(default, "__len__") and not isinstance(default, str):
            raise InputError(f'Each arm\'s {quoted(column)} is given in "random_costs" too. Keep one.')
        found[name] = [default if most is None or most != most else most for most in arms[column]]
        if None in found[name]:
            cause = 'it is missing. Give one for each arm, or a number for the rest in "random_costs".'
            arm = found[name].index(None)
            raise CellError(f"arm {arm}, {quoted(column)}", cause, arm, column)
    return keys | {"random_costs": {**random, **found}} if found else keys


def build(
    make: Callable[..., Any], keys: dict[str, Any], arms: Mapping[str, Any], headers: Mapping[str, str]
) -> Any:
    """Read the tables, match them by their labels, and pass the whole to ``make``."""
    resources = _resources_of(keys)
    given = keys.pop("costs", None)
    if MONEY not in resources and (MONEY in arms or "arm_budget" in arms):
        resources.insert(0, MONEY)
    known = ["request", "arm", "type", "reward", "mean", *tables.ARM_COLUMNS, *resources]
    check_known("column", headers, known)
    by_arm = {name: arms[name] for name in resources if name in arms}
    costs = {resources[0]: given} if _is_file(given) else given
    sources = [
        keys.get("means"),
        keys.get("features"),
        *(costs.values() if isinstance(costs, Mapping) else ()),
    ]
    if "pairs" not in keys and not any(map(_is_file, sources)):
        if by_arm and costs is not None:
            by_arm = _joined(by_arm, costs if isinstance(costs, Mapping) else {resources[0]: costs})
        columns = {
            argument: arms.get(name) for name, argument in (tables.ARM_COLUMNS | {"name": "names"}).items()
        }
        return make(**_with_mosts(keys, resources, arms), **columns, costs=by_arm or costs)
    if costs is not None and not (isinstance(costs, Mapping) and costs.keys() <= {MONEY, *resources}):
        costs = {resources[0]: costs}
    return _from_tables(make, keys, dict(costs or {}), resources, arms, headers)


def _joined(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    if repeated := [name for name in one if name in other]:
        raise InputError(f"{quoted(repeated[0])} is given in two places. Keep one.")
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
        costs |= read.pop("costs")
        keys = _joined(keys, read)
    elif _is_file(keys.get("means")):
        keys["means"], types = tables.read_means(keys["means"], headers)
        keys = _joined(keys, {"types": types} if types else {})
    means = keys.get("means")
    if not isinstance(means, Matrix):
        raise InputError(
            'Costs and features can be read from tables only if "means" or "pairs" is a table too.'
        )
    keys = _joined(keys, {"requests": means.rows} if means.rows else {})
    origins = {"means": means}
    for name, value in costs.items():
        if _is_file(value):
            value = tables.read_costs(value, name, resources, means, headers)
        if isinstance(value, Matrix):
            origins[name] = value
            value = value.numbers
        costs[name] = value
    if _is_file(source := keys.get("features")) or is_frame(source):
        features = tables.read_features(source, means, headers)
        origins["features"] = features
        keys = _joined(keys, {"feature_names": features.columns}) | {"features": features.numbers}
    by_arm = _by_arm(arms, means.columns or ())
    keys = _joined(
        keys, {argument: by_arm[name] for name, argument in tables.ARM_COLUMNS.items() if name in by_arm}
    )
    costs = _joined(costs, {name: by_arm[name] for name in resources if name in by_arm})

    try:
        keys = _with_mosts(keys, resources, by_arm)
        return make(**keys | {"means": means.numbers}, names=means.columns, costs=costs or None)
    except CellError as error:
        if isinstance(error, PairError) and error.key in origins:
            raise origins[error.key].error(error.row, int(error.column), error.cause) from None
        raise InputError(str(error)) from None  # Its row counts the table's arms, and not those listed.


def _by_arm(arms: Mapping[str, Any], names: Sequence[str]) -> dict[str, list[Any]]:
    """Spread the columns of a list of arms, which may leave some out, over the arms of the tables."""
    if not arms:
        return {}
    columns = {column: list(values) for column, values in arms.items() if column != "name"}
    if all(name is None for name in arms["name"]):
        return columns
    given = list(map(str, arms["name"]))
    found = find_names(names, given)
    if found.missing:
        raise InputError(f'"arms": {unknown("arm", found.missing[0], names)}')
    rows = {arm: row for row, arm in enumerate(found.places)}
    if len(rows) < len(given):
        raise InputError('"arms" lists an arm twice. Keep one.')
    return {
        column: [values[rows[arm]] if arm in rows else None for arm in range(len(names))]
        for column, values in columns.items()
    }
