import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import planner
from tests.enumeration import dot
from tests.kinds.resources.minimums import all_plans, best_value, is_full_round, random_problem

TEAM = planner.ResourceProblem(
    names=["Ana", "Bo", "Chen", "Dee"],
    means=[0.9, 0.8, 0.3, 0.1],
    costs={"cost": [1, 1, 0.5, 2], "hours": [1, 3, 1, 1]},
    budgets={"cost": 25, "hours": 100},
    rounds=10,
    per_round=2,
    groups=["day", "day", "night", "night"],
)


def solvable(seeds):
    return [problem for problem in map(random_problem, seeds) if all_plans(problem)]


def conflict(problem):
    with pytest.raises(planner.InfeasibleError) as caught:
        planner.solve(problem)
    return str(caught.value)


@pytest.mark.slow
def test_the_optimum_is_that_of_enumeration_and_every_round_of_it_is_full():
    for problem in solvable(range(120)):
        plan = planner.solve(problem)
        assert (plan.status, plan.value) == ("optimal", best_value(problem))
        rows = list(plan.schedule())
        for number in range(1, problem.rounds + 1):
            assert is_full_round(problem, [int(row["arm"]) for row in rows if row["round"] == number])
        for method in ("greedy", "lp-rounding"):
            quick = planner.solve(problem, method)
            assert tuple(quick.choice) in all_plans(problem)
            assert quick.bound >= plan.value


@pytest.mark.slow
def test_a_problem_with_no_plan_is_refused_and_the_budget_that_is_named_would_do():
    mended = 0
    for problem in map(random_problem, range(200)):
        if all_plans(problem):
            continue
        message = conflict(problem)
        if "whatever the budget" in message:
            assert not all_plans(problem.replace(budgets=dict.fromkeys(problem.budgets, 99)))
            continue
        for advice in message.partition(" of ")[2].rpartition("udget")[2].split(", or of "):
            budgets = {name: float(amount) for amount, name in re.findall(r'([\d.]+) for "(\w+)"', advice)}
            assert all_plans(problem.replace(budget=budgets)), message
            mended += 1
    assert mended > 10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["highs", "cp-sat"])
def test_other_solvers_keep_the_minimums(method):
    for problem in map(random_problem, range(8)):
        if all_plans(problem):
            assert planner.solve(problem, method).value == pytest.approx(best_value(problem))
        else:
            with pytest.raises(planner.InfeasibleError):
                planner.solve(problem, method)


def test_verify_accepts_just_the_plans_that_enumeration_does():
    for problem in map(random_problem, range(12)):
        allowed = all_plans(problem)
        for plan in itertools.product(range(problem.rounds + 1), repeat=len(problem.names)):
            assert (not planner.verify(problem, {"plan": list(plan)}).violations) == (plan in allowed)


@pytest.mark.slow
def test_the_duals_prove_the_relaxation():
    for problem in solvable(range(100)):
        relaxed = planner.solve(problem, "lp")
        checked = planner.verify(problem, relaxed)
        assert (checked.violations, checked.dual_bound) == ([], pytest.approx(relaxed.value, abs=1e-12))
        assert relaxed.bound >= best_value(problem)


@pytest.mark.slow
def test_a_larger_problem_and_its_relaxation_agree_with_highs():
    for run in range(4):
        rng = np.random.default_rng(run)
        problem = planner.generate(
            "resources", arms=30, resources=3, rounds=7, per_round=12, groups=5, run=run
        )
        problem = problem.replace(
            means=problem.means - 0.6,
            minimums=rng.integers(0, 4, 30) * (rng.random(30) < 0.2),
            least_per_round=8,
            group_limits=3,
            group_minimums=1,
        )
        members = [np.array(problem.groups) == group for group in problem.group_limits]
        rows = optimize.LinearConstraint(
            [*problem.costs.values(), np.ones(30), *members],
            [0, 0, 0, 8 * 7, *[7] * 5],
            [*problem.budgets.values(), 12 * 7, *[3 * 7] * 5],
        )
        for method, whole in (("exact", 1), ("lp", 0)):
            theirs = optimize.milp(
                -problem.means,
                integrality=whole,
                bounds=(problem.minimums, 7),
                constraints=rows,
                options={"mip_rel_gap": 0},
            )
            assert planner.solve(problem, method).value == pytest.approx(-theirs.fun, abs=1e-5)


