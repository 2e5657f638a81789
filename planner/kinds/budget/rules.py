"""The limits of a budget plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from planner.core.contract import Choice
from planner.kinds.one_budget import OneBudgetRules
from planner.kinds.pulls import most_pulls as most_pulls
from planner.kinds.pulls import too_often

if TYPE_CHECKING:
    from planner.kinds.budget.problem import BudgetProblem  # noqa: F401 - named in the base class


class BudgetRules(OneBudgetRules["BudgetProblem"]):
    def _broken_limits(self, pulls: Choice) -> list[str]:
        return too_often(self.problem, pulls)
