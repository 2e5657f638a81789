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
        ("play,arm,cost\n" + PAIRS + "Ida,x,1\n", 'row 5: the pair of "Ida" and "x" is also in row 2'),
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


@pytest.mark.parametrize("other", ["IDA", "Ida.", "\uff29da"])
def test_plays_that_look_alike_are_in_the_notes(write, other):
    problem = planner.load(write(f"play,arm,cost\nIda,x,1\n{other},y,1\n"), format="matrix")
    assert "count as two plays" in planner.solve(problem).notes[0]


def test_an_array_is_a_matrix_too():
    assert planner.solve(planner.load(np.array(COSTS), format="matrix")).spend == 11
