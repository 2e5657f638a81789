"""Live use: results that come late, learners that threads share, and many rounds that are open at once."""

import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import planner

ONE_ARM = planner.BudgetProblem(costs=[1], budget=100, rounds=100)
REWARDS = [0.9] * 20 + [0.1] * 20


def weighted_mean(rewards, half_lives):
    """Each round's half-life ages all the rounds before it."""
    halvings = np.cumsum(1 / np.array(half_lives, float))
    return np.average(rewards, weights=0.5 ** (halvings[-1] - halvings))


def mean_of(campaign):
    return campaign.status()["arms"]["0"]["mean"]


@pytest.mark.parametrize("order", [list, reversed])
def test_a_result_is_aged_from_its_round_however_late_it_is_told(order, tmp_path):
    campaign = planner.Campaign.create(tmp_path / "c.db", ONE_ARM, "kl-ucb@half_life=5")
    for decision in order(campaign.ask_many(40)):
        campaign.tell(decision, [REWARDS[decision.round - 1]])
    assert (
        mean_of(campaign) == pytest.approx(weighted_mean(REWARDS, [5] * 40)) == pytest.approx(0.147, abs=5e-4)
    )
    campaign.tell(3, [0.0], amend=True)
    assert mean_of(campaign) == pytest.approx(weighted_mean([0.9, 0.9, 0.0, *REWARDS[3:]], [5] * 40))


def test_a_late_result_is_aged_by_each_half_life_that_held_since_its_round(tmp_path):
    campaign = planner.Campaign.create(tmp_path / "c.db", ONE_ARM, "kl-ucb@half_life=5")
    decisions = campaign.ask_many(25)
    campaign.change(policy="kl-ucb@half_life=50")
    for decision in decisions + campaign.ask_many(15, next=True):
        planner.Campaign(campaign.path).tell(decision, [REWARDS[decision.round - 1]])
    assert mean_of(campaign) == pytest.approx(weighted_mean(REWARDS, [5] * 25 + [50] * 15))


def test_a_delayed_result_arrives_with_the_weight_of_its_age():
    weights = []

    def watching(view):
        weights.append((view.pulls[0], view.means[0]))
        return [0]

    changes = [{"round": 21, "arm": 0, "mean": 0.1}]
    problem = planner.BudgetProblem(means=[0.9], stds=[0], costs=[1], budget=71, rounds=71)
    planner.simulate(problem, planner.Policy(play=watching, half_life=5), runs=1, delay=30, changes=changes)
    # The 40 results that are in are 30 to 69 rounds old, and together weigh less than one.
    assert weights[-1] == (1, pytest.approx(weighted_mean(REWARDS, [5] * 40)))


def test_threads_that_share_a_learner_get_each_round_once_and_keep_the_budget():
    learner = planner.learner(planner.BudgetProblem(costs=[1, 1], budget=599, rounds=400), "greedy-ucb")

    def play(_):
        decisions = []
        while decision := learner.ask(next=True):
            learner.tell(decision, [1] * len(decision.arms))
            decisions.append(decision)
        return decisions

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            decisions = [one for found in pool.map(play, range(4)) for one in found]
    finally:
        sys.setswitchinterval(interval)
    assert sorted(one.round for one in decisions) == list(range(1, learner.rounds + 1))
    assert sum(sum(one.payments) for one in decisions) == learner.spend == 599


def test_a_trace_adds_up_to_the_spend_when_the_main_cost_is_random():
    problem = planner.ResourceProblem(
        means=[0.9, 0.5], costs=[0.1, 0.15], random_costs={"cost": 1}, budget=10, rounds=100, per_round=1
    )
    rows = []
    result = planner.simulate(problem, runs=1, trace=rows.append)
    assert len(rows) > 30
    assert sum(row["spend"] for row in rows) == result.policies["auto"]["spend"] <= 10


@pytest.mark.slow
def test_open_rounds_among_many_workers_share_their_evidence_and_are_explained_as_they_were():
    workers, tasks = 5000, 200
    costs = np.random.default_rng(0).uniform(0.1, 1, workers).round(2)
    learner = planner.learner(planner.DeadlineProblem(costs=costs, budget=1e4, deadline=tasks, max_bid=1))
    learner.ask()
    tracemalloc.start()
    decisions = [learner.ask() for _ in range(tasks // 2)]
    then = learner.explain(decisions[-1])
    before = tracemalloc.get_traced_memory()[0]
    for _ in range(tasks // 2):
        learner.ask()
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert grown / (tasks // 2) / workers < 4
    assert pickle.loads(pickle.dumps(learner)).explain(decisions[-1]) == then
    assert sum(arm["waiting"] for arm in then["arms"].values()) == tasks // 2
