"""Workers who bid, hired in blocks of distinct workers."""

from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError
from planner.core.file_keys import ARM_COLUMNS
from planner.kinds.one_budget import OneBudgetProblem
from solvers.arrays import Floats

BIDDER_COLUMNS = ARM_COLUMNS | {"cost": "costs", "bid": "bids"}


class BiddingProblem(OneBudgetProblem):
    """Arms with a true cost and a bid."""

    bids: Floats
    max_bid: float

    def _set_costs_and_bids(
        self, columns: checks.ArmColumns, costs: Any, bids: Any, budget: Any, max_bid: Any
    ) -> None:
        self.costs = columns.money("cost", costs, free=False)
        self.budget = checks.number("budget", budget)
        self.max_bid = checks.number("max_bid", max_bid, positive=True)
        self._stated_bids = columns.money("bid", bids, optional=True, free=False)
        is_unstated = np.isnan(self._stated_bids)
        self.bids = np.where(is_unstated, self.costs, self._stated_bids)
        too_high = self.bids > self.max_bid
        cause = f'is above "max_bid", {self.max_bid:g}. Raise "max_bid" or lower the bid.'
        columns.refuse("bid", self.bids, too_high & ~is_unstated, cause)
        columns.refuse("cost", self.bids, too_high, cause)
        if self.budget / min(self.costs.min(), self.bids.min()) > checks.MOST_PULLS:
            raise InputError(f'"budget" buys more than {checks.MOST_PULLS:,} pulls, which is the limit.')

    def _check_block(self, key: str, size: int) -> None:
        if size > len(self.names):
            raise InputError(
                f'"{key}" is {size}, but there are only {len(self.names)} arms. Lower it, or add arms.'
            )

    def _arguments(self) -> dict[str, Any]:
        # A bid that was left out goes on following its cost.
        return super()._arguments() | {"bids": self._stated_bids}
