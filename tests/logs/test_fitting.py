import json
import runpy
import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import planner

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/logs"
ANSWERS = "worker,correct,price\nNA,1,0.1\nbo,TRUE,0.1\nNA,0,0.1\n,1,0.1\nbo,n/a,0.1\nNA,no,0.1\nbo,1,0.2\n"
TRIPS = (
    "pickup,zone,fare\n2024-03-04 23:59,b,30\n2024-03-01 09:00,a,10\n2024-03-01 23:00,a,14\n"
    "2024-03-02 00:00,a,9\n,a,1\n"
)
BUDGET = {"budget": 5, "rounds": 3}


def test_a_log_gives_each_arms_rewards_and_counts_what_it_leaves_out(write, caplog):
    log = planner.read_log(write(ANSWERS))
    assert {arm: rewards.tolist() for arm, rewards in log.items()} == {"NA": [1, 0, 0], "bo": [1, 1]}
    assert "Left out 2 of 7 rows: 1 with no arm, 1 with no reward." in caplog.text


def test_means_are_unrounded_and_prices_stay_decimal(write):
    result = planner.fit("budget", write(ANSWERS), **BUDGET)
    arms = [
        {"name": "NA", "mean": 1 / 3, "samples": 3, "cost": 0.1},
        {"name": "bo", "mean": 1, "samples": 2, "cost": 0.15},
    ]
    assert result.problem.to_dict() == {"version": 3, "kind": "budget", **BUDGET, "arms": arms}
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert report == result.to_dict()
    assert report["arms"]["NA"]["std"] == pytest.approx(statistics.stdev([1, 0, 0]))
    assert (report["rows_used"], report["too_little_data"]) == (5, ["NA", "bo"])


def test_rewards_outside_the_unit_range_set_the_range_and_the_spread(write, refusal):
    name = write("Who,Stars,Rate\na,5,1\na,2,1\nb,4,1\n")
    options = {"arm": "who", "reward": "stars", "cost": "rate", **BUDGET}
    problem = planner.fit("budget", name, **options).problem
    assert problem.reward_range == (0, 5)
    assert problem.stds == pytest.approx([statistics.stdev([5, 2]), statistics.stdev([5, 2, 4])])
    assert "outside" in refusal(planner.fit, "budget", name, reward_range=[0, 4], **options)


def test_prices_and_bids_are_joined_by_name(write, refusal, caplog):
    log, prices = write(ANSWERS), write("name,mean,cost,bid\nbo,0,2,3\ncy,0,1,\nNA,0,1,\n", "prices.csv")
    market = {"costs": prices, "budget": 9, "winners": 1}
    problem = planner.fit("auction", log, max_bid=3, **market).problem
    assert (problem.means[1], problem.costs.tolist(), problem.bids.tolist()) == (1, [1, 2], [1, 3])
    assert 'left out "cy"' in caplog.text
    message = refusal(planner.fit, "auction", log, max_bid=2, **market)
    assert message.startswith('prices.csv, row 2, column "bid"')
    write("name,cost\nbo,1\n", prices)
    assert 'no price for "NA"' in refusal(planner.fit, "auction", log, max_bid=3, **market)


def test_demand_counts_empty_slots_as_zero(write):
    result = planner.fit("assignment", write(TRIPS), slot="1D", plays=3)
    problem = result.problem
    assert (problem.names, problem.rounds, result.left_out) == (("b", "a"), 4, {"no time": 1})
    assert [chances.tolist() for chances in problem.demand] == [[0.75, 0.25], [0.5, 0.25, 0.25]]
    assert problem.costs.tolist() == [[0, 0]] * 3
    assert result.period == ("2024-03-01 09:00:00", "2024-03-04 23:59:00")


def test_the_busiest_arms_keep_the_whole_logs_slots_and_their_own_costs(write):
    costs = write("driver,b,a\nIda,1,2\n", "costs.csv")
    problem = planner.fit("assignment", write(TRIPS), slot="1D", top=1, costs=costs, rounds=50).problem
    assert (problem.names, problem.plays, problem.costs.tolist()) == (("a",), ("Ida",), [[2]])
    assert (problem.demand[0].tolist(), problem.rounds) == ([0.5, 0.25, 0.25], 50)


@pytest.mark.parametrize(
    ("kind", "text", "options", "cause"),
    [
        ("budget", ANSWERS, {"budget": 1}, "--rounds"),
        ("budget", ANSWERS, BUDGET | {"slot": "1D"}, 'no use for "slot"'),
        ("budget", ANSWERS, BUDGET | {"arm": "wroker"}, 'Did you mean "worker"?'),
        ("budget", ANSWERS, BUDGET | {"arm": "correct"}, "the same column"),
        ("budget", ANSWERS + "bo,maybe,1\n", BUDGET, 'row 9, column "correct"'),
        ("budget", ANSWERS + "bo,1,-1\n", BUDGET, 'row 9, column "price"'),
        ("budget", ANSWERS + "Total,4,1\n", BUDGET, "totals row"),
        ("budget", "worker,correct,cost\na,,1\n", BUDGET, "no row can be used"),
        ("budget", TRIPS, BUDGET, "--costs"),
        ("assignment", TRIPS, {"plays": 1}, "--slot"),
        ("assignment", TRIPS, {"slot": "1D"}, "--plays"),
        ("assignment", TRIPS, {"slot": "1D", "plays": 2, "costs": [[1, 2]]}, "1 rows"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(write, refusal, kind, text, options, cause):
    assert cause in refusal(planner.fit, kind, write(text), **options)


def test_the_crowd_log_gives_each_workers_published_accuracy(shared):
    workers = shared / "data/crowd/rte-workers.csv"
    problem = planner.fit("budget", shared / "data/crowd/rte-log.csv", costs=workers, **BUDGET).problem
    known = pd.read_csv(workers, index_col="name").loc[list(problem.names)]
    assert len(known) == 164
    assert problem.means == pytest.approx(known["mean"].to_numpy(), abs=5.1e-5)
    assert problem.costs.tolist() == known["cost"].tolist()


def test_the_taxi_log_agrees_with_pandas(shared):
    path = shared / "data/taxi/taxis.csv"
    result = planner.fit("assignment", path, slot="1D", plays=30, top=15)
    trips = pd.read_csv(path, parse_dates=["pickup"])
    days = pd.date_range(trips.pickup.min().floor("D"), trips.pickup.max())
    assert result.left_out["no arm"] == 26
    assert [arm.rows for arm in result.arms.values()] == trips.pickup_zone.value_counts().tolist()[:15]
    for arm, name in enumerate(result.problem.names):
        zone = trips[trips.pickup_zone == name]
        daily = zone.pickup.dt.floor("D").value_counts().reindex(days, fill_value=0)
        assert result.problem.demand[arm] == pytest.approx(np.bincount(daily) / len(days))
        assert result.problem.means[arm] == pytest.approx(zone.fare.mean())
        assert result.problem.stds[arm] == pytest.approx(zone.fare.std())


def test_the_example_logs_are_what_their_script_writes(tmp_path):
    runpy.run_path(str(EXAMPLES / "generate.py"))["main"](tmp_path)
    written = {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()}
    assert written == {path.name: path.read_text(encoding="utf-8") for path in EXAMPLES.glob("*.csv")}
