import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner import frontier
from tests.enumeration import BEST, typed, utility
from tests.offline.everything import best_sending
from tests.strategies import PROBLEMS, assignment_problems, numbers

PRICED = ["budget", "auction", "deadline", "resources"]
EXAMPLE = {"means": [0.9, 0.5, 0.3], "costs": [0.3, 0.2, 0.4], "budget": 3, "rounds": 10}


@pytest.mark.slow
@pytest.mark.parametrize("kind", PRICED)
@settings(max_examples=12)
@given(data=st.data())
def test_each_point_is_the_enumerated_optimum_between_greedy_and_the_lp(kind, data):
    problem, budgets = data.draw(PROBLEMS[kind]), data.draw(st.lists(numbers(0, 2), min_size=1, max_size=3))
    points = frontier(problem, budgets).points
    assert [point.budget for point in points] == budgets
    for point in points:
        within = problem.replace(budget=point.budget)
        assert (point.status, point.bound) == ("optimal", point.value)
        assert point.value == pytest.approx(float(BEST[kind](within)), rel=1e-9)
        assert point.greedy <= point.value <= point.lp_bound
        assert (
            planner.verify(within, {"plan": point.plan, "value": point.value}, optimum=False).violations == []
        )


@settings(max_examples=40)
@given(assignment_problems(lowest_mean=-1), st.booleans())
def test_an_assignment_frontier_sends_the_best_plays_of_each_number(problem, idle):
    bests = [best_sending(problem, count) for count in range(len(problem.plays) + 1)]
    for point in frontier(problem.replace(idle=idle), range(len(bests))).points:
        best = (
            max(one for one in bests[: point.budget + 1] if one is not None) if idle else bests[point.budget]
        )
        if best is None:
            assert (point.status, point.value, point.greedy) == ("infeasible", None, None)
            continue
        assert point.status == "optimal"
        assert point.value == pytest.approx(float(best), rel=1e-9, abs=1e-12)
        assert point.greedy is None or point.greedy <= point.value
        sent = {place: arm for place, arm in enumerate(point.plan.values()) if arm is not None}
        assert len(sent) <= point.budget if idle else len(sent) == point.budget
        if sent:
            part = problem.replace(costs=problem.costs[list(sent)], plays=None)
            assert float(utility(part, list(map(int, sent.values())))) == pytest.approx(point.value)


def test_percentages_are_exact_decimals_of_the_problems_budget():
    problem = planner.BudgetProblem(means=[1], costs=[0.01], budget=0.7, rounds=500)
    points = frontier(problem, ["+10%", "-10%", "300%", " 0.07"]).points
    assert [(point.budget, point.value) for point in points] == [
        (0.77, 77),
        (0.63, 63),
        (2.1, 210),
        (0.07, 7),
    ]


@pytest.mark.parametrize("budget", [0, 3, 8, 1e6])
def test_the_default_range_holds_the_problems_budget_and_stops_where_all_is_bought(budget):
    budgets = [
        point.budget for point in frontier(planner.BudgetProblem(**EXAMPLE | {"budget": budget})).points
    ]
    assert budget in budgets
    assert budgets == sorted(budgets)
    assert len([one for one in budgets if one < 9]) >= 5
    assert all(one <= 9 or one == budget for one in budgets)


def test_arms_enter_where_those_before_them_run_out():
    assert frontier(planner.BudgetProblem(**EXAMPLE), [3, 5, 6]).entries == {
        "0": {"budget": 3, "lp_budget": 0},
        "1": {"budget": 5, "lp_budget": 3},
        "2": {"budget": 6, "lp_budget": 5},
    }


@pytest.mark.parametrize(
    "budgets",
    [[], [-1], ["-5"], ["+100"], ["-101%"], ["1", "000"], ["ten"], [""], [math.nan], ["1e999999%"], 5, "5"],
)
def test_doubtful_budgets_are_refused(budgets, refusal):
    assert '"budgets"' in refusal(frontier, planner.BudgetProblem(**EXAMPLE), budgets)


def test_questions_without_a_meaning_are_refused(refusal, examples):
    zones = planner.load(examples / "assignment.toml")
    assert "from 0 to 5" in refusal(frontier, zones, [6])
    assert "from 0 to 5" in refusal(frontier, zones, [1.5])
    assert "no resource" in refusal(frontier, zones, resource="hours")
    assert '"mean"' in refusal(frontier, planner.BudgetProblem(**EXAMPLE | {"means": None}))


