"""The solutions that a run under budgets has found, and their best mix in a round.

This is ``column_generation`` in floats and for one round, which is quick enough to repeat as the means are learnt.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from planner.kinds.model.budgeted import BudgetedModel, Column
from solvers.arrays import Flags, Floats
from solvers.compiling import interpreted_throughout, worth_compiling
from solvers.resources import simplex
from solvers.resources.linear import ENTRY_SECONDS
from solvers.resources.tableau import empty_tableau

#: The most solutions that are kept from one round to the next.
_MOST_KEPT = 50
#: The most calls of the oracle for one mix.
_MOST_CALLS = 30
#: The share of the greatest value by which a new solution must improve on the mix.
_TOLERANCE = 1e-9
_MOST_STEPS = 1000


class Mix(NamedTuple):
    """Each solution's share of the rounds, its value, and its value less its costs at the budgets' ``prices``."""

    shares: Floats
    values: Floats
    priced_values: Floats
    prices: Floats
    #: Whether the shares keep within the budgets. If not, they are all 0.
    fits: bool


class Pool:
    """The columns are those of a run whose means are 0, so their values are the part that is known."""

    def __init__(self, run: BudgetedModel, columns: Iterable[Column] = ()) -> None:
        self._run = run
        self._keep(list(columns))

    def _keep(self, columns: list[Column]) -> None:
        self.columns = columns
        self._keys = {column.solution.tobytes() for column in columns}
        count = len(columns)
        arms = len(self._run.means)
        self._arms = np.array([column.solution[:arms] for column in columns]).reshape(count, arms)
        self._known = np.array([column.value for column in columns], float)
        self.uses = np.array([column.uses for column in columns], float).reshape(
            count, len(self._run.budgets)
        )

    def add(self, solution: Floats) -> bool:
        """Add a solution unless it is there, and say whether it is new."""
        if (key := (solution + 0.0).tobytes()) in self._keys:
            return False
        column = self._run.column(solution + 0.0)
        self.columns.append(column)
        self._keys.add(key)
        self._arms = np.vstack([self._arms, solution[: len(self._run.means)]])
        self._known = np.append(self._known, float(column.value))
        self.uses = np.vstack([self.uses, np.array(column.uses, float)])
        return True

    def trim(self, mix: Mix) -> None:
        """If there are too many solutions, keep the half that are nearest to entering the mix."""
        if len(self.columns) > _MOST_KEPT:
            kept = np.argsort(-mix.priced_values, kind="stable")[: _MOST_KEPT // 2]
            self._keep([self.columns[place] for place in np.union1d(kept, np.flatnonzero(mix.shares))])

    def mix(self, means: Floats, rates: Floats | None, allowed: Flags) -> Mix:
        """Return the best mix that uses at most ``rates`` in a round. With ``None``, it is the best solution alone."""
        values = self._known + self._run.model.sign * (self._arms @ means)
        usable = np.flatnonzero(self._arms @ ~allowed == 0)
        shares = np.zeros(len(values))
        prices = np.zeros(self.uses.shape[1])
        if len(usable):
            best = usable[values[usable].argmax()]
            if rates is None or (self.uses[best] <= rates).all():
                shares[best] = 1
            elif found := _best_shares(values[usable], self.uses[usable], rates):
                shares[usable], prices = found
        priced_values = np.full(len(values), -math.inf)
        priced_values[usable] = (values - self.uses @ prices)[usable]
        return Mix(shares, values, priced_values, prices, bool(shares.any()))

    def generate(
        self, means: Floats, rates: Floats, allowed: Flags, oracle: Callable[[Floats], Floats | None]
    ) -> Mix:
        """Add the oracle's solutions while they improve the mix. It takes gains, and gives ``None`` to stop."""
        run = self._run
        gains = run.model.gains(means)
        mix = self.mix(means, rates, allowed)
        for _ in range(_MOST_CALLS):
            priced = (
                gains - mix.prices @ run.costs if mix.fits else -(1 / _sizes(self.uses, rates)) @ run.costs
            )
            if (solution := oracle(priced)) is None:
                break
            improvement = priced @ solution + run.model.constant - mix.priced_values.max(initial=-math.inf)
            if mix.fits and improvement <= _TOLERANCE * np.abs(mix.values).max():
                break
            if not self.add(solution):
                break
            mix = self.mix(means, rates, allowed)
        return mix


def _sizes(uses: Floats, rates: Floats) -> Floats:
    """Return the amount of each resource that counts as 1."""
    sizes = np.maximum(uses.max(axis=0, initial=0), rates)
    return np.where(sizes > 0, sizes, 1.0)


def _best_shares(values: Floats, uses: Floats, rates: Floats) -> tuple[Floats, Floats] | None:
    """Return the shares of greatest value that add up to 1, with ``shares @ uses <= rates``, and the prices."""
    count = len(values)
    sizes = _sizes(uses, rates)
    unit = np.ptp(values) or 1.0
    lp = empty_tableau(1 + len(rates), np.zeros(count, np.int64), 0)
    lp.values[:count] = (values - values.min()) / unit
    lp.rows[0, :count] = 1
    lp.rows[1:, :count] = (uses / sizes).T
    lp.capacities[:] = 1, *(rates / sizes)
    # The first row's slack stays at 0. No other variable can reach 2.
    lp.upper[:count] = lp.upper[count + 1 : -1] = 2
    is_compiled = worth_compiling(3 * len(lp.basis) * lp.rows.size * ENTRY_SECONDS)
    solve = simplex.solve if is_compiled else interpreted_throughout(simplex.solve)
    if solve(lp, -math.inf, _MOST_STEPS) != simplex.OPTIMAL:
        return None
    return np.maximum(lp.point[:count], 0), np.maximum(lp.prices[1:], 0) * unit / sizes
