"""Budgets by the names of their resources, for the kinds that can have several."""

from collections.abc import Collection, Mapping
from typing import Any

from planner.core import checks
from planner.core.containers import as_pandas, entries, is_pandas
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.labels import name_key
from planner.core.notices import warn

#: The resource that a plain ``budget`` limits.
MONEY = "cost"
#: The simplex inverts a matrix with a row for each.
MOST_RESOURCES = 100


def by_name(key: str, given: Any, example: str) -> dict[str, Any]:
    """Read a mapping or a Series whose keys are names."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or (is_pandas(given) and given.ndim == 1)):
        raise InputError(f'"{key}" is {quoted(given)}. Give a number for each name, as in {example}.')
    found: dict[str, Any] = {}
    for label, value in entries(given):
        if not (name := name_key(label)) or name in found:
            raise InputError(f'"{key}": {quoted(label)} is {"given twice" if name else "not a name"}.')
        found[name] = value
    return found


def _budgets_by_name(key: str, given: Any) -> dict[str, Any]:
    return by_name(key, given, '{"cost": 600, "hours": 120}')


def shorthand(budget: Any, main: str = MONEY) -> dict[str, Any]:
    """Read ``budget``: a number for the main resource, or numbers for those that it names."""
    is_named = budget is None or isinstance(budget, Mapping) or is_pandas(budget)
    return _budgets_by_name("budget", budget) if is_named else {main: budget}


def stated_budgets(budgets: Any, budget: Any) -> dict[str, Any]:
    """Join the two ways of giving budgets. Money comes first, and the first is the main resource."""
    named = _budgets_by_name("budgets", budgets)
    short = shorthand(budget)
    if twice := named.keys() & short.keys():
        raise InputError(f'"budget" and "budgets" both limit {quoted(min(twice))}. Keep one.')
    return dict(sorted((short | named).items(), key=lambda pair: pair[0] != MONEY))


def changed_budgets(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A new ``budget`` changes only the resources that it names; new ``budgets`` replace the old."""
    budgets = stated_budgets(settings.get("budgets"), settings.get("budget"))
    main = next(iter(budgets), MONEY)
    if "budgets" in changes:
        budgets = shorthand(settings.get("budget")) | _budgets_by_name("budgets", changes["budgets"])
        main = MONEY
    return budgets | shorthand(changes.get("budget"), main)


def checked_amounts(stated: Mapping[str, Any], taken: Collection[str]) -> dict[str, float]:
    """Check budgets whose resources name columns of a table, in which other columns have the names ``taken``."""
    if len(stated) > MOST_RESOURCES:
        raise InputError(f"There are {len(stated):,} budgets. The limit is {MOST_RESOURCES}.")
    if clashes := stated.keys() & set(taken):
        raise InputError(
            f'"budgets": {quoted(min(clashes))} is the name of another column. Rename that resource.'
        )
    return {name: checks.number(f"budgets.{name}", amount) for name, amount in stated.items()}


def cost_columns(
    costs: Any, resources: Collection[str], optional: Collection[str], key: str = "costs"
) -> dict[str, Any]:
    """Return each resource's column. Those that are ``optional`` may have none."""
    costs = as_pandas(costs, labelled=True)
    if is_pandas(costs) and costs.ndim == 2:
        wanted = [(label, column) for label, column in costs.items() if name_key(label) in resources]
        if len(dict(wanted)) < len(wanted):
            raise InputError(f'"{key}" has two columns for one resource. Keep one.')
        if unread := [label for label in costs.columns if name_key(label) not in resources]:
            warn(f'"{key}": did not read {listed(unread)}, for which there is no budget.')
        costs = dict(wanted)
    elif costs is not None and not _holds_columns(costs, resources):
        if len(resources) > 1:
            raise InputError(f'"{key}" must give a column for each of {listed(resources)}, by its name.')
        costs = dict.fromkeys(resources, costs)
    columns = {name: column for name, column in by_name(key, costs, "").items() if column is not None}
    if unlimited := columns.keys() - resources:
        raise InputError(
            f'"{key}" has a column that no budget limits. {unknown("resource", min(unlimited), resources)}'
        )
    if missing := [name for name in resources if name not in columns and name not in optional]:
        raise InputError(f'"{key}" has no column for {listed(missing)}. Give each arm\'s use of it.')
    return {name: columns[name] for name in resources if name in columns}


def _holds_columns(costs: Any, resources: Collection[str]) -> bool:
    """Tell a mapping of columns from one column that is a mapping of arms."""
    if not isinstance(costs, Mapping):
        return False
    return costs.keys() <= set(resources) or any(hasattr(value, "__iter__") for value in costs.values())
