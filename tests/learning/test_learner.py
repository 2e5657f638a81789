import copy
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import rel_entr

import planner
from planner.learning.estimators import kl_upper

BUDGET = planner.BudgetProblem(costs=[0.1, 0.2, 0.3], names=["ann", "bo", "cy"], budget=5, rounds=20)
AUCTION = planner.AuctionProblem(costs=[0.2, 0.4, 0.5, 0.8], budget=50, winners=1, max_bid=1)


@pytest.mark.parametrize(
    "rewards", [[1, 1], [1, 1, 1, 1], [1, 1, 1.5], [1, 1, -0.1], [1, 1, math.nan], [1, 1, "1"], None]
)
def test_a_refused_tell_changes_nothing(rewards):
    learner = planner.learner(BUDGET, "greedy-ucb")
    decision, before = learner.ask(), learner._run.agent.snapshot()
    with pytest.raises(planner.InputError):
        learner.tell(decision, rewards)
    assert learner._run.agent.snapshot() == before
    assert learner.ask() == decision


def test_a_stale_or_altered_decision_is_refused():
    learner = planner.learner(BUDGET, "greedy-ucb")
    learner.tell(first := learner.ask(), [1, 0, 1])
    altered = copy.deepcopy(learner.ask())
    altered.arms.reverse()
    for decision in (first, altered):
        with pytest.raises(planner.InputError, match="not open"):
            learner.tell(decision, [1] * len(decision.arms))


def test_an_unavailable_arm_sits_out_one_round():
    learner = planner.learner(BUDGET.replace(budget=100), "greedy-ucb")
    learner.tell(decision := learner.ask(unavailable=["bo"]), [1, 1])
    assert (decision.names, learner.ask().names) == (["ann", "cy"], ["ann", "bo", "cy"])


@pytest.mark.parametrize(
    ("away", "arms", "payment"), [([], [0], 0.4), ([1], [0], 0.5), ([0], [1], 0.5), ([1, 2, 3], [0], 1)]
)
def test_auction_payments_are_critical_among_those_present(away, arms, payment):
    learner = planner.learner(AUCTION, "aucb")
    learner.tell(learner.ask(), [1, 1, 1, 1])
    decision = learner.ask(unavailable=away)
    assert (decision.arms, decision.payments) == (arms, [pytest.approx(payment)])


def test_too_few_arms_present_spend_nothing():
    learner = planner.learner(AUCTION.replace(winners=3))
    with pytest.raises(planner.InputError, match="Too few"):
        learner.ask(unavailable=[0, 1])
    assert (learner.spend, learner.ask().arms) == (0, [0, 1, 2, 3])


def test_aucb_follows_the_papers_formulas():
    problem, rng = planner.generate("auction", arms=8, winners=3, budget=200), np.random.default_rng(0)
    learner, pulls, totals = planner.learner(problem, "aucb"), np.zeros(8), np.zeros(8)
    while decision := learner.ask():
        if decision.round > 1:
            indices = totals / pulls + np.sqrt(4 * np.log(decision.round - 1) / pulls)
            order = np.argsort(-indices / problem.bids, kind="stable")
            winners, loser = np.sort(order[:3]), order[3]
            assert decision.arms == winners.tolist()
            assert decision.payments == pytest.approx(
                np.minimum(indices[winners] * problem.bids[loser] / indices[loser], 1)
            )
        learner.tell(decision, rewards := rng.random(len(decision.arms)))
        pulls[decision.arms] += 1
        totals[decision.arms] += rewards
    assert learner.rounds > 50


def test_greedy_ucb_follows_the_papers_formulas():
    problem, rng = planner.generate("budget", arms=6, rounds=400), np.random.default_rng(0)
    learner, pulls, totals = planner.learner(problem, "greedy-ucb"), np.zeros(6), np.zeros(6)
    while decision := learner.ask():
        if decision.round > 1:
            indices = np.minimum(1, totals / pulls + np.sqrt(5 * totals) / pulls + 5 / pulls)
            left, planned = problem.budget - pulls @ problem.costs, []
            for arm in np.argsort(-indices / problem.costs, kind="stable"):
                count = min(problem.rounds - decision.round + 1, left // problem.costs[arm])
                left -= count * problem.costs[arm]
                planned += [arm] if count >= 1 else []
            assert decision.arms == sorted(planned)
        learner.tell(decision, rewards := rng.random(len(decision.arms)) < problem.means[decision.arms])
        pulls[decision.arms] += 1
        totals[decision.arms] += rewards
    assert learner.rounds > 300


def test_deadline_tasks_are_issued_while_results_are_out():
    learner = planner.learner(planner.generate("deadline", arms=5, deadline=3, budget=60))
    issued = list(iter(learner.ask, None))
    for decision in reversed(issued):
        learner.tell(decision, [1])
    assert all(
        len({task.arms[0] for task in issued[step : step + 3]}) == 3 for step in range(len(issued) - 2)
    )
    assert 50 < learner.spend <= 60


@given(st.floats(0, 0.99), st.floats(1e-6, 1))
def test_the_kl_index_lies_at_the_stated_divergence(mean, divergence):
    upper = kl_upper(mean, divergence)
    found = rel_entr(mean, upper) + rel_entr(1 - mean, 1 - upper)
    assert upper > mean
    assert upper > 1 - 1e-9 or found == pytest.approx(divergence, rel=1e-4)


def test_units_borrowed_for_the_opening_cannot_be_spent_on_anything_else():
    problem = planner.AuctionProblem(
        costs=[0.5] * 4, budget=3.9999999999999996, winners=2, max_bid=0.9999999999999999
    )
    learner = planner.learner(problem, "aucb")
    learner.tell(learner.ask([3]), {"0": 1, "1": 1, "2": 1})
    assert learner.ask() is None  # Two more pulls at 0.5 would make 3.9999999999999997.


@pytest.mark.parametrize("exponent", range(-12, 13, 3))
def test_a_budget_of_ten_bids_buys_ten_rounds_at_any_scale(exponent):
    bid, budget = float(f"1e{exponent}"), float(f"10e{exponent}")
    problem = planner.AuctionProblem(means=[1], costs=[bid], budget=budget, winners=1, max_bid=bid)
    assert planner.simulate(problem, "aucb", runs=1).policies["aucb"]["rounds"] == 10


def test_a_huge_max_bid_does_not_coarsen_small_payments():
    problem = planner.AuctionProblem(means=[1], costs=[0.2], budget=30, winners=1, max_bid=1e15)
    (found,) = planner.simulate(problem, lambda view: ([0], [0.2]), runs=1).policies.values()
    assert (found["rounds"], found["spend"]) == (150, 30)


@pytest.mark.parametrize("policy", ["auto@alpha=9", "greedy-ucb@confidence=9", "lp-ucb@work_cap=9"])
def test_an_option_that_the_policy_would_ignore_is_refused(policy):
    with pytest.raises(planner.InputError, match="no effect"):
        planner.learner(planner.generate("budget"), policy)


def test_a_served_play_without_a_reward_is_pointed_out(caplog):
    learner = planner.learner(planner.AssignmentProblem(costs=[[0], [0]], stds=[1], rounds=2))
    learner.tell(learner.ask(), {"0": 4}, demand=[2])
    assert "has no reward" in caplog.text
