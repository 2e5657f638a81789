import numpy as np
import pytest

import planner
from tests.enumeration import BEST


@pytest.mark.slow
@pytest.mark.parametrize(("method", "low", "high"), [("greedy", 0, 0.05), ("greedy-half", 0.5, 0.55)])
def test_the_search_finds_the_known_worst_cases(method, low, high):
    found = planner.ratio("budget", method, instances=5, worst=True, search_seconds=120).to_dict()["worst"]
    problem = planner.load(found["problem"])
    assert low <= found["ratio"] <= high
    assert found["ratio"] == pytest.approx(
        planner.solve(problem, method).value / planner.solve(problem, "cp-sat").value
    )
    assert len(problem.names) <= 5


@pytest.mark.parametrize("kind", ["auction", "deadline", "assignment"])
def test_greedy_is_shown_not_to_be_optimal(kind):
    ratios = planner.ratio(kind, "greedy", instances=3, claim=1, search_seconds=1)
    assert not ratios.holds
    assert planner.solve(ratios.worst, "greedy").value < BEST[kind](ratios.worst)


def test_a_setting_is_held_during_the_search():
    assert (
        planner.ratio("auction", instances=2, worst=True, budget=1000, search_seconds=0.5).worst.budget
        == 1000
    )


def test_a_true_claim_is_not_called_broken():
    found = planner.ratio("budget", "exact", instances=10, claim=1, search_seconds=0.5).to_dict()
    assert (found["holds"], found["optimal_share"], found["claim"]) == (
        True,
        1,
        {"ratio": 1, "broken": False},
    )
    assert found["searched"] > 0


def test_statistics_describe_the_given_problems():
    problems = [
        planner.BudgetProblem(means=[mean, 1], costs=[0.001, 1], budget=1, rounds=1) for mean in (0.2, 0.4, 1)
    ]
    found = planner.ratio(problems, "greedy").to_dict()
    assert [found["ratio"][key] for key in ("min", "median", "mean")] == pytest.approx([0.2, 0.4, 1.6 / 3])
    assert (found["optimal_share"], sum(found["histogram"]["counts"])) == (1 / 3, 3)


def test_an_optimum_of_zero_or_less_has_a_gap_and_no_ratio():
    problem = planner.AssignmentProblem(means=[0, 0], costs=[[1, 2], [2, 9]], capacities=[1, 1])
    found = planner.ratio([problem], "nearest", claim=0.9).to_dict()
    assert (found["ratio"], found["gap"]["max"], found["without_ratio"], found["holds"]) == (None, 6, 1, True)


