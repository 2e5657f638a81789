"""A simulated round of a model, and what a run is measured against."""

import math
import time
from collections import Counter

import numpy as np

from planner.kinds.benchmarks import Benchmark, over_rounds, repeated, seconds_until
from planner.kinds.model.offline import METHODS
from planner.kinds.model.oracles import known_value
from planner.kinds.model.problem import ModelProblem
from planner.learning.agent import Action, Feedback
from planner.learning.drift import Periods
from planner.learning.environment import ArmEnvironment
from planner.learning.ground_truth import draw_rewards
from solvers.arrays import Ints
from solvers.decimals import exact_sum


class ModelEnvironment(ArmEnvironment[ModelProblem]):
    """A round earns its arms' means, and the model's objective with the other variables at their best."""

    def reset(self) -> None:
        super().reset()
        self._rounds_by_value: Counter[float] = Counter()

    def draw(self, action: Action, rounds: int = 1) -> tuple[Feedback, float]:
        """The action's arms may be those of several like ``rounds``, one after another. The value is one round's."""
        model, arms = self.problem.model, action.arms[: len(action.arms) // rounds]
        known = known_value(model, len(self.problem.names), arms)
        assert known is not None
        value = float(known + model.sign * exact_sum(self.truth.means[arms].tolist()))
        self._rounds_by_value[value] += rounds
        return Feedback(self._drawn(draw_rewards, action, 0)[0]), value

    def total_reward(self, pulls: Ints) -> float:
        return math.fsum(value * rounds for value, rounds in self._rounds_by_value.items())


def run_benchmark(problem: ModelProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    """Play the best solution for the means of each period."""
    assert problem.rounds is not None
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit), problem.rounds)
    deadline = time.monotonic() + time_limit
    plans = [
        METHODS.solve(problem.replace(means=means), "exact", seconds_until(deadline))
        for means in periods.means
    ]
    earned, bounds = np.array([(plan.value, plan.bound) for plan in plans]).T * periods.lengths(
        problem.rounds
    )
    return Benchmark(earned.sum(), bounds.sum(), curve=over_rounds(periods, problem.rounds, earned))
