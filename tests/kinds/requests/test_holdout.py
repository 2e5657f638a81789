"""A router's hold-out, against the frequencies that its chances promise, and its ledger as a history."""

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Campaign
from tests.campaign.playing import ledger

pytestmark = pytest.mark.slow

NAMES = ["small", "medium", "large"]


def live(budget, rounds=3000, **settings):
    return planner.RequestProblem(names=NAMES, costs=[1, 3, 100], budget=budget, rounds=rounds, **settings)


def played(problem, policy, unavailable=None):
    """Return each round's arm, or -1, and every arm's chance in it."""
    learner = planner.learner(problem, policy)
    arms = []
    chances = []
    while learner.rounds < problem.rounds:
        decision = learner.ask(unavailable)
        chances.append(learner._open[decision.round].action.chances)
        arms.append(decision.arms[0] if decision.arms else -1)
        learner.tell(decision, [(0.2, 0.9, 0.5)[arm] for arm in decision.arms])
    assert learner.spend <= problem.budget
    return np.array(arms), np.array(chances)


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("budget", [9000, 1e6])
def test_arms_come_as_often_as_their_chances_say(budget, idle):
    arms, chances = played(live(budget, idle=idle), "auto@holdout=0.2")
    for arm in range(3):
        deviation = np.sqrt((chances[:, arm] * (1 - chances[:, arm])).sum())
        assert abs((arms == arm).sum() - chances[:, arm].sum()) < 3.5 * deviation
    served = np.flatnonzero(arms >= 0)
    assert (chances[served, arms[served]] > 0).all()
    assert idle or chances.sum(axis=1) == pytest.approx(1)


def test_the_draw_is_uniform_among_the_available_arms_if_money_allows():
    chances = played(live(1e6, 50), "auto@holdout=0.1", ["small"])[1]
    assert np.sort(chances) == pytest.approx(np.tile([0, 0.05, 0.95], (50, 1)))


def test_under_a_tight_budget_the_dear_arm_keeps_a_chance_and_everyone_is_served():
    """A uniform draw would spend 5,000 on the dear arm, and only 3,000 is spare."""
    arms, chances = played(live(6000), "auto@holdout=0.05")
    assert (arms >= 0).all()
    assert chances[:2700, 2].min() > 0
    assert chances[:2700, 1].min() == pytest.approx(0.05 / 3)
    assert (arms == 1).sum() > 0.7 * 1500
    assert chances[-1, 2] == 0


def test_a_holdout_is_a_share_and_can_be_turned_off(tmp_path, refusal):
    assert "share of the requests" in refusal(planner.learner, live(9000), "auto@holdout=5")
    campaign = Campaign.create(tmp_path / "c.db", live(1e6), "auto@holdout=1")
    campaign.tell(campaign.ask(), [1])
    campaign.change(policy="auto@holdout=0")
    Campaign(campaign.path).ask()
    assert [row["probability"] for row in ledger(campaign)] == [str(1 / 3), "", ""]


@pytest.mark.parametrize(
    ("names", "headers"), [(None, ["feature_1", "feature_2"]), (["size", "round"], ["size", "feature_round"])]
)
def test_the_ledger_is_next_months_history(names, headers, tmp_path, caplog):
    problem = live(1e6, feature_names=names, random_costs={"cost": 200})
    campaign = Campaign.create(tmp_path / "c.db", problem, "auto@holdout=0.5")
    rng = np.random.default_rng(0)
    log = []
    for number in range(30):
        features = rng.normal(size=2).round(3).tolist()
        decision = campaign.ask(key=f"q{number}", type=f"t{number % 2}", features=features)
        campaign.tell(decision, [0.0], costs={"cost": [2]})
        campaign.tell(decision, [number / 30], costs={"cost": [1 + number]}, amend=True)
        log.append([decision.names[0], number / 30, 1 + number, f"t{number % 2}", *features])
    campaign.cancel(campaign.ask(key="never sent"))
    campaign.tell(campaign.ask(NAMES))
    campaign.change(budget=2e6)
    campaign.export(tmp_path / "ledger.csv")
    frame = pd.read_csv(tmp_path / "ledger.csv")
    assert list(frame.columns[-5:]) == ["key", "type", "probability", *headers]
    assert frame.loc[frame["key"] == "q7", headers].to_numpy().tolist() == [log[7][4:]] * 2
    assert set(frame["probability"].dropna().round(6)) == {0.166667, 0.666667}

    clean = pd.DataFrame(log, columns=["arm", "reward", "cost", "type", "a", "b"])
    caplog.clear()
    routers = [
        planner.learner(problem, history=tmp_path / "ledger.csv"),
        planner.learner(problem.replace(feature_names=["a", "b"]), history=clean),
    ]
    assert not caplog.text
    for router in routers:
        router.ask(type="t1", features=[0.5, -1])
    assert routers[0].explain() == routers[1].explain()


def test_an_explanation_says_that_the_arm_was_drawn():
    learner = planner.learner(live(1e6), "auto@holdout=1")
    (name,) = learner.ask().names
    assert (
        learner.explain()["arms"][name]["reason"] == "The request was held out, and got this arm at random."
    )
