"""The most that the rest of a budget run could earn: a fractional knapsack on what is left."""

import numpy as np

from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.pulls import most_pulls
from planner.learning.drift import Periods
from planner.learning.environment import BudgetedEnvironment
from solvers.arrays import Floats, Ints


class RemainingKnapsack:
    """The knapsacks that are left after each number of ``rounds``. Its items are each arm in each period."""

    def __init__(self, problem: BudgetProblem, periods: Periods, rounds: Ints) -> None:
        self._problem = problem
        # An arm's pulls all cost the same, so a limit on them keeps the periods in which it is best.
        by_mean = np.argsort(-periods.means, axis=0, kind="stable")
        lengths = periods.lengths_after(rounds, problem.rounds)[:, by_mean]
        better = np.cumsum(lengths, axis=1) - lengths
        means = np.take_along_axis(periods.means, by_mean, axis=0).ravel()
        arms = np.tile(np.arange(len(problem.names)), len(periods.starts))
        ratios = np.divide(
            means, problem.costs[arms], np.full(len(arms), np.inf), where=problem.costs[arms] > 0
        )
        order = np.argsort(-ratios, kind="stable")
        order = order[means[order] > 0]
        self._arms = arms[order]
        self._means = means[order]
        self._costs = problem.costs[arms[order]]
        self._lengths, self._better = (one.reshape(len(rounds), -1)[:, order] for one in (lengths, better))

    def values(self, pulls: Floats, waking_rounds: Ints | float = np.inf) -> Floats:
        """Return each knapsack's value, given a row of the pulls made before it and of the waking rounds after it."""
        problem = self._problem
        unused = np.minimum(most_pulls(problem) - pulls, waking_rounds)
        copies = np.clip(unused[:, self._arms] - self._better, 0, self._lengths)
        wanted = copies * self._costs
        left = (problem.budget - pulls @ problem.costs)[:, None] - (np.cumsum(wanted, axis=1) - wanted)
        shares = np.divide(np.clip(left, 0, wanted), wanted, np.ones(wanted.shape), where=wanted > 0)
        return (shares * copies) @ self._means


class BudgetEnvironment(BudgetedEnvironment[BudgetProblem]):
    relaxations = RemainingKnapsack
