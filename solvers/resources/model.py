"""The integer program in exact whole numbers, which alone decide what is feasible and what a plan is worth."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.decimals import Scaled, exact, scale
from solvers.resources.tableau import Tableau, empty_tableau

#: An array of Python integers, which have any size.
BigInts = NDArray[Any]


class InfeasibleModelError(Exception):
    """It is proven that no plan keeps every limit."""


class ResourceModel(NamedTuple):
    """Maximise ``values @ x`` over whole ``0 <= x <= upper``, with ``rows @ x <= capacities``.

    No entry of ``rows`` is negative. The first row counts the items, and they number at least ``min_count``. The
    items of group ``g`` number from ``group_minimums[g]`` to ``group_capacities[g]``. An item in no such group
    has the group ``len(group_capacities)``.
    """

    values: BigInts
    rows: BigInts
    capacities: BigInts
    upper: BigInts
    groups: Ints
    group_capacities: BigInts
    min_count: int
    group_minimums: BigInts

    @property
    def has_minimums(self) -> bool:
        """Whether the empty plan is ruled out."""
        return bool(self.min_count or self.group_minimums.any())

    def group_totals(self, counts: NDArray[Any]) -> BigInts:
        totals = np.zeros(len(self.group_capacities) + 1, object)
        if len(self.group_capacities):
            np.add.at(totals, self.groups, counts)
        return totals[:-1]

    def use(self, counts: NDArray[Any]) -> BigInts:
        """Return what a plan takes of each row."""
        taken = np.flatnonzero(counts)
        return self.rows[:, taken] @ counts[taken]

    def within_capacities(self, counts: BigInts) -> bool:
        return bool(
            ((counts >= 0) & (counts <= self.upper)).all()
            and (self.use(counts) <= self.capacities).all()
            and (self.group_totals(counts) <= self.group_capacities).all()
        )

    def meets_minimums(self, counts: BigInts) -> bool:
        return not self.has_minimums or bool(
            counts.sum() >= self.min_count and (self.group_totals(counts) >= self.group_minimums).all()
        )

    def is_feasible(self, counts: BigInts) -> bool:
        return self.within_capacities(counts) and self.meets_minimums(counts)

    def is_plainly_infeasible(self) -> bool:
        """Say whether a capacity is negative, or a minimum is above its capacity or above all that there is."""
        return bool(
            self.capacities.min() < 0
            or self.min_count > self.capacities[0]
            or (self.group_minimums > self.group_capacities).any()
            or self.upper.min(initial=0) < 0
            or not self.meets_minimums(self.upper)
        )

    def useful_upper(self) -> BigInts:
        """Return ``upper``, with 0 for the items that neither earn anything nor count toward a minimum."""
        is_required = np.append(self.group_minimums > 0, False)[self.groups] | (self.min_count > 0)
        return np.where((self.values > 0) | is_required, self.upper, 0)

    def beyond(self, fixed: BigInts) -> "ResourceModel":
        """Return the problem of what to add to ``fixed``."""
        totals = self.group_totals(fixed)
        return self._replace(
            capacities=self.capacities - self.use(fixed),
            upper=self.upper - fixed,
            group_capacities=self.group_capacities - totals,
            min_count=max(self.min_count - fixed.sum(), 0),
            group_minimums=np.maximum(self.group_minimums - totals, 0),
        )

    def restricted_to(self, items: Ints) -> "ResourceModel":
        """Return the problem of these items only. A group with none of them is dropped, with its minimum."""
        kept, groups = np.unique(
            np.append(self.groups[items], len(self.group_capacities)), return_inverse=True
        )
        return self._replace(
            values=self.values[items],
            rows=self.rows[:, items],
            upper=self.upper[items],
            groups=groups[:-1],
            group_capacities=self.group_capacities[kept[:-1]],
            group_minimums=self.group_minimums[kept[:-1]],
        )


class Scales(NamedTuple):
    """The model's units in one of the user's: for the values, and for each row."""

    value: int
    rows: list[int]


def whole_model(
    values: Floats,
    weights: Floats | Sequence[Scaled],
    budgets: Sequence[Any],
    copies: Ints,
    max_count: int | None = None,
    groups: Ints | None = None,
    group_caps: Sequence[int] = (),
    min_count: int = 0,
    group_minimums: Sequence[int] | None = None,
) -> tuple[ResourceModel, Scales]:
    """Scale a problem to whole numbers, exactly: a float stands for the decimal that it prints as.

    ``weights`` has a row for each budget. A plan has from ``min_count`` to ``max_count`` items.
    """
    gains = scale(values)
    upper = copies.astype(object)
    max_count = sum(upper) + 1 if max_count is None else max_count
    rows = [np.ones(len(values), object)]
    capacities = [max_count]
    factors = [1]
    for row, budget in zip(weights, map(exact, budgets), strict=True):
        scaled = scale(row)
        units = scaled.units.astype(object)
        factor = math.lcm(scaled.factor, budget.denominator)
        rows.append(units if factor == scaled.factor else units * (factor // scaled.factor))
        capacities.append(int(budget * factor))
        factors.append(factor)
    model = ResourceModel(
        values=gains.units.astype(object),
        rows=np.array(rows),
        capacities=np.array(capacities, object),
        upper=upper,
        groups=np.zeros(len(values), np.int64) if groups is None else groups,
        group_capacities=np.array(list(group_caps), object),
        min_count=min_count,
        group_minimums=np.array(list(group_minimums or [0] * len(group_caps)), object),
    )
    return model, Scales(gains.factor, factors)


def affordable(model: ResourceModel) -> BigInts:
    """Return the most copies of each item that would fit if it were alone."""
    upper = np.minimum(model.upper, np.append(model.group_capacities, model.capacities[0])[model.groups])
    for row, capacity in zip(model.rows, model.capacities, strict=True):
        if row.max(initial=0) * upper.max(initial=0) > capacity:
            upper = np.where(row > 0, np.minimum(upper, capacity // np.maximum(row, 1)), upper)
    return upper


def tightened(model: ResourceModel) -> ResourceModel:
    """Drop the budgets and groups that cannot bind, and round each budget down to what whole items can use."""
    reach = model.use(model.upper)
    kept = np.append(True, reach[1:] > model.capacities[1:])
    rows = model.rows[kept]
    capacities = np.minimum(model.capacities, reach)[kept]
    divisors = np.array([math.gcd(*row) or 1 for row in rows], object)
    binds = (model.group_totals(model.upper) > model.group_capacities) | (model.group_minimums > 0)
    numbers = np.append(np.where(binds, np.cumsum(binds) - 1, binds.sum()), binds.sum())
    return model._replace(
        rows=rows // divisors[:, None],
        capacities=capacities // divisors,
        groups=numbers[model.groups],
        group_capacities=model.group_capacities[binds],
        group_minimums=model.group_minimums[binds],
    )


def _useful_values(model: ResourceModel) -> BigInts:
    return np.where((model.values > 0) | (model.useful_upper() > 0), model.values, 0)


def value_size(model: ResourceModel) -> int:
    """Return the largest value in size, by which a tableau's values are divided."""
    return int(abs(_useful_values(model)).max(initial=1))


