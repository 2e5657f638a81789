import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import planner
from planner.kinds.budget import offline
from tests.enumeration import best_budget
from tests.strategies import budget_problems


@pytest.mark.slow
@given(budget_problems())
def test_the_lp_equals_its_dual_and_highs(problem):
    plan, most = planner.solve(problem, "lp"), np.fmin(problem.limits, problem.rounds)
    price, surplus = plan.duals["budget"], np.array(list(plan.duals["arms"].values()))
    assert min(price, *surplus) >= 0
    assert (price * problem.costs + surplus >= problem.means - 1e-9).all()
    assert price * problem.budget + surplus @ most == pytest.approx(plan.value, abs=1e-9)
    theirs = linprog(
        -problem.means, [problem.costs * 1e3], [problem.budget * 1e3], bounds=[(0, top) for top in most]
    )
    assert plan.value == pytest.approx(-theirs.fun, abs=1e-4)


def test_the_scaled_dual_is_feasible_and_worth_the_lp(examples):
    problem = planner.load(examples / "budget.toml")
    matrix, eta, scale = planner.scaled_dual(problem)
    assert (eta @ matrix >= problem.means - 1e-12).all()
    assert scale * eta.sum() == pytest.approx(planner.solve(problem, "lp").value)


@pytest.mark.slow
@given(budget_problems())
def test_greedy_half_earns_half_the_optimum(problem):
    assert planner.solve(problem, "greedy-half").value >= float(best_budget(problem) / 2)


@pytest.mark.parametrize("rounds", [10, 1000])
def test_an_equal_share_each_round_cannot_buy_the_best_arm_as_in_lemma_1(rounds):
    best, poor = 1.0, 1e-6
    problem = planner.BudgetProblem(means=[best, poor], costs=[1.01, 0.01], budget=rounds, rounds=rounds)
    restricted = planner.solve(problem, "per-round")
    assert restricted.plan == {"0": 0, "1": rounds}
    assert planner.solve(problem).value / restricted.value >= best / (rounds * poor)


@pytest.mark.parametrize("cheap", [0.1, 0.01])
def test_two_arms_in_every_round_lose_without_limit_as_in_proposition_2(cheap):
    rounds = round(100 * (1 + cheap) / cheap)
    problem = planner.BudgetProblem(
        means=[0.6, 0.5], costs=[cheap, 1], budget=round(rounds * cheap, 6), rounds=rounds
    )
    fixed = planner.solve(problem, "fixed-k@k=2").value
    assert fixed == pytest.approx((0.6 + 0.5) * problem.budget / (cheap + 1))
    assert planner.solve(problem).value / fixed > (1 + 1 / cheap) / 2


def test_the_table_refuses_costs_with_many_digits():
    with pytest.raises(planner.InputError, match='Use method "exact"'):
        planner.solve(planner.generate("budget"), "dp")


def test_exact_agrees_with_highs_on_the_papers_problems():
    for run in range(10):
        problem = planner.generate("budget", run=run, arms=25, rounds=300)
        plan = planner.solve(problem)
        assert (plan.status, plan.value) == (
            "optimal",
            pytest.approx(planner.solve(problem, "highs").value, rel=1e-9),
        )


@pytest.mark.slow
def test_many_arms_and_rounds_in_full_precision_are_proven_within_the_tolerance():
    means = np.random.default_rng(0).random(20_000)
    proportional = planner.BudgetProblem(
        means=means, costs=0.8 * means, rounds=1000, budget=240 * means.sum()
    )
    for problem in (planner.generate("budget", seed=0, arms=2000, rounds=100_000), proportional):
        plan, greedy = planner.solve(problem), planner.solve(problem, "greedy-half")
        assert plan.status == "optimal"
        assert greedy.value <= plan.value == pytest.approx(greedy.bound, rel=1e-9)


def test_prices_in_cents_that_follow_quality_are_proven():
    cents = np.random.default_rng(0).integers(5, 501, 20_000)
    budget = int(cents.sum()) * 300 + 37
    problem = planner.BudgetProblem(
        means=(cents + 10) / 100, costs=cents / 100, rounds=1000, budget=budget / 100
    )
    # No plan beats one that spends everything on as many pulls as the cheapest arms allow.
    pulls, left = 0, budget
    for price in np.sort(cents).tolist():
        pulls, left = pulls + min(1000, left // price), left - price * min(1000, left // price)
    plan = planner.solve(problem)
    assert (plan.status, plan.value) == ("optimal", (budget + 10 * pulls) / 100)


def test_the_table_out_of_time_gives_the_greedy_half_plan_and_says_why():
    problem = planner.BudgetProblem(means=[0.02, 1], costs=[0.01, 1], budget=1, rounds=1)
    plan = planner.solve(problem, "dp", time_limit=0)
    assert (plan.status, plan.value) == ("feasible", 1)
    assert "time limit" in plan.notes[-1]


def test_per_round_out_of_time_still_keeps_to_each_rounds_share(monkeypatch):
    monkeypatch.setattr(offline, "_GRACE", -1)
    problem = planner.BudgetProblem(
        means=[9, 8, 7, 6, 99], costs=[1, 1, 1, 1, 3], limits=[1, 3, 4, 9, 9], budget=12, rounds=6
    )
    plan = planner.solve(problem, "per-round", time_limit=0)
    # Two arms a round: the first for one round and then the third, the second for three and then the fourth.
    assert list(plan.plan.values()) == [1, 3, 4, 3, 0]
    assert "time limit" in plan.notes[-1]
