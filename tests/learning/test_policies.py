"""The contract that every policy of every kind keeps."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.kinds import KINDS, kind_named
from tests.enumeration import dot, typed, utility
from tests.strategies import bidding_problems, budget_problems

POLICIES = [(kind, policy) for kind in KINDS for policy in kind_named(kind).policies]
PRICED = {
    "budget": budget_problems(lowest_mean=0, most_rounds=12),
    "auction": bidding_problems("auction", lowest_mean=0, budgets=(4, 30), lying=True),
    "deadline": bidding_problems("deadline", lowest_mean=0, budgets=(4, 30), lying=True),
}
MODEST = {
    "model": {"family": "team", "arms": 6, "rounds": 150},
    "budget": {"rounds": 150},
    "auction": {"arms": 9, "winners": 3, "budget": 400},
    "deadline": {"arms": 7, "deadline": 3, "budget": 300},
    "assignment": {"family": "city", "plays": 7, "arms": 4, "rounds": 150},
    "resources": {"arms": 7, "rounds": 150, "per_round": 3, "groups": 3, "random_costs": 1},
    "requests": {"requests": 150, "arms": 4},
}


def decisions(problem, policy, seed=0):
    learner, rng = planner.learner(problem, policy, seed), np.random.default_rng(seed)
    while decision := learner.ask():
        yield decision
        learner.tell(decision, rng.random(len(decision.arms)) < problem.means[decision.arms])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "policy"), [pair for pair in POLICIES if pair[0] in PRICED])
@settings(max_examples=35)
@given(data=st.data())
def test_no_policy_overspends_underpays_or_breaks_a_limit(kind, policy, data):
    problem = data.draw(PRICED[kind])
    made = list(decisions(problem, policy))
    arms, payments = (
        [entry for decision in made for entry in getattr(decision, key)] for key in ("arms", "payments")
    )
    assert dot([1] * len(payments), payments) <= typed([problem.budget])[0]
    assert all(len(set(decision.arms)) == len(decision.arms) for decision in made)
    if kind == "budget":
        assert len(made) <= problem.rounds
        assert not (np.bincount(arms, minlength=len(problem.names)) > problem.limits).any()
        return
    assert (problem.bids[arms] <= payments).all()
    assert max(payments) <= problem.max_bid
    if kind == "auction":
        assert all(len(decision.arms) == problem.winners for decision in made[1:])
    else:
        assert all(arm not in arms[step + 1 : step + problem.deadline] for step, arm in enumerate(arms))


@pytest.mark.slow
@pytest.mark.parametrize("policy", kind_named("budget").policies)
@settings(max_examples=25)
@given(budget_problems(lowest_mean=0, most_rounds=200))
def test_regret_is_zero_once_the_budget_covers_every_pull(policy, problem):
    costs = problem.costs.round(3)
    problem = problem.replace(costs=costs, limits=None, budget=round(costs.sum() * problem.rounds, 3))
    assert planner.simulate(problem, policy, runs=2).policies[policy]["regret"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "policy"), POLICIES)
def test_the_compiled_loop_and_the_round_by_round_path_agree(kind, policy):
    problem, rows = planner.generate(kind, **MODEST[kind]), []
    assert (
        planner.simulate(problem, policy, 3, seed=5, trace=rows.append).to_dict()
        == planner.simulate(problem, policy, 3, seed=5).to_dict()
    )
    assert len(rows) > 100


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "policy"), [pair for pair in POLICIES if pair[0] in PRICED])
def test_ask_and_tell_decide_as_a_simulation_does_on_the_same_rewards(kind, policy):
    problem, rows = planner.generate(kind, **MODEST[kind]), []
    planner.simulate(problem, policy, runs=1, seed=5, trace=rows.append)
    learner, waiting = planner.learner(problem.replace(means=None), policy, seed=5), []
    for row in rows:
        waiting.append((decision := learner.ask(), row["rewards"]))
        assert (decision.names, decision.payments) == (row["arms"], row["payments"])
        if len(waiting) >= getattr(problem, "deadline", 1):
            learner.tell(*waiting.pop(0))
    assert learner.ask() is None


@pytest.mark.parametrize("policy", kind_named("assignment").policies)
def test_placements_respect_forbidden_pairs_and_capacities(policy):
    costs = [[0, 1, np.inf], [0.5, np.inf, np.inf], [np.inf, 0.2, 0.3], [0.1, 0.1, 0.9]]
    problem = planner.AssignmentProblem(
        means=[2, 1, 0.5], stds=[0.3] * 3, costs=costs, capacities=[1, 2, None], rounds=60
    )
    rows = []
    result = planner.simulate(problem, policy, runs=1, trace=rows.append)
    values = [float(utility(problem, list(map(int, row["arms"])))) for row in rows]
    assert result.policies[policy]["reward"] == pytest.approx(sum(values))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "policy"), [("auction", "aucb"), ("auction", "separated"), ("deadline", "separated")]
)
def test_an_online_payment_is_the_highest_bid_that_wins_that_round(kind, policy):
    problem, checked = planner.generate(kind, **MODEST[kind]), 0
    learner, rng = planner.learner(problem, policy), np.random.default_rng(0)
    engine = learner._run.agent
    while (before := engine.snapshot()) and (decision := learner.ask()):
        after = engine.snapshot()
        for (arm, payment), factor in itertools.product(
            zip(decision.arms, decision.payments, strict=True), (0.999999, 1.000001)
        ):
            if payment < 0.99 and learner.spend < 0.95 * problem.budget:
                engine.restore(before)
                engine.set_bids(np.where(np.arange(len(problem.bids)) == arm, payment * factor, problem.bids))
                assert (arm in engine.decide()[0]) == (factor < 1)
                checked += 1
        engine.restore(after)
        engine.set_bids(problem.bids)
        learner.tell(decision, rng.random(len(decision.arms)) < problem.means[decision.arms])
    assert checked > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "compiled", "library"),
    [("budget", "exact-ucb", "ucb+highs+paced"), ("budget", "greedy-ucb", "ucb+greedy-half+eager")]
    + [("assignment", "matching-ucb", f"matching-ucb@oracle={oracle}") for oracle in ("flow", "matching")],
)
def test_any_offline_method_serves_as_the_oracle(kind, compiled, library):
    problem = planner.generate(kind, **MODEST[kind] | {"rounds": 40})
    ours, theirs = planner.simulate(problem, [compiled, library], runs=2).policies.values()
    assert theirs["reward"] == pytest.approx(ours["reward"], rel=0.05)
