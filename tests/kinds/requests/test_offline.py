"""What is the requests kind's own. The contract of every method is in ``tests/kinds/test_methods.py``."""

from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy import optimize

import planner
from benchmarks import datasets
from planner import RequestProblem
from solvers.multiple_choice import lp_relaxation, model, rounding
from tests.enumeration import BEST, request_plans, typed
from tests.strategies import request_problem

SOLVABLE = [problem for problem in map(request_problem, range(40)) if BEST["requests"](problem) is not None]


def test_the_lp_is_that_of_highs_and_its_duals_prove_it():
    for problem in (problem for problem in SOLVABLE if max(map(np.max, problem.costs.values())) < 1e6):
        count, arms = problem.means.shape
        rows = [(table, problem.budgets[name]) for name, table in problem.costs.items()]
        for arm, own in enumerate(np.eye(arms)):
            rows += [(problem.costs["cost"] * own, problem.arm_budgets[arm])]
            rows += [(np.tile(own, count), problem.limits[arm])]
        limits = [optimize.LinearConstraint(row.ravel(), ub=most) for row, most in rows if most == most]
        one_each = optimize.LinearConstraint(np.repeat(np.eye(count), arms, axis=1), 1 - problem.idle, 1)
        best = -optimize.milp(-problem.means.ravel(), constraints=[one_each, *limits]).fun
        plan = planner.solve(problem, "lp")
        proven = planner.verify(problem, plan, optimum=False).dual_bound
        assert [plan.value, plan.bound, proven] == pytest.approx([best] * 3, abs=1e-6)


def test_the_lp_uses_a_budgets_last_digits_and_is_not_misled_by_a_huge_cost():
    assert planner.solve(RequestProblem(means=[[0, 4]], costs=[0, 2], budget=1.5), "lp").value == 3
    problem = RequestProblem(means=[[0, 1, 2]], costs=[0, 2 / 3, 1e12], budget=0.5)
    assert planner.solve(problem, "lp").value == pytest.approx(0.75, rel=1e-11)


def test_wrong_duals_prove_less_and_negative_ones_nothing():
    problem = RequestProblem(means=[[0.6, 0.9], [0.2, 1.0]], costs=[1, 4], budget=4)
    stated = planner.solve(problem, "lp").to_dict()
    assert planner.verify(problem, stated | {"duals": {"budgets": {"cost": 0}}}).dual_bound == 1.9
    assert "negative" in planner.verify(problem, stated | {"duals": {"budgets": {"cost": -1}}}).violations[0]


@pytest.mark.slow
def test_a_target_takes_the_least_spend_that_enumeration_finds():
    for problem in SOLVABLE[:20]:
        others = {name: typed([most])[0] for name, most in problem.budgets.items() if name != "cost"}
        plans = [
            (value, used["cost"])
            for _, value, used in request_plans(problem)
            if all(used[name] <= most for name, most in others.items())
        ]
        target = float(sorted(plans)[len(plans) // 2][0] // Fraction(1, 100)) / 100
        least = min(spend for value, spend in plans if float(value) >= target)
        plan = planner.solve(problem, target=target, time_limit=None)
        assert (plan.status, plan.spend) == ("optimal", pytest.approx(float(least), rel=1e-9))


def test_a_frontier_is_the_enumerated_optimum_at_each_budget():
    for problem in SOLVABLE[:8]:
        for point in planner.frontier(problem, [0, 0.7, "100%", 5], time_limit=None).points:
            best = BEST["requests"](problem.replace(budget=point.budget))
            assert (point.status, point.value) == (
                ("infeasible", None) if best is None else ("optimal", pytest.approx(float(best)))
            )


def test_single_arms_stand_beside_the_frontier_and_the_plan():
    problem = RequestProblem(
        means=[[1, 2, 9], [1, 4, 9]], costs=[[1, 2, 1], [1, 3, inf]], budget=5, names=[*"abc"]
    )
    assert planner.frontier(problem).to_dict()["single_arms"] == [
        {"name": "a", "spend": 2, "value": 2},
        {"name": "b", "spend": 5, "value": 6},
    ]
    assert planner.solve(problem, "single-arm").plan == {"0": "b", "1": "b"}
    assert planner.solve(problem.replace(idle=True), "single-arm").plan == {"0": "c", "1": None}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 0.25}, r'take 0\.3 of "cost", but the budget is 0\.25: it is short by 0\.05'),
        ({"budget": 0.5, "limits": [1, None]}, r'takes 0\.9 of "cost".* short by 0\.4'),
        ({"limits": [1, 1]}, "for 2 of the 3 requests: it is short by 1"),
        ({"arm_budgets": [0.1, 0.3]}, "for 1 of the 3 requests: it is short by 2"),
        ({"budget": 9, "costs": [[1, 1], [inf, inf], [1, 1]]}, 'forbidden for 1 request: "1"'),
    ],
)
def test_an_infeasible_problem_says_what_is_short_and_by_how_much(settings, message):
    with pytest.raises(planner.InfeasibleError, match=message):
        planner.solve(RequestProblem(**{"means": np.ones((3, 2)), "costs": [0.1, 0.4]} | settings))


