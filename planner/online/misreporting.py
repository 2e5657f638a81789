"""What one worker gains by a false bid, with everything else held the same."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError
from planner.kinds.bidding.base_agent import BiddingBase
from planner.kinds.bidding.problem import BiddingProblem
from planner.learning.environment import AnyEnvironment
from planner.learning.policy import Policy
from planner.online.runs import RunResult, play_run, start
from planner.online.statistics import average, interval
from solvers.arrays import Floats
from solvers.decimals import survives_rounding

_CONFIDENCE = 0.99


class Gain(NamedTuple):
    """What a bid gains over another, with its interval. It is real if that lies above 0."""

    mean: float
    low: float
    high: float
    is_real: bool


class Counterfactual(NamedTuple):
    """A mechanism, and reward draws that do not depend on anyone's bid."""

    problem: BiddingProblem
    policy: Policy
    environment: AnyEnvironment
    seed: int

    def bids_with(self, arm: int, bid: float) -> Floats:
        bids = self.problem.bids.copy()
        bids[arm] = bid
        return bids

    def lies(self, arm: int, factors: tuple[float, ...]) -> Floats:
        """Return multiples of the arm's cost, itself among them, and bids up to the highest allowed."""
        cost = self.problem.costs[arm]
        most = self.problem.max_bid
        return np.unique(np.minimum([cost, (cost + most) / 2, most, *(cost * np.array(factors))], most))

    def begin(self, run: int) -> tuple[BiddingBase, AnyEnvironment]:
        agent, environment = start(self.problem, self.policy, self.environment, self.seed, run)
        assert isinstance(agent, BiddingBase)
        return agent, environment

    def whole_run(self, run: int, bids: Floats) -> RunResult:
        agent, environment = self.begin(run)
        agent.set_bids(bids)
        return play_run(agent, environment)

    def run_payoffs(self, arm: int, bid: float, runs: Sequence[int]) -> Floats:
        """Return the arm's pay less its true costs in each of these runs, if it bids this throughout."""
        return np.array(
            [self.whole_run(run, self.bids_with(arm, bid)).per_arm["utility"][arm] for run in runs]
        )

    def gain(self, arm: int, bid: float, payoffs: Floats, runs: Sequence[int], finalists: int) -> Gain:
        """Set a bid against another's ``payoffs`` in the same runs, allowing for the number of bids so tested."""
        gains = self.run_payoffs(arm, bid, runs) - payoffs
        low, high = interval(gains, 1 - (1 - _CONFIDENCE) / finalists)
        return Gain(average(gains), low, high, not survives_rounding(low, self.problem.budget))

    def round_payoffs(self, agent: BiddingBase, moment: dict[str, Any], arm: int, bids: Floats) -> Floats:
        """Return the arm's payoff at each bid, in the one round that follows a snapshot."""
        payoffs = np.zeros(len(bids))
        for place, bid in enumerate(bids):
            agent.restore(moment)
            agent.set_bids(self.bids_with(arm, bid))
            try:
                action = agent.decide()
            except InputError:
                if callable(self.policy.play):
                    raise
                continue  # The lie left only busy workers to choose from.
            if action is not None:
                payoffs[place] = (action.payments[action.arms == arm] - self.problem.costs[arm]).sum()
        return payoffs
