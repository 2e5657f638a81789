"""Sensitivity ranging: the value and the weight at which the linear relaxation starts to use an item, exactly.

An item is used when its value is above its opportunity cost: what the other items would lose by making room for a
little of it. That is the most that its weights cost at any optimal prices of the relaxation without it.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.resources import linear
from solvers.resources.exact_simplex import InfeasibleRelaxationError, solve_exactly
from solvers.resources.linear import Prices
from solvers.resources.model import BigInts, InfeasibleModelError, ResourceModel
from solvers.resources.tableau import Tableau


class _Cost(NamedTuple):
    """What some weights cost at ``prices``. If no room can be made for them, the prices are a ray that shows it."""

    prices: Prices
    amount: Fraction
    is_ray: bool

    def slope(self, row: int) -> Fraction:
        return Fraction(self.prices.rows[row], self.prices.denominator)


class _Optimum:
    """A solved relaxation, with all its optimal prices."""

    def __init__(self, model: ResourceModel, deadline: float, start: Tableau | None) -> None:
        if model.is_plainly_infeasible():
            raise InfeasibleModelError
        self._model = model
        self._deadline = deadline
        self.tableau = linear.solved(model, deadline, start)
        self.counts, self._prices, self.has_unique_prices = solve_exactly(model, self.tableau, deadline)

    def opportunity_cost(self, weights: BigInts, in_groups: BigInts) -> _Cost:
        """Return the most that these weights cost at any optimal prices."""
        model = self._model
        prices = self._prices
        is_ray = False
        parts = 2**32
        # Take a small share of the weights away. Once it is small enough, the prices are optimal without that too.
        while not self.has_unique_prices:
            less = _less_a_share(model, weights, in_groups, parts)
            parts = parts * parts
            if less.capacities.min() < 0:
                continue
            try:
                prices = solve_exactly(less, self.tableau, self._deadline).prices
                is_ray = False
                if prices.bound(model) == model.values @ self.counts:
                    break
            except InfeasibleRelaxationError as error:
                prices = error.ray
                is_ray = True
                if prices.bound(model._replace(values=model.values * 0)) == 0:
                    break
        amount = Fraction(prices.rows @ weights + prices.groups @ in_groups) / prices.denominator
        return _Cost(prices, amount, is_ray)


def _less_a_share(model: ResourceModel, weights: BigInts, in_groups: BigInts, parts: int) -> ResourceModel:
    """Return the model less one of ``parts`` parts of these weights, multiplied up so that its numbers are whole."""
    denominator = math.lcm(*(weight.denominator for weight in weights))
    whole = np.array([int(weight * denominator) for weight in weights], object)
    factor = parts * denominator
    return model._replace(
        capacities=model.capacities * factor - whole,
        upper=model.upper * factor,
        group_capacities=model.group_capacities * factor - in_groups * denominator,
        min_count=max(model.min_count * factor - whole[0], 0),
        group_minimums=np.maximum(model.group_minimums * factor - in_groups * denominator, 0),
    )


class Ranging:
    """The thresholds of one model's items. Any call raises ``LimitError`` once the deadline has passed."""

    def __init__(
        self, model: ResourceModel, deadline: float = math.inf, start: Tableau | None = None
    ) -> None:
        self._model = model
        self._deadline = deadline
        self._optimum = _Optimum(model, deadline, start)

    def _without(self, item: int) -> _Optimum:
        # Taking an unused item away changes no price, where they are unique.
        if self._optimum.has_unique_prices and not self._optimum.counts[item]:
            return self._optimum
        upper = self._model.upper.copy()
        upper[item] = 0
        return _Optimum(self._model._replace(upper=upper), self._deadline, self._optimum.tableau)

    def thresholds(self, item: int, row: int) -> tuple[Fraction | float, Fraction | float]:
        """Return the value above which the item is used, and the weight in ``row`` below which it is.

        Either is infinite, or for the weight 0 or less, where no such change would matter.
        """
        model = self._model
        value = self._model.values[item]
        weights = model.rows[:, item].copy()
        in_groups = (np.arange(len(model.group_capacities)) == model.groups[item]).astype(int).astype(object)
        rooms = np.append(model.capacities[weights > 0], model.group_capacities[in_groups > 0])
        if not model.upper[item] or (rooms == 0).any():
            return math.inf, 0
        try:
            others = self._without(item)
        except InfeasibleModelError:  # The minimums cannot be met without it.
            return -math.inf, math.inf
        cost = others.opportunity_cost(weights, in_groups)
        least_value = math.inf if cost.is_ray else cost.amount
        if not model.capacities[row]:
            return least_value, 0
        if not cost.is_ray and cost.amount < value and not cost.slope(row):
            # Move to a weight at which the item is not used. The cost is at least that of the steepest prices.
            alone = (np.arange(len(weights)) == row).astype(int).astype(object)
            steepest = others.opportunity_cost(alone, in_groups * 0)
            if not steepest.slope(row):
                return least_value, math.inf
            amount = steepest.prices.rows @ weights + steepest.prices.groups @ in_groups
            cost = steepest._replace(amount=Fraction(amount, steepest.prices.denominator))
        # The cost is convex in the weight and linear in pieces, so Newton's steps end on the very point.
        while cost.slope(row):
            weights[row] += ((0 if cost.is_ray else value) - cost.amount) / cost.slope(row)
            if weights[row] < 0:
                break
            cost = others.opportunity_cost(weights, in_groups)
            if not cost.is_ray and cost.amount <= value:
                return least_value, weights[row]
        return least_value, 0
