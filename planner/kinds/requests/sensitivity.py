"""The request problem's frontier and least spend, in one resource while the other limits hold."""

import math
from fractions import Fraction

import numpy as np

from planner.core.contract import Choice
from planner.core.errors import InputError, unknown
from planner.core.method import Methods
from planner.kinds.requests.linear import as_choice, model_of
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import Pairs, known_table
from planner.kinds.sensitivity import Sensitivity, SingleArm, SpendBracket, VariedBudget
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, float_above, scale
from solvers.multiple_choice.exact import least_weight
from solvers.totals import exact_total, total

#: The default frontier has this many steps.
_STEPS = 10
#: If the dearest plan costs this many times the cheapest, the steps are ratios and not differences.
_WIDE_RANGE = 4


class RequestBudget(VariedBudget[RequestProblem]):
    """The budget of one resource, by default the main one."""

    load = "requests"

    def __init__(self, problem: RequestProblem, methods: Methods, resource: str | None = None) -> None:
        known_table(problem)
        super().__init__(problem, methods)
        self.resource = problem.main_resource if resource is None else resource
        if not isinstance(self.resource, str) or self.resource not in problem.costs:
            raise unknown("resource", resource, problem.costs)
        if self.resource not in problem.budgets and not self.costs.any(where=problem.allowed):
            raise InputError('There are no "costs", and so there is no budget to vary. Give them.')
        self.label = "budget" if len(problem.costs) == 1 else f"{self.resource} budget"

    @property
    def current(self) -> float:
        budget = self.problem.budgets.get(self.resource)
        return float_above(self.sufficient_budget()) if budget is None else budget

    @property
    def costs(self) -> Floats:
        return self.problem.costs[self.resource]

    @property
    def spend_unit(self) -> Fraction:
        costs = scale(np.unique(self.costs[self.problem.allowed]))
        return Fraction(math.gcd(*costs.units.tolist()) or 1, costs.factor)

    def with_budget(self, amount: float) -> RequestProblem:
        return self.problem.replace(budgets={**self.problem.budgets, self.resource: amount})

    def sufficient_budget(self, target: float | None = None) -> Fraction:
        problem = self.problem
        allowed = problem.allowed
        if all(row.arm is None for row in model_of(problem).rows) and len(problem.costs) == 1:
            means = np.where(allowed, known_table(problem), -np.inf)
            is_best = allowed & (
                means == means.max(axis=1, keepdims=True, initial=0 if problem.idle else -np.inf)
            )
            cheapest = self.costs.min(axis=1, where=is_best, initial=np.inf)
            return exact_total(cheapest[cheapest < np.inf])
        return exact_total(self.costs.max(axis=1, where=allowed, initial=0.0))

    def default_amounts(self) -> list[float]:
        """Go from the cheapest plan to the best, which is the range in which the choice of arms matters."""
        cheapest = self.costs.min(axis=1)
        low = 0.0 if self.problem.idle else float_above(exact_total(cheapest[cheapest < np.inf]))
        high = float_above(self.sufficient_budget())
        spaced = np.geomspace if 0 < low * _WIDE_RANGE < high else np.linspace
        steps = [float(f"{step:.3g}") for step in spaced(low, high, _STEPS + 1)[1:-1]]
        steps = [step for step in steps if not math.isclose(step, self.current, rel_tol=0.05)]
        alone = [arm.spend for arm in self.single_arms()] if len(self.problem.names) <= _STEPS // 2 else []
        inner = (amount for amount in [*steps, *alone] if low < amount < high)
        return sorted({self.current, low, high, *inner})

    def least_spend(self, target: float, deadline: float) -> SpendBracket | None:
        problem = self.with_budget(self.current)
        found = least_weight(
            model_of(problem), list(problem.budgets).index(self.resource), exact(target), deadline
        )
        return found and SpendBracket(as_choice(problem, found[0]), found[1])

    def spend(self, choice: Choice) -> Fraction:
        return exact_total(Pairs(choice).entries(self.costs))

    def loads(self, choice: Choice) -> Ints:
        return Pairs(choice).loads(len(self.problem.names))

    def single_arms(self) -> tuple[SingleArm, ...]:
        problem = self.problem
        means = known_table(problem)
        return tuple(
            SingleArm(name, float(total(self.costs[taken, arm])), float(total(means[taken, arm])))
            for arm, (name, taken) in enumerate(zip(problem.names, problem.allowed.T, strict=True))
            if taken.all() or (problem.idle and taken.any())
        )


SENSITIVITY = Sensitivity(RequestBudget)
