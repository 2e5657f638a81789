"""What a router may know of a problem before any request comes, and what a user's policy may plan on."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core.problem import derived
from planner.kinds.requests import grids, settings
from planner.kinds.requests.problem import RequestProblem
from planner.learning.history import numbered_features
from planner.learning.view import View, means_by_arm
from solvers.arrays import Floats


class Stated(NamedTuple):
    """The arrays have a row for each arm, and a column for each resource."""

    #: The mean cost, or NaN where it is unknown.
    means: Floats
    #: What a request reserves unless it says otherwise: a known cost, or a random one's most.
    mosts: Floats
    #: The resources whose known costs differ by request, so that each request must come with its own.
    varying: tuple[str, ...]


def expected_requests(problem: RequestProblem) -> int:
    return problem.rounds or problem.request_count


def averages(problem: RequestProblem, table: Floats) -> Floats:
    """Return each arm's mean over the requests that it is allowed."""
    return table.sum(axis=0, where=problem.allowed) / np.maximum(problem.allowed.sum(axis=0), 1)


@derived
def stated(problem: RequestProblem) -> Stated:
    means = []
    mosts = []
    varying = []
    for name, costs in problem.costs.items():
        mean = most = costs
        if problem.request_count:
            most = costs.max(axis=0, where=problem.allowed, initial=0.0)
            is_even = ((costs == most) | ~problem.allowed).all(axis=0)
            mean = np.where(is_even, most, np.minimum(averages(problem, costs), most))
            if name not in problem.random_costs and not is_even.all():
                varying.append(name)
        means.append(mean)
        mosts.append(problem.random_costs.get(name, most))
    return Stated(np.column_stack(means), np.column_stack(mosts), tuple(varying))


@derived
def without_table(problem: RequestProblem) -> RequestProblem:
    """Return the live problem that a table stands for, in which each arm has only its average costs and their most."""
    count = 0 if problem.features is None else problem.features.shape[1]
    return problem.replace(
        means=None,
        costs=dict(zip(problem.costs, stated(problem).means.T, strict=True)),
        types=None,
        features=None,
        feature_names=problem.feature_names or numbered_features(count) or None,
        requests=None,
        rounds=expected_requests(problem),
    )


def rest_of_run(
    arm_budgets_left: Floats, limits_left: Floats, view: View, means: Any, *, costs: Any = None
) -> RequestProblem:
    """Return the problem of the requests to come, or of some typical ones with their share of what is left.

    A resource that is not among ``costs`` has its stated means, or else its most. Requests may go unserved where the
    budgets cannot cover the cheapest arms.
    """
    problem: Any = view.problem
    if not grids.is_grid(means):
        means = np.tile(means_by_arm(view, means), (view.rounds_left, 1))
    known = stated(problem)
    all_costs = dict(
        zip(problem.costs, np.where(np.isnan(known.means), known.mosts, known.means).T, strict=True)
    )
    if costs is not None:
        estimates = settings.costs_by_resource(costs, list(problem.costs), has_arm_budgets=True)
        all_costs |= {name: one for name, one in estimates.items() if one is not None}
    table = problem.replace(means=means, costs=all_costs, random_costs=None, rounds=None, feature_names=None)
    share = table.request_count / view.rounds_left
    budgets = {name: max(view.budgets_left[name], 0.0) * share for name in problem.budgets}
    limits = np.floor(limits_left * share)
    return table.replace(
        budgets=budgets or None,
        arm_budgets=arm_budgets_left.clip(0.0) * share,
        limits=limits,
        idle=problem.idle or _is_short(table, budgets, limits),
    )


def _is_short(table: RequestProblem, budgets: Mapping[str, float], limits: Floats) -> bool:
    room = np.nan_to_num(limits, nan=table.request_count)
    if room.sum() < table.request_count:
        return True
    least = {name: table.costs[name].min(axis=1, where=room > 0, initial=math.inf).sum() for name in budgets}
    return any(least[name] > budget for name, budget in budgets.items())
