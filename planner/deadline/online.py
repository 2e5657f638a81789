"""The deadline problem's online engine and named policies."""

from typing import ClassVar

import numpy as np

from planner.bidding import mechanism
from planner.bidding.engine import MarketEngine, exploration
from planner.deadline import rules
from planner.deadline.problem import DeadlineProblem
from planner.learning.kind import Named
from planner.learning.policy import Policy
from planner.learning.world import World
from solvers.arrays import Ints


class DeadlineEngine(MarketEngine):
    """Runs a deadline policy."""

    plays: ClassVar = {"separated": mechanism.SEPARATED, "adaptive": mechanism.ADAPTIVE}
    options: ClassVar = {"confidence": 1.0}
    overlaps = True

    def __init__(self, problem: DeadlineProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        self.lag = problem._block - 1
        self._still_out = np.zeros(problem._block, np.int64), np.zeros(problem._block)

    def _opening(self) -> tuple[int, int]:
        arms = len(self.problem.names)
        passes = 1 if self.policy.play == "adaptive" else self._turns(exploration(self.problem)[0], arms)
        return arms, passes * arms

    def _next_round(self) -> int:
        return rules.next_task(self._market, self.beliefs, self.rng)

    def _commit_theirs(self, arms: Ints) -> int:
        if len(arms) != 1:
            raise self._their_error(f"it chose {len(arms)} workers, but each step has one task.")
        return rules.hand_out(self._market)

    def run(self, world: World, most: int) -> bool:
        return rules.run_tasks(self._market, self.beliefs, world, self.rng, most, *self._still_out)


POLICIES = {
    "separated": Named(
        Policy("ucb", play="separated"), "Algorithm 2 of Biswas et al.: explore in turn, then rank once"
    ),
    "kl-ucb": Named(Policy("kl-ucb", play="adaptive"), "each task to the best free worker by a KL index"),
    "thompson": Named(
        Policy("thompson", play="adaptive"), "each task to the best free worker by posterior samples"
    ),
}
