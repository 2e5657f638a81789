"""Branch and bound for the generalised assignment problem, in which each row belongs to one arm.

With a price on each request, the arms fall apart into knapsacks, whose tables give a bound and what each pair
would take from it. The search asks for a plan near the bound first, which rules out nearly every pair, and then
for less (Posta, Ferland and Michelon, 2012). A node costs some dozens of rounds of the knapsacks.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.lagrangian_bound import (
    FREE,
    OPEN,
    PRUNED,
    SOLVED,
    UNDECIDED,
    Knapsack,
    Node,
    Subgradient,
    Tables,
    penalise,
    tighten,
)
from solvers.multiple_choice.model import ChoiceModel, Pricing

#: The most cells in one arm's table, and the most requests.
_MOST_CELLS = 4_000_000
_MOST_REQUESTS = 2000
#: Subgradient steps for the first bound, and at a node.
_ROOT_STEPS = 400
_NODE_STEPS = 25
#: The table cells that are filled between two looks at the clock.
_WORK = 50_000_000
#: Each pass lowers the target by this many times as much as the last did.
_DESCENT_GROWTH = 1.15


class _Path(NamedTuple):
    """For each depth of the search: its node's prices, and the pair that it tries first and then rules out."""

    prices: Floats
    requests: Ints
    arms: Ints


def suits(model: ChoiceModel) -> bool:
    """Say whether each row is a different arm's, with tables of a size that is worth filling."""
    arms = [row.arm for row in model.rows]
    count = len(model.values)
    if None in arms or len(set(arms)) < len(arms) or model.values.dtype == object or count > _MOST_REQUESTS:
        return False
    return (max(row.capacity for row in model.rows) + 1) * (count + 1) <= _MOST_CELLS


@kernel
def _settle(tables: Tables, node: Node, depth: int) -> float:
    """Fix each request that has one arm left. Return their value, or minus infinity if no plan remains."""
    room = node.room
    fixed = node.fixed
    for arm in range(len(room)):
        room[arm] = tables.capacities[arm]
    for request in range(len(fixed)):
        fixed[request] = FREE
    value = 0.0
    has_changed = True
    while has_changed:
        has_changed = False
        for request in range(len(fixed)):
            if fixed[request] != FREE:
                continue
            count = last = 0
            for arm in range(len(room)):
                if node.closed[arm, request] != OPEN:
                    continue
                if tables.weights[arm, request] > room[arm]:
                    node.closed[arm, request] = depth
                else:
                    count += 1
                    last = arm
            if count == 0:
                return -math.inf
            if count == 1:
                fixed[request] = last
                room[last] -= tables.weights[last, request]
                value += tables.values[last, request]
                has_changed = True
    return value


@kernel
def _rule_out_and_choose(
    node: Node, penalties: Floats, prices: Floats, bound: float, needed: float, depth: int
) -> tuple[int, int]:
    """Close the pairs that would take the bound below what is needed. Return a pair to branch on, if one is left.

    That is the request of the lowest price, which is the hardest to place, with its arm of least penalty.
    """
    arms = len(node.room)
    chosen = chosen_arm = -1
    lowest_price = math.inf
    for request in range(len(prices)):
        if node.fixed[request] != FREE:
            continue
        least = math.inf
        count = best_arm = 0
        for arm in range(arms):
            if node.closed[arm, request] != OPEN:
                continue
            penalty = penalties[arm, request] + penalties[arms, request]
            if bound - penalty < needed:
                node.closed[arm, request] = depth
                continue
            count += 1
            if penalty < least:
                least = penalty
                best_arm = arm
        if count > 1 and prices[request] < lowest_price:
            chosen = request
            chosen_arm = best_arm
            lowest_price = prices[request]
    return chosen, chosen_arm


