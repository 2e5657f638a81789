import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from tests.enumeration import dot
from tests.offline.everything import plans
from tests.strategies import PROBLEMS

PRICED = ["budget", "auction", "deadline", "resources"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", PRICED)
@settings(max_examples=20)
@given(data=st.data())
def test_the_least_spend_is_the_enumerated_one_and_ties_go_to_value(kind, data):
    problem = data.draw(PROBLEMS[kind])
    resource = data.draw(st.sampled_from(list(problem.budgets))) if kind == "resources" else None
    every = list(plans(problem, math.inf if hasattr(problem, "limits") else Fraction(3, 2), resource))
    target = float(data.draw(st.sampled_from(every))[1]) - data.draw(st.sampled_from([0, 0, 0.001, 0.25]))
    spend, loss = min((spend, -value) for spend, value in every if float(value) >= target)
    plan = planner.solve(problem, target=target, **({"resource": resource} if resource else {}))
    costs = problem.costs[resource] if resource else problem.costs
    assert (plan.status, plan.spend_bound) == ("optimal", float(dot(plan.choice, costs)))
    assert dot(plan.choice, costs) == spend
    assert plan.value >= target
    assert plan.value == pytest.approx(float(-loss), rel=1e-9)


AWKWARD = {
    "thirds": [1 / 3, 2 / 3, 1, 0.5, 1 / 6],
    "long decimals": [0.333333333333333, 0.666666666666667, 0.1 + 0.2, 0.3, 0.9999999999999999, 0.6],
    "huge": [4e18, 8e18, 2, 1, 3, 1e30],
}


def awkward_problem(kind, costs, rng):
    arms = {
        "means": rng.choice([1, 2, 10, 0.5, 1 / 3, 2 / 3, -1], 3),
        "costs": rng.choice(costs, 3),
        "budget": 0,
    }
    if kind in ("budget", "resources"):
        more = {"per_round": 2} if kind == "resources" else {}
        return planner.kinds.problem_class(kind)(**arms, rounds=3, **more), math.inf
    if max(costs) > 1:  # A bidding problem allows only so many pulls, so its costs cannot be far apart.
        arms["costs"] = rng.choice([4e18, 8e18, 4.000000000000001e18, 1.2e19], 3)
    size = {"winners" if kind == "auction" else "deadline": int(rng.integers(1, 4))}
    return planner.kinds.problem_class(kind)(**arms, **size, max_bid=1e20), 3 * Fraction(max(arms["costs"]))


def check_against_enumeration(kind, costs, seed):
    """Return whether the target's plan was proven. Whatever it claims must be true."""
    rng = np.random.default_rng(seed)
    problem, most_spend = awkward_problem(kind, costs, rng)
    every = list(plans(problem, most_spend))
    target = float(every[rng.integers(len(every))][1])
    spend, loss = min((spend, -value) for spend, value in every if float(value) >= target)
    plan = planner.solve(problem, target=target)
    assert plan.value >= target
    assert plan.spend_bound <= float(spend)
    if plan.status == "optimal":
        assert (dot(plan.choice, problem.costs["cost"] if kind == "resources" else problem.costs)) == spend
        assert plan.value == pytest.approx(float(-loss), rel=1e-9)
    return plan.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "auction", "deadline", "resources"])
@pytest.mark.parametrize("costs", AWKWARD)
def test_awkward_costs_give_exactly_the_enumerated_least_spend(kind, costs):
    assert all(check_against_enumeration(kind, AWKWARD[costs], seed) for seed in range(4))


@pytest.mark.parametrize("third", [1 / 3, 0.333333333333333])
def test_four_pulls_at_a_third_each_reach_a_target_of_four(third):
    arms = {"means": [1, 1], "budget": 1, "costs": [third, 2 * third]}
    for problem in (
        planner.ResourceProblem(**arms, rounds=200),
        planner.DeadlineProblem(**arms, deadline=1, max_bid=1),
    ):
        plan = planner.solve(problem, target=4)
        assert (plan.status, plan.choice.tolist()) == ("optimal", [4, 0])
        stated = float(re.search(r"reaches 4 is ([\d.]+),", plan.notes[0])[1])
        assert planner.solve(problem.replace(budget=stated)).value == 4


