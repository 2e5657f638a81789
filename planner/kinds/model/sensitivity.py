"""A model's frontier and least spend, in one resource while the others hold."""

import math
from fractions import Fraction

import numpy as np

from planner.core.contract import Choice
from planner.core.errors import InputError, unknown
from planner.core.method import Methods
from planner.kinds.model import oracles
from planner.kinds.model.budgeted import whole_run
from planner.kinds.model.budgeted_rules import totals_of
from planner.kinds.model.problem import ModelProblem
from planner.kinds.sensitivity import Sensitivity, VariedBudget
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_dot

#: Where a continuous variable has a cost, a least spend is found to this share of the costs' unit.
_CONTINUOUS_STEP = Fraction(1, 10**6)


class ModelBudget(VariedBudget[ModelProblem]):
    """The budget of one resource, by default the main one."""

    def __init__(self, problem: ModelProblem, methods: Methods, resource: str | None = None) -> None:
        if not problem.budgets:
            raise InputError(
                'The model has no budget to vary, so it has no frontier or target. Give it "costs" and a "budget".'
            )
        super().__init__(problem, methods)
        self.resource = next(iter(problem.budgets)) if resource is None else resource
        if not isinstance(self.resource, str) or self.resource not in problem.budgets:
            raise unknown("resource", resource, problem.budgets)
        self.label = f"{self.resource} budget"
        self._run = whole_run(problem)
        self._row = self._run.resources.index(self.resource)

    @property
    def current(self) -> float:
        return self.problem.budgets[self.resource]

    @property
    def costs(self) -> Floats:
        return self._run.costs[self._row]

    @property
    def spend_unit(self) -> Fraction:
        return super().spend_unit * (1 if self._run.has_whole_costs else _CONTINUOUS_STEP)

    def with_budget(self, amount: float) -> ModelProblem:
        return self.problem.replace(budgets={**self.problem.budgets, self.resource: amount})

    def sufficient_budget(self, target: float | None = None) -> Fraction | None:
        """Return what it would take to have every variable at its most in every round."""
        _, upper = oracles.bounds(self._run.model, self._run.allowed)
        if (upper[self.costs > 0] == math.inf).any():
            return None if target is None else exact(self.max_budget)
        return self._run.rounds * exact_dot(upper.tolist(), self.costs.tolist())

    def spend(self, choice: Choice) -> Fraction:
        return self._run.used_by(choice)[self._row]

    def loads(self, choice: Choice) -> Ints:
        return totals_of(choice)[: len(self.problem.names)].astype(np.int64)

    def reward_counts(self, loads: Ints) -> Floats:
        return self.problem.model.sign * loads.astype(np.float64)


SENSITIVITY = Sensitivity(ModelBudget)