def test_points_that_ran_out_of_time_keep_true_bounds_and_never_fall():
    costs = np.random.default_rng(0).uniform(1, 2, 60).round(12)
    problem = planner.BudgetProblem(means=(costs + 0.1).round(12), costs=costs, budget=40, rounds=1)
    budgets, shares = [40 + step / 1000 for step in range(8)], []
    points = frontier(problem, budgets, time_limit=0, progress=shares.append).points
    assert "feasible" in {point.status for point in points}
    assert [point.value for point in points] == sorted(point.value for point in points)
    for point in points:
        assert (point.greedy or 0) <= point.value <= point.bound <= (point.lp_bound or point.bound)
        assert (
            sum(cost * pulls for cost, pulls in zip(typed(costs), point.plan.values(), strict=True))
            <= point.budget
        )
    assert shares[-1] == 1


def test_past_the_time_limit_only_the_ends_are_solved_and_every_bound_holds(monkeypatch, examples):
    problem = planner.load(examples / "budget.toml")
    proven = frontier(problem).points
    monkeypatch.setattr("planner.kinds.sensitivity.GRACE", -1)
    monkeypatch.setattr("planner.offline.frontiers.GRACE", -1)
    late = frontier(problem, time_limit=0)
    assert [point.greedy is None for point in late.points] == [False, *[True] * (len(proven) - 2), False]
    for point, best in zip(late.points, proven, strict=True):
        assert point.value <= best.value <= point.bound < float("inf")
        assert point.spend <= point.budget
    assert late.plot().axes


def test_the_command_prints_what_more_would_buy_and_writes_its_files(cli, examples, tmp_path):
    arguments = "frontier", examples / "budget.toml", "--budgets", "600,+20%"
    low, high = (
        planner.solve(planner.load(examples / "budget.toml", budget=one)).value for one in (600, 720)
    )
    ran = cli(*arguments, "--plot", "f.png", "--out", "f.csv")
    assert f"by 20%, to 720, buys {high - low:.2f} more" in ran.out
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "f.csv").read_text().count("optimal") == 2
    points = cli(*arguments, "--json").json["points"]
    assert [(point["budget"], point["value"], point["bound"]) for point in points] == [
        (600, low, low),
        (720, high, high),
    ]


def test_a_frontier_of_channels_names_each_with_its_level():
    problem = planner.RequestProblem(
        means=[[3, 4], [2, 7]],
        costs=[1, 2],
        names=["low", "high"],
        requests=["tv", "web"],
        budget=2,
        idle=True,
    )
    frontier = planner.frontier(problem, [1, 3])
    assert "web: high" in frontier._repr_html_()
    panel = frontier.plot().axes[1]
    assert [label.get_text() for label in panel.get_yticklabels()] == ["tv", "web"]
    assert [text.get_text() for text in panel.texts] == ["low", "low", "high"]


def test_stated_budgets_need_no_budget_of_the_problem_but_shares_do(cli, examples):
    command = "frontier", examples / "workers.csv", "--rounds", 500, "--json", "--budgets"
    assert [point["value"] for point in cli(*command, "300,600").json["points"]] == [785, 1260.37]
    assert "budget" in cli(*command, "80%").err


def test_a_minimum_that_does_not_bind_has_a_price_of_exactly_zero():
    problem = planner.ResourceProblem(
        means=[0.1, 0.9], costs={"cost": [0.3, 0.1]}, budgets={"cost": 2}, rounds=10, minimums=[1, None]
    )
    duals = planner.solve(problem, "lp").duals
    assert duals["minimums"] == {"0": 0}


def test_the_budget_that_varies_may_be_missing_from_a_file_or_beside_another(cli, tmp_path):
    (tmp_path / "arms.csv").write_text("arm,mean,cost,hours\na,0.9,1,2\nb,0.5,1,1\n")
    (tmp_path / "p.toml").write_text('rounds = 5\narms = [{ name = "a", mean = 0.5, cost = 1 }]\n')
    table = tmp_path / "arms.csv", "--rounds", 5, "--budget", 2, "--resource", "hours"
    for source, values in {table: [1.4, 1.8], (tmp_path / "p.toml",): [1.5, 2.5]}.items():
        points = cli("frontier", *source, "--budgets", "3,9", "--json").json["points"]
        assert [point["value"] for point in points] == values
