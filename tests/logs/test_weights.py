"""Logs whose rows stand for several pulls, and exports as they are saved."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import planner

COUNTED = "arm,success,count\nA,1,10\nA,0,990\nB,1,200\nB,0,800\n"
ADS = """Campaign report
"March 1, 2024 - March 3, 2024"
Campaign status,Campaign,Day,Clicks,Cost,Conversions
Enabled,Brand,2024-03-01,4,2.00,4.00
Enabled,Brand,2024-03-02,4,2.00,
Enabled,Brand,2024-03-03,4,2.00, --
Enabled,Generic,2024-03-01,"1,000",100.00,20.00
Enabled,Generic,2024-03-02,0,10.00,1.00
Paused,Old,2024-03-02,0,0.00,0.00
Total: Campaigns, --, --,"1,012",116.00,25.00
Total: Account, --, --,"1,012",116.00,25.00
"""
AD_COLUMNS = {"arm": "Campaign", "reward": "Conversions", "trials": "Clicks"}


def fit(log, kind="budget", **options):
    return planner.fit(kind, log, budget=100, rounds=10, **options)


def test_a_count_weights_its_row(write):
    fitted = fit(write(COUNTED), price=1, count="count")
    assert fitted.problem.means.tolist() == [0.01, 0.2]
    assert (fitted.arms["A"].samples, fitted.notes()) == (1000, [])


def test_an_unread_count_is_a_warning_that_gives_the_flag(write, caplog):
    note = planner.solve(fit(write(COUNTED), price=1).problem).notes[-1]
    assert '"count" looks like a count' in note
    assert '--count "count"' in note
    caplog.clear()
    planner.read_log("t.csv")
    assert note in caplog.messages


def test_counts_fit_as_the_rows_written_out():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"arm": rng.choice(list("abc"), 30), "reward": rng.normal(3, 1, 30).round(2)})
    log = log.assign(cost=rng.integers(1, 99, 30) / 100, n=rng.integers(0, 5, 30)).sort_values("arm")
    long = log.loc[log.index.repeat(log["n"])].drop(columns="n")
    short, right = fit(log, count="n").problem, fit(long).problem
    assert (short.costs.tolist(), short.reward_range) == (right.costs.tolist(), right.reward_range)
    assert [*short.means, *short.stds] == pytest.approx([*right.means, *right.stds], rel=1e-13)
    rewards = planner.read_log(log, count="n")
    assert np.concatenate(list(rewards.values())).tolist() == long["reward"].tolist()


def test_an_ad_export_is_read_as_it_was_saved(write, caplog):
    fitted = fit(write(ADS), missing_as=0, **AD_COLUMNS)
    assert fitted.problem.names == ("Brand", "Generic")
    assert fitted.problem.means.tolist() == [4 / 12, 21 / 1000]
    assert fitted.problem.costs.tolist() == [0.5, 0.11]
    assert np.isnan(fitted.problem.stds).all()
    assert fitted.left_out == {"an arm that was never pulled": 1}
    assert "left out 2 rows of totals" in caplog.text
    rewards = planner.read_log("t.csv", missing_as=0, **AD_COLUMNS)
    assert {arm: np.bincount(own.astype(int)).tolist() for arm, own in rewards.items()} == {
        "Brand": [8, 4],
        "Generic": [979, 21],
    }


def test_rows_dropped_for_an_empty_reward_suggest_the_flag(write):
    assert any("--missing-as 0" in note for note in fit(write(ADS), **AD_COLUMNS).to_dict()["notes"])


def test_totals_of_revenue_give_the_spread_of_one_pull():
    rng = np.random.default_rng(1)
    trials = rng.integers(1, 200, 2000)
    log = pd.DataFrame({"arm": "a", "revenue": rng.normal(5 * trials, 2 * np.sqrt(trials)), "n": trials})
    problem = fit(log, trials="n", price=1).problem
    assert (problem.means[0], problem.stds[0]) == pytest.approx((5, 2), rel=0.05)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("arm,reward,n\na,1,2.5\n", {"count": "n"}, 'row 2, column "n": "2.5" is not a count'),
        ("arm,reward,n\na,1,-1\n", {"trials": "n"}, "is not a count"),
        ("arm,reward,n\na,1,0\n", {"count": "n"}, "no row can be used"),
        ("arm,reward,n\na,5%,10\n", {"trials": "n"}, "is a rate"),
        ("arm,reward,n\na,1,1000000000\n", {"count": "n"}, "at most 50,000,000"),
        ("arm,reward\na,1\n", {"missing_as": "none"}, '"missing_as"'),
    ],
)
def test_bad_weights_are_refused(write, refusal, text, options, words):
    assert words in refusal(planner.read_log, write(text), **options)


def test_counts_are_units_of_demand(write):
    log = write("arm,reward,time,n\na,5,2024-01-01,3\na,1,2024-01-02,1\n")
    problem = planner.fit("assignment", log, count="n", slot="1D", plays=1).problem
    assert (problem.means.tolist(), problem.demand[0].tolist()) == ([4], [0, 0.5, 0, 0.5])


@pytest.mark.parametrize(
    ("other", "mean", "words"), [(0.5, 0.8, "which is 80%"), (1.5, 0.008, "in per cent")]
)
def test_a_reward_in_per_cent_says_how_it_was_read(write, caplog, other, mean, words):
    problem = fit(write(f"arm,CTR (%)\na,0.8\nb,{other}\n"), reward="CTR (%)", price=1).problem
    assert problem.means[0] == mean
    assert words in caplog.text


def test_the_logs_own_groups_and_limits_are_read(write, refusal):
    text = "arm,reward,cost,group,limit\na,1,1,night,3\nb,1,1,night,\na,1,1,,3\n"
    problem = fit(write(text), "resources", group_limits=1).problem
    assert (problem.groups, problem.limits[0], planner.solve(problem).value) == (("night", "night"), 3, 10)
    message = refusal(fit, write(text + "b,1,1,day,\n"), "resources", group_limits=1)
    assert 'row 5, column "group": arm "b" has another group' in message


def test_a_polars_log_is_fitted():
    assert (
        fit(pl.DataFrame({"arm": ["a", "a"], "reward": [1, None]}), price=1, missing_as=0).problem.means
        == 0.5
    )


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (["2024033118", "2024040106"], ("2024-03-31 18:00:00", "2024-04-01 06:00:00")),
        (["202403311830", "20240331183005"], ("2024-03-31 18:30:00", "2024-03-31 18:30:05")),
        (["1711909800", "1711909801"], ("2024-03-31 18:30:00", "2024-03-31 18:30:01")),
        (["2024033118", "2024033218"], None),
        (["2403311830"], None),
        (["14010203"], None),
    ],
)
def test_a_time_without_separators_is_read_or_refused(write, refusal, times, period):
    log = write("arm,reward,time\n" + "".join(f"a,1,{time}\n" for time in times))
    if period is None:
        assert "is not a time" in refusal(planner.fit, "assignment", log, slot="1h", plays=1)
    else:
        assert planner.fit("assignment", log, slot="1h", plays=1).period == period


@pytest.mark.slow
def test_every_command_that_reads_a_log_takes_its_counts(cli, write):
    log, shape = write(COUNTED + "B,,1000\n"), ("--count", "count", "--missing-as", 0)
    cli("fit", "budget", log, *shape, "--price", 1, "--budget", 10, "--rounds", 10, "--out", "p.toml")
    assert planner.load("p.toml").means.tolist() == [0.01, 0.1]
    replayed = cli("simulate", "p.toml", "--replay", log, *shape, "--runs", 2, "--json").json
    assert replayed["benchmark"] == pytest.approx(1)
    cli("campaign", "new", "c.db", "--problem", "p.toml", "--history", log, *shape)
    arms = cli("campaign", "status", "c.db", "--json").json["arms"]
    assert [arm["mean"] for arm in arms.values()] == pytest.approx([0.01, 0.1])


def test_a_minimum_in_the_log_or_its_prices_is_kept(write):
    log = "arm,reward,cost,{}\na,0,2,4\nb,1,1,\n"
    prices = write("name,cost,minimum\na,2,4\nb,1,\n", "prices.csv")
    fits = (
        fit(write(log.format("min pulls"))),
        fit(write(log.format("x")), costs=prices),
        fit(write(log.format("Min spend ($)"))),
    )
    assert [planner.solve(one.problem).plan["a"] for one in fits] == [4, 4, 2]
    assert "looks like a minimum" in fit(write(log.format("Min spend (per day)"))).notes()[-1]
