"""A simulated assignment round's results: each arm's demand, and the rewards of the plays that meet it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.problem import derived
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import marginal_gains
from planner.kinds.assignment.state import CurrentPlacement
from planner.learning.agent import Action, Feedback
from planner.learning.environment import ArmEnvironment
from planner.learning.ground_truth import GroundTruth, draw
from planner.learning.state import count_pulls
from planner.learning.streams import uniform
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, specialised

#: The equal ranges of a uniform draw for which the least demand is tabled, so that a draw needs no search.
_GUIDE_TABLE_SIZE = 128


class TrueDemand(NamedTuple):
    """The value of each load, the cumulative chances of demand, scratch space, and the run's expected reward."""

    values: Floats
    demand_chances: Floats
    least_demand: NDArray[np.int32]
    unserved: Ints
    served: Ints
    total: Floats


@derived
def _demand_tables(problem: AssignmentProblem) -> tuple[Floats, NDArray[np.int32]]:
    cumulative = np.ones((len(problem.names), max(map(len, problem.demand))))
    for arm, chances in enumerate(problem.demand):
        cumulative[arm, : len(chances) - 1] = np.cumsum(chances)[:-1].clip(max=1.0)
    starts = np.arange(_GUIDE_TABLE_SIZE) / _GUIDE_TABLE_SIZE
    return cumulative, np.array([row.searchsorted(starts) for row in cumulative], np.int32)


@derived
def _load_values(problem: AssignmentProblem) -> Floats:
    """The expected reward of each arm with each number of plays."""
    return np.cumsum(np.column_stack([np.zeros(len(problem.names)), marginal_gains(problem)]), axis=1)


@derived
def _served(problem: AssignmentProblem) -> Floats:
    """The plays that can expect to meet demand, for each arm and load."""
    return _load_values(problem.replace(means=np.ones(len(problem.names))))


@inlined
def _draw_demand(current: CurrentPlacement, truth: GroundTruth) -> None:
    true_demand = truth.extra
    arms = len(current.loads)
    for arm in range(arms):
        chance = uniform(truth.streams, arms + arm)
        units = np.uint64(true_demand.least_demand[arm, np.uint64(chance * _GUIDE_TABLE_SIZE)])
        while true_demand.demand_chances[arm, units] < chance:
            units += np.uint64(1)
        current.details[arm] = true_demand.unserved[arm] = np.int64(units)


@inlined
def _draw_rewards(current: CurrentPlacement, truth: GroundTruth, plays: int) -> None:
    """Draw the rewards of the plays that meet demand, lowest play first."""
    true_demand = truth.extra
    served = 0
    for play in range(plays):
        current.rewards[play] = math.nan
        if current.chosen[play] >= 0:
            place = np.uint64(current.chosen[play])
            true_demand.served[np.uint64(served)] = play
            served += true_demand.unserved[place] > 0
            true_demand.unserved[place] -= 1
    for position in range(served):
        winner = np.uint64(true_demand.served[position])
        current.rewards[winner] = draw(truth, np.uint64(current.chosen[winner]))


def make_draw(demand: bool, rewards: bool) -> Callable[..., float]:
    def draw_round(current: CurrentPlacement, truth: GroundTruth, plays: int) -> float:
        if demand:
            _draw_demand(current, truth)
        if rewards:
            _draw_rewards(current, truth, plays)
        values = truth.extra.values
        loads = current.loads
        earned = 0.0
        spend = current.cost[0]
        for arm in range(len(loads)):
            earned += values[arm, np.uint64(min(loads[arm], values.shape[1] - 1))]
        truth.extra.total[0] += earned - spend
        return earned - spend

    return draw_round


class AssignmentEnvironment(ArmEnvironment[AssignmentProblem]):
    def reset(self) -> None:
        super().reset()
        plays, arms = self.problem.costs.shape
        scratch = np.zeros(arms, np.int64), np.zeros(plays, np.int64)
        demand = TrueDemand(
            _load_values(self.problem).copy(), *_demand_tables(self.problem), *scratch, np.zeros(1)
        )
        self.truth = self.truth._replace(extra=demand)

    def _set_means(self, means: Floats) -> None:
        super()._set_means(means)
        self.truth.extra.values[:] = means[:, None] * _served(self.problem)

    def draw(self, action: Action) -> tuple[Feedback, float]:
        arms = action.arms
        count = len(self.problem.names)
        loads = np.zeros(count, np.int64)
        self._entry_points.compiled(count_pulls, loads, arms, 1)
        cost = action.payments.cumsum()[-1:]
        current = CurrentPlacement(arms, action.payments, np.empty(len(arms)), np.empty(count), loads, cost)
        value = self._entry_points.compiled(
            specialised(make_draw, True, True), current, self.truth, len(arms)
        )
        return Feedback(current.rewards, demand=current.details), value

    def total_reward(self, pulls: Ints) -> float:
        return (
            float(self.truth.extra.total[0]) if self.scenario.periods is None else super().total_reward(pulls)
        )
