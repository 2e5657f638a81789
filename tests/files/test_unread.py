"""No column and no flag is dropped in silence."""

import pickle
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import planner

SOLVE = ("solve", "t.csv", "--budget", 10, "--rounds", 5)


def test_unread_columns_are_named_in_one_line(load_arms, caplog):
    problem = load_arms("name,mean,cost,City,age,\na,0.5,1,Oslo,30,late\n")
    (line,) = caplog.messages
    assert 'did not read the columns "City", "age", "column 6"' in line
    assert planner.solve(problem).notes == ()


@pytest.mark.parametrize(
    ("header", "meaning"),
    [
        ("setup_fee", "fee"),
        ("FixedCost", "fee"),
        ("Guaranteed hours", "minimum"),
        ("minunits", "minimum"),
        ("Week 1 min", "minimum"),
        ("2025 min", "minimum"),
        ("Cap per 5min", "limit"),
        ("Daily cap", "limit"),
        ("capacity", "limit"),
        ("Qty", "count"),
    ],
)
def test_an_unread_limit_minimum_fee_or_count_is_in_the_notes_of_every_plan(load_arms, header, meaning):
    problem = load_arms(f"name,mean,cost,{header}\na,0.5,1,2\n")
    plans = [
        planner.solve(problem),
        planner.solve(problem, "greedy"),
        planner.solve(problem, target=0.5),
        planner.solve(pickle.loads(pickle.dumps(problem.replace(budget=7)))),
    ]
    for plan in plans:
        assert sum(f'"{header}" looks like a {meaning}' in note for note in plan.to_dict()["notes"]) == 1
    assert problem == load_arms("name,mean,cost\na,0.5,1\n")


@pytest.mark.parametrize(
    "header",
    [
        "Duration (min)",
        "Account",
        "Country",
        "Order No.",
        "admin",
        "coffee",
        "5min",
        "load_5min",
        "Rides (15 mins)",
        "avg30Min",
    ],
)
def test_a_harmless_column_stays_out_of_the_notes(load_arms, header):
    assert planner.solve(load_arms(f"name,mean,cost,{header}\na,0.5,1,2\n")).notes == ()


@pytest.mark.parametrize("ignore", [["Setup fee", "limit"], "setup_fee,LIMIT", ["t.csv:limit", "Setup fee"]])
def test_an_ignored_column_is_left_out_without_a_word(load_arms, caplog, ignore):
    problem = load_arms("name,mean,cost,Setup fee,limit\na,0.5,1,2,1\n", ignore=ignore)
    assert planner.solve(problem).plan == {"a": 2}
    assert caplog.text == ""


def test_a_problem_file_can_ignore_columns(write, caplog):
    write("name,mean,cost,Quota\na,0.5,1,2\n")
    planner.load(write('arms = "t.csv"\nbudget = 1\nrounds = 1\nignore = ["Quota"]', "p.toml"))
    assert caplog.text == ""


@pytest.mark.parametrize("name", ["Notez", "cost"])
def test_a_name_that_ignores_nothing_is_reported(load_arms, name):
    (note,) = planner.solve(load_arms("name,mean,cost\na,0.5,1\n", ignore=[name])).notes
    assert f'--ignore "{name}" left nothing out' in note


@pytest.mark.parametrize("command", ["solve", "frontier", "export --out m.lp"])
def test_the_warning_stands_under_the_result_and_in_the_json(cli, write, command):
    write("name,mean,cost,setup_fee\na,0.5,1,2\n")
    line = (*command.split(), *SOLVE[1:])
    out = cli(*line).out
    assert out.splitlines()[-1].startswith('Warning: t.csv: "setup_fee" looks like a fee')
    assert out.count("looks like") == 1
    assert sum("setup_fee" in note for note in cli(*line, "--json").json["notes"]) == 1
    assert "setup_fee" not in "".join(cli(*line, "--ignore", "setup_fee")[1:])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rounds 3", 'used "3", and not "5"'),
        ("--budget=2", 'used "2", and not "10"'),
        ("--method lp --method greedy", 'used "greedy", and not "lp"'),
        ("--reward-range 0 1 --reward-range 0 2", 'used "0 2", and not "0 1"'),
    ],
)
def test_a_repeated_flag_is_not_dropped_in_silence(cli, write, flags, words):
    write("name,mean,cost\na,0.5,1\n")
    assert words in cli(*SOLVE, *flags.split()).out.splitlines()[-1]


