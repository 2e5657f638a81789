"""Tabu search for better plans, for each number of items in turn (after Vasquez and Hao, IJCAI 2001).

A walk starts near the relaxation's optimum with that number of items. It visits only plans that are worth more than
the best so far, and that may pass their limits. Each step swaps a copy of one item for a copy of another, and takes
the unvisited plan that passes the limits least, in O(items² × rows). It proves nothing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.resources import linear
from solvers.resources.model import BigInts, ResourceModel, value_size
from solvers.resources.tableau import Tableau, dense_rows

#: A walk moves this many items, those of least reduced value in size, for up to this many steps.
_CORE = 50
_STEPS = 4000
#: Weights are rounded to whole numbers, with a row's largest at about this, so that 32-bit vector instructions apply.
_UNIT = 2**16
_HASH_BITS = 20


class Walk(NamedTuple):
    """The items come in order of falling value."""

    values: Floats
    #: A row for each item.
    weights: NDArray[np.int32]
    upper: Ints
    counts: Ints
    #: How far the plan is beyond each limit; negative if it is within it.
    excess: NDArray[np.int32]
    #: A plan's hash is its sum of these.
    keys: Ints
    visited: Flags
    #: Working space.
    after_drop: NDArray[np.int32]
    addable: Ints


@kernel
def _take_steps(walk: Walk, least: float, steps: int) -> int:
    """Walk until a plan seems to fit and to be worth ``least``. Return the steps that are left, or -1 if stuck."""
    values = walk.values
    weights = walk.weights
    counts = walk.counts
    excess = walk.excess
    keys = walk.keys
    mask = len(walk.visited) - 1
    value = 0.0
    key = 0
    for item in range(len(values)):
        value += values[item] * counts[item]
        key += keys[item] * counts[item]
    for step in range(steps):
        walk.visited[key & mask] = True
        best = math.inf
        dropped = -1
        added = -1
        count = 0
        for item in range(len(values)):
            walk.addable[count] = item
            count += counts[item] < walk.upper[item]
        for drop in range(len(values)):
            if counts[drop] == 0:
                continue
            for row in range(len(excess)):
                walk.after_drop[row] = excess[row] - weights[drop, row]
            for place in range(count):
                add = walk.addable[place]
                # A plan that is not yet worth enough may always take the most valuable item.
                if value - values[drop] + values[add] < least and (value >= least or place > 0):
                    break
                column = weights[add]
                total = np.int32(0)
                for row in range(len(excess)):
                    total = np.int32(total + max(np.int32(walk.after_drop[row] + column[row]), np.int32(0)))
                if total < best and not walk.visited[(key + keys[add] - keys[drop]) & mask]:
                    best = float(total)
                    dropped = drop
                    added = add
        if dropped < 0:
            return -1
        counts[dropped] -= 1
        counts[added] += 1
        value = value + values[added] - values[dropped]
        key = key + keys[added] - keys[dropped]
        for row in range(len(excess)):
            excess[row] += weights[added, row] - weights[dropped, row]
        if best == 0 and value >= least:
            return steps - step - 1
    return 0


class TabuSearch:
    """Walks in a model of a hundred or so items, whose groups are few."""

    def __init__(self, model: ResourceModel, rng: np.random.Generator, deadline: float) -> None:
        self._model = model
        self._rng = rng
        #: For each number of items near the relaxation's: that number, a bound on its plans, and its relaxation.
        self._relaxations: list[tuple[int, float, Tableau]] = []
        middle = int(linear.solved(model, deadline).point[: len(model.values)].sum())
        for count in range(max(middle - 2, model.min_count), min(middle + 3, model.capacities[0]) + 1):
            fixed = model._replace(
                capacities=np.array([count, *model.capacities[1:]], object), min_count=count
            )
            if count and not fixed.is_plainly_infeasible():
                lp = linear.solved(fixed, deadline)
                self._relaxations.append((count, float(linear.prices_of(fixed, lp).bound(fixed)), lp))
        #: The work of one walk, in the units of ``Search.work``.
        self.walk_work = _STEPS * (100 + 3 * (len(model.rows) + len(model.group_capacities)))

    def better_plans(self, value: int) -> Iterator[BigInts]:
        """Take one walk, and yield ever better plans that are worth more than ``value``."""
        model = self._model
        if not (gaps := [max(bound - value, 0.0) for _, bound, _ in self._relaxations]) or not max(gaps):
            return
        # The numbers of items with the highest bounds hold most of the good plans.
        chances = (np.array(gaps) / max(gaps)) ** 4
        count, _, lp = self._relaxations[self._rng.choice(len(gaps), p=chances / chances.sum())]
        plan = self._start(lp, count)
        steps = _STEPS
        unit = value_size(model._replace(min_count=count))
        losses = abs(lp.reduced[: lp.items]) * self._rng.lognormal(0, 0.3, lp.items)
        core = np.argsort(losses, kind="stable")[:_CORE]
        core = core[np.argsort(-lp.values[core], kind="stable")]
        walk = self._walk(lp, plan, core)
        outside = int(model.values @ plan - model.values[core] @ plan[core])
        while (steps := _take_steps(walk, (2 * (value - outside) + 1) / (2 * unit), steps)) > 0:
            plan[core] = walk.counts
            if model.values @ plan > value and model.is_feasible(found := plan.astype(object)):
                value = int(model.values @ plan)
                yield found

    def _start(self, lp: Tableau, count: int) -> Ints:
        """Round the relaxation's point at random, to ``count`` items."""
        upper = lp.upper[: lp.items]
        point = np.clip(np.nan_to_num(lp.point[: lp.items]), 0, upper)
        plan = np.floor(point)
        appeal = np.where(plan < upper, point - plan + self._rng.random(lp.items) / 2, -math.inf)
        plan[np.argsort(-appeal, kind="stable")[: max(count - int(plan.sum()), 0)]] += 1
        return np.minimum(plan, upper).astype(np.int64)

    def _walk(self, lp: Tableau, plan: Ints, core: Ints) -> Walk:
        weights, capacities, slacks = dense_rows(lp)
        excess = (weights * plan).sum(axis=1) - capacities
        # A swap keeps the number of items, so the first row is left out. A minimum is a negated row.
        floors = len(lp.basis) + np.flatnonzero(self._model.group_minimums)
        weights = np.vstack([weights[1:, core], -weights[floors][:, core]])
        excess = np.append(excess[1:], -excess[floors] - lp.upper[slacks[floors]])
        # Rows of zeros fill the last vector.
        padding = -len(excess) % 32 if len(excess) > 16 else 0
        weights = np.pad(weights, ((0, padding), (0, 0)))
        excess = np.pad(excess, (0, padding))
        return Walk(
            values=lp.values[core],
            weights=np.ascontiguousarray(np.rint(weights.T * _UNIT), np.int32),
            upper=lp.upper[core].astype(np.int64),
            counts=plan[core],
            # The allowance keeps rounding from hiding a plan that uses a budget up.
            excess=(np.clip(excess, -100, 100) * _UNIT - 8).astype(np.int32),
            keys=self._rng.integers(0, 2**_HASH_BITS, len(core)),
            visited=np.zeros(2**_HASH_BITS, np.bool_),
            after_drop=np.zeros(len(excess), np.int32),
            addable=np.zeros(len(core) + 1, np.int64),
        )
