"""List how a live run's problem differs after a change, for the ledger and for a person."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from planner.core.problem import Problem, arguments_of, keys_of
from planner.core.wording import number
from planner.learning.abilities import Changes


def unknowable_columns(problem: Problem) -> list[str]:
    """Return the arm columns that a learner must find out for itself, and so never reads."""
    resources = keys_of(problem).named_columns(arguments_of(problem))
    return [column for column in ("mean", "samples", "demand", "mean_demand") if column not in resources]


def difference(
    change: str, text: str, *, arm: str | None = None, old: Any = None, new: Any = None
) -> dict[str, Any]:
    """Return one line of a list of changes. ``change`` is a verb, or the key whose value is another now."""
    return {"change": change, "arm": arm, "old": old, "new": new, "text": text}


def differences(agent: Changes, after: Problem, is_retired: Sequence[bool]) -> list[dict[str, Any]]:
    old, new = (agent.arm_document(problem).document for problem in (agent.problem, after))
    was_retired = agent.retired.tolist()
    found: list[dict[str, Any]] = []
    unread = ("name", *unknowable_columns(after), *new.get("random_costs", ()))
    for arm, (name, entry) in enumerate(zip(after.names, new["arms"], strict=True)):
        values = _known_values(entry, unread)
        if arm >= len(was_retired):
            shown = ", ".join(f"{key} {shown_value(value)}" for key, value in values.items())
            found.append(difference("add", f"Add {name}{shown and f' ({shown})'}.", arm=name, new=values))
            continue
        if was_retired[arm] != is_retired[arm]:
            verb, text = ("retire", "Retire") if is_retired[arm] else ("return", "Bring back")
            found.append(difference(verb, f"{text} {name}.", arm=name))
        earlier = _known_values(old["arms"][arm], unread)
        if "bid" in earlier | values:  # One that is not stated is the cost.
            earlier, values = ({"bid": one["cost"]} | one for one in (earlier, values))
        found += _changed_values(earlier, values, name)
    # A setting that is a list or a table is for the kind itself to compare.
    settings = [key for key in keys_of(after).settings if not _holds_a_list(new.get(key))]
    earlier, values = ({key: one.get(key) for key in settings} for one in (old, new))
    found += _changed_values(earlier, values, None)
    return found


def _holds_a_list(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, Mapping) and any(map(_holds_a_list, value.values())))


def _known_values(entry: Mapping[str, Any], unread: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in unread}


def shown_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={shown_value(one)}" for key, one in value.items())
    return "none" if value is None else "forbidden" if value == math.inf else number(value, 15)


def _changed_values(
    old: Mapping[str, Any], new: Mapping[str, Any], arm: str | None
) -> Iterator[dict[str, Any]]:
    for key in {**old, **new}:
        if (was := old.get(key)) != (now := new.get(key)):
            text = f"Change the {key}{f' of {arm}' if arm else ''} from {shown_value(was)} to {shown_value(now)}."
            text = f"Turn {key} {'on' if now else 'off'}." if isinstance(was or now, bool) else text
            yield difference(key, text, arm=arm, old=was, new=now)
