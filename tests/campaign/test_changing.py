"""What a change, a late result or a warm start does to the rounds that follow."""

import collections
import json
import math
import pickle
import sqlite3

import pandas as pd
import pytest

import planner
from examples.mine import tuned
from planner import Campaign
from planner.kinds import KINDS, kind_named
from tests.campaign.playing import PROBLEMS, context, ledger, results

CREW = {"names": ["ann", "bo", "cy"], "costs": [0.4, 0.7, 0.5]}
BUDGET = planner.BudgetProblem(**CREW, budget=100, rounds=100)
AUCTION = planner.AuctionProblem(**CREW, budget=200, winners=1, max_bid=1)
TIMED = planner.ResourceProblem(
    names=CREW["names"],
    costs={"cost": CREW["costs"], "hours": [1, 1, 1]},
    budgets={"cost": 200, "hours": 600},
    random_costs={"hours": 2},
    rounds=100,
)


@pytest.fixture
def start(tmp_path):
    return lambda *given, **more: Campaign.create(tmp_path / "c.db", *given, **more)


def play(learner, rounds, good=("ann",)):
    """Play rounds in which only the good arms earn, and return their decisions."""
    made = []
    while len(made) < rounds and (decision := learner.ask()):
        learner.tell(decision, [name in good for name in decision.names])
        made.append(decision)
    return made


def pulls(decisions):
    return collections.Counter(name for decision in decisions for name in decision.names)


@pytest.mark.parametrize(
    ("kind", "policy"), [(kind, policy) for kind in KINDS for policy in kind_named(kind).policies]
)
def test_a_new_arm_is_tried_under_every_policy(kind, policy):
    problem = PROBLEMS[kind]
    learner = planner.learner(problem, policy)
    for _ in range(5):
        decision = learner.ask(**context(problem, policy, learner.rounds))
        learner.tell(decision, *results(problem, decision))
    price = {"costs": 50, "std": 1} if kind == "assignment" else {"cost": 1}
    price = dict.fromkeys(problem.budgets, 1) if kind == "resources" else price
    settings = {"budget": getattr(problem, "budget", 0) * 2 or None}
    price = {"cost": 0.15} if kind == "requests" else price
    if kind == "model":
        price, settings = {}, {"model": problem.to_dict()["model"]}
        settings["model"]["variables"].append({"name": "new", "upper": 1, "integer": True})
    learner.change(add=[{"name": "new"} | price], **settings)
    names = []
    problem = learner._run.agent.problem
    while "new" not in names and (decision := learner.ask(**context(problem, policy, learner.rounds))):
        names = decision.names
        learner.tell(decision, *results(problem, decision))
    assert "new" in names


@pytest.mark.parametrize("policy", ["lean", "separated", "eps-first"])
@pytest.mark.parametrize("bid", [0.3, 1])
def test_a_latecomer_has_its_trials_at_the_highest_bid_whatever_it_bids(policy, bid):
    learner = planner.learner(AUCTION, policy)
    assert play(learner, 90)[-1].names == ["ann"]
    learner.change(add={"di": bid})
    later = play(learner, 30, good=("ann", "di"))
    trials = {"lean": 4, "separated": 19, "eps-first": 5}[policy]
    assert [(one.names, one.payments) for one in later[:trials]] == [(["di"], [1.0])] * trials
    assert later[-1].names == ["di" if bid < 0.4 else "ann"]


@pytest.mark.parametrize("policy", ["lean", "separated"])
@pytest.mark.parametrize("absence", ["cancelled", "retired"])
def test_an_arm_that_missed_the_exploration_is_not_ranked_for_good_without_it(policy, absence):
    learner = planner.learner(AUCTION, policy)
    learner.change(retire=["bo"] * (absence == "retired"))
    for _ in range(75):
        decision = learner.ask()
        learner.cancel(decision) if decision.names == ["bo"] else learner.tell(decision, [0.3])
    learner.change(add=["bo"])
    assert play(learner, 40, good=["bo"])[-1].names == ["bo"]


