"""What a simulated router is measured against."""

import time

import numpy as np

from planner.core.errors import InfeasibleError
from planner.core.notices import warn
from planner.kinds.benchmarks import Benchmark, repeated, seconds_until
from planner.kinds.requests.display import type_numbers
from planner.kinds.requests.offline import METHODS
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import known_table
from planner.learning.drift import Periods
from solvers.arrays import Floats, Ints


def benchmark(problem: RequestProblem, periods: Periods | None, seconds: float) -> Benchmark:
    """Return the exact optimum in hindsight, and the LP's values on the arms' and on the types' averages."""
    deadline = time.monotonic() + seconds
    try:
        plan = METHODS.solve(problem, "exact", seconds)
    except InfeasibleError as error:
        warn(f"{error} The benchmark may leave requests unserved, as the policies must.")
        problem = problem.replace(idle=True)
        plan = METHODS.solve(problem, "exact", seconds_until(deadline))
    best_mix = _on_averages(problem, np.zeros(problem.request_count, np.int64))
    best_by_type = _on_averages(problem, type_numbers(problem)[1]) if problem.types else best_mix
    return repeated(plan)._replace(references={"best_mix": best_mix, "best_by_type": best_by_type})


def _on_averages(problem: RequestProblem, groups: Ints) -> float | None:
    """Return the LP's value where each entry is its arm's average in its group, or ``None`` if nothing then fits."""

    def sums(table: Floats) -> Floats:
        return np.column_stack(
            [np.bincount(groups, column) for column in np.where(problem.allowed, table, 0.0).T]
        )

    counts = np.maximum(sums(np.ones(problem.allowed.shape)), 1)

    def averaged(table: Floats) -> Floats:
        return (sums(table) / counts)[groups]

    # Rounding in an average must not put the cheapest plan over a budget that just covers it.
    costs = {
        name: np.where(problem.allowed, averaged(table) * (1 - 1e-13), np.inf)
        for name, table in problem.costs.items()
    }
    alike = problem.replace(means=averaged(known_table(problem)), costs=costs, random_costs=None)
    try:
        return METHODS.solve(alike, "lp", np.inf).value
    except InfeasibleError:
        return None
