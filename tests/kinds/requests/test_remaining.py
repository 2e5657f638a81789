import numpy as np
import pytest
from scipy import optimize

import planner
from planner.kinds.requests.remaining import RemainingRequests


@pytest.mark.parametrize("limits", [None, [np.nan, np.nan, 6]])
@pytest.mark.parametrize("idle", [False, True])
def test_what_is_attainable_is_what_is_earned_plus_the_relaxation_of_the_rest(limits, idle):
    rng = np.random.default_rng(0)
    means, costs = rng.random((20, 3)) + np.arange(3), rng.uniform(0.5, 1, (20, 3)) * [1, 2, 4]
    problem = planner.RequestProblem(means=means, costs=costs, budget=36, limits=limits, idle=idle)
    order, arms = rng.permutation(20), np.array([2, 2, 1, 0, 0, 1, 0, 0, 0, 0] * 2)
    shares, totals = RemainingRequests(problem).attainable(order, arms)
    assert totals[-1] == pytest.approx(means[order, arms].sum())
    for served in (2, 10, 16):
        done, rest = (order[:served], arms[:served]), order[served:]
        each = np.kron(np.eye(len(rest)), np.ones(3))
        rows = [costs[rest].ravel(), np.tile([0, 0, 1], len(rest)), *each, *-each]
        room = [36 - costs[done].sum(), 6 - (done[1] == 2).sum() if limits else 20]
        room += [1] * len(rest) + [idle - 1] * len(rest)
        best = -optimize.linprog(-means[rest].ravel(), rows, room).fun
        assert np.interp(served / 20, shares, totals) == pytest.approx(means[done].sum() + best)