def test_a_shorter_deadline_does_not_leave_every_winner_busy():
    learner = planner.learner(planner.DeadlineProblem(**CREW, budget=200, deadline=3, max_bid=1), "separated")
    while play(learner, 1)[0].names != ["ann"] or learner.rounds < 90:
        pass
    learner.change(deadline=1)
    assert pulls(play(learner, 5)) == {"ann": 5}


def test_a_finished_campaign_goes_on_after_a_top_up_and_a_price_holds_from_the_next_round(start):
    campaign = start(planner.BudgetProblem(names=["ann"], costs=[0.1], budget=0.3, rounds=3))
    assert len(play(campaign, 2)) == 2
    last = campaign.ask()
    campaign.change(prices={"ann": 0.2})
    assert campaign.ask() == last
    campaign.tell(last, [1])
    assert (campaign.ask(), campaign.status()["done"]) == (None, True)
    campaign.change(budget=0.7, rounds=5)
    assert [one.payments for one in play(campaign, 9)] == [[0.2], [0.2]]


def test_another_policy_keeps_what_was_learnt():
    learner = planner.learner(AUCTION, "aucb")
    play(learner, 30)
    before = learner.explain(decision := learner.ask())["arms"]
    learner.cancel(decision)
    learner.change(policy="kl-ucb")
    after = learner.explain(learner.ask())["arms"]
    for key in ("results", "estimate"):
        assert [arm[key] for arm in after.values()] == [arm[key] for arm in before.values()]


def test_pulls_that_are_still_out_count_against_exploring_their_arm(start):
    problem = AUCTION.replace(costs=[0.5] * 3)
    campaign = start(problem, "kl-ucb", history={"ann": [1] * 70 + [0] * 30, "bo": [1, 0], "cy": [0] * 99})
    made = pulls(campaign.ask_many(100))
    assert 3 < made["bo"] < 50 < made["ann"]


def test_history_informs_the_estimates_and_is_no_part_of_the_books(start, caplog):
    log = pd.DataFrame({"worker": ["bo"] * 40 + ["ann", "cy"] * 40 + ["zed"], "correct": [1] * 40 + [0] * 81})
    campaign = start(AUCTION, "kl-ucb", history=log)
    status = campaign.status()
    assert (status["spend"], status["reward"], status["history"]) == (0, 0, dict.fromkeys(CREW["names"], 40))
    assert [(arm["mean"], arm["results"]) for arm in status["arms"].values()] == [(0, 0), (1, 0), (0, 0)]
    assert 'left out the results of "zed"' in caplog.text
    assert play(campaign, 2, good=["bo"])[1].names == ["bo"]


def test_a_half_life_weighs_each_result_by_its_age_even_when_it_is_amended(start):
    campaign = start(planner.BudgetProblem(costs=[1], budget=99, rounds=9), "kl-ucb@half_life=2")
    for reward in (0, 1, 0, 0):
        Campaign(campaign.path).tell(campaign.ask(), [reward])
    campaign.tell(1, [1], amend=True)
    weights, status = [0.5 ** (age / 2) for age in (3, 2, 1, 0)], campaign.status()
    assert status["arms"]["0"]["mean"] == pytest.approx(sum(weights[:2]) / sum(weights))
    assert status["reward"] == 2


def test_a_random_cost_is_reserved_until_it_is_told(start, refusal):
    campaign = start(TIMED)
    decision = campaign.ask()
    assert (decision.names, campaign.status()["used"]) == (CREW["names"], {"cost": 1.6, "hours": 6})
    assert "at most 2" in refusal(campaign.tell, 1, {"ann": 1}, costs={"hours": [3, 0, 0]}, partial=True)
    late = {"hours": {"ann": 1, "bo": 1}}
    assert '"bo" has a cost, but no reward' in refusal(
        campaign.tell, 1, {"ann": 1}, costs=late, refund=["bo"], partial=True
    )
    campaign.tell(1, {"ann": 1}, costs={"hours": {"ann": 0.1, "bo": 0.2}}, missing=["bo", "cy"])
    assert campaign.status()["used"] == {"cost": 1.6, "hours": 2.3}
    assert [row["hours"] for row in ledger(campaign)] == ["0.1", "0.2", ""]


