"""The ask/tell learner."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed, quoted
from planner.learning.engine import Action, Engine, arm_numbers
from solvers.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Decision:
    """One round's arms, by index (for assignment, one per play), and what each is paid."""

    round: int
    arms: list[int]
    payments: list[float]
    names: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the decision as JSON, with its arms by name."""
        return {"round": self.round, "arms": list(self.names), "payments": list(self.payments)}


class Learner:
    """Plans round by round. Money is spent when a decision is made."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._open: dict[int, tuple[Decision, Action]] = {}

    def __repr__(self) -> str:
        return f"Learner({self.policy}, {self.rounds:,} rounds, spend={self.spend:.10g})"

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._engine.policy.label

    @property
    def rounds(self) -> int:
        """The number of decisions made."""
        return self._engine.rounds

    @property
    def spend(self) -> float:
        """The money spent, including on open decisions."""
        return self._engine.spend

    def ask(self, unavailable: Iterable[int | str] | None = None) -> Decision | None:
        """Return the next decision, or ``None`` when the budget or the rounds are used up.

        A decision that is not yet told is repeated, except that deadline tasks may be open together.
        """
        absent = absent_arms(self._engine, unavailable)
        if self._open and not self._engine.overlaps:
            ((decision, _),) = self._open.values()
            return repeated(decision, absent)
        if (action := next_action(self._engine, absent)) is None:
            return None
        decision = as_decision(self._engine, self._engine.rounds, action)
        self._open[decision.round] = decision, action
        return decision

    def tell(self, decision: Decision, rewards: Any, demand: Any = None) -> None:
        """Report a decision's rewards, in order or by name. A report that is refused changes nothing.

        For assignment, give each arm's units of ``demand`` too, and NaN for a play that got no unit.
        """
        issued, (arms, _) = self._open.get(
            getattr(decision, "round", 0), (None, (np.zeros(0, np.int64), None))
        )
        if issued is None or issued != decision or decision.arms != arms.tolist():
            raise InputError("This decision is not open: it was told already, or it is not this learner's.")
        self._engine.observe(arms, *checked_results(self._engine, arms, rewards, demand))
        del self._open[decision.round]


def as_decision(engine: Engine, number: int, action: Action) -> Decision:
    """Return an action as users see it."""
    arms = action[0].tolist()
    return Decision(number, arms, action[1].tolist(), [engine.problem.names[arm] for arm in arms])


def absent_arms(engine: Engine, unavailable: Any) -> Ints:
    """Read the arms to leave out of a round."""
    given = (
        [] if unavailable is None else [unavailable] if isinstance(unavailable, str | int) else unavailable
    )
    return arm_numbers(
        engine.problem, checks.sequence("unavailable", list(given) if isinstance(given, set) else given)
    )


def repeated(decision: Decision, absent: Ints) -> Decision:
    """Return an open decision again, unless it uses an arm that is now said to be away."""
    if clash := [name for arm, name in zip(decision.arms, decision.names, strict=True) if arm in absent]:
        raise InputError(
            f"Round {decision.round} is open and already uses {listed(clash)}. Tell its results first."
        )
    return decision


def next_action(engine: Engine, absent: Ints) -> Action | None:
    """Decide a round without the absent arms. If that cannot be done, nothing changes."""
    if len(absent) == 0:
        return engine.decide()
    before, action = engine.snapshot(), None
    engine.present[absent] = False
    try:
        action = engine.decide()
    finally:
        engine.present[absent] = True
        if action is None:
            engine.restore(before)
    if action is None and engine.decide() is not None:
        engine.restore(before)
        raise InputError(
            "The budget left does not cover a round without the unavailable arms. Wait for them."
        )
    return action


def checked_results(engine: Engine, arms: Ints, rewards: Any, demand: Any) -> tuple[Floats, Ints | None]:
    """Check a round's results, and return them as arrays."""
    problem = engine.problem
    low, high = problem.reward_range

    def fail(place: int, cause: str) -> InputError:
        return InputError(f"The reward for {quoted(engine.pull_names(arms.tolist())[place])}: {cause}")

    given = (
        _in_order(engine, arms, rewards)
        if isinstance(rewards, Mapping)
        else checks.sequence("rewards", rewards)
    )
    if len(given) != len(arms):
        raise InputError(
            f"The decision has {len(arms)} arms, but there are {len(given)} rewards. Give one for each."
        )
    values = checks.floats([float(one) if isinstance(one, bool | np.bool_) else one for one in given], fail)
    in_range = (values >= max(low, -checks.LARGEST)) & (values <= min(high, checks.LARGEST))
    for place in np.flatnonzero(~(in_range | (np.isnan(values) & engine.sees_demand))).tolist():
        remedy = (
            'Check it. The range is set at the start, by "reward_range".'
            if math.isfinite(values[place])
            else "Give a finite number."
        )
        raise fail(place, f"{values[place]:g} is outside the reward range [{low:g}, {high:g}]. {remedy}")
    if not engine.sees_demand:
        if demand is not None:
            raise InputError(f"A {problem.kind} problem has no demand. Give the rewards alone.")
        return values, None
    return values, _checked_demand(engine, arms, ~np.isnan(values), demand)


def _in_order(engine: Engine, arms: Ints, rewards: Mapping[Any, Any]) -> list[Any]:
    names = engine.pull_names(arms.tolist())
    if strangers := sorted(rewards.keys() - set(names), key=str):
        raise InputError(
            f"The round has no {listed(strangers)}. Its rewards are for {listed(names) or 'no arm'}."
        )
    if not engine.sees_demand and (missing := [name for name in names if name not in rewards]):
        raise InputError(f"The round needs a reward for {listed(missing)}.")
    return [rewards.get(name) for name in names]


def _checked_demand(engine: Engine, arms: Ints, rewarded: Flags, demand: Any) -> Ints:
    names = engine.problem.names
    if demand is None:
        raise InputError("Give the units of demand that each arm had in this round (--demand ARM=N).")
    if isinstance(demand, Mapping):
        given = dict(zip(arm_numbers(engine.problem, list(demand)).tolist(), demand.values(), strict=True))
        demand = [given.get(arm) for arm in range(len(names))]
    columns = checks.ArmColumns(names)
    units = columns.counts("demand", columns.numbers("demand", demand))
    loads, served = (np.bincount(plays, minlength=len(names)) for plays in (arms, arms[rewarded]))
    cause = "is less than its plays that have a reward. Give none for a play that met no demand."
    columns.refuse("demand", units, served > units, cause)
    if len(short := np.flatnonzero(served < np.minimum(loads, units))):
        logging.getLogger("planner").warning(
            f"At {listed(names[arm] for arm in short)}, a play has no reward though there was demand for it."
        )
    return np.minimum(units, checks.MOST_PULLS).astype(np.int64)
