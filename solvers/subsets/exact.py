"""The best counts of items that can be laid out in blocks of distinct items, within a budget.

For each number of blocks, ``relaxations.py`` gives a bound and ``search.py`` the best plan. The bound is concave in
that number, so only the few numbers round its peak are searched. The problem is NP-hard, as a knapsack is.
"""

import heapq
import itertools
import math
import time
from fractions import Fraction
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.box_branching import Answer, Limit
from solvers.decimals import FAITHFUL, ROUNDING_TOLERANCE, exact, scale
from solvers.incumbent import Incumbent
from solvers.subsets.relaxations import Group, Items, best_ratio, relax
from solvers.subsets.search import MOST_STATES, FixedBlocksSearch


class Blocks:
    """Maximise ``values @ x`` with ``costs @ x <= budget``, where ``x`` is a sum of sets of ``size`` items.

    With ``partial``, one smaller set may be added. Costs are above 0.

    >>> Blocks(np.array([0.9, 0.9, 0.08]), np.array([0.1, 1.0, 0.1]), 2.2, 2, False).solve(math.inf).counts
    array([11,  0, 11])
    """

    def __init__(self, values: Floats, costs: Floats, budget: float, size: int, partial: bool) -> None:
        worth = scale(values)
        prices = scale(costs)
        self._items = Items(worth.units.tolist(), prices.units.tolist())
        self._value_factor = worth.factor
        self._size = size
        self._budget = prices.within(budget) - prices.within(budget) % math.gcd(*self._items.costs)
        #: The set with the most value per cost, and that ratio in the user's units, or 0 if it is negative.
        self.best_set, ratio = best_ratio(self._items, size)
        self._price = max(ratio, Fraction(0))
        self.price = self._price * prices.factor / worth.factor
        self._order = self._items.ranked(self._price)
        scores = self._items.scores(self._price)
        leaders = (
            Fraction(scores[item], self._price.denominator)
            for item in self._order[: size - 1 if partial else 0]
        )
        # What a last, smaller set can add beyond the price of its budget.
        self._partial_block_gains = [Fraction(0), *itertools.accumulate(leaders)]
        #: No plan is worth more than this.
        self.bound = self.price * exact(budget) + max(self._partial_block_gains) / worth.factor

    def solve(self, deadline: float, most_states: int = MOST_STATES) -> Answer:
        """Search each number of blocks whose relaxation could beat the best plan, most promising first."""
        items = self._items
        budget = self._budget
        block_value, block_cost = items.totals(self.best_set)
        repeats = budget // block_cost if self._price else 0
        counts = np.bincount(self.best_set, minlength=len(items.costs)) * repeats
        has_noise = max(map(abs, items.values)) >= FAITHFUL
        tolerance = int(repeats * block_value * Fraction(ROUNDING_TOLERANCE) / 100) if has_noise else 0
        least_gain = math.gcd(*items.values) or 1
        highest = math.floor(self._price * budget + max(self._partial_block_gains))
        best = Incumbent(counts.tolist(), repeats * block_value, highest, least_gain)

        # The relaxation is concave in the number of whole blocks, so walk both ways from its peak.
        queue: list[tuple[Fraction, int, int, int, Any]] = []
        leading_costs = itertools.accumulate((items.costs[item] for item in self._order), initial=0)
        for extra, (bonus, cost) in enumerate(zip(self._partial_block_gains, leading_costs, strict=False)):
            peak = max((budget - cost) // block_cost, -1) if self._price else -1
            ceiling = self._price * budget + bonus
            queue += [(-ceiling, extra, peak, -1, None), (-ceiling, extra, peak + 1, 1, None)]
        heapq.heapify(queue)
        unsearched = Fraction(0)
        stopped: Limit | None = None
        while queue and -queue[0][0] >= best.target:
            if time.monotonic() > deadline:
                unsearched = max(unsearched, -queue[0][0])
                stopped = "time"
                break
            key, extra, repeats, direction, relaxed = heapq.heappop(queue)
            groups = self._groups(repeats, extra)
            if relaxed is None:
                if repeats < 0 or not (relaxed := relax(items, groups, budget)):
                    continue
                key = -relaxed.bound
                # One that is as good as any but for noise is searched at once, and may spare relaxing the rest.
                if relaxed.bound < best.target or (queue and relaxed.bound + tolerance < -queue[0][0]):
                    heapq.heappush(queue, (key, extra, repeats, direction, relaxed))
                    continue
            search = FixedBlocksSearch(items, groups, budget, relaxed, best, tolerance)
            if limit := search.run(deadline, most_states):
                unsearched = max(unsearched, -key)
                stopped = limit
                if most_states < MOST_STATES:
                    break  # A search with a lower limit leaves what is hard to another solver.
            heapq.heappush(queue, (key, extra, repeats + direction, direction, None))
        finished = unsearched < best.target
        ignored_gain = best.step if best.step > least_gain else 0
        best.tighten_bound(best.value + ignored_gain if finished else unsearched)
        value, most = (Fraction(units, self._value_factor) for units in (best.value, best.bound))
        return Answer(np.array(best.plan, np.int64), value, most, finished, None if finished else stopped)

    def _groups(self, repeats: int, extra: int) -> list[Group]:
        """The last group holds the basic pair, so it is the whole blocks unless they leave no choice."""
        groups = [
            group for group in (Group(1, extra), Group(repeats, self._size)) if group.repeats and group.size
        ]
        return groups[::-1] if self._size == len(self._order) else groups
