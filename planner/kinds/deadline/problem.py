"""The deadline problem's data."""

from __future__ import annotations

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.file_keys import FileKeys
from planner.kinds.bidding.problem import BIDDER_COLUMNS, BiddingProblem

_KEYS = FileKeys(
    columns=BIDDER_COLUMNS,
    settings=("budget", "deadline", "max_bid", "reward_range"),
    required=("budget", "deadline", "max_bid", "cost"),
)


class DeadlineProblem(BiddingProblem):
    """Hand out one task per step. Its worker is free again, and its result known, ``deadline`` steps later.

    Args:
        means: Each arm's expected reward. A learner or a campaign does without.
        costs: Each arm's true cost of a pull, above 0.
        budget: The most to spend in all.
        deadline: The steps for which a task keeps its worker busy. 0 behaves as 1.
        max_bid: The highest bid allowed, and so the most that one pull is paid.
        bids: What each arm asks for a pull. By default its cost.
        names: The arms' names. By default the labels of the data, or else "0", "1", ….
        stds: The standard deviation of each arm's rewards. Without it, a reward is at one end of ``reward_range``.
        samples: The number of results behind each mean, which gives each plan an ``estimate``.
        reward_range: The least and the greatest reward. By default 0 and 1.

    >>> DeadlineProblem(means=[0.9, 0.5, 0.2], costs=[0.4, 0.1, 0.3], budget=10, deadline=2, max_bid=1)
    DeadlineProblem(3 arms, budget=10.0, deadline=2, max_bid=1.0)
    """

    kind = "deadline"
    _keys = _KEYS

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
        self._set_costs_and_bids(columns, arms["cost"], arms["bid"], budget, max_bid)
        self.deadline = checks.whole("deadline", deadline, least=0)
        self._check_block("deadline", self.deadline)
