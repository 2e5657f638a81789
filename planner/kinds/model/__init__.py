"""A user's own mixed-integer program or graph, some of whose binary variables are arms."""

from planner.core.contract import register
from planner.kinds.model.budgeted_rules import BudgetedDisplay, BudgetedRules
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.rules import ModelDisplay, ModelRules

register(
    ModelProblem,
    lambda problem: BudgetedRules(problem) if problem.budgets else ModelRules(problem),
    lambda problem: BudgetedDisplay(problem) if problem.budgets else ModelDisplay(problem),
)
