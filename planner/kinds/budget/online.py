"""The budget problem's online engine."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from planner.core.problem import derived
from planner.kinds.accounts import Accounts
from planner.kinds.budget import rounds
from planner.kinds.budget.linear import scaled_rows
from planner.kinds.budget.offline import METHODS
from planner.kinds.budget.parts import PARTS
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.state import COUNTERS, BudgetLimits, BudgetRun, Knapsack, PrimalDualWeights
from planner.kinds.pulls import most_pulls
from planner.kinds.pulls_engine import PullsEngine
from planner.learning.agent import Action
from planner.learning.beliefs import initial_beliefs
from planner.learning.forecasts import likely_means
from planner.learning.money import Units, in_units
from planner.learning.state import ENDED, CurrentRound, initial_roster, initial_state
from solvers.arrays import Flags
from solvers.knapsacks.workspace import Workspace, workspace

#: The states that one round's exact search may hold.
_MOST_STATES = 2**17


@derived
def _units(problem: BudgetProblem) -> Units:
    return in_units(problem.costs, problem.budget, most_pulls(problem))


class BudgetEngine(PullsEngine[BudgetProblem, BudgetRun]):
    """Runs a budget policy."""

    parts, steps, methods = PARTS, rounds.STEPS, METHODS

    def _initial_state(self) -> BudgetRun:
        problem, arms, units = self.problem, len(self.problem.names), _units(self.problem)
        counters = np.zeros(1, COUNTERS)
        counters["left"] = units.budget
        prices, most = units.prices.copy(), most_pulls(problem).copy()
        return BudgetRun(
            counters,
            initial_beliefs(problem, self.policy, problem.costs),
            initial_roster(arms),
            initial_state(CurrentRound, arms, details=np.zeros(0)),
            BudgetLimits(
                problem.rounds, units.budget, prices, prices.astype(float), most, "whole run" in self.traits
            ),
            initial_state(Knapsack, arms, order=np.arange(arms)),
            self._initial_oracle_state(arms),
        )

    def _initial_oracle_state(self, arms: int) -> Workspace | PrimalDualWeights | None:
        if "searches" in self.traits:
            return workspace(arms, _MOST_STATES)
        if "weighs" not in self.traits:
            return None
        common, *matrix = scaled_rows(self.problem)
        growth = math.log1p(math.sqrt(math.log(arms + 1) / common))
        return initial_state(
            PrimalDualWeights,
            arms,
            log_weights=np.zeros(arms + 1),
            matrix=np.array(matrix),
            log_growth=growth,
        )

    def _open_accounts(self) -> Accounts:
        arrays = self.roster.pulls, self.state.limits.most_pulls, self.counters["left"], np.zeros(1, np.int64)
        return Accounts([_units(self.problem)], [self.problem.budget], *arrays)

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return rounds.make_choose, estimator, oracle or self._plan_offline, play

    def _plan_offline(self, run: BudgetRun, budget: int) -> None:
        remaining = BudgetProblem(
            means=self.beliefs.indices,
            costs=self.problem.costs,
            budget=self.problem.budget if run.limits.whole_run else self.budget_left,
            rounds=self.problem.rounds - (0 if run.limits.whole_run else self.rounds),
            limits=run.knapsack.copies,
            names=self.problem.names,
        )
        run.knapsack.planned[:] = METHODS.solve(remaining, self.policy.oracle).choice

    def _choose_by_user_policy(self, run: BudgetRun, *unused: object) -> int:
        if rounds.prepare(run) == ENDED:
            return ENDED
        return self._take_user_choice(self.roster.present & (run.knapsack.copies > 0))

    def _action(self, count: int) -> Action:
        (arms := self.state.current.chosen[:count].copy()).sort()
        return Action(arms, self.problem.costs[arms])

    def evidence(self, action: Action) -> dict[str, Any]:
        return self._planning_evidence(action, self.state.knapsack.planned.copy())

    def forecast(self) -> tuple[float, float] | None:
        """The linear relaxation on what is left."""
        if (means := likely_means(self.beliefs)) is None:
            return None
        rounds, costs, left = self.problem.rounds - self.rounds, self.problem.costs, self.budget_left
        copies = (self.state.limits.most_pulls - self.roster.pulls).clip(0, rounds) * (costs <= left)
        order = np.argsort(-np.divide(means, costs, out=np.full(len(costs), np.inf), where=costs > 0))
        wanted = (copies * costs * (means > 0))[order]
        paid = (left - np.cumsum(wanted) + wanted).clip(0.0, wanted)
        shares = np.divide(paid, wanted, out=np.ones(len(costs)), where=wanted > 0)
        planned = shares @ (copies * means.clip(0.0))[order]
        return rounds * bool(copies.any()), float(planned + self.roster.waiting @ means)

    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if isinstance(weights := self.state.oracle_state, PrimalDualWeights):
            # The scaled matrix is another now, so the next round weighs every pull afresh.
            weights.log_weights[:], weights.weighed[:] = 0.0, 0
