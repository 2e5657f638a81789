"""Plays that may stay idle."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

import planner
from tests.strategies import assignment_problems

ZONES = planner.AssignmentProblem(
    names=["port", "idle"],
    means=[10, 4],
    demand=[[0.5, 0.5], [0, 0.5, 0.5]],
    plays=["ida", "jon", "kai", "lea"],
    costs=[[1, 3], [2, 1], [9, 9], [math.inf, math.inf]],
    stds=[1, 1],
    idle=True,
    rounds=300,
)


def best_by_enumeration(problem):
    def value(arms):
        loads = [arms.count(arm) for arm in range(len(problem.names))]
        if any(load > capacity for load, capacity in zip(loads, problem.capacities, strict=True)):
            return -math.inf
        earned = sum(
            mean * chance * min(units, load)
            for mean, chances, load in zip(problem.means, problem.demand, loads, strict=True)
            for units, chance in enumerate(chances)
        )
        return earned - sum(problem.costs[play, arm] for play, arm in enumerate(arms) if arm is not None)

    return max(map(value, itertools.product([None, *range(len(problem.names))], repeat=len(problem.plays))))


@pytest.mark.slow
@settings(max_examples=60)
@given(assignment_problems())
def test_the_best_plan_with_idle_plays_is_that_of_enumeration(problem):
    problem = problem.replace(idle=True)
    best, greedy = planner.solve(problem), planner.solve(problem, "greedy")
    assert (best.status, best.value) == ("optimal", pytest.approx(best_by_enumeration(problem), abs=1e-9))
    assert greedy.value + 1e-9 >= 0 and best.value <= greedy.bound + 1e-9  # noqa: PT018


@pytest.mark.parametrize("method", ["exact", "flow", "matching", "highs", "greedy"])
def test_an_idle_play_shows_as_null(method):
    plan = planner.solve(ZONES, method)
    assert (plan.plan, plan.value) == ({"ida": "port", "jon": "idle", "kai": None, "lea": None}, 7)
    assert planner.verify(ZONES, plan).holds


def test_the_nearest_rule_sends_every_play_that_it_can():
    assert list(planner.solve(ZONES, "nearest").plan.values()) == ["port", "idle", "port", None]


def test_idleness_is_saved_and_its_plan_is_verified_from_a_table(cli):
    planner.save(ZONES, "zones.toml")
    assert planner.load("zones.toml") == ZONES != ZONES.replace(idle=False)
    shown = cli("solve", "zones.toml", "--out", "plan.csv").out
    assert ["port", "1", "0.5", "4"] in [line.split() for line in shown.splitlines()]
    assert cli("verify", "zones.toml", "plan.csv", "--json").json["value"] == 7


def test_a_learner_finds_which_plays_to_leave_out():
    rows = []
    found = planner.simulate(ZONES, "kl-ucb", runs=1, trace=rows.append)
    assert (found.benchmark, rows[-1]["arms"]) == (2100, ["port", "idle", None, None])
    assert found.to_dict() == planner.simulate(ZONES, "kl-ucb", runs=1).to_dict()
    assert np.sum([row["expected_reward"] for row in rows]) > 2000


def test_a_plan_in_which_every_play_stays_idle_is_shown_and_drawn(cli):
    planner.save(ZONES.replace(means=[0.1, 0.1], idle=False, costs=np.ones((4, 2))), "dear.toml")
    ran = cli("solve", "dear.toml", "--idle", "--plot", "plan.png", "--out", "plan.csv")
    assert ran.code == 0
    assert ran.out.count("(idle)") == 4
