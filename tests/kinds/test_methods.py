"""The contract that every offline method of every kind keeps."""

import json
import time
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.core.method import BrokenPlanError, DeadEndError
from planner.kinds import KINDS, kind_named
from tests.enumeration import BEST, dot, feasible_request_plans, typed, utility
from tests.strategies import PROBLEMS

EXACT = {"exact", "dp", "cp-sat", "highs", "pulp", "flow", "matching", "networkx"}
#: These work in floats, so a plan that is best only within their tolerances is not called optimal.
INEXACT = {"highs", "pulp"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "method"), [(kind, method) for kind in PROBLEMS for method in kind_named(kind).methods.table]
)
def test_a_plan_is_feasible_and_its_status_and_bound_are_true(kind, method):
    statuses = Counter()

    @settings(max_examples={"exact": 300, "pulp": 15}.get(method, 35))
    @given(PROBLEMS[kind])
    def check(problem):
        best = BEST[kind](problem)
        if best is None:
            if (kind, method) != ("requests", "lp"):  # Its fractions may fit where no whole plan does.
                with pytest.raises(planner.InfeasibleError):
                    planner.solve(problem, method)
            return
        try:
            plan = planner.solve(problem, method)
        except (DeadEndError, planner.InputError) as error:
            statuses["dead end" if isinstance(error, DeadEndError) else "refused"] += 1
            return
        statuses[plan.status] += 1
        close = pytest.approx(float(best), rel=1e-9, abs=1e-12)
        assert plan.bound >= best or plan.bound == close
        if plan.status == "optimal" or method in EXACT - INEXACT - {"flow"}:
            assert (plan.status, plan.value, plan.bound) == ("optimal", close, plan.value)
        elif method == "flow":  # Its rounding can leave an optimum of 0 unproven.
            assert (plan.value, plan.bound) == (close, close)
        elif method in INEXACT:
            assert plan.value == pytest.approx(float(best), rel=1e-6, abs=1e-5)
        if kind == "assignment":
            assert plan.value == pytest.approx(float(utility(problem, plan.choice)), abs=1e-12)
        elif kind == "requests" and plan.status != "relaxed":
            assert plan.value == float(feasible_request_plans(problem)[tuple(plan.choice)])
        elif plan.status != "relaxed":
            costs = problem.costs if kind == "resources" else {"cost": problem.costs}
            for name, budget in getattr(problem, "budgets", {"cost": problem.budget}).items():
                assert dot(plan.choice, costs[name]) <= typed([budget])[0]
            assert plan.value == float(dot(plan.choice, problem.means)) <= float(best)
        assert (
            planner.verify(problem, json.loads(json.dumps(plan.to_dict(), allow_nan=False))).violations == []
        )

    check()
    assert statuses["optimal" if method in EXACT else "relaxed" if method == "lp" else "feasible"] > 0
    assert statuses["refused"] == 0 or method == "dp"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "auction", "deadline"])
@given(data=st.data())
def test_a_schedule_has_the_plans_pulls_and_keeps_the_kinds_rule(kind, data):
    problem = data.draw(PROBLEMS[kind])
    problem = problem.replace(budget=problem.budget * data.draw(st.sampled_from([1, 8])))
    plan = planner.solve(problem)
    rows = list(plan.schedule())
    assert Counter(row["arm"] for row in rows) == +Counter(plan.plan)
    if kind == "deadline":
        assert [row["step"] for row in rows] == list(range(1, len(rows) + 1))
        for place, row in enumerate(rows):
            assert row["arm"] not in [later["arm"] for later in rows[place + 1 : place + problem.deadline]]
    else:
        assert len({(row["round"], row["arm"]) for row in rows}) == len(rows)
        sizes = Counter(row["round"] for row in rows)
        assert set(sizes.values()) <= {problem.winners} if kind == "auction" else len(sizes) <= problem.rounds


def test_a_users_method_that_overspends_gives_no_plan():
    problem = planner.BudgetProblem(means=[1], costs=[0.30000001], budget=0.3, rounds=1)
    with pytest.raises(BrokenPlanError, match=r"spends 0\.30000001"):
        planner.solve(problem, lambda problem: [1])


def _never_ends(program, box):
    time.sleep(600)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_solver_that_ignores_its_limit_leaves_the_heuristics_plan_and_says_so(kind, monkeypatch):
    monkeypatch.setattr("planner.kinds.programs.solve_highs", _never_ends)
    monkeypatch.setattr("solvers.programs.isolation.GRACE", 0.0)
    problem = planner.generate(kind)
    best = planner.solve(problem).value
    quick = max(planner.solve(problem, name).value for name in kind_named(kind).methods.heuristics)
    plan = planner.solve(problem, "highs", time_limit=0.1)
    assert quick <= plan.value <= best == plan.bound
    if plan.value < best:
        assert "reached its time limit" in plan.notes[-1]
        assert f"up to {best - plan.value:.3g} " in plan.notes[-1]


def test_a_solver_is_stopped_at_the_memory_cap(monkeypatch):
    monkeypatch.setattr("planner.kinds.programs.solve_highs", _never_ends)
    monkeypatch.setattr("solvers.programs.isolation.MEMORY_CAP", 1)
    problem = planner.generate("auction")
    plan = planner.solve(problem, "highs", time_limit=None)
    assert (plan.status, plan.value) == ("feasible", planner.solve(problem, "greedy").value)
    assert "reached its memory limit" in plan.notes[-1]


def test_a_users_plan_for_the_same_arms_in_another_order_is_read_by_name():
    problem = planner.AuctionProblem(
        names=["ann", "bo"], means=[0.9, 0.1], costs=[0.5, 0.4], budget=5, winners=1, max_bid=1
    )
    turned = problem.replace(names=["bo", "ann"], means=[0.1, 0.9], costs=[0.4, 0.5], bids=[0.4, 0.5])
    plan = planner.solve(problem, lambda problem: planner.solve(turned, "truthful"))
    assert (plan.plan, plan.payments) == ({"ann": 5, "bo": 0}, {"ann": 1})
