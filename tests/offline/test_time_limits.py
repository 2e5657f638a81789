"""Every entry point returns within a second of its time limit, on a clock that counts work and so cannot flake."""

import inspect
import time

import numpy as np
import pytest

import planner
import solvers
from planner.core.contract import Rules
from planner.offline.thresholds import explain

LIMIT, SLACK = 0.5, 1.0


class WorkClock:
    """Time passes when a search looks at the clock, as it does after each chunk, and when a plan is evaluated."""

    def __init__(self):
        self.now = 0.0

    def tick(self, seconds=0.01):
        self.now += seconds
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock, start_rules = WorkClock(), Rules.__init__

    def counted(rules, problem):
        clock.tick(0.005)
        start_rules(rules, problem)

    monkeypatch.setattr(time, "monotonic", clock.tick)
    monkeypatch.setattr(Rules, "__init__", counted)
    return clock


def _hard_problems():
    rng = np.random.default_rng(0)
    costs = rng.uniform(1, 2, 300).round(12)
    correlated = {"means": ((costs + 0.1) / 3).round(12), "costs": costs, "budget": 200}
    uses = {f"r{row}": rng.random(100).round(3) for row in range(10)}
    return {
        "budget": planner.BudgetProblem(**correlated, rounds=1),
        "auction": planner.AuctionProblem(**correlated, winners=30, max_bid=2),
        "deadline": planner.DeadlineProblem(**correlated, deadline=30, max_bid=2),
        "resources": planner.ResourceProblem(
            means=(sum(uses.values()) / 10).round(3), costs=uses, budgets=dict.fromkeys(uses, 12), rounds=1
        ),
        "assignment": planner.AssignmentProblem(
            means=-rng.uniform(0.5, 1, 40), costs=rng.random((400, 40)), mean_demand=[3] * 40
        ),
    }


HARD = _hard_problems()
BUDGETS = [f"{share / 4}%" for share in range(1, 401)]
#: Each entry point, with the kinds for which it would take far longer than the limit.
CALLS = {
    "solve": (["budget", "resources"], planner.solve),
    "target": (
        ["budget", "auction", "deadline", "resources"],
        lambda problem, **limit: planner.solve(problem, target=0.2 * problem.means.sum(), **limit),
    ),
    "frontier": (list(HARD), lambda problem, **limit: planner.frontier(problem, BUDGETS, **limit)),
    "explain": (["budget", "auction", "resources"], explain),
    "verify": (["budget"], lambda problem, **limit: planner.verify(problem, {"plan": {}}, **limit)),
    "simulate": (["budget"], lambda problem, **limit: planner.simulate(problem, runs=1, **limit)),
    "ratio": (
        ["budget"],
        lambda problem, **limit: planner.ratio([problem], **limit),
    ),
    "knapsack": (
        ["budget"],
        lambda one, **limit: solvers.knapsack(one.means, one.costs, one.budget, **limit),
    ),
}


def test_every_public_function_with_a_time_limit_is_held_to_it_here():
    public = {name: getattr(package, name) for package in (planner, solvers) for name in package.__all__}
    limited = {
        name
        for name, thing in public.items()
        if inspect.isfunction(thing) and "time_limit" in inspect.signature(thing).parameters
    }
    assert "solve" in limited
    assert limited <= CALLS.keys()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in CALLS for kind in CALLS[name][0]])
def test_work_ends_within_a_second_of_the_time_limit(name, kind, clock):
    CALLS[name][1](HARD[kind], time_limit=LIMIT)
    assert LIMIT / 2 < clock.now < LIMIT + SLACK