def test_verify_names_each_broken_limit():
    problem = RequestProblem(
        means=np.ones((2, 2)), costs=[[1, inf], [1, 1]], budget=1, arm_budgets=[1.5, None], limits=[1, None]
    )

    def broken(plan):
        return [text.partition(":")[0] for text in planner.verify(problem, {"plan": plan}).violations]

    assert broken({"0": "0", "1": "0"}) == ["budget", "arm_budgets", "limits"]
    assert broken({"0": "1"}) == ["requests", "requests"]


def test_a_written_table_has_a_row_for_each_request_and_verifies(cli, examples):
    given = examples / "requests.toml", "--idle", "--budget", 0.005
    assert "(idle)" in cli("solve", *given, "--out", "plan.csv").out
    assert cli("verify", given[0], "plan.csv", *given[1:], "--json").json["gap"] == 0


@pytest.mark.slow
def test_published_optima_of_generalised_assignment_are_proven(shared):
    for name, problem, optimum in datasets.gap(shared / "data"):
        if name in ("gap1-0", "gap4-2", "gap8-0", "gap12-4", "a05100", "b05100", "c10100"):
            plan = planner.solve(problem)
            assert (plan.status, plan.value) == ("optimal", optimum), name
        elif name == "d10100":
            plan = planner.solve(problem, time_limit=0)
            assert (plan.status, plan.value <= optimum <= plan.bound) == ("feasible", True)


def test_cp_sat_keeps_the_best_plan_when_costs_have_many_digits():
    problem = RequestProblem(
        means=[[0.7, 1.4], [-2.8, 2.9], [2.1, 0.4]],
        costs=[[1, 3.000000000001], [2.000000000001, 3.000000000002], [1.000000000001, 1.000000000002]],
        budget=4.000000000002,
        idle=True,
    )
    plan = planner.solve(problem, "cp-sat")
    assert (plan.status, plan.value) == ("optimal", 3.6)


def test_export_does_not_drop_a_request_that_has_no_arm(tmp_path):
    problem = RequestProblem(means=[[1], [1]], costs=[[1], [inf]], budget=5)
    with pytest.raises(planner.InfeasibleError, match="Every arm is forbidden for 1 request"):
        planner.export(problem, tmp_path / "model.lp")
    planner.export(problem.replace(idle=True), tmp_path / "model.lp")


def three_budgets(shape, count=3000):
    rng = np.random.default_rng(0)
    means = rng.integers(0, 2, (count, 4)) if shape == "ties" else rng.random((count, 4))
    if shape == "ties":
        means[:, 0], costs = 0, {"cost": [0, 1, 2, 4], "hours": [0, 3, 1, 2], "memory": [0, 1, 4, 2]}
    else:
        costs = {name: rng.random((count, 4)) for name in ("cost", "hours", "memory")}
    return RequestProblem(means=means, costs=costs, budgets=dict.fromkeys(costs, 0.42 * count))


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["floats", "ties"])
def test_a_large_problem_with_no_time_gets_a_near_plan_from_a_sample_alone(shape, monkeypatch):
    problem = three_budgets(shape)
    best = planner.solve(problem, "lp").value
    solved, solve = [], lp_relaxation._solve
    monkeypatch.setattr(model, "_MANY_PAIRS", 1000)
    monkeypatch.setattr(lp_relaxation, "_FIRST_PAIRS", 1000)
    monkeypatch.setattr(lp_relaxation, "_SAMPLE_GRACE", 60)
    monkeypatch.setattr(rounding, "_FILLING_GRACE", 60)
    monkeypatch.setattr(lp_relaxation, "_solve", lambda part, end: solved.append(part) or solve(part, end))
    for method in ("exact", "lp", "greedy"):
        plan = planner.solve(problem, method, time_limit=0)
        assert 0.9 * best < plan.value <= best <= plan.bound * (1 + 1e-12) < 1.03 * best
        assert ("time limit" in "".join(plan.notes)) == (method != "greedy")
    assert {len(part.base) for part in solved} == {3000 // 8}


@pytest.mark.parametrize("seed", [16, 17, 24])
def test_a_search_that_is_cut_short_does_not_round_its_bound_below_the_optimum(seed):
    """Each reward is its cost, and the first arm spends the whole budget, which is therefore the optimum."""
    cents = np.random.default_rng(seed).integers(1000, 100_000, (20, 3))
    budget = int(cents[:, 0].sum()) / 100
    problem = RequestProblem(means=cents / 100, costs=cents / 100, budget=budget)
    assert planner.solve(problem, time_limit=0).bound == budget
