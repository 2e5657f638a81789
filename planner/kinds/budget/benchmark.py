"""The best budget run. With changes it is a knapsack over arms and periods."""

from planner.kinds.benchmarks import Benchmark, arm_periods, over_rounds, repeated
from planner.kinds.budget.offline import METHODS
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import most_pulls
from planner.learning.drift import Periods


def run_benchmark(problem: BudgetProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit))
    items = arm_periods(periods, problem.rounds, most_pulls(problem))
    knapsack = BudgetProblem(
        means=items.means,
        costs=problem.costs[items.arms],
        budget=problem.budget,
        rounds=problem.rounds,
        limits=items.copies,
    )
    best = METHODS.solve(knapsack, "exact", time_limit)
    earned = items.earned(best.choice, periods.lengths(problem.rounds))
    return Benchmark(best.value, best.bound, curve=over_rounds(periods, problem.rounds, earned))
