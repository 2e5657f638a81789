"""The resource problem's settings that go by name: its budgets, cost columns, random costs and groups."""

from collections.abc import Collection, Mapping
from typing import Any

from planner.core import checks
from planner.core.containers import is_missing, is_pandas
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.file_keys import ARM_COLUMNS, Entries, FileKeys, NamedColumns
from planner.core.labels import Places, name_key
from planner.kinds.named_budgets import by_name, changed_budgets, checked_amounts, stated_budgets

_COLUMNS = ARM_COLUMNS | {"limit": "limits", "group": "groups"}
_COLUMNS |= {"minimum": "minimums", "min_spend": "min_spend", "max_spend": "max_spend"}
#: The settings, besides the budgets, that have an entry for each of some names.
NAMED_SETTINGS = ("group_limits", "group_minimums", "random_costs")
#: The other columns of arm tables, logs and plan tables. Earlier releases let a resource be called "samples".
_TAKEN = frozenset({*_COLUMNS, "arm", "pulls", "value", "dual", "reward", "demand", "mean_demand"}) - {
    "samples"
}


def checked_budgets(budgets: Any, budget: Any) -> dict[str, float]:
    stated = stated_budgets(budgets, budget)
    if not stated:
        raise InputError(
            'The kind "resources" needs "budget" or "budgets". Set one in a file, or pass --budget.'
        )
    return checked_amounts(stated, _TAKEN)


def checked_random_costs(given: Any, resources: Collection[str]) -> dict[str, float]:
    """Return the most that one pull can use of each resource whose costs are random."""
    stated = by_name("random_costs", given, '{"hours": 2}')
    if unlimited := stated.keys() - resources:
        raise InputError(f'"random_costs": {unknown("resource", min(unlimited), resources)}')
    return {
        name: checks.number(f"random_costs.{name}", stated[name], positive=True)
        for name in resources
        if name in stated
    }


def checked_groups(columns: checks.ArmColumns, labels: Any) -> tuple[str | None, ...]:
    """Return each arm's group, or ``None`` if it is in none."""
    if labels is None:
        return (None,) * len(columns.names)
    groups = []
    for arm, label in enumerate(columns.aligned("group", labels)):
        if not isinstance(label, str) and hasattr(label, "__iter__"):
            raise columns.error(
                "group", arm, f"{quoted(label)} is not a name. An arm is in one group at most."
            )
        groups.append(None if is_missing(label) or label != label else name_key(label) or None)
    return tuple(groups)


def by_group(key: str, given: Any, groups: tuple[str | None, ...]) -> dict[str, int]:
    """Read ``group_limits`` or ``group_minimums``, which count pulls in a round. One number is every group's."""
    known = [group for group in dict.fromkeys(groups) if group is not None]
    if not (given is None or isinstance(given, Mapping) or is_pandas(given)):
        given = dict.fromkeys(known or [""], checks.whole(key, given, 0))
    if not known and given is not None and len(given):
        raise InputError(
            f'There are "{key}", but no arm has a "group". Add that column, or pass --column group=HEADER.'
        )
    stated = by_name(key, given, '{"night": 1}')
    places = Places(known)
    for name in stated:
        if places.get(name) is None:
            raise InputError(f'"{key}": {unknown("group", name, known)}')
    spellings: dict[str, str] = {}
    for name in known:
        other = spellings.setdefault(" ".join(name.casefold().split()), name)
        if other != name and stated.keys() & {other, name}:
            raise InputError(
                f"The groups {listed([other, name])} would not share a limit. Spell them alike, or rename one if "
                "they differ."
            )
    return {name: checks.whole(f"{key}.{name}", pulls, 0) for name, pulls in stated.items()}


def _named_columns(settings: Mapping[str, Any]) -> dict[str, bool]:
    resources = checked_budgets(settings.get("budgets"), settings.get("budget"))
    random = checked_random_costs(settings.get("random_costs"), resources)
    return {name: name not in random for name in resources}


def _overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    others = {key: value for key, value in {**settings, **changes}.items() if key != "budget"}
    for key in NAMED_SETTINGS:
        if isinstance(changes.get(key), Entries):
            others[key] = by_name(key, settings.get(key), '{"night": 1}') | changes[key]
    return others | {"budgets": changed_budgets(settings, changes)}


KEYS = FileKeys(
    columns=_COLUMNS,
    settings=("budget", "budgets", "rounds", "per_round", "least_per_round", *NAMED_SETTINGS, "reward_range"),
    required=("rounds",),
    named=NamedColumns("costs", _named_columns),
    overridden=_overridden,
    widens="budget",
    widening_columns=("minimum", "min_spend", "max_spend"),
)
