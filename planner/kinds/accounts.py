"""What a run has used of each resource, exactly. Its kernels count in whole units, which are set from this."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from planner.learning.money import Units
from solvers.arrays import Floats, Ints
from solvers.decimals import exact


class Accounts:
    """The use is the pulls at today's prices, plus a correction for those that were charged otherwise.

    The arrays are the run's own: ``left`` is in each resource's units, and ``spared`` counts the pulls that used
    none of what they had reserved, which the kernels release by themselves.
    """

    def __init__(
        self,
        units: Sequence[Units],
        budgets: Sequence[float],
        pulls: Ints,
        most_pulls: Ints,
        left: Ints,
        spared: Ints,
    ) -> None:
        self._units, self._budgets, self._pulls, self._most_pulls = units, budgets, pulls, most_pulls
        self._left, self._spared = left, spared
        self.corrections = [Fraction(0)] * len(budgets)

    def used(self, resource: int) -> Fraction:
        units, pulled = self._units[resource], self._pulls.nonzero()[0]
        charged = units.total(pulled, self._pulls[pulled])
        if spared := int(self._spared[resource]):
            charged -= spared * exact(units.costs[0])  # Every arm reserves the same.
        return charged + self.corrections[resource]

    def left(self, resource: int) -> Fraction:
        return exact(self._budgets[resource]) - self.used(resource)

    def release(self, resource: int, amount: Fraction) -> None:
        """Give back what a pull had reserved and did not use."""
        self.corrections[resource] -= amount

    def refund(self, arm: int, charged: Floats) -> None:
        """Allow for a pull that is withdrawn, and may have been charged at earlier prices."""
        for resource, price in enumerate(charged.tolist()):
            self.corrections[resource] += exact(self._units[resource].costs[arm]) - exact(price)

    def carry_over(self, earlier: "Accounts") -> None:
        """Take over from the accounts before a change, which alters nothing that was already used."""
        for resource in range(len(self.corrections)):
            self.corrections[resource] += earlier.used(resource) - self.used(resource)

    def recount(self) -> None:
        """Set the whole units that are left."""
        unused = np.maximum(self._most_pulls - self._pulls, 0)
        for resource, units in enumerate(self._units):
            self._left[resource] = units.covered(max(self.left(resource), Fraction(0)), unused)
