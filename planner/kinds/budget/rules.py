"""The limits of a budget plan, and its schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.core.contract import Choice
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.one_budget import OneBudgetDisplay, OneBudgetRules
from planner.kinds.pulls import most_pulls as most_pulls
from planner.kinds.pulls import too_often


class BudgetRules(OneBudgetRules[BudgetProblem]):
    def _broken_limits(self, pulls: Choice) -> list[str]:
        return too_often(self.problem, pulls)


class BudgetDisplay(OneBudgetDisplay[BudgetProblem]):
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for done in range(choice.max()):
            for arm in np.flatnonzero(choice > done):
                yield {"round": done + 1, "arm": self.problem.names[arm]}
