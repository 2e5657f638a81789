"""What a simulated run is measured against: the best that could be done knowing every mean, and every change."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core.plan import Plan
from planner.learning.drift import Periods
from solvers.arrays import Floats, Ints


class Benchmark(NamedTuple):
    """The best value found for a whole run, and a bound that equals it if it is proven."""

    value: float
    bound: float
    #: The value is itself only an upper bound, which no run need be able to reach.
    is_bound: bool = False
    #: Shares of the horizon, and what is earned by each. Without them, the value is earned evenly.
    curve: tuple[Floats, Floats] | None = None
    #: The exact plan that is repeated, if one is.
    plan: Plan | None = None
    #: The values of simpler plans, by name, to set beside it.
    references: Mapping[str, float | None] = {}

    def earned_by(self, shares: Floats) -> Floats:
        return self.value * shares if self.curve is None else np.interp(shares, *self.curve)


#: Takes a problem, its periods if its means change, and a time limit in seconds.
Benchmarker = Callable[[Any, Periods | None, float], Benchmark]


def repeated(plan: Plan, times: int = 1) -> Benchmark:
    return Benchmark(plan.value * times, plan.bound * times, plan=plan)


def over_rounds(periods: Periods, rounds: int, earned: Floats) -> tuple[Floats, Floats]:
    """Return the cumulative reward curve of a run that earns this much in each period."""
    return np.append(periods.starts, rounds) / rounds, np.cumsum(np.append(0.0, earned))


def seconds_until(deadline: float) -> float:
    return math.inf if deadline == math.inf else max(deadline - time.monotonic(), 0.0)


class ArmPeriods(NamedTuple):
    """Each arm at each of its means, as the items of a knapsack."""

    arms: Ints
    means: Floats
    #: The rounds that the arm has at that mean, and the pulls that are worth making in them.
    lengths: Ints
    copies: Ints
    #: The item that stands for each period and arm.
    items: Ints

    def earned(self, pulls: Floats | Ints, period_lengths: Ints) -> Floats:
        """Return what each period earns, with an item's pulls spread evenly over its rounds."""
        return (pulls * self.means / self.lengths)[self.items].sum(axis=1) * period_lengths


def arm_periods(periods: Periods, rounds: int, most_pulls: Ints) -> ArmPeriods:
    """Make the items. An arm's pulls all cost the same, so under a limit they go to its best periods first."""
    count = len(most_pulls)
    arms = np.tile(np.arange(count), len(periods.starts))
    means = periods.means.ravel()
    order = np.lexsort((-means, arms))
    arms = arms[order]
    means = means[order]
    items = np.empty_like(order)
    is_first = np.append(True, (arms[1:] != arms[:-1]) | (means[1:] != means[:-1]))
    items[order] = np.cumsum(is_first) - 1
    spans = periods.lengths(rounds)[order // count]
    better = (np.cumsum(spans.reshape(count, -1), axis=1).ravel() - spans)[is_first]
    lengths = np.add.reduceat(spans, np.flatnonzero(is_first))
    copies = np.clip(most_pulls[arms[is_first]] - better, 0, lengths)
    return ArmPeriods(arms[is_first], means[is_first], lengths, copies, items.reshape(-1, count))
