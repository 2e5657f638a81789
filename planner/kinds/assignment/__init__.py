"""Send each play to an arm with random demand (Chen and Xie, AAAI 2022)."""

from planner.core.contract import register
from planner.kinds.assignment.display import AssignmentDisplay
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import AssignmentRules

register(AssignmentProblem, AssignmentRules, AssignmentDisplay)
