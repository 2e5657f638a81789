"""The Lagrangian bound of a generalised assignment problem: a price on each request, and a knapsack for each arm."""

import math

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel

#: A pair's entry in ``closed`` is the depth at which it was ruled out, or this.
OPEN = 2**30
#: The rows of ``lists`` and of ``reals``, each of which has an entry for every request. The overshoot is one
#: number: how far below its target a subgradient step aims.
FIXED, TAKER, _TAKEN, _ITEMS = range(4)
_TRIAL, _DIRECTION, OUT, OVERSHOOT = range(4)
PRUNED, SOLVED, UNDECIDED = range(3)


@kernel
def _fill(
    values: Floats,
    weights: Ints,
    closed: Ints,
    prices: Floats,
    arm: int,
    room: int,
    lists: Ints,
    table: Floats,
) -> tuple[int, int]:
    """List an arm's free requests that gain, and fill their knapsack's table. Return their count and its width."""
    count = total = 0
    for request in range(len(prices)):
        if (
            lists[FIXED, request] < 0
            and closed[arm, request] == OPEN
            and values[arm, request] > prices[request]
        ):
            lists[_ITEMS, count] = request
            total += weights[arm, request]
            count += 1
    width = min(room, total) + 1
    for left in range(width):
        table[0, left] = 0.0
    for item in range(count):
        request = lists[_ITEMS, item]
        gain, weight = values[arm, request] - prices[request], min(weights[arm, request], width)
        before, after = table[item], table[item + 1]
        for left in range(weight):
            after[left] = before[left]
        without, within = before[weight:width], after[weight:width]
        for left in range(width - weight):
            within[left] = max(without[left], before[left] + gain)
    return count, width


@kernel
def tighten(
    values: Floats,
    weights: Ints,
    closed: Ints,
    prices: Floats,
    room: Ints,
    lists: Ints,
    reals: Floats,
    table: Floats,
    target: float,
    steps: int,
) -> tuple[int, float, int]:
    """Lower the bound on the free requests by subgradient steps. Return the outcome, that bound, and the work."""
    trial, direction = reals[_TRIAL], reals[_DIRECTION]
    for request in range(len(prices)):
        trial[request], direction[request] = prices[request], 0.0
    least, pace, stalled, work = math.inf, 1.0, 0, 0
    for _ in range(steps):
        bound = 0.0
        for request in range(len(prices)):
            lists[_TAKEN, request] = lists[FIXED, request] >= 0
            bound += trial[request] * (lists[FIXED, request] < 0)
        for arm in range(len(room)):
            count, width = _fill(values, weights, closed, trial, arm, room[arm], lists, table)
            left = width - 1
            bound += table[count, left]
            work += count * width + 4 * len(prices)
            for item in range(count - 1, -1, -1):
                if table[item + 1, left] > table[item, left]:
                    request = lists[_ITEMS, item]
                    lists[_TAKEN, request] += 1
                    lists[TAKER, request] = arm
                    left -= weights[arm, request]
        if bound < least:
            least, stalled = bound, 0
            for request in range(len(prices)):
                prices[request] = trial[request]
        else:
            stalled += 1
            if stalled > 2 + steps // 30:
                pace, stalled = pace / 2, 0
        if bound < target:
            return PRUNED, bound, work
        norm, is_plan = 0.0, True
        for request in range(len(prices)):
            is_plan &= lists[_TAKEN, request] == 1
            direction[request] = 0.6 * direction[request] + lists[_TAKEN, request] - 1
            norm += direction[request] ** 2
        if is_plan:
            return SOLVED, bound, work
        length = pace * (bound - target + reals[OVERSHOOT, 0]) / max(norm, 1.0)
        for request in range(len(prices)):
            trial[request] += length * direction[request]
    return UNDECIDED, least, work


@kernel
def penalise(
    values: Floats,
    weights: Ints,
    closed: Ints,
    prices: Floats,
    room: Ints,
    lists: Ints,
    out: Floats,
    table: Floats,
    penalties: Floats,
) -> None:
    """Find what the bound loses if a request is given to an arm: its ``penalties`` and its ``out`` together."""
    later = table[len(table) - 1]
    for request in range(len(prices)):
        out[request] = 0.0
    for arm in range(len(room)):
        count, width = _fill(values, weights, closed, prices, arm, room[arm], lists, table)
        best = table[count, width - 1]
        for request in range(len(prices)):
            left = min(max(room[arm] - weights[arm, request], 0), width - 1)
            penalties[arm, request] = best - table[count, left] - values[arm, request] + prices[request]
        for left in range(width):
            later[left] = 0.0
        for item in range(count - 1, -1, -1):
            request = lists[_ITEMS, item]
            gain, weight = values[arm, request] - prices[request], weights[arm, request]
            without, within = 0.0, -math.inf
            for left in range(width):
                without = max(without, table[item, left] + later[width - 1 - left])
            for left in range(width - weight):
                within = max(within, table[item, left] + later[width - 1 - weight - left] + gain)
            out[request] += best - without
            penalties[arm, request] = without - within
            for left in range(width - 1, weight - 1, -1):
                later[left] = max(later[left], later[left - weight] + gain)
