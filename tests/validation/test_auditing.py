import numpy as np
import pytest

import planner
from planner.kinds.bidding.engine import MechanismEngine

AUCTION = planner.generate("auction", arms=6, winners=2, budget=1500)
SMALL = AUCTION.replace(budget=25)


def paying(share):
    def mechanism(view):
        winners = np.argsort(view.problem.bids)[:2]
        return winners, share * view.problem.bids[winners]

    return mechanism


def failures(*arguments, **options):
    return [name for name, holds in planner.audit(*arguments, **options).holds.items() if not holds]


@pytest.mark.slow
def test_aucb_is_truthful_in_a_round_but_not_over_a_run():
    found = planner.audit(AUCTION, "aucb")
    assert found.holds == {
        "budget": True,
        "rational": True,
        "truthful_per_round": True,
        "truthful_whole_run": False,
    }
    lie = found.best_lie
    lying = AUCTION.replace(bids=np.where(np.array(AUCTION.names) == lie["arm"], lie["bid"], AUCTION.costs))
    honest, false = (
        planner.simulate(problem, "aucb", seed=99).policies["aucb"]["arms"][lie["arm"]]["utility"]
        for problem in (AUCTION, lying)
    )
    assert false - honest == pytest.approx(lie["gain"], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [AUCTION, planner.generate("deadline", arms=6, deadline=2, budget=600)])
def test_no_lie_is_found_to_pay_under_the_separated_mechanism(problem):
    assert failures(problem, "separated") == []


@pytest.mark.slow
def test_paying_the_bid_fails_within_a_round():
    assert failures(SMALL, paying(1), runs=3) == ["truthful_per_round", "truthful_whole_run"]


@pytest.mark.slow
def test_paying_below_the_bid_is_not_rational():
    assert "rational" in failures(SMALL, paying(0.9), runs=2, arms=[0])


def test_an_engine_that_paid_more_than_it_booked_would_be_caught(monkeypatch):
    honest = MechanismEngine.decide
    monkeypatch.setattr(
        MechanismEngine,
        "decide",
        lambda *given: (action := honest(*given)) and action._replace(payments=action.payments * 1.2),
    )
    assert "budget" in failures(SMALL, "separated", runs=2, arms=[0])


@pytest.mark.slow
def test_luck_is_not_taken_for_a_gain():
    def lottery(view):
        # Bids stir the draw, but leave each arm's chance of winning as it was.
        rng = np.random.default_rng([view.rng.integers(2**30), int(view.problem.bids.sum() * 1e9)])
        return rng.permutation(6)[:2], [1, 1]

    assert planner.audit(SMALL, lottery, arms=[0, 1]).holds["truthful_whole_run"]


def test_a_kind_without_bids_has_nothing_to_audit():
    with pytest.raises(planner.InputError, match="do not bid"):
        planner.audit(planner.generate("budget"))


@pytest.mark.slow
def test_a_huge_max_bid_does_not_hide_a_gain():
    def pay_the_lowest_bid(view):
        return [view.problem.bids.argmin()], [view.problem.bids.min()]

    problem = planner.AuctionProblem(means=[0.9, 0.5], costs=[0.2, 0.5], budget=3, winners=1, max_bid=1e9)
    assert not planner.audit(problem, pay_the_lowest_bid, runs=2).holds["truthful_per_round"]
