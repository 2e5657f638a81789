"""Bare cost matrices, and those with a row for each pair."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linear_sum_assignment

import planner

PAIRS = "Ida,x,9\nIda,y,4\nJon,y,2\n"
COSTS = [[9, 4], [math.inf, 2]]


@pytest.mark.parametrize("header", ["play,arm,cost\n", "from,to,km\n", "Title\ndriver,zone,Price ($)\n", ""])
def test_a_pair_without_a_row_is_forbidden(write, header):
    problem = planner.load(write(header + PAIRS), format="matrix")
    assert (problem.plays, problem.names, problem.costs.tolist()) == (("Ida", "Jon"), ("x", "y"), COSTS)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_pairs_are_matched_to_the_arms_by_name_whatever_their_headers(make):
    pairs = make({"task": ["x", "y", "y"], "worker": ["Ida", "Ida", "Jon"], "cost": [9, 4, 2]})
    problem = planner.load({"arms": [{"name": "y", "mean": 1}, {"name": "x", "mean": 1}], "costs": pairs})
    assert (problem.plays, problem.costs[:, ::-1].tolist()) == (("Ida", "Jon"), COSTS)


@pytest.mark.parametrize("form", ["bare", "labelled", "pairs"])
def test_every_form_of_a_matrix_has_scipys_least_cost(cli, form):
    costs = pd.DataFrame(np.random.default_rng(0).integers(1, 99, (4, 6)))
    least = costs.to_numpy()[linear_sum_assignment(costs)].sum()
    if form == "pairs":
        costs.rename_axis(index="i", columns="j").stack().rename("cost").sample(24, random_state=0).to_csv(
            "t.csv"
        )
    else:
        costs.add_prefix("job ").to_csv("t.csv", header=form != "bare", index=form != "bare")
    plan = cli("solve", "t.csv", "--format", "matrix", "--json").json
    assert (plan["status"], plan["spend"]) == ("optimal", least)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "play,arm,cost\n" + PAIRS + "Ida,x,1\n",
            'row 5: play "Ida" with arm "x" is given twice: it is also in row 2',
        ),
        ("play,arm,cost\n" + PAIRS + "Jon,x,far\n", 'row 5, column "cost"'),
        ("play,arm,profit\n" + PAIRS, "looks like a gain"),
        ("driver,x,y\na,1,2\nb,1,2\nc,1,2\n", "transpose"),
        ("driver,x,y,Total\nIda,1,2,3\n", '--ignore "Total"'),
    ],
)
def test_a_bad_table_of_costs_is_refused(write, refusal, text, words):
    assert words in refusal(planner.load, write(text), format="matrix")


def test_what_a_table_of_pairs_leaves_unread_is_in_the_notes(write):
    costs = write("play,arm,cost,setup fee\nIda,x,9,1\nIda,z,1,1\n")
    notes = planner.solve(planner.load({"arms": [{"name": "x", "mean": 1}], "costs": costs})).notes
    assert 'no arm "z"' in notes[0]
    assert '"setup fee" looks like a fee' in notes[1]


def test_a_column_of_a_matrix_can_be_ignored(write, caplog):
    problem = planner.load(write("cost,x,y,Total\nIda,1,2,3\n"), format="matrix", ignore="Total")
    assert (problem.names, caplog.text) == (("x", "y"), "")


@pytest.mark.parametrize("other", ["IDA", "Ida.", "\uff29da", '"I\nda"'])
def test_spellings_of_one_play_are_joined_with_a_note(write, other):
    problem = planner.load(write("play,arm,cost\n" + PAIRS.replace("Ida,y", f"{other},y")), format="matrix")
    assert (problem.plays, problem.costs.tolist()) == (("Ida", "Jon"), COSTS)
    assert 'was read as "Ida"' in planner.solve(problem).notes[0]


def test_pairs_are_matched_to_listed_arms_in_any_case_unless_case_tells_those_apart(write):
    costs = write("play,arm,cost\nIda,x,9\nIda,Y,4\nJon,y,2\n")
    assert planner.load({"arms": [{"name": name} for name in "Xy"], "costs": costs}).costs.tolist() == COSTS
    apart = planner.load({"arms": [{"name": name} for name in "xyY"], "costs": costs})
    assert apart.costs.tolist() == [[9, math.inf, 4], [math.inf, 2, math.inf]]


@pytest.mark.parametrize("bounds", ["capacity", "Capacity (kW)", "Station capacity", "supply", "max_plays"])
def test_a_column_or_row_of_bounds_is_no_arm_and_no_play(write, refusal, bounds):
    with_column = write(f"driver,x,{bounds},y\nIda,9,1,4\nJon,,1,2\n")
    assert f'"{bounds}" looks like a column of bounds' in refusal(planner.load, with_column, format="matrix")
    assert planner.solve(planner.load(with_column, format="matrix", ignore=bounds)).spend == 11
    arms = [{"name": name, "mean": 1} for name in "xy"]
    assert bounds in planner.solve(planner.load({"arms": arms, "costs": with_column})).notes[0]
    with_row = write(f"driver,x,y,z\nIda,9,4,1\n{bounds},2,2,2\n")
    assert f'row 3, column "driver": "{bounds}" looks like a row' in refusal(
        planner.load, with_row, format="matrix"
    )


@pytest.mark.parametrize("arms", ["spot,on demand", "low capacity,high capacity", "Max,Demand 1"])
def test_arms_may_be_called_much_as_bounds_are(write, arms):
    assert planner.load(write(f"job,{arms}\na,1,2\n"), format="matrix").names == tuple(arms.split(","))


@pytest.mark.parametrize("header", ["driver", "Order No.", "day", "id"])
def test_a_column_of_numeric_ids_is_no_arm(write, header):
    assert planner.solve(planner.load(write(f"{header},x,y\n1,9,4\n2,,2\n"), format="matrix")).spend == 11


@pytest.mark.parametrize("header", ["Airport,Station,Zone", "Station,Airport,Zone"])
def test_an_arm_that_is_called_as_a_column_of_names_is_stays_an_arm(write, header):
    problem = planner.load(write(f"{header}\n9.5,4,1\n7.5,2,3\n"), format="matrix")
    assert problem.costs.tolist() == [[9.5, 4, 1], [7.5, 2, 3]]


def test_remarks_beside_a_matrix_are_named_and_left_out(write, caplog):
    problem = planner.load(write("driver,x,y,Remarks\nIda,9,4,checked\nJon,,2,\n"), format="matrix")
    assert problem.costs.tolist() == COSTS
    assert 'did not read the column "Remarks"' in caplog.text


def test_a_slip_in_the_first_arms_column_does_not_turn_it_into_ids_in_silence(write, refusal):
    table = "x,y,z\n1.5,2,3\n2o,5,6\n7,8,9\n"
    assert '"2o" is not a number' in refusal(planner.load, write(table), format="matrix")
    doubtful = planner.load(write(table.replace("1.5", "1")), format="matrix", idle=True)
    assert '"x", was read as the plays' in planner.solve(doubtful).notes[0]


def test_an_array_is_a_matrix_too():
    assert planner.solve(planner.load(np.array(COSTS), format="matrix")).spend == 11
