"""The limits of a deadline plan, and its schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.core.contract import Choice
from planner.core.errors import listed, quoted
from planner.kinds.bidding.rules import BiddingRules, block_size
from planner.kinds.deadline.problem import DeadlineProblem
from planner.kinds.one_budget import OneBudgetDisplay
from solvers.subsets.layout import lay_out


class DeadlineRules(BiddingRules[DeadlineProblem]):
    partial_block = True

    @property
    def block(self) -> int:
        return max(self.problem.deadline, 1)

    def _broken_blocks(self, pulls: Choice) -> list[str]:
        names = self.problem.names
        total = sum(pulls.tolist())
        blocks, extra = divmod(total, self.block)
        most = blocks + (extra > 0)
        broken = [
            f"deadline: arm {quoted(names[arm])} has {pulls[arm]} tasks, but can do {most} in {total} steps"
            for arm in np.flatnonzero(pulls > most)
        ]
        busiest = [names[arm] for arm in np.flatnonzero(pulls > blocks)]
        if not broken and len(busiest) > extra:
            broken.append(f"deadline: {listed(busiest)} have {most} tasks each, but only {extra} of them can")
        return broken


class DeadlineDisplay(OneBudgetDisplay[DeadlineProblem]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for step, arm in enumerate(lay_out(choice.tolist(), block_size(self.problem)), start=1):
            yield {"step": step, "arm": self.problem.names[arm], "due": step + block_size(self.problem)}
