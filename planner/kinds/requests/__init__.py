"""Choose one arm for each request, within budgets: the multiple-choice knapsack."""

from planner.core.contract import register
from planner.kinds.requests.display import RequestDisplay
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import RequestRules

register(RequestProblem, RequestRules, RequestDisplay)