@pytest.mark.parametrize("make", [planner.BudgetProblem])
def test_a_small_cost_still_counts_beside_a_huge_one(make):
    problem = make(means=[10, 1, 1], costs=[4e18, 2, 1], budget=0, rounds=1)
    assert planner.solve(problem, target=1).choice.tolist() == [0, 0, 1]
    assert planner.solve(problem, target=11).choice.tolist() == [1, 0, 1]


@pytest.mark.parametrize("kind", PRICED)
def test_a_best_plans_own_value_is_reached_within_its_budget_but_not_for_less(kind):
    problem = planner.generate(kind, seed=3, arms=24)
    best = planner.solve(problem)
    plan = planner.solve(problem, target=best.value)
    assert (plan.status, plan.spend <= best.spend) == ("optimal", True)
    assert planner.solve(problem.replace(budget=plan.spend * (1 - 1e-12))).value < best.value
    assert planner.verify(plan.problem, plan).violations == []


def test_a_target_out_of_reach_is_infeasible_and_names_the_most(cli, examples):
    ran = cli("solve", examples / "budget.toml", "--target", 2625.01)
    assert (ran.code, "whatever the budget, is 2625." in ran.err) == (3, True)
    assert cli("solve", examples / "budget.toml", "--target", 2625, "--json").json["spend"] == 1775
    losing = planner.DeadlineProblem(means=[0.5, -0.9], costs=[1, 1], budget=0, deadline=2, max_bid=1)
    with pytest.raises(planner.InfeasibleError, match=r"is 0\.5\."):
        planner.solve(losing, target=0.6)


def test_a_table_needs_no_budget_for_a_target(cli, examples):
    ran = cli("solve", examples / "workers.csv", "--rounds", 500, "--target", 635)
    assert "The least budget that reaches 635 is 225, and that is proven." in ran.out


def test_with_no_time_the_plan_still_reaches_the_target_and_claims_no_proof():
    costs = np.random.default_rng(0).uniform(1, 2, 60).round(13)
    problem = planner.BudgetProblem(means=costs, costs=costs, budget=0, rounds=1)
    plan = planner.solve(problem, time_limit=0, target=44)
    assert (plan.status, plan.value >= 44) == ("feasible", True)
    assert 43.9 < plan.spend_bound <= 44 < plan.spend < 45
    assert plan.notes[0].startswith("Not proven")


def test_a_plan_that_may_not_be_the_most_valuable_at_its_spend_says_so(monkeypatch):
    monkeypatch.setattr("planner.offline.targets.GRACE", -1)
    problem = planner.BudgetProblem(means=[0.9, 0.5], costs=[1, 0.7], budget=0, rounds=3)
    plan = planner.solve(problem, time_limit=0, target=0.5)
    assert plan.bound > plan.value
    assert plan.notes[1].startswith("Not proven to be the most valuable")


def test_targets_without_a_meaning_are_refused(examples, refusal, cli):
    auction = planner.load(examples / "auction.toml")
    assert "no budget" in refusal(planner.solve, planner.load(examples / "assignment.toml"), target=3)
    assert '"exact"' in refusal(planner.solve, auction, "greedy", target=3)
    assert '"target"' in refusal(planner.solve, auction, target=math.nan)
    assert "pulls, which is the limit" in refusal(planner.solve, auction, target=1e30)
    for flags in (["--target", "1,500"], ["--target", 5, "--method", "all"], ["--resource", "hours"]):
        assert cli("solve", examples / "budget.toml", *flags).code == 2


def test_a_users_function_still_gets_an_option_called_target(examples):
    problem = planner.load(examples / "budget.toml")
    assert planner.solve(problem, lambda problem, target: {"Bo": target}, target=3).plan["Bo"] == 3


@pytest.mark.parametrize("kind", ["auction", "deadline"])
@pytest.mark.parametrize("target", [0, 0.01, 100 / 3])
def test_the_truthful_mechanism_reaches_a_target_with_no_less_budget(kind, target):
    problem = planner.generate(kind, arms=5, budget=10, **{"winners" if kind == "auction" else "deadline": 2})
    plan = planner.solve(problem, "truthful", target=target)
    again = planner.solve(problem.replace(budget=plan.problem.budget), "truthful")
    assert (again.plan, again.payments) == (plan.plan, plan.payments)
    assert plan.value >= target
    assert plan.spend_bound == planner.solve(problem, target=target).spend <= plan.spend
    assert planner.solve(problem, "truthful", target=plan.value).spend == plan.spend
    if target:
        assert planner.solve(problem.replace(budget=plan.spend * (1 - 1e-12)), "truthful").value < target
