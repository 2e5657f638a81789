"""What can be proven of a placement that was found in floats, where gains and costs may cancel."""

import math

import numpy as np

from planner.core.contract import rules_of
from planner.core.method import Outcome, searched
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import FLOAT_ERROR, marginal_gains, most_plays, total_negative_cost
from solvers.arrays import Floats, Ints
from solvers.assignments.model import Placement, float_totals, gain_steps, kernel_for_steps
from solvers.box_branching import Limit
from solvers.decimals import survives_rounding

#: Where terms cancel, an error is judged against up to this many times the problem's smallest number.
_CANCELLING = 1000


def placement_of(problem: AssignmentProblem) -> Placement:
    return Placement(problem.costs, marginal_gains(problem), most_plays(problem))


def bound(problem: AssignmentProblem) -> float:
    """Return the sum of the greatest gains, one for each play, less each play's least cost."""
    _, gains, widths = gain_steps(placement_of(problem))
    order = np.argsort(-gains)
    taken = np.diff(np.minimum(np.cumsum(widths[order]), len(problem.plays)), prepend=0)
    terms = np.concatenate([gains[order] * taken, -problem.costs.min(axis=1)])
    total = math.fsum(terms)
    error = FLOAT_ERROR * float(np.abs(terms).sum())
    return total if survives_rounding(error, total) else total + error


def certified(
    problem: AssignmentProblem, choice: Ints, error: float = 0.0, stopped: Limit | None = None
) -> Outcome:
    """Return a placement as optimal, or with its bound, given the search's own ``error`` and that of floats."""
    float_value, size = kernel_for_steps(float_totals, problem.costs.size)(
        placement_of(problem), choice, np.zeros(len(problem.names), np.int64)
    )
    # A large negative cost blurs a search even if the plan does not use it.
    error += FLOAT_ERROR * (size + total_negative_cost(problem))
    if not stopped and survives_rounding(error, float_value):
        return Outcome(choice, "optimal")
    value = rules_of(problem).value(choice)
    if stopped:
        return Outcome(choice, bound=min(value + error, bound(problem)), stopped=stopped)
    smallest = min(_least_size(problem.costs), _least_size(marginal_gains(problem)))
    return searched(choice, value, value + error, True, size=max(smallest, min(size, _CANCELLING * smallest)))


def _least_size(numbers: Floats) -> float:
    """The least size above 0, or 1 if that is less."""
    return min(numbers.min(initial=1.0, where=numbers > 0), -numbers.max(initial=-1.0, where=numbers < 0))