@pytest.mark.slow
def test_frontiers_and_targets_keep_the_minimums():
    for problem in solvable(range(12)):
        for point in planner.frontier(problem, ["0%", "50%", "100%", "200%"]).points:
            best = best_value(problem.replace(budget=point.budget))
            expected = ("infeasible", None) if best == -math.inf else ("optimal", best)
            assert (point.status, point.value) == expected
        plans, costs = all_plans(problem.replace(budget=99)), problem.costs["cost"]
        values = sorted(float(dot(plan, problem.means)) for plan in plans)
        for target in (values[0] - 1, values[len(values) // 2], values[-1]):
            least = min(dot(plan, costs) for plan in plans if float(dot(plan, problem.means)) >= target)
            found = planner.solve(problem, target=target)
            assert (found.status, found.spend) == ("optimal", float(least))


def test_the_relaxation_turns_at_each_threshold():
    from planner.offline.thresholds import explain

    for problem in solvable(range(40)):
        for arm, facts in enumerate(explain(problem).values()):
            if (turn := facts["threshold_mean"]) is not None:
                for change in (-1e-6, 1e-6):
                    means = np.where(np.arange(len(problem.names)) == arm, turn + change, problem.means)
                    assert (planner.solve(problem.replace(means=means), "lp").choice[arm] > 0) == (change > 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"minimums": {"Dee": 11}}, 'Arm "Dee" has a "minimum" of 11 pulls, but "rounds" is 10'),
        ({"least_per_round": 3}, '"least_per_round" is 3, but "per_round" is 2'),
        (
            {"group_minimums": {"day": 2, "night": 1}},
            'the "group_minimums" of "day", "night", but "per_round"',
        ),
        ({"group_minimums": {"night": 2}, "budget": 20}, 'A budget of 25 for "cost" would do'),
        ({"min_spend": {"Dee": 5}, "max_spend": {"Dee": 5.5}}, '"max_spend" of 5.5 buys 2 pulls'),
    ],
)
def test_a_conflict_names_its_limits(changes, words):
    columns = {key: dict.fromkeys(TEAM.names) | value for key, value in changes.items() if "spend" in key}
    columns |= {"minimums": dict.fromkeys(TEAM.names) | changes.get("minimums", {})}
    assert words in conflict(TEAM.replace(**changes | columns))


def test_minimums_are_saved_and_loaded(tmp_path):
    for seed, name in itertools.product(range(5), ("p.toml", "p.json")):
        planner.save(random_problem(seed), tmp_path / name)
        assert planner.load(tmp_path / name) == random_problem(seed)


def test_a_stored_file_with_minimums_opens():
    problem = planner.load(Path(__file__).parents[2] / "files" / "version3" / "minimums.toml")
    assert planner.solve(problem).plan == {"Ana": 8, "Bo": 2, "Chen": 7, "Dee": 3}
    assert problem.to_dict()["version"] == 3


def test_a_column_of_minimums_is_read_and_the_terminal_says_what_each_costs(cli, write):
    write("name,mean,cost,min pulls,Min spend ($)\nAna,0.9,1,,\nBo,0.5,1,2,\nTV,0.2,2,,$5\n")
    ran = cli("solve", "t.csv", "--budget", 12, "--rounds", 20)
    assert (ran.code, ran.err) == (0, "")
    assert re.search(r"minimum of Bo +2 pulls, of at least 2; it costs 0.8;", ran.out)
    assert re.search(r"minimum of TV +3 pulls, of at least 3; it costs 4.8;", ran.out)
    assert "together they cost 5.6" in ran.out
    assert cli("solve", "t.csv", "--budget", 7, "--rounds", 20).code == 3


def test_the_flags_set_the_minimums_of_a_round(cli, write):
    write("name,mean,cost,group\nA,0.9,1,x\nB,0.8,1,x\nC,-0.1,1,y\nD,-0.2,1,z\n")
    solve = "solve", "t.csv", "--budget", 99, "--rounds", 2, "--json"
    assert cli(*solve, "--exactly", 3).json["plan"] == {"A": 2, "B": 2, "C": 2, "D": 0}
    assert cli(*solve, "--least-per-round", 4).json["value"] == 2.8
    assert cli(*solve, "--exactly", 2, "--group-minimum", "z=1").json["plan"] == {
        "A": 2,
        "B": 0,
        "C": 0,
        "D": 2,
    }
    assert "Keep one" in cli(*solve[:-1], "--exactly", 3, "--per-round", 2).err
