"""Pull any arms each round, within one budget (Das, Jain and Gujar, AAMAS 2022)."""

from planner.core.contract import register
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import BudgetDisplay, BudgetRules

register(BudgetProblem, BudgetRules, BudgetDisplay)
