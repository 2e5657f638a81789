"""A kind that has only what ``Kind`` requires, and no compiled code, works with every driver."""

import pickle
import sys
from pathlib import Path

import pytest

import planner
from planner import kinds
from tests.kinds import toy

PROBLEM = toy.StallProblem(names=["ices", "soup"], means=[0.9, 0.2], wet_means=[0.1, 0.7], rounds=200)
SALES = {("dry", "ices"): 1, ("wet", "soup"): 1}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "stalls", "StallProblem")
    for file in ("problem", "kind"):
        monkeypatch.setitem(sys.modules, f"planner.kinds.stalls.{file}", toy)


def test_it_is_under_150_lines():
    assert len(Path(toy.__file__).read_text().splitlines()) < 150


def test_it_is_solved_saved_and_loaded(tmp_path):
    plan = planner.solve(PROBLEM)
    assert (plan.plan, plan.value, plan.status) == ({"dry": "ices", "wet": "soup"}, 160, "optimal")
    planner.save(PROBLEM, tmp_path / "stalls.toml")
    assert planner.load(tmp_path / "stalls.toml") == PROBLEM


@pytest.mark.parametrize("delay", [0, 5])
def test_a_simulation_uses_the_context(delay):
    result = planner.simulate(PROBLEM, runs=5, delay=delay)
    found = result.policies["auto"]
    # The best stall for all weathers has a regret of 60.
    assert (result.benchmark, found["rounds"]) == (160, 200)
    assert 0 < found["regret"] < 15
    assert sum(arm["pulls"] for arm in found["arms"].values()) == 200


@pytest.mark.slow
def test_a_study_has_the_runs_of_a_simulation(tmp_path):
    planner.save(PROBLEM, tmp_path / "stalls.toml")
    spec = {"problem": str(tmp_path / "stalls.toml"), "policies": ["auto"], "runs": 3}
    frame = planner.study(spec, tmp_path / "out", jobs=1).to_frame()
    assert frame["reward"].tolist() == planner.simulate(PROBLEM, runs=3).to_frame()["reward"].tolist()


def test_a_campaign_stores_each_context_and_decides_as_a_learner_does(tmp_path):
    path, learner, days = tmp_path / "c.db", planner.learner(PROBLEM), ["dry", "wet", "wet"] * 4
    planner.Campaign.create(path, PROBLEM)
    for _ in range(3):
        decisions = [planner.Campaign(path).ask(next=True, weather=weather) for weather in days]
        assert decisions == [learner.ask(next=True, weather=weather) for weather in days]
        learner = pickle.loads(pickle.dumps(learner))
        for weather, decision in zip(days, decisions, strict=True):
            reward = [SALES.get((weather, decision.names[0]), 0)]
            planner.Campaign(path).tell(decision, reward)
            learner.tell(decision, reward)
    assert [decision.names[0] for decision in decisions[-3:]] == ["ices", "soup", "soup"]
    status = planner.Campaign(path).status()
    assert status["rounds"] == sum(arm["results"] for arm in status["arms"].values()) == 36


def test_what_its_agent_cannot_do_is_refused_and_changes_nothing(tmp_path):
    campaign = planner.Campaign.create(tmp_path / "c.db", PROBLEM)
    decision, before = campaign.ask(weather="wet"), campaign.status()
    for call, cause in [
        (lambda: campaign.ask(weather="dry"), "another context"),
        (lambda: campaign.ask(next=True, weather="fog"), "Unknown weather"),
        (lambda: campaign.cancel(decision), "cannot refund"),
        (lambda: campaign.change(rounds=300), "cannot be changed"),
        (campaign.explain, "cannot explain"),
        (lambda: planner.learner(PROBLEM, history={"ices": [1]}), 'cannot start from a "history"'),
        (lambda: planner.learner(PROBLEM, half_life=9), 'takes no "half_life"'),
        (lambda: planner.simulate(PROBLEM, replay={"ices": [1], "soup": [0]}), 'Leave out "replay"'),
    ]:
        with pytest.raises(planner.InputError, match=cause):
            call()
    assert campaign.status() == before
