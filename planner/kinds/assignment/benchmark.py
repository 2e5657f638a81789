"""The best assignment run. No round limits another, so it is the best placement of each period."""

import math
import time

import numpy as np

from planner.kinds.assignment.offline import METHODS
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.benchmarks import Benchmark, over_rounds, repeated, seconds_until
from planner.learning.drift import Periods


def run_benchmark(problem: AssignmentProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    rounds = problem.rounds or 1
    deadline = time.monotonic() + time_limit
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit), rounds)
    distinct, places = np.unique(periods.means, axis=0, return_inverse=True)
    plans = (METHODS.solve(problem.replace(means=row), "exact", seconds_until(deadline)) for row in distinct)
    values, bounds = np.array([(plan.value, plan.bound) for plan in plans])[places.ravel()].T
    lengths = periods.lengths(rounds)
    curve = over_rounds(periods, rounds, values * lengths)
    return Benchmark(math.fsum(values * lengths), math.fsum(bounds * lengths), curve=curve)
