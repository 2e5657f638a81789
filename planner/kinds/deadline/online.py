"""The deadline problem's online engine and named policies."""

from collections.abc import Mapping
from typing import Any

from planner.kinds.bidding.engine import MechanismEngine
from planner.kinds.deadline.parts import PARTS, hire_the_next
from planner.learning.abilities import SlowResults
from planner.learning.agent import Action
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy


class DeadlineEngine(MechanismEngine, SlowResults):
    """Runs a deadline policy."""

    parts = PARTS
    _hire: Any = hire_the_next
    #: A campaign of format 1 goes on deciding as if no result were still out, until it is changed.
    _ignores_waiting = False

    @property
    def lag(self) -> int:
        return self.state.config.block - 1

    def _decide(self) -> Action | None:
        ignored = self.roster.waiting * self._ignores_waiting
        self.roster.waiting[:] -= ignored
        try:
            return super()._decide()
        finally:
            self.roster.waiting[:] += ignored

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"ignores_waiting": self._ignores_waiting}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._ignores_waiting = snapshot.get("ignores_waiting", False)

    def _widest_round(self) -> int:
        return 1

    def _check_user_count(self, count: int) -> None:
        if count != 1:
            raise self._user_rule.error(f"it chose {count} workers, but each step has one task.")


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
