"""Every way of giving a request problem leads to the same problem, or to an error that names the place."""

import pickle
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import planner
from planner import RequestProblem

LABELS = {"names": ["small", "large"], "requests": ["a", "b", "c"]}
MEANS, COSTS = [[0.5, 0.9], [0.2, 1], [0, -0.25]], [[1, 3], [1.5, 4], [inf, 0.1]]
PROBLEM = RequestProblem(means=MEANS, costs=COSTS, budget=6, **LABELS)
PAIRS = (
    "request,arm,reward,cost\na,small,0.5,1\na,large,0.9,3\nb,large,1,4\nb,small,0.2,1.5\nc,large,-0.25,0.1\n"
)
WIDE = "request,small,large\na,0.5,0.9\nb,0.2,1\nc,,-0.25\n"
WIDE_COSTS = "request,large,small\nc,0.1,\nb,4,1.5\na,3,1\n"
EVERYTHING = PROBLEM.replace(
    costs={"cost": COSTS, "seconds": [2, 0.5]},
    budgets={"cost": 6, "seconds": 4},
    arm_budgets=[None, 5],
    limits=[1, None],
    idle=True,
    types=["x", "y", "x"],
    features=[[1, 0.5], [2, 0], [3, -1]],
    feature_names=["length", "tone"],
    random_costs={"cost": [2, 4]},
)
LIVE = RequestProblem(
    names=["small", "large"],
    costs=[0.0002, 0.004],
    random_costs={"cost": [0.001, 0.05]},
    budget=80,
    rounds=200,
)


def frame(rows):
    return pd.DataFrame(rows, LABELS["requests"], LABELS["names"])


def test_frames_masks_and_files_give_the_same_problem(write):
    masked = np.ma.masked_array(MEANS, np.isinf(COSTS))
    found = [
        RequestProblem(means=frame(MEANS), costs=frame(COSTS).iloc[::-1, ::-1], budget=6),
        RequestProblem(means=masked, costs=np.minimum(COSTS, 99), budget=6, **LABELS),
        RequestProblem(means=list(masked), costs=np.minimum(COSTS, 99).tolist(), budget=6, **LABELS),
        RequestProblem(
            means=frame(MEANS).T.to_dict(), costs=pl.read_csv(WIDE_COSTS.encode()).fill_null(inf), budget=6
        ),
        planner.load(write(PAIRS), budget=6),
        planner.load(pd.read_csv(write(PAIRS)), budget=6),
        planner.load(write(PAIRS.replace("request,arm,reward", "Customer ID,Coupon,Profit")), budget=6),
        planner.load(write(PAIRS.replace("request", "who")), budget=6, columns={"request": "who"}),
        planner.load(write(WIDE), costs=write(WIDE_COSTS, "costs.csv"), budget=6),
    ]
    assert found == [PROBLEM] * len(found)


def test_a_table_of_pairs_is_known_even_beside_the_keys_of_another_kind(write):
    assert planner.load(write(PAIRS), budget=6, rounds=9) == PROBLEM.replace(rounds=9)
    arms = write("name,customer,model,mean,cost\nann,x,m,1,1\nbo,x,m,2,1\n")
    assert planner.load(arms, budget=6, rounds=9).kind == "budget"


def test_integer_labels_name_the_arms():
    means = pd.DataFrame({500: [1, 2], 1000: [3, 3]}, pd.Index([17, 4], name="customer"))
    plan = planner.solve(RequestProblem(means=means, costs={1000: 2, 500: 1}, budget=3))
    assert plan.plan == {"17": "1000", "4": "500"}


def test_costs_by_arm_are_matched_by_name(write):
    means, prices = write(WIDE.replace(",,", ",0,")), write("arm,cost\nlarge,4\nsmall,1\n", "arms.csv")
    expected = PROBLEM.replace(costs=[1, 4])
    assert planner.load(means, costs=prices, budget=6) == expected
    assert planner.load({"means": means, "arms": prices, "budget": 6}) == expected


def test_a_problem_file_finds_its_tables_and_may_list_only_some_arms(write):
    write(WIDE, "in/means.csv"), write(WIDE_COSTS, "in/costs.csv")
    keys = (
        'means = "means.csv"\ncosts = {cost = "costs.csv"}\nbudget = 6\narms = [{name = "large", limit = 2}]'
    )
    assert planner.load(write(keys, "in/p.toml")) == PROBLEM.replace(limits=[None, 2])


