"""The dual simplex of ``simplex.py`` in exact arithmetic.

It starts from the basis that was found in floats, so it seldom has to pivot. Confirming a basis takes two exact
solves of a system with a row for each budget, and one product of the prices with the matrix.
"""

import math
import time
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.programs.limits import LimitError
from solvers.resources.linear import Prices
from solvers.resources.linear_systems import LinearSystem
from solvers.resources.model import BigInts, InfeasibleModelError, ResourceModel
from solvers.resources.tableau import Tableau


class InfeasibleRelaxationError(InfeasibleModelError):
    """Not even fractions of items keep every limit. With all values 0, the bound of ``ray`` is below 0."""

    def __init__(self, ray: Prices) -> None:
        super().__init__(ray)
        self.ray = ray


class Relaxation(NamedTuple):
    """Optimal fractions of items, and optimal prices."""

    counts: NDArray[Any]
    prices: Prices
    #: No basic variable is at a bound, so no other prices are optimal.
    has_unique_prices: bool


class _Simplex:
    """The variables, the basis and the keys are numbered as in a ``Tableau``. Every lower bound is 0."""

    def __init__(self, model: ResourceModel, start: Tableau, deadline: float) -> None:
        self.model = model
        self.deadline = deadline
        self.groups = start.groups
        self.basis = start.basis.copy()
        self.keys = start.keys.copy()
        self.at_upper = start.at_upper.copy()
        rows = len(model.rows)
        group_count = len(model.group_capacities)
        self.slacks = start.items + group_count + np.arange(rows)
        self.rows = np.hstack([model.rows, np.zeros((rows, group_count + rows + 1), object)])
        self.rows[np.arange(rows), self.slacks] = 1
        self.values = np.append(model.values, np.zeros(group_count + rows + 1, object))
        # A slack with no minimum has an upper bound that it cannot reach.
        minimums = np.concatenate(
            [model.group_minimums, np.array([model.min_count] + [0] * (rows - 1), object)]
        )
        capacities = np.append(model.group_capacities, model.capacities)
        slack_upper = capacities - np.where(minimums > 0, minimums, -1)
        self.upper = np.concatenate([model.useful_upper(), slack_upper, np.zeros(1, object)])

    def _factorise(self) -> LinearSystem:
        """Return the basis matrix, in which each column is less its group's key. A singular one starts afresh."""
        while not (system := LinearSystem.of(self.rows[:, self.basis] - self.rows[:, self._basis_keys])):
            self.basis = self.slacks.copy()
            self.keys[:-1] = len(self.model.values) + np.arange(len(self.keys) - 1)
        return system

    @property
    def _basis_keys(self) -> NDArray[Any]:
        return self.keys[self.groups[self.basis]]

    def _price(self, system: LinearSystem, objective: BigInts) -> tuple[Prices, BigInts]:
        """Return the prices at which the basic variables gain nothing, and what each variable then gains."""
        gains = objective[self.basis] - objective[self._basis_keys]
        prices, denominator = system.transposed().solve(gains, self.deadline)
        priced = np.flatnonzero(prices)
        reduced = objective * denominator - prices[priced] @ self.rows[priced]
        group_prices = reduced[self.keys]
        return Prices(prices, group_prices[:-1], denominator), reduced - group_prices[self.groups]

    def _point(self, system: LinearSystem) -> tuple[BigInts, int]:
        """Return every variable's amount, as numerators and their denominator."""
        point = np.where(self.at_upper, self.upper, 0)
        point[self.basis] = point[self.keys] = 0
        totals = np.zeros(len(self.keys), object)
        np.add.at(totals, self.groups, point)
        point[self.keys[:-1]] = self.model.group_capacities - totals[:-1]
        taken = np.flatnonzero(point)
        residual = self.model.capacities - self.rows[:, taken] @ point[taken]
        amounts, denominator = system.solve(residual, self.deadline)
        point *= denominator
        point[self.basis] = amounts
        np.subtract.at(point, self._basis_keys, amounts)
        point[-1] = 0
        return point, denominator

    def _entering(self, reduced: BigInts, slopes: BigInts, excess: Fraction) -> int | None:
        """Flip variables to their other bounds, the least loss first, until one can take up the ``excess``."""
        helps = np.where(self.at_upper, slopes < 0, slopes > 0) & (self.upper > 0)
        candidates = np.flatnonzero(helps)
        slopes = abs(slopes)
        # With this many bits, unequal ratios have unequal whole parts.
        ratios = (abs(reduced[candidates]) << 2 * slopes.max().bit_length()) // slopes[candidates]
        ordered = candidates[np.argsort(ratios, kind="stable")]
        flips = int((np.cumsum(slopes[ordered] * self.upper[ordered]) < math.ceil(excess)).sum())
        if flips == len(ordered):
            return None
        self.at_upper[ordered[:flips]] ^= True
        return int(ordered[flips])

    def _pivot(self, leaving: int, entering: int) -> None:
        group = self.groups[leaving]
        if leaving != self.keys[group]:
            self.basis[self.basis == leaving] = entering
        elif len(places := np.flatnonzero(self.groups[self.basis] == group)):
            self.keys[group] = self.basis[places[0]]
            self.basis[places[0]] = entering
        else:
            self.keys[group] = entering

    def step(self) -> Relaxation | None:
        """Return the optimum if the basis is optimal, and otherwise pivot once."""
        system = self._factorise()
        prices, reduced = self._price(system, self.values)
        self.at_upper = (reduced > 0) | (self.at_upper & (reduced == 0))
        point, denominator = self._point(system)
        basic = np.sort(np.append(self.basis, self.keys[:-1]))
        amounts = point[basic]
        limits = self.upper[basic] * denominator
        excesses = amounts - np.minimum(np.maximum(amounts, 0), limits)
        if not excesses.any():
            counts = point // denominator
            counts[basic] = [Fraction(amount, denominator) for amount in amounts]
            is_unique = bool(((amounts > 0) & (amounts < limits)).all())
            return Relaxation(counts[: len(self.model.values)], prices.clipped(self.model), is_unique)
        place = np.flatnonzero(excesses)[0]
        leaving = basic[place]
        excess = excesses[place]
        # The leaving variable's row of the tableau is the reduced values of an objective that mends it.
        objective = np.zeros_like(self.values)
        objective[leaving] = -1 if excess > 0 else 1
        ray, slopes = self._price(system, objective)
        entering = self._entering(reduced, slopes, Fraction(abs(excess) * ray.denominator, denominator))
        if entering is None:
            raise InfeasibleRelaxationError(ray.clipped(self.model))
        self._pivot(leaving, entering)
        self.at_upper[leaving] = excess > 0
        return None


def solve_exactly(model: ResourceModel, start: Tableau, deadline: float = math.inf) -> Relaxation:
    """Solve the relaxation in fractions, from the basis of ``start``.

    Raise ``InfeasibleRelaxationError`` if it has no solution, and ``LimitError`` at the deadline.
    """
    simplex = _Simplex(model, start, deadline)
    for _ in range(100 * (len(start.basis) + len(start.keys))):
        if time.monotonic() >= deadline:
            raise LimitError("time")
        if (optimum := simplex.step()) is not None:
            return optimum
    raise LimitError("rounding")
