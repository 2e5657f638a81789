"""The Lagrangian bound of a generalised assignment problem (Fisher, Jaikumar and Van Wassenhove, 1986).

With a price on each request, in place of the rule that it has one arm, the arms fall apart into knapsacks::

    bound = the sum of the prices  +  the sum over the arms of the best knapsack of (value - price)

Subgradient steps lower it: a request that several knapsacks take gets dearer, and one that none takes gets cheaper.
A step fills one table for each arm, of the requests that gain there by the capacity.
"""

import math
from typing import NamedTuple

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel

#: In ``Node.closed``, a pair that has not been ruled out.
OPEN = 2**30
#: In ``Node.fixed``, a request that still has a choice.
FREE = -1
#: How ``tighten`` ends: with a bound below the target, with knapsacks that happen to form a plan, or with neither.
PRUNED, SOLVED, UNDECIDED = range(3)
#: The share of the last direction that is kept in the next, which damps zigzags.
_MOMENTUM = 0.6
#: The most table cells that one call fills, however many steps it was allowed. They take under a second.
_MOST_WORK = 10**9


class Tables(NamedTuple):
    """The problem, by arm and request."""

    values: Floats
    weights: Ints
    capacities: Ints


class Node(NamedTuple):
    """What the search has decided."""

    #: By arm and request: ``OPEN``, or the depth at which the pair was ruled out.
    closed: Ints
    #: Each request's only arm, or ``FREE``.
    fixed: Ints
    #: What the fixed requests leave of each capacity.
    room: Ints


class Knapsack(NamedTuple):
    """One arm's knapsack at a time."""

    #: The free requests that gain on this arm.
    items: Ints
    #: The best gain from so many of the first items, within each weight. The last line is scratch.
    table: Floats


class Subgradient(NamedTuple):
    """The state of the steps, with an entry for each request."""

    prices: Floats
    direction: Floats
    #: How many knapsacks took the request, and the last that did.
    takers: Ints
    last_taker: Ints
    #: How far below its target a step aims.
    overshoot: float


@kernel
def _fill(tables: Tables, node: Node, prices: Floats, arm: int, knapsack: Knapsack) -> tuple[int, int]:
    """List an arm's items, and fill their table. Return their count and its width."""
    values = tables.values[arm]
    weights = tables.weights[arm]
    table = knapsack.table
    count = total_weight = 0
    for request in range(len(prices)):
        if (
            node.fixed[request] == FREE
            and node.closed[arm, request] == OPEN
            and values[request] > prices[request]
        ):
            knapsack.items[count] = request
            total_weight += weights[request]
            count += 1
    width = min(node.room[arm], total_weight) + 1
    for left in range(width):
        table[0, left] = 0.0
    for item in range(count):
        request = knapsack.items[item]
        gain = values[request] - prices[request]
        weight = min(weights[request], width)
        before = table[item]
        after = table[item + 1]
        for left in range(weight):
            after[left] = before[left]
        without = before[weight:width]
        within = after[weight:width]
        for left in range(width - weight):
            within[left] = max(without[left], before[left] + gain)
    return count, width


@kernel
def _evaluate(tables: Tables, node: Node, knapsack: Knapsack, trial: Subgradient) -> tuple[float, int]:
    """Solve every knapsack at the trial's prices, and count each request's takers. Return the bound and the work."""
    bound = 0.0
    work = 0
    for request in range(len(trial.prices)):
        is_free = node.fixed[request] == FREE
        trial.takers[request] = 0 if is_free else 1
        if is_free:
            bound += trial.prices[request]
    for arm in range(len(node.room)):
        count, width = _fill(tables, node, trial.prices, arm, knapsack)
        left = width - 1
        bound += knapsack.table[count, left]
        work += count * width + 4 * len(trial.prices)
        for item in range(count - 1, -1, -1):
            if knapsack.table[item + 1, left] > knapsack.table[item, left]:
                request = knapsack.items[item]
                trial.takers[request] += 1
                trial.last_taker[request] = arm
                left -= tables.weights[arm, request]
    return bound, work


@kernel
def tighten(
    tables: Tables,
    node: Node,
    knapsack: Knapsack,
    trial: Subgradient,
    prices: Floats,
    target: float,
    steps: int,
) -> tuple[int, float, int]:
    """Lower the bound on the free requests, and leave its ``prices``. Return the outcome, the bound, and the work."""
    for request in range(len(prices)):
        trial.prices[request] = prices[request]
        trial.direction[request] = 0.0
    least = math.inf
    pace = 1.0
    stalled = work = 0
    for _ in range(steps):
        bound, done = _evaluate(tables, node, knapsack, trial)
        work += done
        if bound < least:
            least = bound
            stalled = 0
            for request in range(len(prices)):
                prices[request] = trial.prices[request]
        else:
            stalled += 1
            if stalled > 2 + steps // 30:
                pace /= 2
                stalled = 0
        if bound < target:
            return PRUNED, bound, work
        norm = 0.0
        is_plan = True
        for request in range(len(prices)):
            is_plan &= trial.takers[request] == 1
            trial.direction[request] = _MOMENTUM * trial.direction[request] + trial.takers[request] - 1
            norm += trial.direction[request] * trial.direction[request]
        if is_plan:
            return SOLVED, bound, work
        if work > _MOST_WORK:
            break
        length = pace * (bound - target + trial.overshoot) / max(norm, 1.0)
        for request in range(len(prices)):
            trial.prices[request] += length * trial.direction[request]
    return UNDECIDED, least, work


@kernel
def penalise(tables: Tables, node: Node, knapsack: Knapsack, prices: Floats, penalties: Floats) -> None:
    """Find what the bound loses if a request is given to an arm: that arm's line of ``penalties`` plus the last line.

    The last line is the loss from barring the request from every knapsack. An arm's line is the change from then
    forcing it into that one. Both come from joining the table of the earlier items to one of the later.
    """
    table = knapsack.table
    later = table[len(table) - 1]
    barred = penalties[len(node.room)]
    for request in range(len(prices)):
        barred[request] = 0.0
    for arm in range(len(node.room)):
        values, weights = tables.values[arm], tables.weights[arm]
        count, width = _fill(tables, node, prices, arm, knapsack)
        best = table[count, width - 1]
        for request in range(len(prices)):
            left = min(max(node.room[arm] - weights[request], 0), width - 1)
            penalties[arm, request] = best - table[count, left] - values[request] + prices[request]
        for left in range(width):
            later[left] = 0.0
        for item in range(count - 1, -1, -1):
            request = knapsack.items[item]
            gain = values[request] - prices[request]
            weight = weights[request]
            without = 0.0
            within = -math.inf
            for left in range(width):
                without = max(without, table[item, left] + later[width - 1 - left])
            for left in range(width - weight):
                within = max(within, table[item, left] + later[width - 1 - weight - left] + gain)
            barred[request] += best - without
            penalties[arm, request] = without - within
            for left in range(width - 1, weight - 1, -1):
                later[left] = max(later[left], later[left - weight] + gain)