def test_an_unproven_optimum_gives_an_interval():
    costs = np.random.default_rng(0).integers(10**12, 10**13, 80)
    problem = planner.BudgetProblem(means=costs, costs=costs, budget=int(costs.sum() // 2), rounds=1)
    found = planner.ratio([problem], "greedy", time_limit=0).to_dict()
    assert found["unproven"] == 1
    assert found["ratio"]["min"] < found["ratio_at_most"]["min"] < 1
    assert found["worst"]["optimum"] is None
    assert found["worst"]["value"] < found["worst"]["best_known"]


def test_a_refusal_or_an_infeasible_instance_does_not_lose_the_batch():
    fine = planner.ResourceProblem(means=[1, 1], costs={"cost": [1, 2]}, budgets={"cost": 2}, rounds=1)
    found = planner.ratio([fine.replace(least_per_round=2), fine], "greedy").to_dict()
    assert (found["instances"], [one["instance"] for one in found["left_out"]]) == (1, ["0"])
    whole = planner.BudgetProblem(means=[1, 1], costs=[1, 2], budget=2, rounds=1)
    table = planner.ratio([whole.replace(costs=[1 / 3, 1 / 7]), whole], ["dp", "greedy"], claim=0.5)
    refused, greedy = (one.to_dict() for one in table)
    assert [(one["instance"], one["own_status"]) for one in refused["failures"]] == [("0", "error")]
    assert (refused["holds"], refused["claim"]["broken"], refused["proven"], greedy["proven"]) == (
        False,
        False,
        1,
        0,
    )


def test_a_method_that_never_works_is_an_error():
    with pytest.raises(planner.InputError, match=r"Instance 0.*ZeroDivisionError"):
        planner.ratio("budget", lambda problem: 1 / 0, instances=2, time_limit=None)


@pytest.mark.slow
def test_the_search_from_a_given_problem_keeps_its_keys():
    problem, seen = planner.generate("requests", requests=3, arms=2).replace(idle=True), []

    def nothing(problem):
        seen.append(problem.idle)
        return planner.solve(problem, "single-arm")

    planner.ratio([problem], nothing, worst=True, search_seconds=0.2, time_limit=None)
    assert len(seen) > 5
    assert all(seen)


def test_a_heuristic_that_overspends_is_given_no_ratio():
    found = planner.ratio(
        "budget", lambda problem: [problem.rounds] * len(problem.names), instances=4, time_limit=None
    ).to_dict()
    assert (found["holds"], found["ratio"], found["without_plan"]) == (False, None, 4)
    assert "budget" in found["worst"]["failure"]


def take_first(problem, count=1):
    return [int(arm < count) for arm in range(len(problem.names))]


@pytest.mark.slow
def test_each_row_of_a_table_is_what_its_method_and_family_give_alone():
    methods, families = ["greedy", "fixed-k"], ["uncorrelated", "subset-sum"]
    rows = planner.ratio("budget", methods, family=families, instances=4, seed=3).to_frame()
    assert list(zip(rows.family, rows.method, strict=True)) == [(f, m) for f in families for m in methods]
    for row in rows.itertuples():
        alone = planner.ratio("budget", row.method, family=row.family, instances=4, seed=3).to_frame().ratio
        assert (row.min, row.median, row.mean) == pytest.approx((alone.min(), alone.median(), alone.mean()))


@pytest.mark.slow
def test_methods_take_labels_and_a_users_takes_options():
    problem = planner.BudgetProblem(means=[1, 1, 1, 1], costs=[1, 1, 1, 1], budget=4, rounds=1)
    name = f"{__name__}:take_first"
    rows = planner.ratio([problem], [name, f"{name}@count=2", f"k=3 = {name}@count=3"]).to_frame()
    assert dict(zip(rows.method, rows["mean"], strict=True)) == {
        name: 0.25,
        f"{name}@count=2": 0.5,
        "k=3": 0.75,
    }
    assert planner.ratio([problem], {"Ours": take_first}).results[0].method == "Ours"
    with pytest.raises(planner.InputError, match=r'Unknown take_first option "cuont". Did you mean "count"'):
        planner.ratio([problem], f"{name}@cuont=2")


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ([], "at least one"),
        (["A=greedy", "A=lp"], 'named "A"'),
        ({"": "greedy"}, "label"),
        (["greedy", "x"], "Unknown"),
    ],
)
def test_unclear_methods_are_refused(methods, cause):
    with pytest.raises(planner.InputError, match=cause):
        planner.ratio("budget", methods, instances=1)


def test_a_claim_fails_if_any_method_breaks_it():
    trap = planner.BudgetProblem(means=[0.1, 1], costs=[0.01, 1], budget=1, rounds=1)
    table = planner.ratio([trap.replace(budget=2), trap], ["greedy-half", "greedy"], claim=0.5)
    assert [one.holds for one in table] == [True, False]
    assert (table.holds, table.worst) == (False, trap)


def test_a_folder_gives_every_instance_and_names_the_files_left_out(tmp_path, caplog):
    (tmp_path / "two.txt").write_text("2\n2 1 0\n1 10\n1 20\n20\n2 1 0\n3 4\n1 1\n2\n")
    (tmp_path / "LICENSE").write_text("Free to all.")
    rows = planner.ratio(tmp_path, "greedy", format="mknap").to_frame()
    assert dict(zip(rows.instance, rows.optimum, strict=True)) == {"two.txt#1": 10, "two.txt#2": 7}
    assert 'Left out "LICENSE"' in caplog.text
    with pytest.raises(planner.InputError, match="--format mknap"):
        planner.ratio(str(tmp_path))
    with pytest.raises(planner.InputError, match="not in the format"):
        planner.ratio(tmp_path, format="jooken")
