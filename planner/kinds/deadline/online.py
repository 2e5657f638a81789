"""The deadline problem's online engine and named policies."""

from typing import Any

from planner.kinds.bidding.engine import MechanismEngine
from planner.kinds.deadline.parts import PARTS, hire_the_next
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy


class DeadlineEngine(MechanismEngine):
    """Runs a deadline policy."""

    parts = PARTS
    overlaps = True
    _hire: Any = hire_the_next

    @property
    def lag(self) -> int:
        return self.state.config.block - 1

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
