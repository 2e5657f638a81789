"""The request problem's settings that go by resource, and how a file spells them."""

from collections.abc import Collection, Mapping
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.file_keys import Entries, FileKeys, OwnTables
from planner.core.labels import name_key
from planner.kinds.named_budgets import MONEY, by_name, changed_budgets, shorthand, stated_budgets
from planner.kinds.requests import loading

#: The other columns of a table of pairs, and of a plan's tables.
_TAKEN = frozenset(
    {"request", "requests", "type", "arm", "name", "reward", "mean", "means", "value", "share"}
)
_TAKEN |= {"limit", "arm_budget", "types", "features", "std"}


def checked_budgets(budgets: Any, budget: Any) -> dict[str, float]:
    stated = stated_budgets(budgets, budget)
    return {name: checks.number(f"budgets.{name}", amount) for name, amount in stated.items()}


def costs_by_resource(costs: Any, budgets: Collection[str], has_arm_budgets: bool) -> dict[str, Any]:
    """Return each resource's costs as given, or ``None``. The main resource comes first."""
    resources = list(budgets)
    if not _goes_by_resource(costs, [MONEY, *resources]):
        if len(resources) > 1 and costs is not None:
            raise InputError(f'"costs" must give a table for each of {listed(resources)}, by its name.')
        return dict.fromkeys(resources or [MONEY], costs)
    stated = by_name("costs", costs, "")
    if MONEY in stated and MONEY not in resources and (has_arm_budgets or not resources):
        resources.insert(0, MONEY)
    resources = resources or list(stated)[:1]
    if strays := [name for name in stated if name not in resources]:
        raise InputError(
            f'"costs" has a resource that no budget limits. {unknown("resource", strays[0], budgets)}'
        )
    return {name: stated.get(name) for name in resources}


def check_resource_names(resources: Collection[str]) -> None:
    if clashes := [name for name in resources if name in _TAKEN]:
        raise InputError(
            f'"budgets": {quoted(clashes[0])} is the name of another column. Rename that resource.'
        )


def _goes_by_resource(costs: Any, resources: Collection[str]) -> bool:
    """Tell a mapping of resources from a mapping of arms, or of requests."""
    if not isinstance(costs, Mapping):
        return False
    return any(
        getattr(value, "ndim", 0) > 1 or (hasattr(value, "__len__") and name_key(name) in resources)
        for name, value in costs.items()
    )


def _states_money(settings: Mapping[str, Any]) -> bool:
    arms = settings.get("arms")
    places = [settings.get("costs"), *(arms if isinstance(arms, list) else ())]
    return any(isinstance(place, Mapping) and MONEY in place for place in places)


def _overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    others = {key: value for key, value in {**settings, **changes}.items() if key != "budget"}
    if isinstance(changes.get("random_costs"), Entries):
        others["random_costs"] = (
            by_name("random_costs", settings.get("random_costs"), "") | changes["random_costs"]
        )
    if "features" in changes and "feature_names" not in changes:
        others.pop("feature_names", None)
    if "budget" in changes and "budgets" not in changes:
        budgets = changed_budgets(settings, {})
        # With arm budgets, "cost" is the main resource even if it has no budget.
        main = MONEY if _states_money(settings) else next(iter(budgets), MONEY)
        if changes["budget"] is None:
            return others | {"budgets": {name: most for name, most in budgets.items() if name != main}}
        changes = {"budget": shorthand(changes["budget"], main)}
    return others | {"budgets": changed_budgets(settings, changes)}


KEYS = FileKeys(
    columns={"name": "names", "limit": "limits", "arm_budget": "arm_budgets"},
    settings=(
        *("budget", "budgets", "rounds", "idle", "random_costs", "reward_range"),
        *("pairs", "requests", "types", "means", "costs", "feature_names", "features"),
    ),
    required=(),
    overridden=_overridden,
    inferred_from=("pairs", "requests", "types", "means", "features"),
    paths=("pairs", "means", "features"),
    tables=OwnTables(loading.key_for, loading.arm_columns, loading.build),
)
