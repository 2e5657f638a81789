"""The best run of an auction or a deadline problem, with arms paid their costs. If means change, a bound on it.

A run is whole blocks of distinct arms, and then perhaps part of one. At any price of money, it is worth at most
the budget at that price, plus each block's best total of mean less priced cost. This Lagrangian bound is
minimised over the price for each period in which the run could end, and the greatest of those holds for every run.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.kinds.benchmarks import Benchmark, repeated
from planner.kinds.bidding.offline import METHODS
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.rules import block_size, has_partial_block
from planner.learning.drift import Periods
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_sum

#: Allows for the rounding of floats, as a share of the sizes of the terms.
_FLOAT_ERROR = 1e-12
_BISECTION_STEPS = 45


def run_benchmark(problem: BiddingProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit))
    lagrangian = _LagrangianBounds(problem, periods)
    done: dict[int, _BlocksAtPrice] = {}
    # Each price that is tried lowers the bound for every last period, so few need a search of their own.
    while (last := int(lagrangian.bounds.argmax())) not in done:
        done[last] = lagrangian.least_bound(last)
    bound = float(lagrangian.bounds[last])
    best = done[last]
    shares = np.minimum(best.spent_before[: last + 1] / (problem.budget or 1.0), 1.0)
    curve = np.append(shares, 1.0), np.append(best.earned_before[: last + 1], bound)
    return Benchmark(bound, bound, is_bound=True, curve=curve)


def _in_blocks(periods: Periods, steps: int) -> Periods:
    """Count periods in blocks of so many steps. In a block that a change falls within, an arm has its best mean."""
    starts = np.union1d(periods.starts // steps, -(-periods.starts // steps))
    first = np.searchsorted(periods.starts, starts * steps, side="right") - 1
    last = np.searchsorted(periods.starts, (starts + 1) * steps) - 1
    means = [periods.means[one : other + 1].max(axis=0) for one, other in zip(first, last, strict=True)]
    return Periods(starts, np.array(means))


class _BlocksAtPrice(NamedTuple):
    """The best blocks at one price: what they spend and earn before each period, and spend if it is the last."""

    spent_before: Floats
    earned_before: Floats
    spent: Floats


class _LagrangianBounds:
    """The least ``bounds`` found so far on the runs that end in each period."""

    def __init__(self, problem: BiddingProblem, periods: Periods) -> None:
        self._problem = problem
        self._size = block_size(problem)
        self._is_partial = has_partial_block(problem)
        starts, means = _in_blocks(periods, self._size) if self._is_partial else periods
        most = math.floor(exact(problem.budget) / exact_sum(np.sort(problem.costs)[: self._size].tolist()))
        self._means = means[starts <= most]
        self._lengths: Ints = np.diff(starts[starts <= most], append=most + 1)
        self.bounds: Floats = np.full(len(self._lengths), np.inf)

    def _try_price(self, price: float) -> _BlocksAtPrice:
        problem = self._problem
        lengths = self._lengths
        scores = self._means - price * problem.costs
        ranked = np.argpartition(-scores, self._size - 1, axis=1)
        best = ranked[:, : self._size]
        gains = np.take_along_axis(scores, best, axis=1)
        costs = problem.costs[best]
        gain = gains.sum(axis=1)
        cost = costs.sum(axis=1)
        gained_before, spent_before = (
            np.cumsum(np.append(0.0, (lengths * one)[:-1])) for one in (gain, cost)
        )
        # A run that fills a period counts as ending at the start of the next.
        blocks = (lengths - 1) * (gain > 0)
        gained = gained_before + blocks * gain
        spent = spent_before + blocks * cost
        if self._is_partial:
            gained += gains[:, :-1].clip(0.0).sum(axis=1)
            spent += (costs * (gains > 0))[:, :-1].sum(axis=1)
        else:  # A mechanism's first round may try all the other arms too.
            others = ranked[0, self._size :]
            gained += scores[0, others].clip(0.0).sum()
            spent += problem.costs[others] @ (scores[0, others] > 0)
        bounds = price * problem.budget + gained
        size = price * (problem.budget + spent) + np.abs(bounds)
        self.bounds = np.minimum(self.bounds, bounds + _FLOAT_ERROR * size)
        return _BlocksAtPrice(spent_before, gained_before + price * spent_before, spent)

    def least_bound(self, last: int) -> _BlocksAtPrice:
        """Find the price at which the best run that ends in this period just fits the budget."""
        budget = self._problem.budget
        low = 0.0
        high = float(np.abs(self._means).max() / self._problem.costs.max()) or 1.0
        if (best := self._try_price(low)).spent[last] <= budget:
            return best
        for _ in range(_BISECTION_STEPS):
            if (best := self._try_price(high)).spent[last] <= budget:
                break
            low = high
            high = 2 * high
        for _ in range(_BISECTION_STEPS):
            middle = (low + high) / 2
            if (found := self._try_price(middle)).spent[last] <= budget:
                high = middle
                best = found
            else:
                low = middle
        return best
