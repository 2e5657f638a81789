"""The most that the rest of a resource run could earn: the linear relaxation on what is left."""

import math
from typing import NamedTuple

import numpy as np

from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, known_costs, limited_groups, max_pulls, min_pulls
from planner.learning.drift import Periods
from solvers.arrays import Floats, Ints
from solvers.compiling import interpreted_throughout, worth_compiling
from solvers.resources import simplex
from solvers.resources.linear import ENTRY_SECONDS
from solvers.resources.tableau import empty_tableau


class _Counts(NamedTuple):
    """Limits on the pulls in each of some disjoint sets of items. They have a row for each point of the run."""

    #: Each item's set, or the number of sets if it is in none.
    members: Ints
    least: Floats
    most: Floats

    @property
    def size(self) -> int:
        return self.most.shape[1]


class RemainingProgram:
    """The programs that are left after each number of ``rounds``. Their items are each arm in each period.

    They differ only in their bounds, so each solve starts from the last one's basis. Random costs count at their means.
    """

    def __init__(self, problem: ResourceProblem, periods: Periods, rounds: Ints) -> None:
        self._problem = problem
        self._means = periods.means.ravel()
        self._costs = known_costs(problem)
        self._periods, self._arms = np.divmod(np.arange(periods.means.size), len(problem.names))
        self._lengths = periods.lengths_after(rounds, problem.rounds)
        self._is_steady = len(periods.starts) == 1
        self._round_limits = self._limits_on_rounds()
        # The simplex takes one family of disjoint sets at little cost. The rest are rows.
        *rows, groups = self._limits(np.zeros((len(rounds), len(problem.names))))
        sizes = self._costs.max(axis=1, initial=0.0)
        self._row_sizes = np.where(sizes > 0, sizes, 1.0)
        matrix = [*(self._costs / self._row_sizes[:, None])[:, self._arms]]
        matrix += [counts.members == one for counts in rows for one in range(counts.size)]
        self._lp = lp = empty_tableau(len(matrix), groups.members, groups.size)
        lp.rows[:, : lp.items] = matrix
        lp.values[: lp.items] = self._means / (np.abs(self._means).max() or 1.0)

    def _limits_on_rounds(self) -> list[_Counts]:
        problem = self._problem
        lengths = self._lengths.astype(np.float64)
        arms = len(self._problem.names)
        groups = limited_groups(problem)
        limits = []
        if problem.per_round or problem.least_per_round:
            least = problem.least_per_round or 0
            most = problem.per_round or arms
            limits.append(_Counts(self._periods, least * lengths, most * lengths))
        numbers = group_numbers(problem)[self._arms]
        members = np.where(
            numbers < len(groups), self._periods * len(groups) + numbers, lengths.shape[1] * len(groups)
        )
        least_each = np.array([problem.group_minimums.get(group, 0) for group in groups], float)
        most_each = np.array([problem.group_limits.get(group, arms) for group in groups], float)
        ends = ((lengths[:, :, None] * each).reshape(len(lengths), -1) for each in (least_each, most_each))
        return [*limits, _Counts(members, *ends)]

    def _limits(self, pulls: Floats) -> list[_Counts]:
        """Return the families of limits, the largest last. With steady means, an arm's limits are its item's bounds."""
        problem = self._problem
        limits = list(self._round_limits)
        if not self._is_steady:
            is_limited = (max_pulls(problem) < problem.rounds) | (min_pulls(problem) > 0)
            members = np.where(is_limited, np.cumsum(is_limited) - 1, is_limited.sum())[self._arms]
            limits.append(_Counts(members, *(ends[:, is_limited] for ends in self._arm_limits(pulls))))
        return sorted(limits, key=lambda counts: counts.size)

    def _arm_limits(self, pulls: Floats) -> tuple[Floats, Floats]:
        least = min_pulls(self._problem)
        most = max_pulls(self._problem)
        return np.maximum(least - pulls, 0.0), np.maximum(most - pulls, 0.0)

    def values(self, pulls: Floats, waking_rounds: Ints | float = math.inf) -> Floats:
        """Return each program's value, given a row of the pulls made before it and of the waking rounds after it."""
        lp = self._lp
        *rows, groups = self._limits(pulls)
        budgets = np.array(list(self._problem.budgets.values()))
        left = np.maximum(budgets - pulls @ self._costs.T, 0.0) / self._row_sizes
        capacities = np.hstack([left, *(counts.most for counts in rows)])
        most = np.hstack([self._lengths[:, self._periods], groups.most, capacities])
        lower = np.zeros(most.shape)
        upper = most.copy()
        if self._is_steady:
            lower[:, : lp.items], arm_most = self._arm_limits(pulls)
            arm_most = np.minimum(arm_most, waking_rounds)
            most[:, : lp.items] = upper[:, : lp.items] = np.minimum(most[:, : lp.items], arm_most)
        # A minimum on a set is an upper bound on its slack.
        upper[:, lp.items :] -= np.hstack([groups.least, 0 * left, *(counts.least for counts in rows)])
        is_compiled = worth_compiling(3 * len(pulls) * lp.rows.size * ENTRY_SECONDS)
        solve = simplex.solve if is_compiled else interpreted_throughout(simplex.solve)
        values = np.empty(len(pulls))
        steps = 1000 * len(lp.basis) + 10 * len(lp.keys)
        for point in range(len(pulls)):
            lp.capacities[:] = capacities[point]
            lp.group_capacities[:-1] = groups.most[point]
            lp.lower[:-1] = np.minimum(lower[point], upper[point])
            lp.upper[:-1] = upper[point]
            if solve(lp, -math.inf, steps) == simplex.INFEASIBLE:
                # The run can no longer meet its minimums, so they are dropped.
                lp.lower[:-1] = 0.0
                lp.upper[:-1] = most[point]
                solve(lp, -math.inf, steps)
            values[point] = lp.point[: lp.items] @ self._means
        return values

    def earned_by_period(self) -> Floats:
        """Return what each period earns in the program that was solved last."""
        return np.bincount(self._periods, self._lp.point[: self._lp.items] * self._means).astype(float)
