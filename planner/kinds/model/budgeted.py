"""A model with budgets over the run: choose a solution for each round, of greatest total value within every budget.

A plan is a table with a row for each solution that it plays: the number of rounds, and then every variable's value.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from planner.core.contract import Choice
from planner.core.problem import derived, known_means
from planner.kinds.model.base import Model
from planner.kinds.model.problem import ModelProblem
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import exact, exact_dot, scale

#: The share of their sizes below which the difference of a gain and a priced cost is only the rounding of floats.
_FLOAT_NOISE = 1e-14


class Column(NamedTuple):
    """One solution, with exactly what a round of it earns and uses of each budget."""

    solution: Floats
    value: Fraction
    uses: tuple[Fraction, ...]

    def cost(self, prices: Sequence[Fraction]) -> Fraction:
        return sum((price * use for price, use in zip(prices, self.uses, strict=True)), Fraction(0))


@dataclass(frozen=True, eq=False)
class BudgetedModel:
    """The numbers of a whole run, or of what is left of one."""

    model: Model
    means: Floats
    resources: tuple[str, ...]
    #: A row for each resource, and a column for each variable.
    costs: Floats
    budgets: tuple[Fraction, ...]
    rounds: int
    #: The arms that may be used.
    allowed: Flags

    @functools.cached_property
    def gains(self) -> Floats:
        return self.model.gains(self.means)

    @functools.cached_property
    def has_cost(self) -> Flags:
        return np.asarray(self.costs.any(axis=0))

    @property
    def has_whole_costs(self) -> bool:
        """Whether only integer variables cost anything."""
        return bool(self.model.is_integer[self.has_cost].all())

    def column(self, solution: Floats) -> Column:
        model = self.model
        amounts = solution.tolist()
        known = exact_dot([1, *amounts], [model.constant, *model.objective.tolist()])
        value = known + model.sign * exact_dot(amounts[: len(self.means)], self.means.tolist())
        return Column(solution, value, tuple(exact_dot(amounts, row) for row in self.costs.tolist()))

    def arms_of(self, column: Column) -> Ints:
        return np.flatnonzero(column.solution[: len(self.means)])

    def priced_gains(self, prices: Sequence[Fraction] | Floats) -> Floats:
        """Return each variable's gain, less its costs at these prices."""
        priced_costs = np.array(prices, float) @ self.costs
        gains = self.gains - priced_costs
        return np.where(np.abs(gains) > _FLOAT_NOISE * priced_costs, gains, 0.0)

    def whole_budgets(self, parts: int = 1) -> tuple[Fraction, ...]:
        """Return so many equal parts of the budgets, rounded down to what whole variables can use."""
        shares = [budget / parts for budget in self.budgets]
        if not self.has_whole_costs:
            return tuple(shares)
        units = map(common_unit, self.costs)
        return tuple(share // unit * unit for share, unit in zip(shares, units, strict=True))

    def value_step(self) -> Fraction:
        """Return an amount of which the difference of any two plans' values is a multiple, or 0."""
        if self.model.objective[~self.model.is_integer].any():
            return Fraction(0)
        return common_unit(np.append(self.means, self.model.objective))

    def value_of(self, plan: Choice) -> Fraction:
        return sum((exact(row[0]) * self.column(row[1:]).value for row in plan), Fraction(0))

    def used_by(self, plan: Choice) -> list[Fraction]:
        return used_by(self.costs, plan)

    def covers(self, plan: Choice) -> bool:
        return all(used <= budget for used, budget in zip(self.used_by(plan), self.budgets, strict=True))


def common_unit(numbers: Floats) -> Fraction:
    """Return the greatest amount of which each number is a whole multiple."""
    scaled = scale(numbers)
    return Fraction(math.gcd(*scaled.units.tolist()) or 1, scaled.factor)


def used_by(costs: Floats, plan: Choice) -> list[Fraction]:
    """Return what a plan uses of each resource."""
    return [
        sum((exact(row[0]) * exact_dot(row[1:], prices) for row in plan.tolist()), Fraction(0))
        for prices in costs.tolist()
    ]


def as_plan(solutions: Sequence[Floats] | Floats, rounds: Sequence[float] | Floats) -> Choice:
    """Return the table of a plan, with each solution once, and the one that is played most first."""
    distinct, places = np.unique(np.array(solutions, float), axis=0, return_inverse=True)
    totals = np.bincount(places.ravel(), np.array(rounds, float))
    order = np.argsort(-totals, kind="stable")
    return np.column_stack([totals, distinct])[order[totals[order] != 0]]


@derived
def all_costs(problem: ModelProblem) -> Floats:
    """Return a row for each resource, with the cost of every variable."""
    others = problem.model.variables[len(problem.names) :]
    rows = [
        [*costs, *(problem.variable_costs.get(resource, {}).get(name, 0.0) for name in others)]
        for resource, costs in problem.costs.items()
    ]
    return np.array(rows, float).reshape(len(rows), len(problem.model.variables))


def budgeted_model(problem: ModelProblem, means: Floats) -> BudgetedModel:
    assert problem.rounds is not None
    budgets = tuple(map(exact, problem.budgets.values()))
    every_arm = np.ones(len(problem.names), bool)
    resources = tuple(problem.budgets)
    return BudgetedModel(
        problem.model, means, resources, all_costs(problem), budgets, problem.rounds, every_arm
    )


@derived
def whole_run(problem: ModelProblem) -> BudgetedModel:
    return budgeted_model(problem, known_means(problem))
