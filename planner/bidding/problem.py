"""Workers who bid, hired in blocks of distinct workers."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted
from planner.core.problem import Choice, PricedProblem
from solvers.arrays import Floats
from solvers.decimals import exact, exact_sum


class BiddingProblem(PricedProblem):
    """Arms with a true cost and a bid. A block is an auction's round, or a deadline's worth of tasks."""

    _columns: ClassVar = PricedProblem._columns | {"cost": "costs", "bid": "bids"}
    #: Whether a plan may end part of the way through a block.
    _partial_block: ClassVar[bool]

    def _set_market(self, columns: checks.ArmColumns, costs: Any, bids: Any, budget: Any, cap: Any) -> None:
        self.costs = columns.money("cost", costs, free=False)
        self.budget = checks.number("budget", budget)
        self.max_bid = checks.number("max_bid", cap, positive=True)
        self._stated_bids = columns.money("bid", bids, optional=True, free=False)
        honest = np.isnan(self._stated_bids)
        self.bids = np.where(honest, self.costs, self._stated_bids)
        too_high = self.bids > self.max_bid
        cause = f'is above "max_bid", {self.max_bid:g}. Raise "max_bid" or lower the bid.'
        columns.refuse("bid", self.bids, too_high & ~honest, cause)
        columns.refuse("cost", self.bids, too_high, cause)
        if self.budget / min(self.costs.min(), self.bids.min()) > checks.MOST_PULLS:
            raise InputError(f'"budget" buys more than {checks.MOST_PULLS:,} pulls, which is the limit.')

    def _set_block(self, key: str, size: int) -> None:
        if size > len(self.names):
            raise InputError(
                f'"{key}" is {size}, but there are only {len(self.names)} arms. Lower it, or add arms.'
            )
        self._block = size

    @property
    def _least_payments(self) -> Floats:
        return self.bids

    def _broken_limits(self, pulls: Choice) -> list[str]:
        if pulls.dtype.kind == "i":
            return self._broken_blocks(pulls)
        total = exact_sum(pulls.tolist())
        return [
            f"share: arm {quoted(self.names[arm])} has more than 1 in {self._block} of the pulls"
            for arm in np.flatnonzero(pulls)
            if exact(pulls[arm]) * self._block > total
        ]

    @abstractmethod
    def _broken_blocks(self, pulls: Choice) -> list[str]:
        """Say why these whole numbers of pulls cannot be laid out in blocks."""

    def _arguments(self) -> dict[str, Any]:
        # A bid that was left out goes on following its cost.
        return super()._arguments() | {"bids": self._stated_bids}
