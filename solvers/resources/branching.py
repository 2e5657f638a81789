"""Depth-first branch and bound on the simplex, in floats, with every rounding error allowed for.

The simplex only suggests prices. A node is dropped, or narrowed, by the Lagrangian bound of those prices, which
holds for any prices at all. A point that may be better is handed to the caller to judge exactly.

The method is that of Land and Doig (1960), with the safe bounds of Neumaier and Shcherbina (2004). It branches by
pseudocosts. A node costs a few steps of the simplex from the last basis, and the nodes are exponentially many at
worst.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.resources.simplex import INFEASIBLE, row_length, solve
from solvers.resources.tableau import Tableau

EXHAUSTED, CANDIDATE, PAUSED, OUT_OF_ROOM = range(4)
#: Twice the relative error of one operation on floats, and more than any underflow can lose.
_ROUNDING = 2.0**-52
_UNDERFLOW = 1e-280
_WHOLE = 1e-6
_STEPS_A_ROW = 30

PROGRESS = np.dtype(
    [
        ("nodes", np.int64),
        ("depth", np.int64),
        ("changes", np.int64),
        #: The current node is done with; its point has been handed to the caller.
        ("closed", np.int64),
        ("offered", np.int64),
        #: The branch that made the current node: its variable, its side, and how far it moved the variable.
        ("variable", np.int64),
        ("side", np.int64),
        ("distance", np.float64),
        #: No point in the current node is worth more. Only points worth ``cutoff`` or more are wanted.
        ("bound", np.float64),
        ("cutoff", np.float64),
    ]
)
#: A node still to search: the changes that made its parent, and the branch to take there.
BRANCH = np.dtype(
    [("changes", np.int64), ("variable", np.int64), ("side", np.int64)]
    + [(name, np.float64) for name in ("split", "distance", "bound")]
)
#: A variable's bounds before they were narrowed.
CHANGE = np.dtype([("variable", np.int64), ("lower", np.float64), ("upper", np.float64)])


class Tree(NamedTuple):
    """The state of a search, which can be paused and taken up again."""

    progress: NDArray[Any]
    branches: NDArray[Any]
    #: For each waiting branch, its parent's basis and keys.
    bases: Ints
    changes: NDArray[Any]
    #: For each side and variable, the total of the bound lost for each unit moved, and the branches counted.
    pseudocosts: Floats
    branch_counts: Floats


@inlined
def _safe_bound(lp: Tableau) -> float:
    """Return a number that no point of the node passes. ``reduced`` is then right to within ``ratios``."""
    reduced = lp.reduced
    noise = lp.ratios
    rows = len(lp.basis)
    total = size = 0.0
    for group in range(len(lp.keys) - 1):
        term = lp.group_prices[group] * lp.group_capacities[group]
        total += term
        size += abs(term)
    for variable in range(len(reduced)):
        price = lp.group_prices[lp.groups[variable]]
        reduced[variable] = lp.values[variable] - price
        noise[variable] = abs(lp.values[variable]) + abs(price)
    for row in range(rows):
        price = lp.prices[row]
        total += price * lp.capacities[row]
        size += abs(price * lp.capacities[row])
        for variable in range(len(reduced)):
            reduced[variable] -= price * lp.rows[row, variable]
            noise[variable] += abs(price) * (lp.rows[row, variable] + _UNDERFLOW)
    for variable in range(len(reduced)):
        noise[variable] = noise[variable] * (rows + 4) * _ROUNDING + _UNDERFLOW
        low = lp.lower[variable]
        high = lp.upper[variable]
        gain = reduced[variable]
        # Either bound may be the better one if the gain's sign is in doubt.
        term = max(gain * low + noise[variable] * abs(low), gain * high + noise[variable] * abs(high))
        total += term
        size += abs(term)
    return total + size * (len(reduced) + 4) * 2 * _ROUNDING + _UNDERFLOW


@inlined
def _follow_ray(lp: Tableau) -> None:
    """Move the prices of an infeasible node so far that their bound shows it."""
    for row in range(len(lp.basis)):
        lp.prices[row] += 1e30 * lp.residual[row]
    for group in range(len(lp.keys) - 1):
        lp.group_prices[group] += 1e30 * lp.group_ray[group]


@inlined
def _narrow(lp: Tableau, tree: Tree, variable: int, lower: float, upper: float) -> None:
    change = tree.changes[tree.progress[0]["changes"]]
    change["variable"] = variable
    change["lower"] = lp.lower[variable]
    change["upper"] = lp.upper[variable]
    tree.progress[0]["changes"] += 1
    lp.lower[variable] = lower
    lp.upper[variable] = upper


@inlined
def _fix_by_reduced_values(lp: Tableau, tree: Tree, gap: float) -> None:
    """Keep each whole variable so near its better bound that it loses no more than ``gap``."""
    for variable in range(lp.items + len(lp.keys)):
        low, high = lp.lower[variable], lp.upper[variable]
        loss = (abs(lp.reduced[variable]) - lp.ratios[variable]) * (1 - 8 * _ROUNDING)
        if loss * (high - low) > gap:
            reach = min(np.floor(gap / loss), high - low)
            if lp.reduced[variable] > 0:
                _narrow(lp, tree, variable, high - reach, high)
            else:
                _narrow(lp, tree, variable, low, low + reach)


@inlined
def _fraction(lp: Tableau, variable: int) -> float:
    """The variable's distance above a whole number, or 0 if it is as good as whole or is outside its bounds."""
    amount = lp.point[variable]
    fraction = amount - np.floor(amount)
    inside = lp.lower[variable] < amount < lp.upper[variable]
    return fraction if inside and _WHOLE < fraction < 1 - _WHOLE else 0.0