def test_a_flag_repeated_with_one_value_draws_no_warning(cli, write):
    write("name,mean,cost\na,0.5,1\n")
    assert "notes" not in cli(*SOLVE, *SOLVE[2:], "--json", "--json").json


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Limit ($)", "$10"), ("Limit ($)", "10"), ("limit", "10 €"), ("Limit (hours)", "10")],
)
def test_a_limit_in_money_or_time_is_not_read_as_pulls(load_arms, refusal, header, cell):
    assert '"limit" is a count' in refusal(load_arms, f"name,mean,cost,{header}\na,0.5,1,{cell}\n")


def test_a_limit_with_another_unit_says_how_it_was_read(load_arms):
    assert "a plain count" in planner.solve(load_arms("mean,cost,Limit (per day)\n1,1,1\n")).notes[0]
    assert planner.solve(load_arms("mean,cost,Limit (tasks)\n1,1,1\n")).notes == ()


def test_a_hint_names_the_column_that_is_most_alike(load_arms, refusal, caplog):
    load_arms("name,SITE_ID,Altitude,Avg quality score,cost\na,17,300,0.5,1\n")
    assert '--column "mean=Avg quality score"' in caplog.text
    load_arms("name,SITE_ID,cost\na,17,1\n")
    assert "mean=SITE_ID" not in caplog.text
    assert '--column "cost=Hourly wage"' in refusal(load_arms, "name,mean,age,Hourly wage\na,1,30,2\n")


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_any_librarys_frame_is_read_by_its_labels(make):
    arms = {"name": ["a", "b"], "mean": np.float32([0.1, 0.7]), "cost": [1, 2], "limit": [None, 3]}
    right = planner.BudgetProblem(
        names=["a", "b"], means=[0.1, 0.7], costs=[1, 2], limits=[None, 3], budget=5, rounds=5
    )
    assert planner.load(make(arms), budget=5, rounds=5) == right
    costs = make({"driver": ["x", "y"], "b": [9, 8], "a": [1, 2]})
    for problem in (
        planner.AssignmentProblem(means={"a": 1, "b": 1}, costs=costs),
        planner.load({"arms": [{"name": "a"}, {"name": "b"}], "costs": costs}),
    ):
        assert (problem.plays, problem.costs.tolist()) == (("x", "y"), [[1, 9], [2, 8]])


def test_a_fraction_is_exact_or_refused(refusal):
    def pulls(cost, budget=5):
        return planner.solve(planner.BudgetProblem(means=[1], costs=[cost], budget=budget, rounds=99)).value

    assert pulls(Fraction(1, 10)) == 50
    assert "no exact decimal" in refusal(pulls, Fraction(5, 6))
    assert "no exact decimal" in refusal(pulls, 1, Fraction(10, 3))


@pytest.mark.parametrize(
    "times",
    [
        [timedelta(hours=1)],
        np.array([3600], "m8[ns]"),
        pd.Series([3600], dtype="m8[ns]"),
        pd.Series([3600], dtype="m8[s]"),
        pl.Series([timedelta(hours=1)]),
    ],
)
def test_a_length_of_time_is_refused_and_not_read_as_nanoseconds(refusal, times):
    rest = {"budget": 5, "rounds": 1}
    frame = pd.DataFrame({"mean": [1], "cost": np.asarray(times)})
    for message in (
        refusal(planner.BudgetProblem, means=[1], costs=times, **rest),
        refusal(planner.load, frame, **rest),
        refusal(planner.AssignmentProblem, means=[1, 1], costs=frame),
        refusal(planner.AssignmentProblem, means=[1], costs=frame[["cost"]]),
        refusal(planner.ResourceProblem, means=[1], costs=frame[["cost"]], **rest),
    ):
        assert "is a length of time" in message


