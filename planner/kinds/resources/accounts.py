"""What a run has used of each resource, exactly. Its kernels count in whole units, which are set from this."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.problem import derived
from planner.kinds.pulls import most_pulls
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.state import ResourceRun
from planner.learning.money import Units, in_units
from solvers.arrays import Floats
from solvers.decimals import exact, exact_dot


@derived
def charges(problem: ResourceProblem) -> Floats:
    """Return what a pull is charged when it is made, with a row for each resource: its cost, or the most."""
    arms, most = len(problem.names), problem.random_costs
    return np.array(
        [np.full(arms, most[name]) if name in most else problem.costs[name] for name in problem.budgets]
    )


@derived
def units_of(problem: ResourceProblem) -> list[Units]:
    pairs = zip(charges(problem), problem.budgets.values(), strict=True)
    return [in_units(row, budget, most_pulls(problem)) for row, budget in pairs]


class Accounts:
    """The use is the pulls at today's charges, less those that were spared, plus a correction."""

    def __init__(self, problem: ResourceProblem, run: ResourceRun) -> None:
        self._problem, self._run = problem, run
        self._corrections = [Fraction(0)] * len(problem.budgets)

    def used(self, resource: int) -> Fraction:
        row, spared = charges(self._problem)[resource].tolist(), int(self._run.remaining.spared[resource])
        charged = exact_dot(self._run.roster.pulls.tolist(), row)
        return charged - spared * exact(row[0]) + self._corrections[resource]

    def left(self, resource: int) -> Fraction:
        return exact(list(self._problem.budgets.values())[resource]) - self.used(resource)

    def settle(self, costs: Floats, times: int) -> None:
        """Release what pulls reserved beyond their ``costs``, or with ``times`` of -1 reserve it again."""
        random = self._run.costs
        for told, cost in enumerate(costs.tolist()):
            most = random.most[place := told % len(random.most)]
            if 0 < cost < most:  # The kernel has released all for a cost of 0.
                self._corrections[random.resources[place]] -= times * (exact(most) - exact(cost))
        self.recount()

    def refund(self, arm: int, charged: Floats) -> None:
        """Allow for a pull that is withdrawn, and may have been charged at earlier prices."""
        for resource, price in enumerate(charged.tolist()):
            self._corrections[resource] += exact(charges(self._problem)[resource, arm]) - exact(price)

    def follow(self, earlier: "Accounts") -> None:
        """Take over from the accounts before a change, which alters nothing that was already used."""
        for resource in range(len(self._corrections)):
            self._corrections[resource] += earlier.used(resource) - self.used(resource)

    def recount(self) -> None:
        """Set the whole units that are left."""
        unused = np.maximum(self._run.limits.most_pulls - self._run.roster.pulls, 0)
        for resource, units in enumerate(units_of(self._problem)):
            self._run.remaining.left[resource] = units.covered(max(self.left(resource), Fraction(0)), unused)

    def to_dict(self) -> dict[str, Any]:
        return {"corrections": list(map(str, self._corrections))}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self._corrections = list(map(Fraction, stored["corrections"]))
