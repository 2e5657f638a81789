"""The limits of an auction plan, and its schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.core.contract import Choice
from planner.core.errors import quoted
from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.bidding.rules import BiddingRules
from planner.kinds.one_budget import OneBudgetDisplay
from solvers.subsets.layout import lay_out


class AuctionRules(BiddingRules[AuctionProblem]):
    partial_block = False

    @property
    def block(self) -> int:
        return self.problem.winners

    def _broken_blocks(self, pulls: Choice) -> list[str]:
        total = sum(pulls.tolist())
        rounds, extra = divmod(total, self.block)
        if extra:
            return [f"winners: {total} pulls do not make whole rounds of {self.block}"]
        return [
            f"winners: arm {quoted(self.problem.names[arm])} has {pulls[arm]} pulls, but there are {rounds} rounds"
            for arm in np.flatnonzero(pulls > rounds)
        ]


class AuctionDisplay(OneBudgetDisplay[AuctionProblem]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), self.problem.winners)):
            yield {"round": step // self.problem.winners + 1, "arm": self.problem.names[arm]}
