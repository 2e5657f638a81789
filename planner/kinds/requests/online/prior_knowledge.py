"""What a router may know of a problem before any request comes."""

from typing import NamedTuple

import numpy as np

from planner.core.problem import derived
from planner.kinds.requests.problem import RequestProblem
from solvers.arrays import Floats


class Stated(NamedTuple):
    """The arrays have a row for each arm, and a column for each resource."""

    #: The mean cost, or NaN where it is unknown.
    usual: Floats
    #: What a request is charged unless it says otherwise: a known cost, or a random one's most.
    offers: Floats
    #: The resources whose known costs differ by request, so that each request must come with its own.
    varying: tuple[str, ...]


def averages(problem: RequestProblem, table: Floats) -> Floats:
    """Return each arm's mean over the requests that it is allowed."""
    return table.sum(axis=0, where=problem.allowed) / np.maximum(problem.allowed.sum(axis=0), 1)


@derived
def stated(problem: RequestProblem) -> Stated:
    usual, offers, varying = [], [], []
    for name, costs in problem.costs.items():
        mean = most = costs
        if problem.request_count:
            most = costs.max(axis=0, where=problem.allowed, initial=0.0)
            is_even = ((costs == most) | ~problem.allowed).all(axis=0)
            mean = np.where(is_even, most, np.minimum(averages(problem, costs), most))
            varying += [name] * (name not in problem.random_costs and not is_even.all())
        usual.append(mean)
        offers.append(problem.random_costs.get(name, most))
    return Stated(np.column_stack(usual), np.column_stack(offers), tuple(varying))
