"""The accounts of a run whose kernels pay for pulls. They count in whole units, which are set from these."""

import functools
import operator
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from planner.learning.accounts import Accounts, as_decimal
from planner.learning.money import Units
from solvers.arrays import Floats, Ints
from solvers.decimals import UNROUNDED


class PullAccounts(Accounts):
    """The use is the pulls at today's prices. What is booked corrects that, for those that were charged otherwise.

    The arrays are the run's own: ``left`` is in each resource's units, and ``spared`` counts the pulls that used
    none of what they had reserved, which the kernels release by themselves.
    """

    def __init__(
        self,
        budgets: Mapping[str, float],
        units: Sequence[Units],
        pulls: Ints,
        most_pulls: Ints,
        left: Ints,
        spared: Ints,
    ) -> None:
        super().__init__(budgets)
        self._units = units
        self._pulls = pulls
        self._most_pulls = most_pulls
        self._units_left = left
        self._spared = spared

    @functools.cached_property
    def _typed_prices(self) -> list[tuple[list[int], int]]:
        """For each resource, the prices as whole multiples of a power of ten, and its exponent. None is rounded."""
        return [_in_whole_numbers(units) for units in self._units]

    def _used(self, resource: int) -> Decimal:
        prices, exponent = self._typed_prices[resource]
        total = sum(map(operator.mul, prices, self._pulls.tolist()))
        total -= (
            self._spared.item(resource) * prices[0]
        )  # Where a cost is random, every arm reserves the same.
        return UNROUNDED.add(UNROUNDED.scaleb(total, exponent), self.booked[resource])

    def refund(self, arm: int, charged: Floats) -> None:
        """The pull no longer counts at today's price, but it may have been charged at an earlier one."""
        super().refund(arm, charged)
        self.charge([units.costs[arm] for units in self._units])

    def recount(self) -> None:
        unused = np.maximum(self._most_pulls - self._pulls, 0)
        for resource, units in enumerate(self._units):
            self._units_left[resource] = units.covered(max(self.left(resource), Fraction(0)), unused)


def _in_whole_numbers(units: Units) -> tuple[list[int], int]:
    prices = [as_decimal(cost) for cost in units.costs.tolist()]
    exponent = min(int(price.as_tuple().exponent) for price in prices)
    return [int(UNROUNDED.scaleb(price, -exponent)) for price in prices], exponent
