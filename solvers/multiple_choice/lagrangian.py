"""Branch and bound for the generalised assignment problem, in which each row belongs to one arm.

With a price on each request, the arms fall apart into knapsacks, whose tables give a bound and what each pair
would take from it. The search asks for a plan near the bound first, which rules out nearly every pair, and then
for less (Posta, Ferland and Michelon, 2012). A node costs some dozens of rounds of the knapsacks.
"""

import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.incumbent import Incumbent
from solvers.multiple_choice.model import Model

#: The most cells in one arm's table, and the most requests.
_MOST_CELLS, _MOST_REQUESTS = 4_000_000, 2000
#: Subgradient steps at the root, and at any other node.
_ROOT_STEPS, _NODE_STEPS = 400, 25
#: The table cells that are filled between two looks at the clock.
_WORK = 50_000_000
#: A pair's entry in ``closed`` is the depth at which it was ruled out, or this.
_OPEN = 2**30
#: The rows of ``lists`` and of ``reals``, each of which has an entry for every request.
_FIXED, _TAKER, _TAKEN, _ITEMS = range(4)
_TRIAL, _DIRECTION, _OUT = range(3)
_PRUNED, _SOLVED, _UNDECIDED = range(3)


def suits(model: Model) -> bool:
    """Say whether each row is a different arm's, with tables of a size that is worth filling."""
    arms, count = [row.arm for row in model.rows], len(model.values)
    if None in arms or len(set(arms)) < len(arms) or model.values.dtype == object or count > _MOST_REQUESTS:
        return False
    return (max(row.capacity for row in model.rows) + 1) * (count + 1) <= _MOST_CELLS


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
            lists[_FIXED, request] < 0
            and closed[arm, request] == _OPEN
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
def _tighten(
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
            lists[_TAKEN, request] = lists[_FIXED, request] >= 0
            bound += trial[request] * (lists[_FIXED, request] < 0)
        for arm in range(len(room)):
            count, width = _fill(values, weights, closed, trial, arm, room[arm], lists, table)
            left = width - 1
            bound += table[count, left]
            work += count * width + 4 * len(prices)
            for item in range(count - 1, -1, -1):
                if table[item + 1, left] > table[item, left]:
                    request = lists[_ITEMS, item]
                    lists[_TAKEN, request] += 1
                    lists[_TAKER, request] = arm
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
            return _PRUNED, bound, work
        norm, is_plan = 0.0, True
        for request in range(len(prices)):
            is_plan &= lists[_TAKEN, request] == 1
            direction[request] = 0.6 * direction[request] + lists[_TAKEN, request] - 1
            norm += direction[request] ** 2
        if is_plan:
            return _SOLVED, bound, work
        length = pace * (bound - target + reals[_OUT + 1, 0]) / max(norm, 1.0)
        for request in range(len(prices)):
            trial[request] += length * direction[request]
    return _UNDECIDED, least, work


@kernel
def _penalise(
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


@kernel
def _settle(
    values: Floats, weights: Ints, capacities: Ints, closed: Ints, depth: int, room: Ints, fixed: Ints
) -> float:
    """Fix each request that has one arm left. Return their value, or minus infinity if no plan remains."""
    value, changed = 0.0, True
    for arm in range(len(room)):
        room[arm] = capacities[arm]
    for request in range(len(fixed)):
        fixed[request] = -1
    while changed:
        changed = False
        for request in range(len(fixed)):
            if fixed[request] < 0:
                count = last = 0
                for arm in range(len(room)):
                    if closed[arm, request] == _OPEN:
                        if weights[arm, request] > room[arm]:
                            closed[arm, request] = depth
                        else:
                            count, last = count + 1, arm
                if count == 0:
                    return -math.inf
                if count == 1:
                    fixed[request], changed = last, True
                    room[last] -= weights[last, request]
                    value += values[last, request]
    return value


@kernel
def _branch(
    values: Floats,
    weights: Ints,
    capacities: Ints,
    closed: Ints,
    prices: Floats,
    room: Ints,
    lists: Ints,
    reals: Floats,
    table: Floats,
    penalties: Floats,
    branches: Ints,
    depth: int,
    target: float,
) -> tuple[int, bool]:
    """Search on from a node. Return the depth to go on from, or -1 at the end, and whether ``lists`` has a plan."""
    work = 0
    while depth >= 0 and work < _WORK:
        fixed, own = lists[_FIXED], prices[depth]
        needed = target - _settle(values, weights, capacities, closed, depth, room, fixed)
        outcome, bound = _PRUNED, 0.0
        if needed < math.inf:
            steps = _NODE_STEPS if depth else 4 * _NODE_STEPS
            outcome, bound, done = _tighten(
                values, weights, closed, own, room, lists, reals, table, needed, steps
            )
            work += done + 1000
        if outcome == _UNDECIDED:
            _penalise(values, weights, closed, own, room, lists, reals[_OUT], table, penalties)
            chosen, chosen_arm, highest, closures = -1, -1, -math.inf, 0
            for request in range(len(own)):
                first, second, best_arm = math.inf, math.inf, -1
                for arm in range(len(room) if fixed[request] < 0 else 0):
                    if closed[arm, request] == _OPEN:
                        penalty = penalties[arm, request] + reals[_OUT, request]
                        if bound - penalty < needed:
                            closed[arm, request] = depth
                            closures += 1
                        elif penalty < first:
                            first, second, best_arm = penalty, first, arm
                        else:
                            second = min(second, penalty)
                if second < math.inf and _score(first, second, bound - needed, own[request]) > highest:
                    chosen, chosen_arm, highest = (
                        request,
                        best_arm,
                        _score(first, second, bound - needed, own[request]),
                    )
            if chosen >= 0:
                branches[depth, 0], branches[depth, 1] = chosen, chosen_arm
                depth += 1
                for request in range(len(own)):
                    prices[depth, request] = own[request]
                for arm in range(len(room)):
                    if arm != chosen_arm and closed[arm, chosen] == _OPEN:
                        closed[arm, chosen] = depth
            continue
        if outcome == _SOLVED:
            return depth, True
        for arm in range(len(room)):
            for request in range(len(own)):
                if closed[arm, request] == depth:
                    closed[arm, request] = _OPEN
        depth -= 1
        if depth >= 0:
            closed[branches[depth, 1], branches[depth, 0]] = depth
    return depth, False


@kernel
def _score(first: float, second: float, gap: float, price: float) -> float:
    return -price


def branch_on_requests(model: Model, row_prices: Floats, best: Incumbent) -> Iterator[None]:
    """Improve ``best`` and lower its bound until they meet, yielding after each turn of work."""
    count, arms = model.values.shape
    values, weights = np.ascontiguousarray(model.values.T, np.float64), np.zeros((arms, count), np.int64)
    capacities, charges = np.zeros(arms, np.int64), np.zeros((arms, 1))
    for row, price in zip(model.rows, row_prices, strict=True):
        weights[row.arm], capacities[row.arm], charges[row.arm] = row.weights, row.capacity, price
    forbidden = np.ascontiguousarray(np.where(model.allowed.T, _OPEN, -1))
    root = np.where(model.allowed.T, values - charges * weights, -np.inf).max(axis=0)
    prices, room, lists = np.empty((count + 1, count)), capacities.copy(), np.full((4, count), -1)
    reals, table = np.zeros((4, count)), np.empty((count + 2, capacities.max() + 1))
    penalties, branches = np.empty((arms, count)), np.empty((count, 2), np.int64)
    # Far above the error of adding a few thousand floats of the sizes that values and prices take.
    margin = 1e-11 * float(np.abs(values).max(axis=0).sum() + np.abs(root).sum())
    unit = max(1.0, float(np.ptp(values, axis=0).mean()) / 50)
    reals[_OUT + 1, 0] = unit
    aim = max(best.target, best.bound - 10 * unit) - margin
    _, bound, _ = _tighten(values, weights, forbidden, root, room, lists, reals, table, aim, _ROOT_STEPS)
    best.lower(bound + margin)
    descent = unit
    while not best.is_proven:
        target, closed, depth, prices[0] = best.bound + 1 - int(descent), forbidden.copy(), 0, root
        while depth >= 0 and not best.is_proven:
            yield
            aim = max(target, best.target) - margin
            work = values, weights, capacities, closed, prices, room, lists, reals, table, penalties, branches
            depth, is_plan = _branch(*work, depth, aim)
            if is_plan:
                before = best.value
                best.offer(np.where(lists[_FIXED] >= 0, lists[_FIXED], lists[_TAKER]))
                if best.value == before:
                    return  # Floats cannot tell this plan from a better one.
        if depth < 0:
            best.lower(max(target, best.target) - 1)
        descent = max(unit, descent * 1.15)
