"""How auction plans are laid out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from planner.core.contract import Choice
from planner.kinds.one_budget import OneBudgetDisplay
from solvers.subsets.layout import lay_out

if TYPE_CHECKING:
    from planner.kinds.auction.problem import AuctionProblem  # noqa: F401 - named in the base class


class AuctionDisplay(OneBudgetDisplay["AuctionProblem"]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), self.problem.winners)):
            yield {"round": step // self.problem.winners + 1, "arm": self.problem.names[arm]}
