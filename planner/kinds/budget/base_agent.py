"""What every agent on a budget problem has: its state, its accounts, and the rules of a round."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.core.problem import derived
from planner.kinds.accounts import PullAccounts
from planner.kinds.budget import rounds
from planner.kinds.budget.linear import scaled_rows
from planner.kinds.budget.offline import METHODS
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.state import COUNTERS, BudgetLimits, BudgetRun, Knapsack, PrimalDualWeights
from planner.kinds.named_budgets import MONEY
from planner.kinds.pulls import most_pulls
from planner.kinds.pulls_base import PullsBase
from planner.learning.agent import Action, Context
from planner.learning.beliefs import initial_beliefs
from planner.learning.money import Units, in_units
from planner.learning.sleeping import Attendance
from planner.learning.state import ENDED, CurrentRound, initial_roster, initial_state
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Ints
from solvers.knapsacks.workspace import Workspace, workspace

#: The states that one round's exact search may hold.
_MOST_STATES = 2**17


@derived
def _units(problem: BudgetProblem) -> Units:
    return in_units(problem.costs, problem.budget, most_pulls(problem))


class BudgetBase(PullsBase[BudgetProblem, BudgetRun]):
    """A round pulls any arms, each at most once, while the budget covers them."""

    steps = rounds.STEPS
    offline_methods = METHODS

    def _initial_state(self) -> BudgetRun:
        problem = self.problem
        arms = len(problem.names)
        units = _units(problem)
        counters = np.zeros(1, COUNTERS)
        counters["left"] = units.budget
        limits = BudgetLimits(
            rounds=problem.rounds,
            budget=units.budget,
            prices=units.prices.copy(),
            relative_costs=units.prices.astype(float),
            most_pulls=most_pulls(problem).copy(),
            whole_run="whole run" in self.traits,
        )
        return BudgetRun(
            counters,
            initial_beliefs(problem, self.policy, problem.costs),
            initial_roster(arms),
            initial_state(CurrentRound, arms, details=np.zeros(0)),
            limits,
            initial_state(Knapsack, arms, order=np.arange(arms)),
            initial_state(Attendance, arms),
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

    def _open_accounts(self) -> PullAccounts:
        return PullAccounts(
            {MONEY: self.problem.budget},
            [_units(self.problem)],
            self.roster.pulls,
            self.state.limits.most_pulls,
            left=self.counters["left"],
            spared=np.zeros(1, np.int64),
        )

    def _action(self, count: int) -> Action:
        arms = self.state.current.chosen[:count].copy()
        arms.sort()
        return Action(arms, self.problem.costs[arms])

    def _open_round(self, context: Context) -> Flags | None:
        if self._step(rounds.prepare, self.state) == ENDED:
            return None
        return np.logical_and(self.roster.present, self.state.knapsack.copies)

    def _rest_of_run(self) -> Callable[..., BudgetProblem]:
        return functools.partial(_rest_of_run, self.state.knapsack.copies.copy())


def _rest_of_run(pulls_left: Ints, view: View, means: Any) -> Any:
    return view.problem.replace(
        means=means_by_arm(view, means), budget=view.budget_left, rounds=view.rounds_left, limits=pulls_left
    )
