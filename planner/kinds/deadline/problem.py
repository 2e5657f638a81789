"""The deadline problem's data."""

from __future__ import annotations

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.contract import Contract, FileKeys
from planner.kinds.bidding.problem import BIDDER_COLUMNS, BiddingProblem
from planner.kinds.deadline.display import DeadlineDisplay
from planner.kinds.deadline.rules import DeadlineRules

_KEYS = FileKeys(
    columns=BIDDER_COLUMNS,
    settings=("budget", "deadline", "max_bid", "reward_range"),
    required=("budget", "deadline", "max_bid", "cost"),
)


class DeadlineProblem(BiddingProblem):
    """Hand out one task per step. Its worker is free again, and its result known, ``deadline`` steps later.

    A deadline of 0 behaves as 1. ``bids`` default to ``costs``, and may not pass ``max_bid``.

    >>> DeadlineProblem(means=[0.9, 0.5, 0.2], costs=[0.4, 0.1, 0.3], budget=10, deadline=2, max_bid=1)
    DeadlineProblem(3 arms, budget=10.0, deadline=2, max_bid=1.0)
    """

    kind = "deadline"
    _contract = Contract(_KEYS, DeadlineRules, DeadlineDisplay)

    deadline: int

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        costs: PerArm,
        budget: float,
        deadline: int,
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
        self.deadline = checks.whole("deadline", deadline, least=0)
        self._check_block("deadline", self.deadline)
