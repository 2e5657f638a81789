"""Hand out one task per step to bidders who then stay busy (Biswas et al., AAMAS 2015)."""

from planner.core.contract import register
from planner.kinds.deadline.problem import DeadlineProblem
from planner.kinds.deadline.rules import DeadlineDisplay, DeadlineRules

register(DeadlineProblem, DeadlineRules, DeadlineDisplay)