def row_sizes(model: ResourceModel) -> BigInts:
    """Return each row's largest weight, by which a tableau's row is divided."""
    return model.rows.max(axis=1, initial=1)


def as_tableau(model: ResourceModel, origin: BigInts | None = None) -> Tableau:
    """Return the relaxation, in variables measured from ``origin``. Each float is the nearest to its number.

    A minimum becomes an upper bound on its row's slack. The model must not be plainly infeasible, and ``origin``
    must lie within ``useful_upper``.
    """
    items = len(model.values)
    sizes = row_sizes(model)
    origin = np.zeros(items, object) if origin is None else origin
    lp = empty_tableau(len(model.rows), model.groups, len(model.group_capacities))
    # A capacity far beyond reach says no more than one just beyond it, and would swamp the floats.
    capacities = np.minimum(model.capacities, model.use(model.upper) + sizes)
    caps = np.minimum(model.group_capacities, model.group_totals(model.upper) + 1)
    lp.values[:items] = _useful_values(model) / value_size(model)
    lp.rows[:, :items] = model.rows / sizes[:, None]
    lp.capacities[:] = (capacities - model.use(origin)) / sizes
    lp.group_capacities[:-1] = caps - model.group_totals(origin)
    lp.lower[:items] = -origin
    lp.upper[:items] = model.useful_upper() - origin
    lp.upper[items:-1] = np.concatenate(
        [caps - model.group_minimums, capacities[:1] - model.min_count, capacities[1:] // sizes[1:] + 1]
    )
    return lp
