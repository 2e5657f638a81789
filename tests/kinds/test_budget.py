import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import planner
from tests.enumeration import best_budget
from tests.strategies import budget_problems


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
