"""Studies of worlds that change, and of a user's own families and estimators."""

import contextlib
import csv
import functools
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

import planner
from planner.kinds import kind_named
from planner.learning.policy_names import NamedPolicy

HERE = Path(__file__).parent
CHANGES = [{"round": 20, "arm": 0, "mean": 0.05}, {"round": 35, "arm": 2, "mean": 0.95}]
SPEC = {
    "kind": "budget",
    "policies": ["greedy-ucb"],
    "runs": 3,
    "generate": {"arms": 4, "rounds": 50, "budget": 30},
}
MARKET = planner.AuctionProblem(
    names=["=a", "b", "c"],
    means=[0.9, 0.6, 0.5],
    costs=[0.2, 0.4, 0.6],
    stds=[0.02] * 3,
    budget=150,
    max_bid=1,
    winners=1,
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    return lambda spec=SPEC, folder="out", **keys: planner.study(spec | keys, tmp_path / folder, 1)


def test_rows_under_changes_and_delays_are_those_of_simulate(run):
    result = run(changes=CHANGES, sweep={"delay": [0, 7]})
    rows, problem = result.to_frame().query("run == 2"), planner.generate("budget", run=2, **SPEC["generate"])
    for delay, row in rows.set_index("delay").iterrows():
        alone = planner.simulate(problem, "greedy-ucb", 3, changes=CHANGES, delay=delay).to_frame().iloc[2]
        assert (row["reward"], row["regret"]) == (alone["reward"], alone["regret"])
    assert rows["reward"].nunique() == 2
    assert "2 changes" in (result.folder / "report.html").read_text()


def test_regret_over_a_run_is_to_the_benchmarks_own_pace(run):
    """With money for every pull nothing is lost at any time, though the best run earns unevenly."""
    result = run(changes=CHANGES, generate=SPEC["generate"] | {"rounds": 40, "budget": 1000})
    (found,) = result.to_dict()["experiments"][0]["settings"][0]["policies"].values()
    assert found["regret"] == 0
    assert found["regret_curve"] == pytest.approx([0] * 40, abs=1e-9)


def test_the_95th_percentile_is_that_of_the_rows(run):
    result = run(runs=21)
    (found,) = result.to_dict()["experiments"][0]["settings"][0]["policies"].values()
    assert found["regret_p95"] == pytest.approx(sorted(result.to_frame()["regret"])[19])


def test_strategic_rows_are_those_of_simulate(run):
    spec = {"problem": MARKET, "policies": ["aucb"], "runs": 2, "sweeps": 1}
    result = run(spec, sweep={"bidders": ["honest", "strategic"]})
    alone = planner.simulate(MARKET, "aucb", 2, bidders="strategic", sweeps=1).policies["aucb"]
    honest, strategic = (one["policies"]["aucb"] for one in result.to_dict()["experiments"][0]["settings"])
    assert [honest["reward"], strategic["honest_reward"], strategic["reward"]] == pytest.approx(
        [alone["honest_reward"], alone["honest_reward"], alone["reward"]]
    )
    assert (strategic["settled_share"], alone["settled"]) == (0, False)
    assert "no equilibrium" in (result.folder / "report.html").read_text()
    with (result.folder / "bids.csv").open(encoding="utf-8") as file:
        bids = [row for row in csv.DictReader(file) if row["run"] == "1"]
    assert [float(row["bid"]) for row in bids] == list(alone["bids"].values())
    assert not bids[0]["arm"].startswith("=")


def test_a_benchmark_that_is_a_bound_is_marked(run):
    result = run({"problem": MARKET, "policies": ["aucb"], "runs": 1}, changes=CHANGES)
    assert result.to_frame()["benchmark_is_bound"].tolist() == [1]
    assert "is a bound" in (result.folder / "report.html").read_text()


def test_a_table_of_changes_is_found_beside_the_study(run, tmp_path):
    (tmp_path / "tired.csv").write_text("round,arm,mean\n20,0,0.05\n35,2,0.95\n")
    (tmp_path / "s.toml").write_text(
        'kind = "budget"\npolicies = ["greedy-ucb"]\nruns = 3\nchanges = "tired.csv"\n'
        "generate = { arms = 4, rounds = 50, budget = 30 }\n"
    )
    from_file = planner.study(tmp_path / "s.toml", tmp_path / "file", 1)
    assert from_file.to_frame().equals(run(changes=CHANGES).to_frame())


@pytest.mark.parametrize(
    ("first", "then"),
    [({}, {"delay": 1}), ({"changes": CHANGES}, {}), ({"changes": CHANGES}, {"changes": CHANGES[0]})],
)
def test_other_conditions_in_the_same_folder_are_refused(run, refusal, first, then):
    run(**first)
    assert "Choose another folder" in refusal(run, **then)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"delay": -1}, '"delay"'),
        ({"sweep": {"delay": [1, "soon"]}}, '"delay"'),
        ({"sweep": {"changes": [CHANGES]}}, "cannot be swept"),
        ({"bidders": "strategic"}, "do not bid"),
        ({"changes": [CHANGES[0] | {"arm": "Zed"}]}, "Zed"),
        ({"changes": "absent.csv"}, "absent.csv"),
        ({"changes": CHANGES, "methods": ["greedy"]}, "steady means"),
        ({"generate": {"family": lambda rng: None}}, "must return a problem"),
        ({"generate": {}, "sweep": {"family": [lambda rng: 1, lambda rng: 2]}}, "same name"),
    ],
)
def test_faulty_conditions_are_refused_before_anything_is_written(run, refusal, tmp_path, keys, cause):
    assert cause in refusal(run, **keys)
    assert not list(tmp_path.iterdir())