def test_features_and_a_random_cost_come_from_flags(cli, write, monkeypatch):
    seen = []
    monkeypatch.setattr(
        planner,
        "solve",
        lambda problem, *_, solve=planner.solve, **options: seen.append(problem) or solve(problem),
    )
    features = write("request,size\nc,3\na,1\nb,2\n", "features.csv")
    assert (
        cli(
            "solve", write(PAIRS), "--budget", 6, "--features", features, "--random-cost", "cost", "--json"
        ).code
        == 0
    )
    assert seen[0].features.tolist() == [[1], [2], [3]]
    assert seen[0].random_costs["cost"].tolist() == [1.5, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAIRS + "a,large,1,1\n", 'row 7: request "a" with arm "large" is given twice: it is also in row 3'),
        (PAIRS.replace("0.2,", ","), 'row 5, column "reward": the cell is empty'),
        (PAIRS.replace("1.5", "-2"), 'row 5, column "cost": "-2" is negative'),
        (PAIRS.replace("cost", "money"), 'no "cost" column'),
        (
            "request,type,arm,reward,cost\na,x,m,1,1\na,y,n,1,1\n",
            'row 3, column "type": this differs from row 2',
        ),
    ],
)
def test_a_fault_in_a_table_of_pairs_is_reported_at_its_place(write, refusal, content, message):
    assert message in refusal(planner.load, write(content), budget=6)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        (WIDE_COSTS.replace("0.1,", "0.1,1"), 't.csv, row 4, column "small": the value is missing'),
        (WIDE_COSTS.replace("b,", "z,"), 'no row for request "b"'),
        (WIDE_COSTS + "z,1,1\n", 'Unknown request "z"'),
        (WIDE_COSTS.replace("1.5", "-1"), 'costs.csv, row 3, column "small": "-1" is negative'),
    ],
)
def test_a_fault_in_wide_tables_is_reported_at_its_place(write, refusal, costs, message):
    assert message in refusal(planner.load, write(WIDE), costs=write(costs, "costs.csv"), budget=6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"means": [[0.5, np.nan], *MEANS[1:]]}, 'request "a", arm "large": the value is missing'),
        ({"means": frame(MEANS).T, "requests": None}, "Transpose it"),
        ({"costs": COSTS[:2]}, "2 rows"),
        ({"costs": {"cost": COSTS, "seconds": COSTS}}, "no budget limits"),
        ({"random_costs": {"cost": 2}}, "above the most"),
        ({"budget": None}, 'needs "budget"'),
    ],
)
def test_a_fault_in_the_arguments_is_named(refusal, changes, message):
    assert message in refusal(
        RequestProblem, **{"means": MEANS, "costs": COSTS, "budget": 6, **LABELS} | changes
    )


def test_a_limit_in_money_is_not_taken_for_a_count(write):
    problem = planner.load(write("request,arm,reward,cost,Limit ($)\na,m,1,1,5\n"), budget=6)
    assert np.isnan(problem.limits).all()
    assert "looks like a limit" in planner.solve(problem).notes[0]


@pytest.mark.parametrize("problem", [PROBLEM, EVERYTHING, LIVE])
def test_a_problem_comes_back_from_a_file_and_a_pickle(problem, tmp_path):
    for path in (tmp_path / "p.toml", tmp_path / "p.json"):
        planner.save(problem, path)
        assert planner.load(path) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


@pytest.mark.parametrize(("name", "problem"), [("requests.toml", EVERYTHING), ("live-requests.json", LIVE)])
def test_a_stored_problem_opens_whole(name, problem):
    assert planner.load(Path(__file__).parents[2] / "files" / "version3" / name) == problem


def test_a_table_s_arm_budgets_are_of_its_cost_when_only_another_resource_has_a_budget(write):
    rows = "".join(f"{request},a,1,1,1,\n{request},b,3,5,1,5\n" for request in "xy")
    problem = planner.load(
        write("request,arm,reward,cost,seconds,arm_budget\n" + rows), budget={"seconds": 6}
    )
    assert (problem.main_resource, planner.solve(problem).value) == ("cost", 4)
    for only in ("seconds", "price", "spend"):
        table = write(f"request,arm,reward,{only},arm_budget\nx,a,1,1,5\n")
        assert list(planner.load(table, budget={only: 6}).costs) == [only]


