"""Depth-first branch and bound on full tableaux: the fast search for a hard problem with few variables.

As in ``branching.py``, a node is dropped or narrowed only by a bound that holds for any prices, and a point that
may be better is handed to the caller to judge exactly.

A node costs a copy of its tableau and a few pivots, each of O(rows × free items).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.compiling import inlined, kernel
from solvers.resources.branching import CANDIDATE, EXHAUSTED, PAUSED
from solvers.resources.dense import DenseProgram, copy_down, move, remove, safe_bound, solve
from solvers.resources.tableau import Tableau, dense_rows

_WHOLE = 1e-6
_MOST_GROUPS = 24
_MOST_BYTES = 2**26
_LEAST_ENTRY = 1e-6

PROGRESS = np.dtype(
    [
        ("nodes", np.int64),
        #: The level of the node in hand. Each level above it holds a node that is still to be searched.
        ("level", np.int64),
        ("offered", np.int64),
        ("cutoff", np.float64),
    ]
)


class DenseTree(NamedTuple):
    progress: NDArray[Any]
    #: By level, a value that no point of the node passes.
    bounds: Floats


def _levels(lp: Tableau) -> int:
    """Each branch narrows an item or the number of items by 1 or more."""
    return int((lp.upper - lp.lower)[: lp.items].sum() + lp.upper[lp.items + len(lp.keys) - 1]) + 2


def suits_dense_search(lp: Tableau, memory: int) -> bool:
    """Say whether a copy of the tableau for each level is small, and its numbers are of like sizes."""
    rows = len(lp.basis) + len(lp.keys)
    needed = 8 * _levels(lp) * (rows + 5) * (lp.items + rows)
    is_small = len(lp.keys) <= _MOST_GROUPS and needed <= min(memory, _MOST_BYTES)
    return is_small and lp.rows.min(initial=1, where=lp.rows > 0) >= _LEAST_ENTRY


def dense_root(lp: Tableau) -> tuple[DenseProgram, DenseTree]:
    """Set up the root at the basis of all slacks. The groups become rows, after the others."""
    items = lp.items
    weights, capacities, slacks = dense_rows(lp)
    rows = len(weights)
    values = lp.values[:items]
    levels = _levels(lp)
    slots = np.append(slacks, np.arange(items))
    lower, upper = lp.lower[slots], lp.upper[slots]
    start = np.where(values > 0, upper[rows:], lower[rows:])
    columns = np.block([[weights.T, values[:, None]], [np.eye(rows), np.zeros((rows, 1))]])
    sizes = np.roll(np.maximum(abs(lower), abs(upper)), -rows)
    magnitudes = (sizes[:, None] * abs(columns)).sum(axis=0) + abs(np.append(capacities, 0))

    def by_level(root: Any) -> Any:
        stack = np.empty((levels, *np.shape(root)), np.asarray(root).dtype)
        stack[0] = root
        return stack

    program = DenseProgram(
        items=items,
        columns=np.ascontiguousarray(columns),
        # A term is rounded fewer than 2 × (items + rows + 8) times, by at most 2⁻⁵³. This is 4 times as much.
        errors=magnitudes * (items + rows + 8) * 2.0**-50 + 1e-280,
        tableaux=by_level(np.vstack([weights, -values])),
        widths=by_level(items),
        residuals=by_level(np.append(capacities, 0)),
        objectives=by_level(math.fsum(values * start)),
        variables=by_level(np.roll(np.arange(items + rows), rows)),
        lower=by_level(lower),
        upper=by_level(upper),
        amounts=by_level(np.append(capacities - (weights * start).sum(axis=1), start)),
        sides=by_level(np.append(np.zeros(rows), np.where(values > 0, -1.0, 1.0)) * (lower < upper)),
        point=np.zeros(items),
        reduced=np.zeros(items + rows),
        prices=np.zeros(rows),
        priced_rows=np.zeros(rows, np.int64),
        ratios=np.zeros(items + 1),
        candidates=np.zeros(items + 1, np.int64),
    )
    return program, DenseTree(np.zeros(1, PROGRESS), by_level(math.inf))


@inlined
def _fix_by_reduced_values(lp: DenseProgram, level: int, gap: float) -> None:
    """Keep each nonbasic item so near its bound that it loses at most ``gap``. Remove those that cannot move."""
    rows = len(lp.prices)
    for column in range(lp.widths[level] - 1, -1, -1):
        slot = rows + column
        low = lp.lower[level, slot]
        high = lp.upper[level, slot]
        side = lp.sides[level, slot]
        loss = -side * lp.reduced[slot]
        if lp.variables[level, slot] >= lp.items:
            continue
        if low == high or loss > gap:
            remove(lp, level, column)
        elif loss * (high - low) > gap:
            reach = np.floor(gap / loss)
            lp.lower[level, slot] = low if side > 0 else high - reach
            lp.upper[level, slot] = low + reach if side > 0 else high


@inlined
def _choose(lp: DenseProgram, level: int) -> int:
    """Return the row of the fractional variable to branch on, or -1. The number of items comes first.

    After that it is the item that the nonbasic variables move least readily, as both its branches lose the most.
    """
    rows = len(lp.prices)
    chosen = -1
    best = -1.0
    for row in range(rows):
        amount = lp.amounts[level, row]
        variable = lp.variables[level, row]
        fraction = amount - np.floor(amount)
        inside = lp.lower[level, row] < amount < lp.upper[level, row]
        if variable <= lp.items and inside and _WHOLE < fraction < 1 - _WHOLE:
            if variable == lp.items:
                return row
            length = 1e-9
            for column in range(lp.widths[level]):
                entry = lp.tableaux[level, row, column] * lp.sides[level, rows + column]
                length += entry * entry
            if fraction * (1 - fraction) > best * length:
                chosen = row
                best = fraction * (1 - fraction) / length
    return chosen


@inlined
def _round(lp: DenseProgram, level: int) -> int:
    """Put the nearest whole point of the node in ``point``. Return the slot of an item that is not fixed, or -1."""
    free = -1
    for slot in range(len(lp.prices) + lp.widths[level] - 1, -1, -1):
        item = lp.variables[level, slot]
        low = lp.lower[level, slot]
        high = lp.upper[level, slot]
        if item < lp.items:
            amount = np.rint(lp.amounts[level, slot])
            lp.point[item] = min(amount, high) if amount > low else low
            free = slot if low < high else free
    return free


@inlined
def _branch(lp: DenseProgram, tree: DenseTree, level: int, slot: int) -> None:
    """Split a node in two. The half that is nearer to the relaxation's point goes to the next level."""
    low = lp.lower[level, slot]
    high = lp.upper[level, slot]
    amount = lp.amounts[level, slot]
    split = min(np.floor(amount), high - 1) if amount > low else low
    is_up = amount - split > 0.5
    copy_down(lp, level)
    tree.bounds[level + 1] = tree.bounds[level]
    lp.lower[level + is_up, slot] = split + 1
    lp.upper[level + 1 - is_up, slot] = split
    if slot >= len(lp.prices):
        move(lp, level, slot - len(lp.prices), split + 1 - is_up)


