"""The auction problem's data."""

from __future__ import annotations

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.contract import Contract, FileKeys
from planner.kinds.auction.display import AuctionDisplay
from planner.kinds.auction.rules import AuctionRules
from planner.kinds.bidding.problem import BIDDER_COLUMNS, BiddingProblem

_KEYS = FileKeys(
    columns=BIDDER_COLUMNS,
    settings=("budget", "winners", "max_bid", "reward_range"),
    required=("budget", "winners", "max_bid", "cost"),
)


class AuctionProblem(BiddingProblem):
    """Pull exactly ``winners`` distinct arms each round, until ``budget`` ends.

    ``bids`` default to ``costs``, and may not pass ``max_bid``.

    >>> AuctionProblem(means=[0.9, 0.5, 0.2], costs=[0.4, 0.1, 0.3], budget=10, winners=2, max_bid=1)
    AuctionProblem(3 arms, budget=10.0, winners=2, max_bid=1.0)
    """

    kind = "auction"
    _contract = Contract(_KEYS, AuctionRules, AuctionDisplay)

    winners: int

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        costs: PerArm,
        budget: float,
        winners: int,
        max_bid: float,
        bids: PerArm | None = None,
        names: Names | None = None,
        stds: PerArm | None = None,
        samples: PerArm | None = None,
        reward_range: Range | None = None,
    ) -> None:
        given = {"mean": means, "cost": costs, "std": stds, "bid": bids}
        columns, arms = self._set_arms(names, given, reward_range, samples=samples)
        self._set_market(columns, arms["cost"], arms["bid"], budget, max_bid)
        self.winners = checks.whole("winners", winners)
        self._check_block("winners", self.winners)