@kernel
def _branch(
    tables: Tables,
    node: Node,
    knapsack: Knapsack,
    trial: Subgradient,
    path: _Path,
    penalties: Floats,
    depth: int,
    target: float,
) -> tuple[int, bool]:
    """Search on from a node. Return the depth to go on from, or -1 at the end, and whether the node is a plan."""
    closed = node.closed
    arms, requests = closed.shape
    work = 0
    while depth >= 0 and work < _WORK:
        prices = path.prices[depth]
        needed = target - _settle(tables, node, depth)
        outcome = PRUNED
        bound = 0.0
        if needed < math.inf:
            steps = _NODE_STEPS if depth else 4 * _NODE_STEPS
            outcome, bound, done = tighten(tables, node, knapsack, trial, prices, needed, steps)
            work += done + 1000
        if outcome == SOLVED:
            return depth, True
        if outcome == UNDECIDED:
            penalise(tables, node, knapsack, prices, penalties)
            chosen, chosen_arm = _rule_out_and_choose(node, penalties, prices, bound, needed, depth)
            if chosen >= 0:  # Go down, with that request on that arm.
                path.requests[depth] = chosen
                path.arms[depth] = chosen_arm
                depth += 1
                for request in range(requests):
                    path.prices[depth, request] = prices[request]
                for arm in range(arms):
                    if arm != chosen_arm and closed[arm, chosen] == OPEN:
                        closed[arm, chosen] = depth
            continue
        # Go back up, and rule out the pair that led here.
        for arm in range(arms):
            for request in range(requests):
                if closed[arm, request] == depth:
                    closed[arm, request] = OPEN
        depth -= 1
        if depth >= 0:
            closed[path.arms[depth], path.requests[depth]] = depth
    return depth, False


def _tables(model: ChoiceModel) -> Tables:
    """An arm with no row has no weights."""
    count, arms = model.values.shape
    weights = np.zeros((arms, count), np.int64)
    capacities = np.zeros(arms, np.int64)
    for row in model.rows:
        weights[row.arm] = row.weights
        capacities[row.arm] = row.capacity
    return Tables(np.ascontiguousarray(model.values.T, np.float64), weights, capacities)


def branch_on_requests(model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent) -> Iterator[None]:
    """Improve ``best`` and lower its bound until they meet, yielding after each turn of work."""
    count, arms = model.values.shape
    tables = _tables(model)
    charges = np.zeros((arms, 1))
    for row, price in zip(model.rows, pricing.prices, strict=True):
        charges[row.arm] = price
    # These are the requests' prices in the linear relaxation.
    root_prices = np.where(model.allowed.T, tables.values - charges * tables.weights, -np.inf).max(axis=0)
    # Far above the error of adding a few thousand floats of the sizes that values and prices take.
    margin = 1e-11 * float(np.abs(tables.values).max(axis=0).sum() + np.abs(root_prices).sum())
    unit = max(1.0, float(np.ptp(tables.values, axis=0).mean()) / 50)

    forbidden = np.ascontiguousarray(np.where(model.allowed.T, OPEN, -1))
    node = Node(forbidden.copy(), np.full(count, FREE), tables.capacities.copy())
    knapsack = Knapsack(np.empty(count, np.int64), np.empty((count + 2, tables.capacities.max() + 1)))
    trial = Subgradient(
        np.zeros(count), np.zeros(count), np.zeros(count, np.int64), np.full(count, FREE), unit
    )
    path = _Path(np.empty((count + 1, count)), np.empty(count, np.int64), np.empty(count, np.int64))
    penalties = np.empty((arms + 1, count))

    aim = max(best.target, best.bound - 10 * unit) - margin
    _, bound, _ = tighten(tables, node, knapsack, trial, root_prices, aim, _ROOT_STEPS)
    best.tighten_bound(bound + margin)
    descent = unit
    while not best.is_proven:
        target = best.bound + 1 - int(descent)
        node.closed[:] = forbidden
        path.prices[0] = root_prices
        depth = 0
        while depth >= 0 and not best.is_proven:
            yield
            aim = max(target, best.target) - margin
            depth, is_plan = _branch(tables, node, knapsack, trial, path, penalties, depth, aim)
            if is_plan:
                before = best.value
                best.check(np.where(node.fixed == FREE, trial.last_taker, node.fixed))
                if best.value == before:
                    return  # Floats cannot tell this plan from a better one.
        if depth < 0:
            best.tighten_bound(max(target, best.target) - 1)
        descent *= _DESCENT_GROWTH