def test_a_bill_may_be_told_before_its_reward_and_is_then_not_asked_for_again(start, refusal):
    campaign = start(TIMED)
    campaign.tell(campaign.ask(), costs={"hours": {"bo": 0.5}}, partial=True)
    assert (campaign.status()["used"]["hours"], campaign.status()["waiting"]["bo"]) == (4.5, 1)
    assert "--amend" in refusal(campaign.tell, 1, costs={"hours": {"bo": 0.7}}, partial=True)
    campaign.tell(1, {"bo": 1}, missing=["ann", "cy"])
    assert (campaign.status()["used"]["hours"], campaign.status()["reward"]) == (4.5, 1)


def test_a_new_arm_needs_no_mean_of_a_random_cost_and_the_resources_stay(start, refusal):
    campaign = start(TIMED)
    assert [one["text"] for one in campaign.change(add={"di": 0.2})] == ["Add di (cost 0.2)."]
    assert "keeps the resources" in refusal(campaign.change, budget={"fuel": 1})


@pytest.mark.parametrize("problem", [BUDGET, AUCTION, TIMED], ids=lambda problem: problem.kind)
def test_what_each_command_reads_does_not_grow_with_changes_of_price(problem, start):
    campaign, sizes = start(problem), []
    for day in range(12):
        campaign.change(prices=dict.fromkeys(CREW["names"], 0.25 * (1 + day % 2)))
        with sqlite3.connect(campaign.path) as connection:
            sizes += connection.execute("SELECT sum(length(body)) FROM documents").fetchone()
        connection.close()
    assert sizes[-1] <= sizes[1] + 10


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "auction"])
def test_an_estimator_of_ones_own_decides_as_in_a_learner_when_it_is_given_again(kind, start, refusal):
    problem, policy = PROBLEMS[kind], planner.Policy(tuned, scale=2, half_life=5)
    learner, campaign = planner.learner(problem, policy), start(problem, policy)
    for _ in range(6):
        decision = Campaign(campaign.path, estimator=tuned).ask()
        assert decision == learner.ask() == Campaign(campaign.path).ask()
        for player in (learner, Campaign(campaign.path)):
            player.tell(decision, *results(problem, decision))
    without = Campaign(campaign.path)
    assert (without.status(), without.change(policy=policy)) == (campaign.status(), [])
    assert "--estimator" in refusal(without.ask)
    assert "--estimator" in refusal(without.explain)
    assert "does not use" in refusal(Campaign, campaign.path, estimator=math.sqrt)
    assert without.change(budget=40) == learner.change(budget=40)
    assert pickle.loads(pickle.dumps(campaign)).ask() == learner.ask()
    without.change(policy="auto")
    assert without.ask(next=True).round == 8


@pytest.mark.slow
def test_opening_a_campaign_never_imports_the_estimator_that_it_names(cli, write, tmp_path, refusal):
    write("def hopeful(mean, seen):\n    return mean + 1 / seen\n", "hopeful_one.py")
    write("name,cost\nann,0.4\n")
    named = "hopeful_one.py:hopeful"
    cli("campaign", "new", "c.db", "--problem=t.csv", "--budget=9", "--rounds=9", f"--policy={named}")
    assert "--estimator FILE.py:hopeful" in cli("campaign", "ask", "c.db").err
    assert cli("campaign", "ask", "c.db", "--estimator", named, "--json").json["arms"] == ["ann"]
    with sqlite3.connect(tmp_path / "c.db") as connection:
        (body,) = connection.execute("SELECT body FROM documents WHERE name = 'setup'").fetchone()
    connection.close()
    terms = json.loads(body)
    terms["policy"]["estimator"] = named
    assert "holds no code" in refusal(planner.campaign.configuration.agent_for, terms, None)