@pytest.mark.parametrize("header", ["limit", "Arm budget", "reward"])
def test_a_list_of_something_else_is_not_taken_for_the_arms_costs(header, write):
    costs = write(f"arm,{header}\nsmall,1\nlarge,2\n", "costs.csv")
    with pytest.raises(planner.InputError, match=f'its column is "{header}", but it is given for "cost"'):
        planner.load(write(WIDE.replace(",,", ",0,")), costs=costs, budget=6)


def test_a_bare_budget_is_that_of_cost_even_where_only_the_arms_had_one(tmp_path):
    problem = EVERYTHING.replace(budgets={"seconds": 4})
    planner.save(problem, tmp_path / "p.json")
    assert problem.replace(budget=6) == planner.load(tmp_path / "p.json", budget=6) == EVERYTHING
    assert EVERYTHING.replace(budget=None) == problem.replace(budget=None) == problem


def test_a_list_of_the_arms_costs_with_more_columns_is_refused_as_that(write):
    costs = write("arm,cost,limit\nsmall,1,5\nlarge,2,5\n", "costs.csv")
    with pytest.raises(
        planner.InputError, match='its rows are the arms, so it must have one column, of "cost"'
    ):
        planner.load(write(WIDE.replace(",,", ",0,")), costs=costs, budget=6)


def test_numeric_ids_under_an_unusual_header_are_never_an_arm_in_silence(write, refusal):
    rewards = write("sku,small,large\n101,0.5,0.9\n102,0.2,0.7\n")
    given = {"costs": write("sku,small,large\n102,1,1\n101,1,4\n", "costs.csv"), "budget": 2}
    assert '--column "request=sku"' in refusal(planner.load, rewards, **given)
    plan = planner.solve(planner.load(rewards, columns={"request": "sku"}, **given))
    assert (plan.plan, plan.value, plan.notes) == ({"101": "small", "102": "large"}, 1.2, ())
    features = write("sku,length\n7,0.5\n3,0.1\n9,0.2\n", "features.csv")
    plan = planner.solve(planner.load(write(PAIRS), features=features, budget=6))
    assert '--column "request=sku"' in plan.notes[0]


def test_arms_whose_names_are_numbers_may_have_their_costs_listed(write):
    costs = write("arm,cost\n10,10\n5,5\n", "costs.csv")
    problem = planner.load(write("request,5,10\na,0.5,0.9\nb,0.2,0.7\n"), costs=costs, budget=15)
    assert planner.solve(problem).plan == {"a": "5", "b": "10"}
    costs = write("level,cost\n0.2,10\n0.1,5\n", "costs.csv")
    problem = planner.load(write("request,0.1,0.2\na,0.5,0.9\nb,0.2,0.7\n"), costs=costs, budget=15)
    assert planner.solve(problem).plan == {"a": "0.1", "b": "0.2"}


def test_wide_tables_without_a_budget_are_led_to_their_kind(cli, write):
    command = "solve", write(WIDE), "--costs", write(WIDE_COSTS, "costs.csv"), "--target", 0.8, "--json"
    assert "--kind requests" in cli(*command).err
    assert cli(*command, "--kind", "requests").json["spend"] == 4.6


def test_the_table_of_a_relaxed_plan_is_read_with_its_shares(cli, write):
    cli("solve", write(PAIRS), "--budget", 6, "--method", "lp", "--out", "lp.csv")
    assert 'request "a" is split' in cli("verify", "t.csv", "lp.csv", "--budget", 6).out


def test_a_live_problem_takes_a_frames_columns_as_the_names_of_features():
    live = RequestProblem(names=["a"], costs=[1], budget=5, rounds=5, feature_names=pd.Index(["x", "y"]))
    assert live.feature_names == ("x", "y")


#: Large is worth more to every request, and may take only one. The best plan is worth 0.9 + 0.2 + 0.3.
LIMITED = "request,arm,reward,cost,limit\n" + "".join(
    f"ask {name},small,{reward},1,\nask {name},large,0.9,2,1\n"
    for name, reward in zip("abc", (0.1, 0.2, 0.3), strict=True)
)


