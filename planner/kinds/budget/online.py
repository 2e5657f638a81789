"""The budget problem's online engine."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.problem import derived
from planner.kinds.budget import rounds
from planner.kinds.budget.linear import scaled_rows
from planner.kinds.budget.offline import METHODS
from planner.kinds.budget.parts import PARTS
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import BudgetRules, most_pulls
from planner.kinds.budget.state import COUNTERS, BudgetLimits, BudgetRun, Knapsack, PrimalDualWeights
from planner.learning.engine import Action, Engine
from planner.learning.money import Units, in_units
from planner.learning.reasons import planned_reason
from planner.learning.state import ENDED, CurrentRound, initial_state
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, float_below
from solvers.knapsacks.workspace import Workspace, workspace

#: The states that one round's exact search may hold.
_MOST_STATES = 2**17


@derived
def _units(problem: BudgetProblem) -> Units:
    return in_units(problem.costs, problem.budget, most_pulls(problem))


class BudgetEngine(Engine[BudgetProblem, BudgetRun]):
    """Runs a budget policy."""

    parts, steps, methods = PARTS, rounds.STEPS, METHODS
    #: What was paid beyond the pulls at today's prices.
    _repriced = Fraction(0)

    def _initial_state(self) -> BudgetRun:
        problem, arms, units = self.problem, len(self.problem.names), _units(self.problem)
        counters = np.zeros(1, COUNTERS)
        counters["left"] = units.budget
        whole_run = self._has_trait("whole run")
        return BudgetRun(
            counters,
            self._initial_beliefs(problem.costs),
            self._initial_roster(),
            initial_state(CurrentRound, arms, details=np.zeros(0)),
            BudgetLimits(
                problem.rounds, units.budget, units.prices.copy(), most_pulls(problem).copy(), whole_run
            ),
            initial_state(Knapsack, arms, order=np.arange(arms)),
            self._initial_oracle_state(arms),
        )

    def _initial_oracle_state(self, arms: int) -> Workspace | PrimalDualWeights | None:
        if self._has_trait("searches"):
            return workspace(arms, _MOST_STATES)
        if not self._has_trait("weighs"):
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
        if (answer := self._ask_user_policy(self.roster.present & (run.knapsack.copies > 0))) is None:
            self.counters["stopped"] = 1
            return ENDED
        arms = np.sort(self._user_rule.checked_arms(answer, self.roster.present))
        run.current.chosen[: len(arms)] = arms
        return len(arms)

    def _choose_with(self, newcomers: Ints) -> int:
        if (count := self._choose_freely()) < 0:
            return count
        # The newcomers come first, so that they are paid first.
        arms = np.append(newcomers, np.setdiff1d(self.state.current.chosen[:count], newcomers))
        self.state.current.chosen[: len(arms)] = arms
        return len(arms)

    def _action(self, count: int) -> Action:
        arms = np.sort(self.state.current.chosen[:count])
        return arms, self.problem.costs[arms]

    def evidence(self) -> dict[str, Any]:
        limits = self.state.limits
        return super().evidence() | {
            "price": self.problem.costs,
            "planned": self.state.knapsack.planned.copy(),
            "rounds": limits.rounds if limits.whole_run else int(self.counters["rounds_left"][0]),
            "has_pulls": self.roster.pulls < limits.most_pulls,
        }

    reason = staticmethod(planned_reason)

    def outlook(self, means: Floats) -> tuple[float, float]:
        """The linear relaxation on what is left."""
        rounds, costs, left = self.problem.rounds - self.rounds, self.problem.costs, self.budget_left
        copies = (self.state.limits.most_pulls - self.roster.pulls).clip(0, rounds) * (costs <= left)
        order = np.argsort(-np.divide(means, costs, out=np.full(len(costs), np.inf), where=costs > 0))
        wanted = (copies * costs * (means > 0))[order]
        paid = (left - np.cumsum(wanted) + wanted).clip(0.0, wanted)
        shares = np.divide(paid, wanted, out=np.ones(len(costs)), where=wanted > 0)
        return rounds * bool(copies.any()), float(shares @ (copies * means.clip(0.0))[order])

    def _exact_spend(self) -> Fraction:
        return self._repriced + BudgetRules(self.problem).exact_spend(self.roster.pulls)

    @property
    def spend(self) -> float:
        return float(self._exact_spend())

    @property
    def budget_left(self) -> float:
        return float_below(exact(self.problem.budget) - self._exact_spend())

    def set_spend(self, spend: Fraction) -> None:
        self._repriced += spend - self._exact_spend()
        unused = np.maximum(self.state.limits.most_pulls - self.roster.pulls, 0)
        self.counters["left"] = _units(self.problem).covered(exact(self.problem.budget) - spend, unused)
        self.counters["stopped"] = 0

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"repriced": str(self._repriced)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._repriced = Fraction(snapshot.get("repriced", 0))

    def _from_format_1(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        return super()._from_format_1(arrays) | {"weighed": arrays["pulls"]}

    def _resume(self) -> None:
        super()._resume()
        self.state.limits.most_pulls[:] = np.where(self.roster.retired, 0, most_pulls(self.problem))

    def _follow(self, earlier: Self) -> None:
        if isinstance(weights := self.state.oracle_state, PrimalDualWeights):
            # The scaled matrix is another now, so the next round weighs every pull afresh.
            weights.log_weights[:], weights.weighed[:] = 0.0, 0
