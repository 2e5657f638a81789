"""List how a run's terms differ after a change, for the ledger and for a person."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from planner.core.contract import keys_of
from planner.core.errors import counted
from planner.core.problem import Problem
from planner.core.wording import number
from planner.online.arm_changes import UNKNOWABLE

#: A play with more new costs than this gets one line for them all.
_MOST_CELLS = 3


def difference(
    change: str, text: str, *, arm: str | None = None, old: Any = None, new: Any = None
) -> dict[str, Any]:
    """Return one line of a list of changes. ``change`` is a verb, or the key whose value is another now."""
    return {"change": change, "arm": arm, "old": old, "new": new, "text": text}


def differences(
    before: Problem, was_retired: Sequence[bool], after: Problem, is_retired: Sequence[bool]
) -> list[dict[str, Any]]:
    old, new = before.to_dict(), after.to_dict()
    found: list[dict[str, Any]] = []
    unread = ("name", *UNKNOWABLE, *new.get("random_costs", ()))
    for arm, (name, entry) in enumerate(zip(after.names, new["arms"], strict=True)):
        values = _known_values(entry, unread)
        if arm >= len(was_retired):
            shown = ", ".join(f"{key} {_shown(value)}" for key, value in values.items())
            found.append(difference("add", f"Add {name}{shown and f' ({shown})'}.", arm=name, new=values))
            continue
        if was_retired[arm] != is_retired[arm]:
            verb, text = ("retire", "Retire") if is_retired[arm] else ("return", "Bring back")
            found.append(difference(verb, f"{text} {name}.", arm=name))
        earlier = _known_values(old["arms"][arm], unread)
        if "bid" in earlier | values:  # One that is not stated is the cost.
            earlier, values = ({"bid": one["cost"]} | one for one in (earlier, values))
        found += _changed_values(earlier, values, name)
    settings = [key for key in keys_of(after).settings if key not in ("plays", "costs")]
    earlier, values = ({key: one.get(key) for key in settings} for one in (old, new))
    found += _changed_values(earlier, values, None)
    return found + list(_changed_plays(before, after) if "plays" in new else ())


def _known_values(entry: Mapping[str, Any], unread: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in unread}


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_shown(one)}" for key, one in value.items())
    return "none" if value is None else "forbidden" if value == math.inf else number(value, 15)


def _changed_values(
    old: Mapping[str, Any], new: Mapping[str, Any], arm: str | None
) -> Iterator[dict[str, Any]]:
    for key in {**old, **new}:
        if (was := old.get(key)) != (now := new.get(key)):
            text = f"Change the {key}{f' of {arm}' if arm else ''} from {_shown(was)} to {_shown(now)}."
            text = f"Turn {key} {'on' if now else 'off'}." if isinstance(was or now, bool) else text
            yield difference(key, text, arm=arm, old=was, new=now)


def _changed_plays(before: Any, after: Any) -> Iterator[dict[str, Any]]:
    rows, kept = dict(zip(before.plays, before.costs, strict=True)), set(after.plays)
    yield from (difference("drop play", f"Drop play {play}.", old=play) for play in rows if play not in kept)
    for play, costs in zip(after.plays, after.costs, strict=True):
        if play not in rows:
            yield difference("add play", f"Add play {play}.", new=play)
        elif len(arms := np.flatnonzero(rows[play] != costs[: len(before.names)])):
            cells = [
                f"on {after.names[arm]} from {_shown(rows[play][arm])} to {_shown(costs[arm])}"
                for arm in arms
            ]
            shown = ", and ".join(cells) if len(arms) <= _MOST_CELLS else f"on {counted(len(arms), 'arm')}"
            old, new = (
                {play: {after.names[arm]: float(row[arm]) if row[arm] < math.inf else None for arm in arms}}
                for row in (rows[play], costs)
            )
            yield difference("costs", f"Change the cost of {play} {shown}.", old=old, new=new)