@pytest.mark.parametrize(
    "typed",
    [
        "ask b,Large",
        "ask b,LARGE.",
        "ask b,lar ge",
        "ASK B,large",
        '"ask\nb",large',
        '"ask \r\n b",large',
        "ask\tb,large",
    ],
)
def test_another_spelling_neither_gets_round_a_limit_nor_splits_a_request(write, typed):
    plan = planner.solve(planner.load(write(LIMITED.replace("ask b,large", typed)), budget=9))
    assert (plan.value, plan.plan) == (1.4, {"ask a": "large", "ask b": "small", "ask c": "small"})
    assert "was read as" in plan.notes[0]


def test_names_that_the_table_shows_to_be_two_stay_apart(write):
    problem = planner.load(write(LIMITED.replace("ask b", "ask A")), budget=9)
    assert problem.requests == ("ask a", "ask A", "ask c")
    assert "count as two requests" in planner.solve(problem).notes[0]


def test_wide_tables_and_listed_arms_are_matched_in_any_case(write):
    costs = write(WIDE_COSTS.upper(), "costs.csv")
    keys = {"means": write(WIDE), "costs": costs, "arms": [{"name": "Large", "limit": 2}], "budget": 6}
    assert planner.load(keys) == PROBLEM.replace(limits=[None, 2])
    means = write("request,small,large,Notes\na,0.5,0.9,hard\n")
    prices = write("arm,cost\nLarge,4\nSMALL,1\n", "prices.csv")
    assert planner.load(means, costs=prices, budget=6).costs["cost"].tolist() == [[1, 4]]


def test_a_wide_tables_column_of_limits_is_no_arm(write, refusal):
    means = write("request,small,large,limit\na,0.5,0.9,1\n")
    costs = write("arm,cost\nsmall,1\nlarge,2\n", "costs.csv")
    assert '"limit" looks like a column of bounds' in refusal(planner.load, means, costs=costs, budget=6)


@pytest.mark.parametrize(("yes", "no"), [(True, False), ("TRUE", "FALSE"), ("Yes", "no")])
def test_true_and_false_are_rewards_of_one_and_zero(write, yes, no):
    wide = pd.DataFrame({"small": [yes, no], "large": [yes, yes]})
    pairs = wide.rename_axis(index="request", columns="arm").stack().rename("correct").reset_index()
    pairs["cost"] = [1, 2, 1, 2]
    pairs.to_csv("pairs.csv", index=False)
    wide.to_csv("wide.csv", index=False)
    problems = [planner.load(source, budget=3) for source in (pairs, "pairs.csv")]
    problems.append(planner.load({"means": "wide.csv", "costs": [1, 2], "budget": 3}))
    assert [problem.means.tolist() for problem in problems] == [[[1, 1], [0, 1]]] * 3


def test_true_and_false_may_stand_among_numbers():
    means = pd.DataFrame({"small": [True, False], "large": [0.5, 0.75]})
    for given in (means, means.to_numpy().tolist(), means.convert_dtypes()):
        problem = RequestProblem(means=given, costs=[1, 2], features=means, budget=3)
        assert problem.means.tolist() == problem.features.tolist() == [[1, 0.5], [0, 0.75]]


@pytest.mark.usefixtures("in_an_empty_folder")
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_wide_tables_that_pandas_saved_keep_their_header_with_its_empty_corner(suffix):
    for name, rows in (("means", MEANS), ("costs", COSTS)):
        save = frame(rows).to_csv if suffix == "csv" else frame(rows).to_excel
        save(f"{name}.{suffix}")
    assert planner.load(f"means.{suffix}", costs=f"costs.{suffix}", budget=6) == PROBLEM


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("row", [dict, pd.Series])
def test_an_arm_that_a_labelled_row_lacks_is_forbidden_to_that_request(row, order):
    means = [row({"b": 2.0, "a": 1.0}), row({"a": 3.0})][::order]
    plan = planner.solve(planner.RequestProblem(means=means, costs={"a": 1, "b": 1}, budget=5))
    assert list(plan.plan.values()) == ["b", "a"][::order]
