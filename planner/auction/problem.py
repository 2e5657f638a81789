"""The auction problem's data and limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.bidding.problem import BiddingProblem
from planner.core import checks
from planner.core.errors import quoted
from planner.core.problem import Choice
from solvers.selection.layout import lay_out


class AuctionProblem(BiddingProblem):
    """Pull exactly ``winners`` distinct arms each round, until ``budget`` ends.

    ``bids`` default to ``costs``, and may not pass ``max_bid``.

    >>> AuctionProblem(means=[0.9, 0.5, 0.2], costs=[0.4, 0.1, 0.3], budget=10, winners=2, max_bid=1)
    AuctionProblem(3 arms, budget=10.0, winners=2, max_bid=1.0)
    """

    kind = "auction"
    _settings = ("budget", "winners", "max_bid", "reward_range")
    _required = ("budget", "winners", "max_bid", "cost")
    _partial_block = False

    def __init__(
        self,
        *,
        means: ArrayLike | None = None,
        costs: ArrayLike,
        budget: float,
        winners: int,
        max_bid: float,
        bids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        stds: ArrayLike | None = None,
        reward_range: ArrayLike | None = None,
    ) -> None:
        prices = checks.sequence("cost", costs)
        columns = self._set_arms(len(prices), names, means, stds, reward_range)
        self._set_market(columns, prices, bids, budget, max_bid)
        self.winners = checks.whole("winners", winners)
        self._set_block("winners", self.winners)

    def _broken_blocks(self, pulls: Choice) -> list[str]:
        total = sum(pulls.tolist())
        rounds, extra = divmod(total, self.winners)
        if extra:
            return [f"winners: {total} pulls do not make whole rounds of {self.winners}"]
        return [
            f"winners: arm {quoted(self.names[arm])} has {pulls[arm]} pulls, but there are {rounds} rounds"
            for arm in np.flatnonzero(pulls > rounds)
        ]

    def _schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), self.winners)):
            yield {"round": step // self.winners + 1, "arm": self.names[arm]}