@kernel
def explore(lp: DenseProgram, tree: DenseTree, nodes: int) -> int:
    """Search up to this many nodes. After ``CANDIDATE``, ``lp.point`` is whole, and the cutoff may be raised."""
    progress = tree.progress[0]
    cutoff = progress["cutoff"]
    for _ in range(nodes):
        level = progress["level"]
        if level < 0:
            return EXHAUSTED
        progress["nodes"] += 1
        # The simplex stops a little below the cutoff, so that the safe bound is below it too.
        row, multiple = solve(lp, level, cutoff - 1e-7 * (1 + abs(cutoff)))
        bound = safe_bound(lp, level, row, multiple)
        if bound < tree.bounds[level]:
            tree.bounds[level] = bound
        was_offered = progress["offered"]
        progress["offered"] = 0
        if tree.bounds[level] < cutoff:
            progress["level"] -= 1
            continue
        if bound < math.inf:
            _fix_by_reduced_values(lp, level, bound - cutoff)
        slot = _choose(lp, level)
        if slot < 0:
            slot = _round(lp, level)
            if slot < 0:  # The node holds this point alone, which may differ from one that it offered before.
                progress["level"] -= 1
                return CANDIDATE
            if not was_offered:
                progress["offered"] = 1
                return CANDIDATE
        _branch(lp, tree, level, slot)
        progress["level"] += 1
    return PAUSED
