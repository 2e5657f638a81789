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
    decision, before = learner.ask(), learner._engine.snapshot()
    with pytest.raises(planner.InputError):
        learner.tell(decision, rewards)
    assert learner._engine.snapshot() == before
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
