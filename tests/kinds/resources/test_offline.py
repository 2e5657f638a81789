import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize

import planner
from benchmarks import datasets
from tests.enumeration import is_allowed_round
from tests.strategies import resource_problems

SHIFTS = planner.ResourceProblem(
    names=["a", "b", "c"],
    means=[0.9, 0.5, 0.4],
    costs={"cost": [0.1, 0.1, 0.1], "hours": [2, 1, 0]},
    budgets={"cost": 1.5, "hours": 12},
    rounds=10,
    per_round=2,
    groups=[None, "night", "night"],
    group_limits={"night": 1},
)


def test_the_published_optima_are_proven(shared):
    found = list(datasets.mknap(shared / "data"))
    for one in found[:7] + found[27::4]:
        costs, budgets = dict(enumerate(one.weights)), dict(enumerate(one.capacities))
        plan = planner.solve(
            planner.ResourceProblem(means=one.values, costs=costs, budgets=budgets, rounds=1)
        )
        assert (plan.status, plan.value) == ("optimal", one.optimum)


@pytest.mark.slow
@given(resource_problems())
def test_a_schedule_has_the_plans_pulls_and_keeps_every_cap(problem):
    plan = planner.solve(problem)
    rows = list(plan.schedule())
    assert Counter(row["arm"] for row in rows) == +Counter(plan.plan)
    assert [row["round"] for row in rows] == sorted(row["round"] for row in rows)
    for number, pulls in itertools.groupby(rows, key=lambda row: row["round"]):
        assert 1 <= number <= problem.rounds
        assert is_allowed_round(problem, [int(row["arm"]) for row in pulls])


def test_every_dual_is_that_of_highs():
    problem = planner.generate(
        "resources", arms=40, resources=3, rounds=7, per_round=9, groups=13, tightness=0.19
    )
    members = [np.array(problem.groups) == group for group in problem.group_limits]
    theirs = optimize.linprog(
        -problem.means,
        A_ub=[*problem.costs.values(), np.ones(40), *members],
        b_ub=[*problem.budgets.values(), 9 * 7, *[7] * 13],
        bounds=(0, 7),
    )
    plan = planner.solve(problem, "lp")
    assert plan.value == pytest.approx(-theirs.fun) == plan.bound
    assert list(plan.duals["budgets"].values()) == pytest.approx(-theirs.ineqlin.marginals[:3])
    assert plan.duals["per_round"] == pytest.approx(-theirs.ineqlin.marginals[3])
    checked = planner.verify(problem, plan)
    assert (checked.violations, checked.dual_bound) == ([], pytest.approx(plan.bound, rel=1e-14))


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"plan": {"a": 6, "b": 1}}, 'budget: the plan uses 13 of "hours", but the budget is 12'),
        ({"plan": {"b": 5, "c": 6}}, 'group_limits: group "night" has 11 pulls, but 1 a round allows 10'),
        ({"plan": {"a": 1}, "used": {"hours": 3}}, 'used: the plan states 3 of "hours", but it is 2'),
        ({"plan": {}, "duals": {"budgets": {"cost": 9, "hours": -1e-30}}}, 'price of "hours" is negative'),
        ({"plan": {}, "duals": {"budgets": {"cost": 5}}}, 'arm "a" has 0, but needs at least 0.4'),
    ],
)
def test_verify_names_what_is_broken(stated, cause):
    (violation,) = planner.verify(SHIFTS, stated).violations
    assert cause in violation


def test_verify_counts_the_pulls_of_a_round():
    checked = planner.verify(SHIFTS.replace(per_round=1), {"plan": {"a": 5, "c": 6}})
    assert checked.violations == ["per_round: the plan has 11 pulls, but 1 a round allows 10"]


def test_a_plan_says_what_it_uses():
    stated = planner.solve(SHIFTS).to_dict()
    assert (stated["plan"], stated["value"]) == ({"a": 6, "b": 0, "c": 9}, 9.0)
    assert (stated["spend"], stated["used"]) == (1.5, {"cost": 1.5, "hours": 12})


def test_with_one_budget_and_no_caps_it_is_the_budget_kind():
    for run in range(5):
        plain = planner.generate("budget", "weakly-correlated", arms=30, rounds=50, run=run)
        same = planner.ResourceProblem(means=plain.means, costs=plain.costs, budget=plain.budget, rounds=50)
        for method in ("exact", "lp", "greedy"):
            assert planner.solve(same, method).value == pytest.approx(planner.solve(plain, method).value)


def test_with_no_time_the_plan_is_as_good_as_the_heuristics():
    problem = planner.generate("resources", "correlated", arms=300, resources=8, rounds=3)
    plan = planner.solve(problem, time_limit=0)
    assert plan.value >= max(planner.solve(problem, name).value for name in ("greedy", "lp-rounding"))
    assert plan.status == "feasible"
    assert "time limit" in plan.notes[-1]


def test_a_relaxation_that_is_cut_short_gives_a_feasible_plan_and_a_bound():
    problem = planner.generate("resources", arms=120, resources=60, rounds=50)
    cut_short, whole = planner.solve(problem, "lp", time_limit=0), planner.solve(problem.replace(), "lp")
    assert "time limit" in cut_short.notes[-1]
    assert not planner.verify(problem, cut_short, optimum=False).violations
    assert cut_short.value < whole.value <= cut_short.bound


def test_a_plan_on_mean_costs_says_so():
    assert "may use more than the budget" in planner.solve(SHIFTS.replace(random_costs={"hours": 3})).notes[0]


def test_a_plan_needs_every_mean_cost(refusal):
    problem = SHIFTS.replace(random_costs={"hours": 3}, costs={**SHIFTS.costs, "hours": [2, None, 0]})
    assert 'no mean "hours" for "b"' in refusal(planner.solve, problem)


@pytest.mark.slow
def test_the_search_for_a_worst_case_varies_costs_and_budgets():
    found = planner.ratio("resources", "greedy", instances=5, worst=True, search_seconds=1).to_dict()
    assert found["worst"]["ratio"] < 0.5
