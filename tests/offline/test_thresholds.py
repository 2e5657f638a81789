"""Each threshold is checked by moving one number just past it, and solving the relaxation in SciPy."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import planner
from planner.offline.thresholds import explain
from tests.strategies import columns

TENTHS = st.integers(1, 6).map(lambda tenths: tenths / 10)
NUDGE = 1e-3


@st.composite
def coarse_problems(draw, kind):
    """Round numbers, so that budgets are often met exactly and prices are often not unique."""
    arms = draw(st.integers(1, 4))
    means, costs = draw(columns(TENTHS | st.just(-0.2), arms)), draw(columns(TENTHS, arms))
    budget = draw(st.integers(0, 12)) / 10
    if kind == "budget":
        limits = draw(columns(st.none() | st.integers(0, 2), arms))
        return planner.BudgetProblem(means=means, costs=costs, budget=budget, rounds=2, limits=limits)
    if kind == "resources":
        return planner.ResourceProblem(
            means=means,
            costs={"cost": costs, "hours": draw(columns(st.integers(0, 2), arms))},
            budgets={"cost": budget, "hours": draw(st.integers(0, 6))},
            rounds=2,
            per_round=draw(st.integers(1, 3)),
            groups=["night", *draw(columns(st.sampled_from(["night", None]), arms - 1))],
            group_limits={"night": 1},
        )
    size = {"winners" if kind == "auction" else "deadline": draw(st.integers(1, arms))}
    build = planner.AuctionProblem if kind == "auction" else planner.DeadlineProblem
    return build(means=means, costs=costs, budget=budget, max_bid=1, **size)


def is_needed(problem, arm, mean, cost):
    """Say whether the relaxation loses anything without the arm, given this mean and cost."""
    means = problem.means.copy()
    costs = (problem.costs["cost"] if problem.kind == "resources" else problem.costs).copy()
    means[arm], costs[arm] = mean, cost
    if not hasattr(problem, "limits"):
        size = getattr(problem, "winners", None) or problem.deadline
        blocks = map(list, itertools.combinations(range(len(means)), size))
        worth = [(problem.budget * means[block].sum() / costs[block].sum(), arm in block) for block in blocks]
        return max(worth)[0] > max([0, *(value for value, has_it in worth if not has_it)]) + 1e-9
    rows, sides = [costs], [problem.budget]
    if problem.kind == "resources":
        rows += [problem.costs["hours"], np.ones(len(means)), [group == "night" for group in problem.groups]]
        sides += [problem.budgets["hours"], problem.per_round * 2, 2]
    most = np.fmin(problem.limits, problem.rounds)
    with_it, without = (
        -linprog(-means, rows, sides, bounds=[(0, one) for one in upper]).fun
        for upper in (most, most * (np.arange(len(most)) != arm))
    )
    return with_it > without + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "auction", "deadline", "resources"])
@settings(max_examples=15)
@given(data=st.data())
def test_the_relaxation_turns_at_each_threshold(kind, data):
    problem = data.draw(coarse_problems(kind))
    arms = explain(problem)
    assert tuple(arms) == problem.names
    for arm, found in enumerate(arms.values()):
        mean, cost = found["mean"], found["cost"]
        if (turn := found["threshold_mean"]) is None:
            assert not is_needed(problem, arm, 1000, cost)
        else:
            assert [is_needed(problem, arm, turn + step, cost) for step in (-NUDGE, NUDGE)] == [False, True]
        if (turn := found["threshold_cost"]) is None:
            assert is_needed(problem, arm, mean, NUDGE) == is_needed(problem, arm, mean, 1000)
        else:
            assert [is_needed(problem, arm, mean, turn + step) for step in (-NUDGE, NUDGE)] == [True, False]


def test_the_command_says_where_each_arm_turns(cli, examples):
    ran = cli("solve", examples / "budget.toml", "--explain")
    # Gus is the last arm bought, at 0.64 for 0.45. Ana's 0.95 for 0.9 must match that.
    assert "comes in at a mean above 1.28 or a cost below 0.668" in ran.out
    arms = cli("solve", examples / "budget.toml", "--explain", "--json").json["explain"]
    assert arms["Ana"]["threshold_mean"] == 1.28
    assert cli("solve", examples / "assignment.toml", "--explain").code == 2
