"""Bidders who lie where it pays, and the lean mechanism, under which it does not."""

import numpy as np
import pytest

import planner
from planner.kinds import kind_of
from planner.online.conditions import Conditions
from planner.online.misreporting import Counterfactual

AUCTION = planner.generate("auction", arms=5, winners=2, budget=400)
DEADLINE = planner.generate("deadline", arms=5, deadline=2, budget=300)
MARKETS = pytest.mark.parametrize("problem", [AUCTION, DEADLINE], ids=["auction", "deadline"])


def strategic(problem, policy, **options):
    (found,) = planner.simulate(problem, policy, 3, bidders="strategic", **options).policies.values()
    return found


@pytest.mark.slow
@MARKETS
def test_all_four_audits_hold_for_lean(problem):
    assert (
        list(planner.audit(problem.replace(stds=None, budget=100), "lean", runs=5).holds.values())
        == [True] * 4
    )


@MARKETS
def test_no_lie_to_lean_pays_on_any_single_draw(problem):
    problem = problem.replace(stds=None)
    policy, environment = (
        kind_of(problem).policy("lean@half_life=20"),
        Conditions(delay=3).environment(problem),
    )
    replay = Counterfactual(problem, policy, environment, 0)
    for arm, cost in enumerate(problem.costs):
        lies = [replay.run_payoffs(arm, bid, range(4)) for bid in np.linspace(0.02, 1, 12)]
        assert (np.max(lies, axis=0) <= replay.run_payoffs(arm, cost, range(4)) + 1e-9).all()


@MARKETS
def test_lean_explores_the_same_whatever_is_bid(problem):
    def trials(bids):
        rows = []
        planner.simulate(problem.replace(bids=bids, stds=None), "lean", 1, trace=rows.append)
        return [(row["arms"], row["rewards"]) for row in rows if set(row["payments"]) == {problem.max_bid}]

    assert trials([0.1] * 5)[:10] == trials([0.3, 0.1, 0.2, 0.25, 0.15])[:10]


@pytest.mark.parametrize(("kind", "key"), [("auction", "winners"), ("deadline", "deadline")])
def test_lean_earns_more_than_separated_and_nearly_the_truthful_plan(kind, key):
    shares = []
    for run in range(12):
        problem = planner.generate(kind, seed=7, run=run, arms=20, budget=2000, **{key: 5})
        found = planner.simulate(problem, ["lean", "separated"], 1, seed=run).policies.values()
        shares.append([one["reward"] / planner.solve(problem, "truthful").value for one in found])
    lean, separated = np.mean(shares, axis=0)
    assert lean > 0.94 > separated


@MARKETS
def test_bidders_do_not_move_under_a_truthful_mechanism(problem):
    found = strategic(problem, "lean")
    assert list(found["bids"].values()) == problem.costs.tolist()
    assert (found["settled"], found["sweeps"], found["reward"]) == (True, 1, found["honest_reward"])


def test_a_bidder_who_priced_itself_out_comes_back():
    problem = planner.AuctionProblem(
        means=[0.9, 0.5], costs=[0.2, 0.3], bids=[0.9, 0.3], stds=[0, 0], budget=50, winners=1, max_bid=1
    )
    found = strategic(problem, "lean")
    assert 0.9 / found["bids"]["0"] > 0.5 / 0.3


@pytest.mark.slow
def test_lying_to_aucb_costs_the_buyer_and_the_reward_is_that_at_the_bids():
    found = strategic(AUCTION, "aucb")
    at_those_bids = planner.simulate(AUCTION.replace(bids=found["bids"]), "aucb", 3).policies["aucb"]
    assert at_those_bids["reward"] == found["reward"] < found["honest_reward"]
    assert found["honest_reward"] == planner.simulate(AUCTION, "aucb", 3).policies["aucb"]["reward"]


@pytest.mark.slow
def test_bids_are_settled_only_after_a_whole_sweep_without_a_move():
    last = strategic(AUCTION, "aucb")
    assert last["settled"]
    just_before = strategic(AUCTION, "aucb", sweeps=last["sweeps"] - 1)
    assert (just_before["bids"], just_before["settled"]) == (last["bids"], False)


TWO = planner.AuctionProblem(means=[0.5, 0.5], costs=[0.1, 0.1], budget=1, winners=1, max_bid=1)


@pytest.mark.slow
def test_bidders_who_chase_each_other_for_ever_never_settle():
    def pennies(view):
        # The first wins if both bid high or both low, and the second if they differ. No bids are stable.
        is_high = view.problem.bids > 0.5
        return [int(is_high[0] != is_high[1])], [1]

    found = strategic(TWO, pennies, sweeps=3)
    assert (found["settled"], found["sweeps"]) == (False, 3)


def test_bidders_do_not_move_for_luck():
    def lottery(view):
        rng = np.random.default_rng([view.rng.integers(2**30), int(view.problem.bids.sum() * 1e9)])
        return [rng.integers(2)], [1]

    assert list(strategic(TWO.replace(budget=3), lottery)["bids"].values()) == [0.1, 0.1]


@pytest.mark.slow
def test_the_command_says_when_bids_are_no_equilibrium(cli, examples):
    command = "simulate", examples / "auction.toml", "--budget", 300, "--runs", 2, "--bidders", "strategic"
    assert "no equilibrium" in cli(*command, "--policy", "aucb", "--sweeps", 1).out
    assert "no equilibrium" not in cli(*command, "--policy", "lean").out
