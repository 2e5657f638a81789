"""How budget plans are laid out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core.contract import Choice
from planner.kinds.one_budget import OneBudgetDisplay

if TYPE_CHECKING:
    from planner.kinds.budget.problem import BudgetProblem  # noqa: F401 - named in the base class


class BudgetDisplay(OneBudgetDisplay["BudgetProblem"]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for done in range(choice.max()):
            for arm in np.flatnonzero(choice > done):
                yield {"round": done + 1, "arm": self.problem.names[arm]}
