"""The budget problem's frontier, least spend and thresholds."""

import bisect
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from planner.core.problem import known_means
from planner.kinds.budget.linear import ranked
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import most_pulls
from planner.kinds.sensitivity import (
    NEVER_USED,
    Sensitivity,
    SingleBudget,
    SpendBracket,
    Threshold,
    threshold_at,
)
from solvers.decimals import divide_up, exact, scale
from solvers.knapsacks.exact import pack


def _cumulative_spend(problem: BudgetProblem) -> tuple[list[int], list[int], int]:
    """Return the useful arms, best first, the spend before each and after the last, and its units per currency unit."""
    most = most_pulls(problem).tolist()
    costs = scale(problem.costs)
    order = [arm for arm in ranked(problem).order.tolist() if most[arm]]
    units = costs.units.tolist()
    return (
        order,
        list(itertools.accumulate((most[arm] * units[arm] for arm in order), initial=0)),
        costs.factor,
    )


def _least_units(target: float, factor: int) -> int:
    """Return the fewest units of ``1 / factor`` whose total, as a plan states it, is the target or more."""
    units = math.floor((Fraction(target) + Fraction(math.nextafter(target, -math.inf))) / 2 * factor)
    return units if units / factor >= target else units + 1


class KnapsackBudget(SingleBudget[BudgetProblem]):
    def sufficient_budget(self, target: float | None = None) -> Fraction:
        return self.spend(np.where(known_means(self.problem) > 0, most_pulls(self.problem), 0))

    def lp_entries(self) -> dict[str, float]:
        order, spent, factor = _cumulative_spend(self.problem)
        return {self.problem.names[arm]: units / factor for arm, units in zip(order, spent, strict=False)}

    def least_spend(self, target: float, deadline: float) -> SpendBracket | None:
        """Solve the complementary knapsack: buy every pull, then drop the dearest whose value can be spared."""
        means = scale(np.maximum(known_means(self.problem), 0.0))
        needed = max(_least_units(target, means.factor), 0)
        values = means.units.tolist()
        most = [
            min(limit, divide_up(needed, value)) if value else 0
            for limit, value in zip(most_pulls(self.problem).tolist(), values, strict=True)
        ]
        if (spare_value := sum(map(int.__mul__, most, values)) - needed) < 0:
            return None
        everything = np.array(most, np.int64)
        dropped, factor = pack(self.costs, means.units, spare_value, everything, deadline)
        kept = everything - dropped.counts
        return SpendBracket(kept, max(self.spend(everything) - dropped.bound / factor, Fraction(0)))


def thresholds(problem: BudgetProblem, deadline: float) -> Iterator[Threshold]:
    """An arm is used when it beats the last arm that the budget would reach without it. One bisection for each."""
    order, spent, factor = _cumulative_spend(problem)
    means = known_means(problem)
    places = {arm: place for place, arm in enumerate(order)}
    budget = exact(problem.budget) * factor
    for arm, most in enumerate(most_pulls(problem).tolist()):
        mean = exact(means[arm])
        cost = exact(problem.costs[arm])
        if not (most and budget):
            yield Threshold(0, 0) if most and not cost else NEVER_USED
            continue
        place = places.get(arm, len(order))
        freed = spent[place + 1] - spent[place] if place < len(order) and spent[place] < budget else 0
        last = bisect.bisect_left(spent, math.ceil(budget) + freed) - 1
        price = exact(means[order[last]]) / exact(problem.costs[order[last]]) if last < len(order) else 0
        yield threshold_at(Fraction(price), cost, mean)


SENSITIVITY = Sensitivity(KnapsackBudget, thresholds)
