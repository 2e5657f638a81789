"""How deadline plans are laid out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from planner.core.contract import Choice
from planner.kinds.bidding.rules import block_size
from planner.kinds.one_budget import OneBudgetDisplay
from solvers.subsets.layout import lay_out

if TYPE_CHECKING:
    from planner.kinds.deadline.problem import DeadlineProblem  # noqa: F401 - named in the base class


class DeadlineDisplay(OneBudgetDisplay["DeadlineProblem"]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), block_size(self.problem)), start=1):
            yield {"step": step, "arm": self.problem.names[arm], "due": step + block_size(self.problem)}
