"""Bidders who take turns to move to their best constant bid."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from planner.core.problem import Problem
from planner.kinds.bidding.problem import BiddingProblem
from planner.learning.environment import AnyEnvironment
from planner.learning.policy import Policy
from planner.online.misreporting import Counterfactual
from solvers.arrays import Floats
from solvers.decimals import survives_rounding

#: The bids that a turn tries, as multiples of the true cost and of the bid that stands.
_OF_COST = (0.5, 0.8, 1.1, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0)
_OF_BID = (0.94, 1.06)
#: The runs on which they are screened, and the fresh runs on which the best few are then tested.
_SCREENING = 4
_FINALISTS = 2
_TESTING = 20
#: Runs from this number on are the bidders' own, so that none is among those that are reported.
_FIRST_RUN = 2**40


class Bidding(NamedTuple):
    """Where the bids came to. They are ``settled`` if nobody moved in the last of the ``sweeps``."""

    bids: Floats
    settled: bool
    sweeps: int


def strategic_bids(
    problem: Problem,
    policy: Policy,
    environment: AnyEnvironment,
    seed: int,
    most_sweeps: int,
    tick: Callable[[float], None] = lambda share: None,
) -> Bidding:
    """Start from the stated bids. In each sweep every bidder has a turn, knowing the others' bids and all means."""
    assert isinstance(problem, BiddingProblem)
    replay = Counterfactual(problem, policy, environment, seed)
    runs = itertools.count(_FIRST_RUN)
    arms = len(problem.names)
    for sweep in range(most_sweeps):
        has_moved = False
        for arm in range(arms):
            if (bid := _better_bid(replay, arm, runs)) is not None:
                bids = replay.bids_with(arm, bid)
                has_moved = True
                replay = replay._replace(problem=problem.replace(bids=bids))
            tick((sweep + (arm + 1) / arms) / most_sweeps)
        if not has_moved:
            return Bidding(replay.problem.bids, True, sweep + 1)
    return Bidding(replay.problem.bids, False, most_sweeps)


def _better_bid(replay: Counterfactual, arm: int, runs: Iterator[int]) -> float | None:
    """Return the bid that gains most over the one that stands, if any gain is real."""
    problem = replay.problem
    standing = replay.problem.bids[arm]
    nearby = np.minimum(standing * np.array(_OF_BID), problem.max_bid)
    bids = np.setdiff1d(np.append(replay.lies(arm, _OF_COST), nearby), standing)
    screening, fresh = (list(itertools.islice(runs, count)) for count in (_SCREENING, _TESTING))
    usual = replay.run_payoffs(arm, standing, screening).mean()
    gains = np.array([replay.run_payoffs(arm, bid, screening).mean() - usual for bid in bids])
    finalists = [
        place
        for place in np.argsort(-gains, kind="stable")[:_FINALISTS]
        if not survives_rounding(gains[place], problem.budget)
    ]
    if not finalists:
        return None
    payoffs = replay.run_payoffs(arm, standing, fresh)
    tested = {
        float(bids[one]): replay.gain(arm, bids[one], payoffs, fresh, len(finalists)) for one in finalists
    }
    return max((bid for bid in tested if tested[bid].is_real), key=lambda bid: tested[bid].mean, default=None)