def priced(rng, cost=1.0, budget=5):
    return planner.BudgetProblem(means=rng.random(3), costs=[cost] * 3, budget=budget, rounds=9)


def priced_at(cost):
    return lambda rng, budget=5: priced(rng, cost, budget)


@pytest.mark.parametrize("family", [priced_at, lambda cost: functools.partial(priced, cost=cost)])
def test_a_users_family_is_computed_again_only_when_it_differs(run, family):
    def study(cost):
        return run(
            generate={"family": family(cost)}, sweep={"budget": [2, 4]}, policies=[], methods=["exact"]
        )

    assert [study(cost).computed for cost in (1.0, 1.0, 2.0)] == [6, 0, 6]
    best = [planner.generate("budget", priced, run=number).means.max() for number in range(3)]
    assert study(2.0).to_frame()["reward"].tolist() == pytest.approx([*best, *np.multiply(best, 2)])


def test_families_can_be_swept_by_name_and_as_functions(run):
    frame = run(
        generate={"budget": 5}, sweep={"family": ["uncorrelated", priced]}, policies=[], methods=["exact"]
    )
    assert frame.to_frame()["family"].unique().tolist() == ["uncorrelated", "priced"]


@pytest.mark.slow
def test_estimators_that_differ_only_in_a_value_do_not_share_rows(run):
    def hopeful(bonus):
        return planner.Policy(lambda mean, seen: mean + bonus / seen, "greedy", "eager", name="mine")

    assert [run(policies=[hopeful(bonus)], runs=1).computed for bonus in (1, 1, 2)] == [1, 0, 1]


def stored(version, tmp_path):
    folder = shutil.copytree(HERE / f"version{version}", tmp_path / "out")
    return folder / "study.toml", folder


def test_a_stored_study_goes_on_with_the_rule_that_it_began_with(run, tmp_path, monkeypatch):
    # Whatever the name stands for today, it is certainly another rule here.
    policies = kind_named("budget").policies
    monkeypatch.setitem(policies, "brisk-kl", NamedPolicy(policies["greedy-ucb"].policy, ""))
    stored(1, tmp_path)
    spec = {"kind": "budget", "runs": 5, "generate": {"arms": 4, "rounds": 50}, "sweep": {"budget": [10, 40]}}
    resumed, old = run(spec, policies=["auto"]), run(spec, "old", policies=["smoothed-kl+lp+brisk"])
    assert (resumed.reused, resumed.computed) == (6, 4)
    assert resumed.to_frame()["reward"].equals(old.to_frame()["reward"])
    assert "brisk-kl is smoothed-kl+lp+brisk" in (resumed.folder / "report.html").read_text()
    assert run(spec, policies=["auto"]).computed == 0
    assert not run(spec, "new", policies=["auto"]).to_frame()["reward"].equals(old.to_frame()["reward"])


def test_a_version_1_store_is_upgraded_with_every_cell_kept(run, tmp_path):
    def contents():
        with contextlib.closing(sqlite3.connect(folder / "study.sqlite")) as connection:
            return [
                connection.execute(query).fetchall()
                for query in ("PRAGMA user_version", "SELECT * FROM cells")
            ]

    spec, folder = stored(1, tmp_path)
    version, cells = contents()
    planner.study(spec, folder, 1)
    assert (version, contents()) == ([(1,)], [[(4,)], cells])


def test_a_version_2_store_opens_whole(run, tmp_path):
    spec, folder = stored(2, tmp_path)
    for name in ("results.csv", "bids.csv"):
        (folder / name).unlink()
    assert planner.study(spec, folder, 1).computed == 0
    for name in ("results.csv", "bids.csv"):
        assert (folder / name).read_text() == (HERE / "version2" / name).read_text()


def test_a_version_4_store_opens_whole(run, tmp_path):
    spec, folder = stored(4, tmp_path)
    (folder / "results.csv").unlink()
    assert planner.study(spec, folder, 1).computed == 0
    assert (folder / "results.csv").read_text() == (HERE / "version4" / "results.csv").read_text()


@pytest.mark.parametrize("version", [1, 3])
def test_a_stored_curve_ends_at_the_regret_and_an_old_one_is_marked(run, version, tmp_path):
    study = planner.study(*stored(version, tmp_path), 1)
    setting = study.to_dict()["experiments"][0]["settings"][0]
    found = setting["policies"]["greedy-ucb"]
    assert (study.computed, setting.get("curves_are_to_pace", False)) == (0, version == 1)
    assert found["regret_curve"][-1] == pytest.approx(found["regret"])
