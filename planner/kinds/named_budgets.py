"""Budgets by the names of their resources, for the kinds that can have several."""

from collections.abc import Mapping
from typing import Any

from planner.core.containers import entries, is_pandas
from planner.core.errors import InputError, quoted
from planner.core.labels import name_key

#: The resource that a plain ``budget`` limits.
MONEY = "cost"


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
