"""A simulated resource run's results. A random cost is its most or nothing, which is the hardest to learn."""

from typing import NamedTuple

import numpy as np

from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.remaining import RemainingProgram
from planner.learning.agent import Action, Feedback
from planner.learning.environment import BudgetedEnvironment, Scenario
from planner.learning.ground_truth import GroundTruth, draw_rewards
from planner.learning.state import CurrentRound
from planner.learning.streams import uniform
from solvers.arrays import Floats
from solvers.compiling import inlined


class TrueCosts(NamedTuple):
    """The most of each random cost, and for each arm and then each of them, the chance that a pull uses it."""

    most: Floats
    chances: Floats


@inlined
def draw_round(current: CurrentRound, truth: GroundTruth, count: int) -> float:
    costs = truth.extra
    random = len(truth.extra.most)
    for pull in range(count):
        arm = current.chosen[pull]
        for place in range(random):
            is_paid = uniform(truth.streams, len(truth.means) + arm) < costs.chances[arm * random + place]
            current.details[pull * random + place] = costs.most[place] * is_paid
    return draw_rewards(current, truth, count)


class ResourceEnvironment(BudgetedEnvironment[ResourceProblem]):
    relaxations = RemainingProgram

    def __init__(self, problem: ResourceProblem, scenario: Scenario) -> None:
        super().__init__(problem, scenario)
        arms = len(problem.names)
        most = np.array(list(problem.random_costs.values()), float)
        means = np.reshape(
            [problem.costs.get(name, np.zeros(arms)) for name in problem.random_costs], (-1, arms)
        )
        self.truth = self.truth._replace(extra=TrueCosts(most, (means.T / most).ravel()))

    def draw(self, action: Action) -> tuple[Feedback, float]:
        shape = len(action.arms), len(self.problem.random_costs)
        rewards, costs, value = self._drawn(draw_round, action, shape[0] * shape[1])
        return Feedback(rewards, costs.reshape(shape)), value
