import pickle

import numpy as np
import pandas as pd
import pytest

import planner

TABLE = "Worker,Quality,Price,Hours (h),Time,Group\nann,0.9,0.4,2,7,\nbo,0.5,0.1,1,8,night\ncy,0.4,0.1,0.5,9,night\n"
PLAIN = {"means": [0.9, 0.5], "costs": {"cost": [1, 2], "hours": [3, 4]}, "rounds": 5}
BUDGETS = {"cost": 10, "hours": 20}


def test_labelled_columns_are_matched_by_name():
    frame = pd.DataFrame({"hours": [4, 3], "note": ["x", "y"], "cost": [2, 1]}, index=["bo", "ann"])
    problem = planner.ResourceProblem(
        means=pd.Series({"ann": 0.9, "bo": 0.5}),
        costs=frame,
        budgets=pd.Series({"hours": 20, "cost": 10}),
        groups={"bo": 7.0},
        group_limits={7: 1},
        rounds=5,
    )
    same = PLAIN | {"names": ["ann", "bo"], "groups": [None, "7"], "group_limits": 1}
    assert problem == planner.ResourceProblem(**same, budgets=BUDGETS) == pickle.loads(pickle.dumps(problem))
    assert problem.budget == 10


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"budgets": {"cost": 1, "hour": 2}}, 'Did you mean "hour"'),
        ({"budgets": BUDGETS | {"seats": 2}}, 'no column for "seats"'),
        ({"budgets": {"cost": 1, "hours": -2}}, '"budgets.hours" is -2'),
        ({"budgets": {}}, 'needs "budget" or "budgets"'),
        ({"budgets": {"mean": 1}}, "name of another column"),
        ({"budget": 3}, 'both limit "cost"'),
        ({"costs": [1, 2]}, "a column for each"),
        ({"costs": {"cost": [1, 2], "hours": [1, -1]}}, 'arm "1", "hours": "-1" is negative'),
        ({"costs": {"cost": [1, 2], "hours": [1]}}, '1 values of "hours"'),
        ({"per_round": 0}, '"per_round" is "0"'),
        ({"group_limits": {"night": 1}}, 'no arm has a "group"'),
        ({"groups": ["day", "night"], "group_limits": {"nihgt": 1}}, 'Did you mean "night"'),
        ({"random_costs": {"hours": 3}}, 'arm "1", "hours": "4" is a mean'),
        ({"random_costs": {"days": 3}}, 'Unknown resource "days"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause, refusal):
    assert cause in refusal(planner.ResourceProblem, **PLAIN | {"budgets": BUDGETS} | changes)


def test_a_problem_cannot_be_changed_in_place():
    problem = planner.ResourceProblem(**PLAIN, budgets=BUDGETS)
    with pytest.raises(TypeError):
        problem.budgets["cost"] = 99
    with pytest.raises(ValueError, match="read-only"):
        problem.costs["hours"][0] = 0
    assert problem.replace(budget=12).budgets == {"cost": 12, "hours": 20}
    assert problem.replace(budget={"hours": 1}).budgets == {"cost": 10, "hours": 1}


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_problem_loads_back_equal(suffix, tmp_path):
    odd = 'van "hours" = é.1'
    problem = planner.ResourceProblem(
        means=[0.9, 0.5],
        costs={odd: [1, 2]},
        budgets={odd: 3, "clicks": 4},
        random_costs={"clicks": 2},
        groups=["late shift", None],
        group_limits={"late shift": 1},
        rounds=5,
        per_round=1,
    )
    planner.save(problem, path := tmp_path / f"p.{suffix}")
    assert planner.load(path) == problem


def test_flags_alone_make_a_table_a_resource_problem(cli, write):
    flags = (
        "--budget",
        1.5,
        "--budget",
        "hours=12",
        "--rounds",
        10,
        "--per-round",
        2,
        "--group-limit",
        "night=1",
    )
    plan = cli("solve", write(TABLE), *flags, "--json").json
    assert (plan["kind"], plan["plan"]) == ("resources", {"ann": 1, "bo": 10, "cy": 0})
    assert plan["used"] == {"cost": 1.4, "hours": 12}
    shown = cli("solve", "t.csv", *flags, "--schedule", "rounds.csv").out
    assert "1.4 of 1.5; " in shown
    assert "binds: one more unit is worth" in shown
    assert len(pd.read_csv("rounds.csv")) == 11


def test_a_flag_widens_a_budget_file_and_changes_only_what_it_names(cli, examples):
    plan = cli("solve", examples / "budget.toml", "--per-round", 2, "--json").json
    assert (plan["kind"], sum(plan["plan"].values()), plan["used"]["cost"] <= 600) == (
        "resources",
        1000,
        True,
    )
    example = examples / "resources.toml"
    assert planner.load(example, budget={"hours": 9}).budgets == {"cost": 600, "hours": 9}
    assert planner.load(example, budget=9).budgets == {"cost": 9, "hours": 420}
    assert 'has no "budgets"' in cli("solve", examples / "auction.toml", "--budget", "hours=3").err


def test_a_flag_for_one_group_keeps_the_other_groups_limits(cli, write):
    write(TABLE.replace("7,\n", "7,day\n"))
    write('budget = 9\nrounds = 2\narms = "t.csv"\ngroup_limits = { day = 0, night = 0 }', "p.toml")
    assert cli("solve", "p.toml", "--group-limit", "night=1", "--json").json["plan"] == {
        "ann": 0,
        "bo": 2,
        "cy": 0,
    }


def test_a_resource_is_found_by_its_own_name_and_never_by_a_synonym(write, refusal):
    problem = planner.load(write(TABLE), budgets={"price": 1, "time": 9}, rounds=2)
    assert {name: costs.tolist() for name, costs in problem.costs.items()} == {
        "price": [0.4, 0.1, 0.1],
        "time": [7, 8, 9],
    }
    dated = write(TABLE.replace("Time", "Timestamp"))
    assert 'no "time" column' in refusal(planner.load, dated, budgets={"time": 9}, rounds=2)
    negative = write(TABLE.replace(",0.5,9", ",-1,9"))
    assert 'row 4, column "Hours (h)"' in refusal(planner.load, negative, budgets={"hours": 9}, rounds=2)


def test_a_log_gives_each_resources_mean(cli, write, refusal):
    log = write("worker,correct,Duration,pay\na,1,2,0.5\na,0,1,0.5\nb,1,0.1,0.2\nb,1,0.2,0.2\nb,0,,0.2\n")
    flags = "--budget", 5, "--budget", "hours=9", "--rounds", 9, "--cost", "hours=Duration", "--out", "p.toml"
    ran = cli("fit", "budget", log, *flags, "--json")
    assert "--random-cost hours=2" in ran.err
    assert (ran.json["arms"]["b"]["uses"], ran.json["left_out"]) == ({"hours": 0.15}, {"no hours": 1})
    assert np.array(list(planner.load("p.toml").costs.values())).tolist() == [[0.5, 0.2], [1.5, 0.15]]

    keys = {"budgets": {"cost": 5, "duration": 9, "seats": 4}, "rounds": 9}
    prices = write("name,cost,seats,group\nb,3,4,night\na,1,2,\n", "prices.csv")
    joined = planner.fit("resources", log, costs=prices, **keys).problem
    assert np.array(list(joined.costs.values())).tolist() == [[1, 3], [1.5, 0.15], [2, 4]]
    assert joined.groups == (None, "night")
    assert "--cost seats=HEADER" in refusal(planner.fit, "resources", log, **keys)
    keys["random_costs"] = {"duration": 1.8}
    assert 'used 2 of "duration"' in refusal(planner.fit, "resources", log, costs=prices, **keys)


def test_groups_that_differ_only_in_case_do_not_escape_a_limit(refusal):
    crew = {"means": [1, 1], "costs": [1, 1], "groups": ["Night", "night"], "budget": 9, "rounds": 2}
    assert "Spell them alike" in refusal(planner.ResourceProblem, **crew, group_limits={"night": 1})


def test_narrow_floats_in_a_series_of_budgets_gain_no_digits():
    budgets = pd.Series({"cost": 0.7}, dtype="float32")
    assert (
        planner.solve(planner.ResourceProblem(means=[1], costs=[0.1], budgets=budgets, rounds=9)).value == 7
    )


def test_resources_with_alike_names_do_not_share_a_column(write, refusal):
    crew, budgets = write("name,mean,hours (day)\nann,1,2\n"), {"hours (day)": 5, "hours (night)": 5}
    assert 'no "hours (night)" column' in refusal(planner.load, crew, budgets=budgets, rounds=3)