@inlined
def _choose(lp: Tableau, tree: Tree) -> int:
    """Return the fractional variable to branch on, or -1. The number of items, the first row's slack, leads."""
    number = lp.items + len(lp.keys) - 1
    if _fraction(lp, number):
        return number
    chosen = -1
    best = -1.0
    for place in range(2 * len(lp.basis)):
        variable = lp.basis[place // 2]
        if place % 2:
            variable = lp.keys[lp.groups[variable]]
        fraction = _fraction(lp, variable)
        if variable < number and fraction:
            down = fraction * tree.pseudocosts[0, variable] / tree.branch_counts[0, variable]
            up = (1 - fraction) * tree.pseudocosts[1, variable] / tree.branch_counts[1, variable]
            # What branching on it has cost before, weighed with what the basis says that it will cost now.
            score = down * up * fraction * (1 - fraction) / row_length(lp, place // 2)
            if score > best:
                chosen = variable
                best = score
    return chosen


@inlined
def _widest(lp: Tableau) -> int:
    """Return the item with the most room between its bounds, or -1 if the node is one point."""
    chosen = -1
    widest = 0.0
    for item in range(lp.items):
        if lp.upper[item] - lp.lower[item] > widest:
            chosen = item
            widest = lp.upper[item] - lp.lower[item]
    return chosen


@inlined
def _may_improve(lp: Tableau, cutoff: float) -> bool:
    """Round the point into the node. Say whether, for all that floats can tell, it fits and is wanted."""
    for item in range(lp.items):
        amount = np.rint(lp.point[item])
        lp.point[item] = min(amount, lp.upper[item]) if amount > lp.lower[item] else lp.lower[item]
    for row in range(-1, len(lp.basis)):
        spare = -cutoff if row < 0 else lp.capacities[row]
        size = abs(spare)
        for item in range(lp.items):
            term = lp.point[item] * (lp.values[item] if row < 0 else -lp.rows[row, item])
            spare += term
            size += abs(term)
        if spare < -size * (lp.items + 4) * _ROUNDING - _UNDERFLOW:
            return False
    return True


@inlined
def _descend(lp: Tableau, tree: Tree, variable: int, side: int, split: float, distance: float) -> None:
    """Enter the node in which the variable is at most ``split``, or on side 1, above it."""
    progress = tree.progress[0]
    progress["variable"] = variable
    progress["side"] = side
    progress["distance"] = distance
    progress["closed"] = progress["offered"] = 0
    low, high = lp.lower[variable], lp.upper[variable]
    _narrow(lp, tree, variable, split + 1 if side else low, high if side else split)


@inlined
def _branch(lp: Tableau, tree: Tree, variable: int) -> None:
    progress = tree.progress[0]
    rows = len(lp.basis)
    split = min(np.floor(lp.point[variable]), lp.upper[variable] - 1)
    fraction = lp.point[variable] - split
    side = int(fraction > 0.5)
    waiting = tree.branches[progress["depth"]]
    waiting["changes"] = progress["changes"]
    waiting["variable"] = variable
    waiting["side"] = 1 - side
    waiting["split"] = split
    waiting["bound"] = progress["bound"]
    waiting["distance"] = max(fraction, 1 - fraction)
    for place in range(tree.bases.shape[1]):
        tree.bases[progress["depth"], place] = lp.basis[place] if place < rows else lp.keys[place - rows]
    progress["depth"] += 1
    _descend(lp, tree, variable, side, split, min(fraction, 1 - fraction))


@inlined
def _backtrack(lp: Tableau, tree: Tree) -> None:
    progress = tree.progress[0]
    rows = len(lp.basis)
    progress["depth"] -= 1
    waiting = tree.branches[progress["depth"]]
    while progress["changes"] > waiting["changes"]:
        progress["changes"] -= 1
        change = tree.changes[progress["changes"]]
        lp.lower[change["variable"]] = change["lower"]
        lp.upper[change["variable"]] = change["upper"]
    for row in range(rows):
        lp.basis[row] = tree.bases[progress["depth"], row]
    for group in range(len(lp.keys)):
        lp.keys[group] = tree.bases[progress["depth"], rows + group]
    progress["bound"] = waiting["bound"]
    _descend(lp, tree, waiting["variable"], waiting["side"], waiting["split"], waiting["distance"])


@kernel
def explore(lp: Tableau, tree: Tree, nodes: int) -> int:
    """Search up to this many nodes. The first row must count the items.

    After ``CANDIDATE``, the items' part of ``lp.point`` is whole, and the caller may raise the cutoff.
    """
    progress = tree.progress[0]
    cutoff = progress["cutoff"]
    for _ in range(nodes):
        while progress["closed"] or progress["bound"] < cutoff:
            if progress["depth"] == 0:
                return EXHAUSTED
            _backtrack(lp, tree)
        if progress["depth"] == len(tree.branches) or progress["changes"] + len(lp.point) > len(tree.changes):
            return OUT_OF_ROOM
        progress["nodes"] += 1
        # The simplex stops a little below the cutoff, so that the safe bound is below it too.
        outcome = solve(lp, cutoff - 1e-7 * (1 + abs(cutoff)), _STEPS_A_ROW * (len(lp.basis) + 2))
        if outcome == INFEASIBLE:
            _follow_ray(lp)
        bound = _safe_bound(lp)
        if progress["distance"] > _WHOLE and bound < progress["bound"]:
            lost = progress["bound"] - max(bound, 2 * cutoff - progress["bound"])
            tree.pseudocosts[progress["side"], progress["variable"]] += lost / progress["distance"]
            tree.branch_counts[progress["side"], progress["variable"]] += 1
        progress["distance"] = 0.0
        if bound < progress["bound"]:
            progress["bound"] = bound
        if bound < cutoff:
            continue
        if bound < math.inf:
            _fix_by_reduced_values(lp, tree, bound - cutoff)
        variable = _choose(lp, tree)
        if variable < 0:
            variable = _widest(lp)
            progress["closed"] = variable < 0
            if _may_improve(lp, cutoff) and (variable < 0 or not progress["offered"]):
                progress["offered"] = 1
                return CANDIDATE
        if variable >= 0:
            _branch(lp, tree, variable)
    return PAUSED