def test_a_no_break_space_does_not_make_another_name(load_arms, refusal):
    problem = load_arms("name,mean,cost,group\na,1,1,night shift\nb,1,1,night\u00a0shift\n", group_limits=1)
    assert planner.solve(problem).value == 2
    assert "used twice" in refusal(load_arms, "name,mean,cost\nAnn Lee,1,1\nAnn\u00a0Lee,1,1\n")


@pytest.mark.parametrize("other", ["night.", "\uff4eight"])
def test_groups_that_look_alike_are_in_the_notes(load_arms, other):
    problem = load_arms(f"mean,cost,group\n1,1,night\n1,1,{other}\n", group_limits=1)
    assert "count as two groups" in planner.solve(problem).notes[0]


def test_the_unread_columns_of_a_plan_are_named_but_not_those_that_solve_wrote(cli, write):
    problem = write("name,mean,cost,hours\na,1,1,2\n"), "--budget", 5, "--budget", "hours=4", "--rounds", 5
    cli("solve", *problem, "--out", "plan.csv")
    assert cli("verify", *problem, "plan.csv").err == ""
    assert '"paid"' in cli("verify", *problem, write("arm,pulls,paid\na,1,3\n", "plan.csv")).err


def test_a_frame_of_costs_names_its_columns_that_have_no_budget(caplog):
    costs = pl.DataFrame({"cost": [1], "hours": [2]})
    problem = planner.ResourceProblem(means=[1], costs=costs, budgets={"cost": 3}, rounds=5)
    assert 'did not read "hours"' in caplog.text
    assert planner.verify(problem, pl.DataFrame({"arm": ["0"], "pulls": [3]})).holds


@pytest.mark.slow
def test_a_table_of_results_with_an_edited_payment_or_no_reward_is_refused(load_arms, write, refusal):
    campaign = planner.Campaign.create("c.db", load_arms("name,cost\na,1\n"))
    campaign.ask()
    table = "round,arm,payment,reward\n1,a,{},{}\n"
    assert "nothing to record" in refusal(campaign.tell_table, write(table.format(1, "")))
    assert "payment cannot be changed" in refusal(campaign.tell_table, write(table.format(0.5, 1)))
    assert campaign.tell_table(write(table.format(1, 1))) == {1: True}


def test_outcomes_of_requests_that_are_read_as_arms_draw_a_warning(write):
    table = write(
        "question_id,model_name,score,cost\nq1,small,0,1\nq1,large,1,2\nq2,small,1,1\nq2,large,1,2\n"
    )
    notes = {
        kind: " ".join(planner.solve(planner.load(table, kind=kind, budget=5, rounds=9)).notes)
        for kind in (None, "budget")
    }
    assert "--kind requests" in notes[None]
    assert notes["budget"] == ""
    named = write("worker,task,score,cost\nann,audio,0.9,1\nbo,audio,0.5,1\n")
    assert planner.solve(planner.load(named, budget=5, rounds=9)).notes == ()


def test_hints_give_the_flags_for_names_and_a_minimum_under_unusual_headers(load_arms, caplog):
    table = "Employee,mean,cost,Team,Min shifts\nAnn,0.9,1,day,\nBob,0.1,1,day,2\n"
    load_arms(table)
    assert '--column "name=Employee"' in caplog.text
    assert '--column "minimum=Min shifts"' in caplog.text
    problem = load_arms(table, columns={"name": "Employee", "minimum": "Min shifts"})
    assert planner.solve(problem.replace(budget=3)).plan == {"Ann": 1, "Bob": 2}


def test_a_table_of_bids_alone_is_told_how_to_be_read(write, refusal):
    table, settings = write("name,mean,Bid\na,0.9,2\nb,0.5,1\n"), {"budget": 9, "winners": 1, "max_bid": 3}
    assert '--column "cost=Bid"' in refusal(planner.load, table, **settings)
    assert planner.load(table, columns={"cost": "Bid"}, **settings).bids.tolist() == [2, 1]
