"""The deadline problem's play rules, engine and named policies. A round is one step, and one task."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.kinds.bidding.base_agent import BiddingBase
from planner.kinds.bidding.engine import MechanismEngine
from planner.kinds.bidding.mechanism import left_after
from planner.kinds.bidding.parts import (
    ESTIMATORS,
    ORACLES,
    Phases,
    exploration,
    lean_pulls,
    round_robin,
    turns,
)
from planner.kinds.bidding.state import MechanismRun
from planner.kinds.deadline.problem import DeadlineProblem
from planner.learning.abilities import SlowResults
from planner.learning.agent import Action, Context
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from planner.learning.state import TOO_FEW
from solvers.compiling import inlined

PLAYS = Registry()
PARTS = Parts(ESTIMATORS, ORACLES, PLAYS)


@PLAYS.add("separated")
def _separated(problem: DeadlineProblem) -> Phases:
    """Make whole passes over the workers at `max_bid`, at least one. Then rank once, on the results known by then,
    and play whole blocks."""
    arms = len(problem.names)
    return Phases(arms, arms * turns(problem, exploration(problem)[0], arms), round_robin, ranks_once=True)


@PLAYS.add("adaptive")
def _adaptive(problem: DeadlineProblem) -> Phases:
    """Make one pass at `max_bid`, then give each task to the best free worker."""
    return Phases(len(problem.names), len(problem.names), round_robin, ranks_once=False)


@PLAYS.add("lean")
def _lean(problem: DeadlineProblem, effort: float = 0.3) -> Phases:
    """Make about `effort` × (noise × budget ÷ (arms × `max_bid`))^(2/3) passes at `max_bid`, and go on until their
    results are in. Then rank once."""
    return Phases(1, lean_pulls(problem, effort), round_robin, ranks_once=True, waits=True)


@inlined
def hire_the_next(run: MechanismRun, count: int) -> int:
    """Give the task to the free winner that comes next in index order. A block is begun only if it can be paid."""
    counters = run.counters[0]
    config = run.config
    current = run.current
    ranking = run.ranking
    if (
        config.ranks_once
        and np.uint64(counters["round"] - counters["exploring"]) % np.uint64(config.block) == 0
    ):
        for place in range(count):
            current.payments[place] = ranking.prices[np.uint64(ranking.winners[place])]
        counters["stopped"] |= left_after(counters["left"], current.payments[:count], config.factor) < 0
    arms = len(config.bids)
    found = -1
    nearest = arms
    for place in range(count):
        arm = ranking.winners[place]
        distance = arm - counters["cursor"] + arms * (arm < counters["cursor"])
        if run.roster.free_at[np.uint64(arm)] <= counters["round"] and distance < nearest:
            found = arm
            nearest = distance
    if found < 0:
        return TOO_FEW
    counters["cursor"] = found + 1 if found + 1 < arms else 0
    current.chosen[0] = found
    current.payments[0] = ranking.prices[np.uint64(found)]
    return 1


class DeadlineBase(BiddingBase, SlowResults):
    """A round gives one task to a free worker, whose result comes at the deadline."""

    @property
    def lag(self) -> int:
        return self.state.config.block - 1

    def _check_count(self, count: int) -> None:
        if count != 1:
            raise InputError(f"it chose {count} workers, but each step has one task.")


class DeadlineEngine(MechanismEngine, DeadlineBase):
    """Runs a deadline policy."""

    base = DeadlineBase
    parts = PARTS
    _hire: Any = hire_the_next
    #: A campaign of format 1 goes on deciding as if no result were still out, until it is changed.
    _ignores_waiting = False

    def _decide(self, context: Context) -> Action | None:
        if not self._ignores_waiting:
            return super()._decide(context)
        ignored = self.roster.waiting.copy()
        self.roster.waiting[:] = 0
        try:
            return super()._decide(context)
        finally:
            self.roster.waiting[:] += ignored

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"ignores_waiting": self._ignores_waiting}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._ignores_waiting = snapshot.get("ignores_waiting", False)

    def _widest_round(self) -> int:
        return 1


POLICIES = {
    "separated": NamedPolicy(
        Policy("ucb", play="separated"), "Algorithm 2 of Biswas et al.: explore in turn, then rank once"
    ),
    "lean": NamedPolicy(
        Policy("shrunken", play="lean"), "explore briefly, then rank once; truthful over a whole run"
    ),
    "kl-ucb": NamedPolicy(
        Policy("kl-ucb", play="adaptive"), "each task to the best free worker by a KL index"
    ),
    "thompson": NamedPolicy(
        Policy("thompson", play="adaptive"), "each task to the best free worker by posterior samples"
    ),
}
