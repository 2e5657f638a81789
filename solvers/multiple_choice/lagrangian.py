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
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.lagrangian_bound import (
    FIXED,
    OPEN,
    OUT,
    OVERSHOOT,
    PRUNED,
    SOLVED,
    TAKER,
    UNDECIDED,
    penalise,
    tighten,
)
from solvers.multiple_choice.model import ChoiceModel, Pricing

#: The most cells in one arm's table, and the most requests.
_MOST_CELLS, _MOST_REQUESTS = 4_000_000, 2000
#: Subgradient steps at the root, and at any other node.
_ROOT_STEPS, _NODE_STEPS = 400, 25
#: The table cells that are filled between two looks at the clock.
_WORK = 50_000_000


def suits(model: ChoiceModel) -> bool:
    """Say whether each row is a different arm's, with tables of a size that is worth filling."""
    arms, count = [row.arm for row in model.rows], len(model.values)
    if None in arms or len(set(arms)) < len(arms) or model.values.dtype == object or count > _MOST_REQUESTS:
        return False
    return (max(row.capacity for row in model.rows) + 1) * (count + 1) <= _MOST_CELLS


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
                    if closed[arm, request] == OPEN:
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
        fixed, own = lists[FIXED], prices[depth]
        needed = target - _settle(values, weights, capacities, closed, depth, room, fixed)
        outcome, bound = PRUNED, 0.0
        if needed < math.inf:
            steps = _NODE_STEPS if depth else 4 * _NODE_STEPS
            outcome, bound, done = tighten(
                values, weights, closed, own, room, lists, reals, table, needed, steps
            )
            work += done + 1000
        if outcome == UNDECIDED:
            penalise(values, weights, closed, own, room, lists, reals[OUT], table, penalties)
            # Branch on the request whose price is lowest, which is the hardest to place.
            chosen, chosen_arm, lowest = -1, -1, math.inf
            for request in range(len(own)):
                first, second, best_arm = math.inf, math.inf, -1
                for arm in range(len(room) if fixed[request] < 0 else 0):
                    if closed[arm, request] == OPEN:
                        penalty = penalties[arm, request] + reals[OUT, request]
                        if bound - penalty < needed:
                            closed[arm, request] = depth
                        elif penalty < first:
                            first, second, best_arm = penalty, first, arm
                        else:
                            second = min(second, penalty)
                if second < math.inf and own[request] < lowest:
                    chosen, chosen_arm, lowest = request, best_arm, own[request]
            if chosen >= 0:
                branches[depth, 0], branches[depth, 1] = chosen, chosen_arm
                depth += 1
                for request in range(len(own)):
                    prices[depth, request] = own[request]
                for arm in range(len(room)):
                    if arm != chosen_arm and closed[arm, chosen] == OPEN:
                        closed[arm, chosen] = depth
            continue
        if outcome == SOLVED:
            return depth, True
        for arm in range(len(room)):
            for request in range(len(own)):
                if closed[arm, request] == depth:
                    closed[arm, request] = OPEN
        depth -= 1
        if depth >= 0:
            closed[branches[depth, 1], branches[depth, 0]] = depth
    return depth, False


def branch_on_requests(model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent) -> Iterator[None]:
    """Improve ``best`` and lower its bound until they meet, yielding after each turn of work."""
    count, arms = model.values.shape
    values, weights = np.ascontiguousarray(model.values.T, np.float64), np.zeros((arms, count), np.int64)
    capacities, charges = np.zeros(arms, np.int64), np.zeros((arms, 1))
    for row, price in zip(model.rows, pricing.prices, strict=True):
        weights[row.arm], capacities[row.arm], charges[row.arm] = row.weights, row.capacity, price
    forbidden = np.ascontiguousarray(np.where(model.allowed.T, OPEN, -1))
    root = np.where(model.allowed.T, values - charges * weights, -np.inf).max(axis=0)
    prices, room, lists = np.empty((count + 1, count)), capacities.copy(), np.full((4, count), -1)
    reals, table = np.zeros((4, count)), np.empty((count + 2, capacities.max() + 1))
    penalties, branches = np.empty((arms, count)), np.empty((count, 2), np.int64)
    # Far above the error of adding a few thousand floats of the sizes that values and prices take.
    margin = 1e-11 * float(np.abs(values).max(axis=0).sum() + np.abs(root).sum())
    unit = max(1.0, float(np.ptp(values, axis=0).mean()) / 50)
    reals[OVERSHOOT, 0] = unit
    aim = max(best.target, best.bound - 10 * unit) - margin
    _, bound, _ = tighten(values, weights, forbidden, root, room, lists, reals, table, aim, _ROOT_STEPS)
    best.tighten_bound(bound + margin)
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
                best.check(np.where(lists[FIXED] >= 0, lists[FIXED], lists[TAKER]))
                if best.value == before:
                    return  # Floats cannot tell this plan from a better one.
        if depth < 0:
            best.tighten_bound(max(target, best.target) - 1)
        descent = max(unit, descent * 1.15)
