"""The linear relaxation in floats, and the exact bound that any prices give.

``simplex.py`` solves it. Its prices are then read as fractions, and weak duality gives the bound in one exact product
with the matrix, however wrong the floats were.
"""

import math
import time
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.compiling import interpreted_throughout, worth_compiling
from solvers.resources import simplex
from solvers.resources.model import BigInts, ResourceModel, as_tableau, row_sizes, value_size
from solvers.resources.tableau import Tableau

#: About the seconds that the interpreter takes for each entry of the matrix in one step of the simplex.
ENTRY_SECONDS = 1.5e-6
#: Entries visited between looks at the clock and at Ctrl-C.
_CHUNK = 30_000_000


class Prices(NamedTuple):
    """Dual prices of the rows and the groups, as whole numbers over ``denominator``.

    A positive price is a capacity's, and a negative one a minimum's.
    """

    rows: BigInts
    groups: BigInts
    denominator: int

    @classmethod
    def of(cls, rows: list[Fraction], groups: list[Fraction]) -> "Prices":
        denominator = math.lcm(*(price.denominator for price in (*rows, *groups)))
        whole = np.array([int(price * denominator) for price in (*rows, *groups)], object)
        return cls(whole[: len(rows)], whole[len(rows) :], denominator)

    def clipped(self, model: ResourceModel) -> "Prices":
        """Return these prices with 0 for each negative one that has no minimum, which cannot raise the bound."""
        has_minimum = (np.arange(len(self.rows)) == 0) & (model.min_count > 0)
        rows = np.where(has_minimum | (self.rows > 0), self.rows, 0)
        groups = np.where((model.group_minimums > 0) | (self.groups > 0), self.groups, 0)
        return Prices(rows, groups, self.denominator)

    def reduced_values(self, model: ResourceModel) -> BigInts:
        """Return each item's value less the price of all that it uses, over ``denominator``."""
        priced = np.flatnonzero(self.rows)
        group_prices = np.append(self.groups, 0).astype(object)[model.groups]
        return model.values * self.denominator - self.rows[priced] @ model.rows[priced] - group_prices

    def bound(self, model: ResourceModel) -> Fraction:
        """Return the Lagrangian bound, which no plan passes, even in fractions. It holds for any prices."""
        total = np.maximum(self.rows, 0) @ model.capacities + min(self.rows[0], 0) * model.min_count
        total += self.groups @ np.where(self.groups > 0, model.group_capacities, model.group_minimums)
        return Fraction(total + np.maximum(self.reduced_values(model), 0) @ model.upper, self.denominator)


def solved(model: ResourceModel, deadline: float = math.inf, start: Tableau | None = None) -> Tableau:
    """Solve the relaxation in floats, or get as far as the time allows, from the basis of ``start`` if given."""
    lp = as_tableau(model)
    if start is not None:
        lp.basis[:] = start.basis
        lp.keys[:] = start.keys
        lp.at_upper[:] = start.at_upper
    usual_steps = 3 * len(lp.basis) + 2 * len(lp.keys).bit_length()
    step_entries = lp.rows.size + len(lp.basis) ** 3 // 4
    is_compiled = worth_compiling(usual_steps * step_entries * ENTRY_SECONDS)
    solve = simplex.solve if is_compiled else interpreted_throughout(simplex.solve)
    steps = max(_CHUNK // step_entries, 20)
    for _ in range(100 * usual_steps // steps + 1):
        if solve(lp, -math.inf, min(steps, 100 * usual_steps)) != simplex.UNFINISHED:
            break
        if time.monotonic() >= deadline:
            break
    return lp


def prices_of(model: ResourceModel, lp: Tableau) -> Prices:
    """Return a tableau's prices in the model's units."""
    unit = value_size(model)
    rows = len(model.rows)
    per_unit = zip(
        [*lp.prices, *lp.group_prices[:-1]], [*row_sizes(model), *[1] * (len(lp.keys) - 1)], strict=True
    )
    prices = [Fraction(price if math.isfinite(price) else 0) * unit / size for price, size in per_unit]
    return Prices.of(prices[:rows], prices[rows:]).clipped(model)
