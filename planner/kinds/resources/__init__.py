"""Pull arms under several budgets, and caps on a round (Sankararaman and Slivkins, AISTATS 2018)."""

from planner.core.contract import register
from planner.kinds.resources.display import ResourceDisplay
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import ResourceRules

register(ResourceProblem, ResourceRules, ResourceDisplay)
