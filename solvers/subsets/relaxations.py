"""Linear relaxations of choosing in blocks, solved exactly in integers by pricing the budget.

At a price, the best blocks are the items of greatest value less priced cost. Two rankings bracket the budget, and the
price at which they tie gives a third, which replaces one (Eisner and Severance, 1976). A step costs one sort.
"""

from fractions import Fraction
from typing import NamedTuple


class Items(NamedTuple):
    """Whole values, and whole costs above 0."""

    values: list[int]
    costs: list[int]

    def scores(self, price: Fraction) -> list[int]:
        """Return each value less its cost at this price, times the price's denominator."""
        numerator, denominator = price.as_integer_ratio()
        return [
            value * denominator - numerator * cost
            for value, cost in zip(self.values, self.costs, strict=True)
        ]

    def ranked(self, price: Fraction) -> list[int]:
        """Return the items by falling score, with ties to the lower index."""
        return sorted(range(len(self.values)), key=self.scores(price).__getitem__, reverse=True)

    def totals(self, chosen: list[int]) -> tuple[int, int]:
        """Return the value and the cost of these items."""
        return sum(self.values[item] for item in chosen), sum(self.costs[item] for item in chosen)


def best_ratio(items: Items, size: int) -> tuple[list[int], Fraction]:
    """Return the set of ``size`` items with the most value per cost, and that ratio (Dinkelbach, 1967).

    >>> best_ratio(Items([90, 90, 8], [10, 100, 10]), 2)
    ([0, 2], Fraction(49, 10))
    """
    ratio = Fraction(*items.totals(list(range(size))))
    while True:
        chosen = items.ranked(ratio)[:size]
        if (better := Fraction(*items.totals(chosen))) == ratio:
            return chosen, ratio
        ratio = better


class Group(NamedTuple):
    """``repeats`` blocks, each of ``size`` distinct items."""

    repeats: int
    size: int


class RelaxedBlocks(NamedTuple):
    """Two rankings that are both best at ``price``: one within the budget, and one past it (or the same)."""

    price: Fraction
    cheap: list[int]
    dear: list[int]
    bound: Fraction


def relax(items: Items, groups: list[Group], budget: int) -> RelaxedBlocks | None:
    """Solve the relaxation for a fixed number of blocks. ``None`` means that even the cheapest is too dear."""

    def totals(order: list[int]) -> tuple[int, int]:
        parts = [(group.repeats, *items.totals(order[: group.size])) for group in groups]
        total_value = sum(repeats * value for repeats, value, _ in parts)
        total_cost = sum(repeats * cost for repeats, _, cost in parts)
        return total_value, total_cost

    cheap = sorted(range(len(items.costs)), key=items.costs.__getitem__)
    dear = sorted(cheap, key=items.values.__getitem__, reverse=True)
    cheap_value, cheap_cost = totals(cheap)
    dear_value, dear_cost = totals(dear)
    if cheap_cost > budget:
        return None
    if dear_cost <= budget:
        return RelaxedBlocks(Fraction(0), dear, dear, Fraction(dear_value))
    while True:
        price = Fraction(dear_value - cheap_value, dear_cost - cheap_cost)
        order = items.ranked(price)
        value, cost = totals(order)
        if value - cheap_value == price * (cost - cheap_cost):
            return RelaxedBlocks(price, cheap, dear, cheap_value + price * (budget - cheap_cost))
        if cost <= budget:
            cheap = order
            cheap_value = value
            cheap_cost = cost
        else:
            dear = order
            dear_value = value
            dear_cost = cost
