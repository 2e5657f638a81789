"""A decision arm by arm: what was known of each, and why it was or was not chosen."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import counted
from planner.learning.abilities import Explains, required
from planner.learning.decisions import Round
from planner.learning.reasons import Facts, plain_reason
from planner.online.live_run import LiveRun
from solvers.arrays import Ints

#: Numbers, and arrays with an entry for each arm.
Evidence = dict[str, Any]
#: What stands for the facts that an agent does not give.
_UNKNOWN = dict.fromkeys(("seen", "totals", "waiting", "retired", "busy", "owed"), 0) | dict.fromkeys(
    ("index", "price"), math.nan
)
#: Arrays up to this length are stored whole.
_SHORT = 256


def evidence_of(run: LiveRun, round: Round) -> Evidence | None:
    """Return what the last round rested on, if its agent can say. Nothing may have been told since it was made."""
    if not isinstance(run.agent, Explains):
        return None
    budget_left = math.inf if run.budget is None else run.budget - float(run.spend)
    of_the_run = {"results": run.results.copy(), "history": run.history[0], "budget_left": budget_left}
    return run.agent.evidence(round.action) | of_the_run


class _Patched(NamedTuple):
    """An array as the few entries in which it differs from another, which many rounds share."""

    base: NDArray[Any]
    places: Ints
    values: NDArray[Any]

    def whole(self) -> NDArray[Any]:
        array = self.base.copy()
        array[self.places] = self.values
        return array


class OpenEvidence:
    """The evidence of a learner's open rounds. With many arms, most of it is the same from one round to the next."""

    def __init__(self) -> None:
        self._rounds: dict[int, Evidence] = {}
        self._bases: dict[str, NDArray[Any]] = {}

    def add(self, number: int, evidence: Evidence | None) -> None:
        if evidence is not None:
            self._rounds[number] = {key: self._packed(key, value) for key, value in evidence.items()}

    def _packed(self, key: str, value: Any) -> Any:
        if np.size(value) <= _SHORT:
            return value
        base = self._bases.get(key)
        if base is not None and (base.shape, base.dtype) == (value.shape, value.dtype):
            places = np.flatnonzero((base != value) & ((base == base) | (value == value)))
            # A patch grows with each round since its base, so a new base soon pays.
            if len(places) ** 2 <= 8 * len(value):
                return _Patched(base, places, value[places])
        self._bases[key] = value
        return value

    def get(self, number: int) -> Evidence | None:
        if (packed := self._rounds.get(number)) is None:
            return None
        return {key: value.whole() if isinstance(value, _Patched) else value for key, value in packed.items()}

    def discard(self, number: int) -> None:
        self._rounds.pop(number, None)


def explained(run: LiveRun, round: Round, evidence: Evidence | None) -> dict[str, Any]:
    """Return the explanation as strict JSON."""
    agent = required(run.agent, Explains, "cannot explain its decisions")
    count = round.arm_count
    placed = round.arms >= 0
    labels = round.action.labels
    is_built_in = not callable(run.agent.policy.play)
    is_ours = evidence is not None and is_built_in
    known = (
        _UNKNOWN
        | (evidence or _what_is_known_now(run, agent, round))
        | {
            "chosen": np.bincount(round.arms[placed], minlength=count),
            "payment": np.bincount(round.arms[placed], round.action.payments[placed], count),
            "present": round.present,
        }
    )
    columns = [np.broadcast_to(values, count).tolist() for values in known.values()]
    arms: dict[str, dict[str, Any]] = {}
    for name, values in zip(run.names, zip(*columns, strict=True), strict=False):
        facts = dict(zip(known, values, strict=True))
        arms[name] = {
            "results": facts["results"],
            "history": int(facts["history"]),
            "waiting": facts["waiting"],
            "estimate": facts["totals"] / facts["seen"] if facts["seen"] else None,
            "index": _finite(facts["index"]) if is_built_in else None,
            "price": _finite(facts["price"]),
            "chosen": facts["chosen"] > 0,
            "payment": facts["payment"] if facts["chosen"] else None,
            "reason": _common_reason(facts, is_ours) or (agent.reason if is_ours else plain_reason)(facts),
        } | ({"plays": []} if labels else {})
    for label, arm in zip(labels, round.arms.tolist(), strict=False):
        if arm >= 0:
            arms[run.names[arm]]["plays"].append(label)
    return {"round": round.number, "arms": arms}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _common_reason(facts: Facts, is_ours: bool) -> str | None:
    if facts["retired"]:
        return "It is retired."
    if not facts["present"]:
        return "It is unavailable in this round."
    if facts["busy"] > 0:
        return f"It is busy with an earlier task for {counted(facts['busy'], 'more step')}."
    if facts["chosen"] and facts["owed"] and is_ours:
        return "It is owed a trial, so it is used whatever its index."
    return None


def _what_is_known_now(run: LiveRun, agent: Explains, round: Round) -> Evidence:
    """Stand in for the evidence of a round that a format 1 campaign made, which stored only its last indices."""
    now: Evidence = agent.evidence(round.action) | {"results": run.results, "history": 0}
    keys = ["seen", "totals", "results", "history", "waiting", "price"]
    if round.number == run.rounds:
        keys.append("index")
    return {key: now[key][: round.arm_count] if np.ndim(now[key]) else now[key] for key in keys}
