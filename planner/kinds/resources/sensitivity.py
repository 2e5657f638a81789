"""The resource problem's frontier and least spend, in one resource while the others hold, and its thresholds."""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from planner.core.errors import unknown
from planner.core.method import Methods
from planner.core.problem import known_means
from planner.kinds.resources import linear
from planner.kinds.resources.formulation import model_of
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import known_costs, max_pulls, min_pulls, with_budgets
from planner.kinds.sensitivity import Sensitivity, Threshold, VariedBudget
from solvers.arrays import Floats
from solvers.programs.limits import LimitError
from solvers.resources.ranging import Ranging


class ResourceBudget(VariedBudget[ResourceProblem]):
    """The budget of one resource, by default the main one."""

    def __init__(self, problem: ResourceProblem, methods: Methods, resource: str | None = None) -> None:
        super().__init__(problem, methods)
        self.resource = next(iter(problem.budgets)) if resource is None else resource
        if not isinstance(self.resource, str) or self.resource not in problem.budgets:
            raise unknown("resource", resource, problem.budgets)
        self.label = f"{self.resource} budget"

    @property
    def current(self) -> float:
        return self.problem.budgets[self.resource]

    @property
    def costs(self) -> Floats:
        return known_costs(self.problem)[list(self.problem.budgets).index(self.resource)]

    def with_budget(self, amount: float) -> ResourceProblem:
        return with_budgets(self.problem, {self.resource: amount})

    def sufficient_budget(self, target: float | None = None) -> Fraction:
        problem = self.problem
        may_be_required = bool(problem.least_per_round or any(problem.group_minimums.values()))
        is_wanted = (known_means(problem) > 0) | may_be_required
        return self.spend(np.where(is_wanted, max_pulls(problem), min_pulls(problem)))


def thresholds(problem: ResourceProblem, deadline: float) -> Iterator[Threshold]:
    """An arm is used when it is worth more than the other arms would lose by making room for it.

    An arm with a minimum of its own is used whatever its mean and its cost.
    """
    model, scales = model_of(problem)
    with contextlib.suppress(LimitError):
        ranging = Ranging(model, deadline, linear.solved(problem, deadline))
        for arm, required in enumerate(min_pulls(problem).tolist()):
            value, weight = (-math.inf, math.inf) if required else ranging.thresholds(arm, row=1)
            yield Threshold(value / scales.value, weight / scales.rows[1])


SENSITIVITY = Sensitivity(ResourceBudget, thresholds)
