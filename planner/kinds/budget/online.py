"""The engine of a budget problem's built-in policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from planner.kinds.budget import rounds
from planner.kinds.budget.base_agent import BudgetBase
from planner.kinds.budget.offline import METHODS
from planner.kinds.budget.parts import PARTS
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.state import BudgetRun, PrimalDualWeights
from planner.kinds.pulls_engine import PullsEngine
from planner.learning.agent import Action
from planner.learning.forecasts import likely_means
from solvers.arrays import Flags


class BudgetEngine(PullsEngine[BudgetProblem, BudgetRun], BudgetBase):
    """Runs a budget policy."""

    base = BudgetBase
    parts = PARTS
    methods = METHODS

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return rounds.make_choose, estimator, oracle or self._plan_offline, play

    def _plan_offline(self, run: BudgetRun, budget: int) -> None:
        is_whole_run = run.limits.whole_run
        remaining = BudgetProblem(
            means=self.beliefs.indices,
            costs=self.problem.costs,
            budget=self.problem.budget if is_whole_run else self.budget_left,
            rounds=self.problem.rounds if is_whole_run else self._rounds_left(),
            limits=run.knapsack.copies,
            names=self.problem.names,
        )
        run.knapsack.planned[:] = METHODS.solve(remaining, self.policy.oracle).choice

    def evidence(self, action: Action) -> dict[str, Any]:
        return self._planning_evidence(action, self.state.knapsack.planned.copy())

    def forecast(self) -> tuple[float, float] | None:
        """The linear relaxation on what is left."""
        if (means := likely_means(self.beliefs)) is None:
            return None
        rounds_left = self._rounds_left()
        costs = self.problem.costs
        left = self.budget_left
        copies = (self.state.limits.most_pulls - self.roster.pulls).clip(0, rounds_left) * (costs <= left)
        order = np.argsort(-np.divide(means, costs, out=np.full(len(costs), np.inf), where=costs > 0))
        wanted = (copies * costs * (means > 0))[order]
        paid = (left - np.cumsum(wanted) + wanted).clip(0.0, wanted)
        shares = np.divide(paid, wanted, out=np.ones(len(costs)), where=wanted > 0)
        planned = shares @ (copies * means.clip(0.0))[order]
        return (rounds_left if copies.any() else 0), float(planned + self.roster.waiting @ means)

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if isinstance(weights := self.state.oracle_state, PrimalDualWeights):
            # The scaled matrix is another now, so the next round weighs every pull afresh.
            weights.log_weights[:] = 0.0
            weights.weighed[:] = 0
