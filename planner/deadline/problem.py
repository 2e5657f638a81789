"""The deadline problem's data and limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.bidding.problem import BiddingProblem
from planner.core import checks
from planner.core.errors import listed, quoted
from planner.core.problem import Choice
from solvers.selection.layout import lay_out


class DeadlineProblem(BiddingProblem):
    """Hand out one task per step. Its worker is free again, and its result known, ``deadline`` steps later.

    A deadline of 0 behaves as 1. ``bids`` default to ``costs``, and may not pass ``max_bid``.

    >>> DeadlineProblem(means=[0.9, 0.5, 0.2], costs=[0.4, 0.1, 0.3], budget=10, deadline=2, max_bid=1)
    DeadlineProblem(3 arms, budget=10.0, deadline=2, max_bid=1.0)
    """

    kind = "deadline"
    _settings = ("budget", "deadline", "max_bid", "reward_range")
    _required = ("budget", "deadline", "max_bid", "cost")
    _partial_block = True

    def __init__(
        self,
        *,
        means: ArrayLike | None = None,
        costs: ArrayLike,
        budget: float,
        deadline: int,
        max_bid: float,
        bids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        stds: ArrayLike | None = None,
        reward_range: ArrayLike | None = None,
    ) -> None:
        prices = checks.sequence("cost", costs)
        columns = self._set_arms(len(prices), names, means, stds, reward_range)
        self._set_market(columns, prices, bids, budget, max_bid)
        self.deadline = checks.whole("deadline", deadline, least=0)
        self._set_block("deadline", max(self.deadline, 1))

    def _broken_blocks(self, pulls: Choice) -> list[str]:
        total = sum(pulls.tolist())
        blocks, extra = divmod(total, self._block)
        most = blocks + (extra > 0)
        broken = [
            f"deadline: arm {quoted(self.names[arm])} has {pulls[arm]} tasks, but can do {most} in {total} steps"
            for arm in np.flatnonzero(pulls > most)
        ]
        busiest = [self.names[arm] for arm in np.flatnonzero(pulls > blocks)]
        if not broken and len(busiest) > extra:
            broken.append(f"deadline: {listed(busiest)} have {most} tasks each, but only {extra} of them can")
        return broken

    def _schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), self._block), start=1):
            yield {"step": step, "arm": self.names[arm], "due": step + self._block}
