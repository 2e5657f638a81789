"""A round's results as the rows of the tables ``results`` and ``outcomes``, and back."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.learning.decisions import STATES, RoundResults
from solvers.arrays import Floats

_FLAGS = ("is_open", "in_parts", "is_cancelled")
_AGES = ("ages", "demand_ages")


class Revision(NamedTuple):
    """A round's results up to an amendment, or as they stand, with the time at which each pull's last changed."""

    number: int
    results: RoundResults
    told_at: str | None
    times: Sequence[str | None]


def _listed(numbers: Floats, sort: type = float) -> list[Any]:
    return [None if math.isnan(number) else sort(number) for number in numbers.ravel().tolist()]


def as_texts(revision: Revision) -> tuple[str, str, str | None]:
    """Return the JSON of the rewards, of the demand, and of the rest unless every reward simply came at once."""
    told = revision.results
    rest: dict[str, Any] = {}
    states = [STATES[state] for state in told.states.tolist()]
    if any(state != "told" for state in states):
        rest["states"] = states
    if any(time != revision.told_at for time in revision.times):
        rest["times"] = revision.times
    rest |= {name: True for name in _FLAGS if getattr(told, name)}
    rest |= {name: _listed(getattr(told, name)) for name in _AGES if np.count_nonzero(getattr(told, name))}
    if told.costs.size:
        rest["costs"] = _listed(told.costs)
    rewards = json.dumps(_listed(told.rewards))
    demand = json.dumps(_listed(told.demand, int) or None)
    return rewards, demand, json.dumps(rest) if rest else None


def from_texts(number: int, told_at: str, texts: Sequence[str], nothing: RoundResults) -> Revision:
    """Undo ``as_texts``. ``nothing`` is the same round's results before any were told."""
    rewards, demand, rest = map(json.loads, texts)
    numbers = rest | {"rewards": rewards, "demand": demand or []}
    fields: dict[str, Any] = {name: rest.get(name, False) for name in _FLAGS}
    for name in numbers.keys() & {"rewards", "demand", "costs", *_AGES}:
        fields[name] = np.array(numbers[name], np.float64).reshape(getattr(nothing, name).shape)
    states = rest.get("states", ["told"] * len(rewards))
    fields["states"] = np.array([STATES.index(state) for state in states], np.int64)
    return Revision(number, nothing._replace(**fields), told_at, rest.get("times", [told_at] * len(rewards)))
