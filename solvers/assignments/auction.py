"""Estimate the arms' prices by Bertsekas' auction algorithm with ε-scaling (1988).

Where the plays rank the arms alike, as with costs of low rank, a shortest path visits most of the arms. An auction
finds nearly the right prices in some tens of bids for each play, and from those prices the paths are short.

It works on reduced costs rounded to 32-bit integers, which are quick to scan. Any prices are a valid start for
the paths, so this rounding can cost time, but cannot change the optimum.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.assignments.paths import from_sortable_bits, sortable_bits
from solvers.compiling import inlined, kernel

Units = NDArray[np.int32]

#: The rounded cost of a forbidden pair. A cost plus a price stays below five times this, and so within 32 bits.
_HIGHEST = 2**28
#: The least raise of a bid, ε, in each phase.
_INCREMENTS = tuple(4**power for power in range(11, -1, -1))
#: A phase needs about five bids for each play. One that has had this many is cut short.
_MOST_BIDS = 64
#: Rows are padded to a multiple of this, so that a scan is whole vectors.
_VECTOR = 32
#: The first ceiling is this many times the first percentile of the reduced costs that are more than rounding noise.
_CEILING_RATIO = 2.0**16
_NOISE = 2.0**-44
_SAMPLED_PLAYS = 16
_FREE = 2**30
#: A prime above any number of plays, whose multiples visit them all in a scattered order.
_STRIDE = 2654435761


def auction(costs: Floats, spare_costs: Floats, prices: Floats, ceiling: float) -> Iterator[float]:
    """Improve ``prices`` in place, and after each phase yield about how far they are from proving an optimum.

    Each arm beyond the number of plays goes to a dummy play with ``spare_costs``. Reduced costs well above
    ``ceiling`` are treated as forbidden.
    """
    plays, arms = costs.shape
    least = np.empty(plays + 1)
    width = -(-arms // _VECTOR) * _VECTOR
    spread = min(_least_and_spread(costs, spare_costs, prices, least), ceiling)
    # A power of two keeps the prices of whole costs exact.
    unit = math.ldexp(4 / _HIGHEST, max(math.frexp(spread)[1] - 1, -990))
    rounded = np.empty((plays + 1, width), np.int32)
    _round_costs(costs, spare_costs, prices, least, 1 / unit, rounded)
    first_prices = prices.copy()
    raised, tags, holders, waiting = np.zeros((4, width), np.int32)
    for increment in _INCREMENTS:
        _bid_until_placed(rounded, arms, increment, raised, tags, holders, waiting)
        np.subtract(first_prices, unit * raised[:arms], out=prices)
        yield arms * (increment + 1) * unit


def first_ceiling(costs: Floats, prices: Floats) -> float:
    """Return a reduced cost far above the low ones of a sample of plays.

    A huge cost often stands for a forbidden pair. If it set the scale, all the others would be rounded to 0.
    """
    sample = costs[:: max(len(costs) // _SAMPLED_PLAYS, 1)]
    with np.errstate(invalid="ignore"):
        reduced = (net := sample - prices) - net.min(axis=1, keepdims=True)
    reduced = reduced[reduced > _NOISE * np.abs(sample)]
    percentile = len(reduced) // 100
    return _CEILING_RATIO * np.partition(reduced, percentile)[percentile] if len(reduced) else math.inf


@kernel
def _least_and_spread(costs: Floats, spare_costs: Floats, prices: Floats, least: Floats) -> float:
    """Write each play's least net cost, and return the most by which an allowed pair exceeds that."""
    spread = 0.0
    forbidden = sortable_bits(np.inf)
    for play in range(min(len(least), len(prices))):
        row = costs[play] if play < len(costs) else spare_costs
        low = forbidden
        high = -forbidden
        for arm in range(len(prices)):
            net = sortable_bits(row[arm] - prices[arm])
            low = min(low, net)
            high = max(high, net if net < forbidden else -forbidden)
        least[play] = from_sortable_bits(low) if low < forbidden else 0.0
        spread = max(spread, from_sortable_bits(high) - least[play])
    return spread


@kernel
def _round_costs(
    costs: Floats, spare_costs: Floats, prices: Floats, least: Floats, scale: float, rounded: Units
) -> None:
    for play in range(min(len(least), len(prices))):
        row = costs[play] if play < len(costs) else spare_costs
        units = rounded[play]
        own_least = least[play]
        for arm in range(len(prices)):
            units[arm] = np.int32(min((row[arm] - prices[arm] - own_least) * scale, float(_HIGHEST)))
        for arm in range(len(prices), len(units)):
            units[arm] = 7 * _HIGHEST


@inlined
def _best_arm(row: Units, raised: Units, tags: Units) -> tuple[int, int]:
    """Return the cheapest arm, a free one if several tie, and its margin over the next. Both loops are vectorised."""
    least = np.int32(2**31 - 1)
    for arm in range(len(row)):
        least = min(least, np.int32(row[arm] + raised[arm]))
    margin = np.uint32(2**32 - 1)
    tag = np.int32(0)
    ties = np.int32(0)
    for arm in range(len(row)):
        excess = np.int32(row[arm] + raised[arm] - least)
        # Less one and unsigned, an excess of 0 is the highest of all.
        margin = min(margin, np.uint32(excess - 1))
        is_least = np.int32(-np.int32(excess == 0))
        tag = max(tag, np.int32(tags[arm] & is_least))
        ties = np.int32(ties - is_least)
    return int(tag) & (_FREE - 1), int(np.int64(margin)) + 1 if ties == 1 else 0


@kernel
def _bid_until_placed(
    rounded: Units, arms: int, increment: int, raised: Units, tags: Units, holders: Units, waiting: Units
) -> None:
    """Run one phase. Each play without an arm takes its best, and raises the price until another is better."""
    for arm in range(arms):
        tags[arm] = arm | _FREE
        waiting[arm] = arm * _STRIDE % arms
    first = last = placed = 0
    for _ in range(_MOST_BIDS * arms):
        play = waiting[first]
        first = first + 1 if first + 1 < arms else 0
        arm, margin = _best_arm(rounded[min(play, len(rounded) - 1)], raised, tags)
        raised[arm] += margin + increment
        if tags[arm] & _FREE:
            placed += 1
        else:
            waiting[last] = holders[arm]
            last = last + 1 if last + 1 < arms else 0
        holders[arm] = play
        tags[arm] = arm
        if placed == arms:
            break
    lowest = raised[0]
    for arm in range(arms):
        lowest = min(lowest, raised[arm])
    for arm in range(arms):
        raised[arm] = min(raised[arm] - lowest, _HIGHEST)
