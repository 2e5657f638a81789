"""What can be proven of a placement that was found in floats, where gains and costs may cancel."""

import math

import numpy as np

from planner.assignment.problem import FLOAT_ERROR, AssignmentProblem
from planner.core.method import Outcome, searched
from solvers.arrays import Ints
from solvers.decimals import survives_rounding
from solvers.placement.model import Placement, gain_steps, rough_totals

#: Where terms cancel, an error is judged against up to this many times the problem's smallest number.
_CANCELLING = 1000


def placement_of(problem: AssignmentProblem) -> Placement:
    return Placement(problem.costs, problem._gains, problem._most_plays)


def bound(problem: AssignmentProblem) -> float:
    """Return the sum of the greatest gains, one for each play, less each play's least cost."""
    _, gains, widths = gain_steps(placement_of(problem))
    order = np.argsort(-gains)
    taken = np.diff(np.minimum(np.cumsum(widths[order]), len(problem.plays)), prepend=0)
    terms = np.concatenate([gains[order] * taken, -problem.costs.min(axis=1)])
    total, error = math.fsum(terms), FLOAT_ERROR * float(np.abs(terms).sum())
    return total if survives_rounding(error, total) else total + error


def judged(problem: AssignmentProblem, choice: Ints, error: float = 0.0, finished: bool = True) -> Outcome:
    """Describe a search's placement, given the error that the search itself admits."""
    rough, size = rough_totals(placement_of(problem), choice, np.zeros(len(problem.names), np.int64))
    # A large negative cost blurs a search even if the plan does not use it.
    error += FLOAT_ERROR * (size + problem._most_earned_by_moving)
    if finished and survives_rounding(error, rough):
        return Outcome(choice, "optimal")
    value = problem._value(choice)
    numbers = np.abs(np.concatenate([problem.costs.ravel(), problem._gains.ravel()]))
    finest = float(numbers.min(initial=1.0, where=numbers > 0))
    return searched(choice, value, value + error, finished, size=max(finest, min(size, _CANCELLING * finest)))
