"""A dual simplex on a full tableau, for the nodes of a search over few variables.

Each level of the search has its own copy of the tableau, from which fixed items are removed. Deep in the tree few
are left, so a pivot takes O(rows × free items), where ``simplex.py`` takes O(rows³ + rows × items). Rounding errors
build up from pivot to pivot, so the tableau only suggests prices: ``safe_bound`` uses the original numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel

_FEASIBLE = 1e-9
_LEAST_PIVOT = 1e-8
#: Added to each loss, so that of equal ratios the one with the largest pivot is the least.
_TIE = 1e-14
_STEPS_A_ROW = 20


class DenseProgram(NamedTuple):
    """Maximise the last entry of ``x @ columns``, with the others equal to those of the first ``residuals``.

    The variables are the items and then each row's slack. A *slot* holds a variable: there is one for each row's
    basic variable, and after those one for each of the tableau's columns.
    """

    items: int
    columns: Floats
    #: For each row and the objective, a bound on the rounding error that a price of 1 brings into a safe bound.
    errors: Floats
    #: By level: the tableau, whose last row is the objective's, and the columns of it that are in use.
    tableaux: Floats
    widths: Ints
    #: By level: the right-hand sides less what the removed items use, then minus their value; the relaxation's value.
    residuals: Floats
    objectives: Floats
    #: By level and slot. A side is 1 for a variable at its lower bound, -1 at its upper, and 0 if it cannot move.
    variables: Ints
    lower: Floats
    upper: Floats
    amounts: Floats
    sides: Floats
    #: The amount of each item that has been removed.
    point: Floats
    #: By slot, the reduced values at the prices of the last safe bound.
    reduced: Floats
    #: Working space.
    prices: Floats
    priced_rows: Ints
    ratios: Floats
    candidates: Ints


@kernel
def move(lp: DenseProgram, level: int, column: int, amount: float) -> None:
    """Set a nonbasic variable, and let the basic ones follow."""
    rows = len(lp.prices)
    tableau = lp.tableaux[level]
    amounts = lp.amounts[level]
    change = amount - amounts[rows + column]
    amounts[rows + column] = amount
    for row in range(rows):
        amounts[row] -= change * tableau[row, column]
    lp.objectives[level] -= change * tableau[rows, column]


@inlined
def remove(lp: DenseProgram, level: int, column: int) -> None:
    """Fix a nonbasic item where it is. The last column takes its place."""
    rows = len(lp.prices)
    tableau = lp.tableaux[level]
    last = lp.widths[level] - 1
    slot = rows + column
    lp.widths[level] = last
    item = lp.variables[level, slot]
    amount = lp.amounts[level, slot]
    lp.point[item] = amount
    for row in range(rows + 1):
        lp.residuals[level, row] -= amount * lp.columns[item, row]
        tableau[row, column] = tableau[row, last]
    _copy_slot(lp, level, rows + last, level, slot)


@kernel
def _copy_slot(lp: DenseProgram, level: int, slot: int, to_level: int, to_slot: int) -> None:
    lp.variables[to_level, to_slot] = lp.variables[level, slot]
    lp.lower[to_level, to_slot] = lp.lower[level, slot]
    lp.upper[to_level, to_slot] = lp.upper[level, slot]
    lp.amounts[to_level, to_slot] = lp.amounts[level, slot]
    lp.sides[to_level, to_slot] = lp.sides[level, slot]


@inlined
def copy_down(lp: DenseProgram, level: int) -> None:
    """Copy a level to the next."""
    rows = len(lp.prices)
    width = lp.widths[level]
    lp.widths[level + 1] = width
    lp.objectives[level + 1] = lp.objectives[level]
    source = lp.tableaux[level]
    target = lp.tableaux[level + 1]
    for row in range(rows + 1):
        lp.residuals[level + 1, row] = lp.residuals[level, row]
        for column in range(width):
            target[row, column] = source[row, column]
    for slot in range(rows + width):
        _copy_slot(lp, level, slot, level + 1, slot)


@inlined
def _pivot(lp: DenseProgram, level: int, leaving: int, entering: int, excess: float) -> None:
    """Exchange a row's variable, which is ``excess`` beyond a bound, with a column's."""
    rows = len(lp.prices)
    width = lp.widths[level]
    tableau = lp.tableaux[level]
    slot = rows + entering
    pivot_row = tableau[leaving]
    inverse = 1 / tableau[leaving, entering]
    move(lp, level, entering, lp.amounts[level, slot] + excess * inverse)
    variable = lp.variables[level, leaving]
    low = lp.lower[level, leaving]
    high = lp.upper[level, leaving]
    _copy_slot(lp, level, slot, level, leaving)
    lp.variables[level, slot] = variable
    lp.lower[level, slot] = low
    lp.upper[level, slot] = high
    lp.amounts[level, slot] = high if excess > 0 else low
    lp.sides[level, slot] = 0.0 if low == high else -1.0 if excess > 0 else 1.0
    for column in range(width):
        pivot_row[column] *= inverse
    for row in range(rows + 1):
        if row != leaving:
            entries = tableau[row]
            factor = entries[entering]
            for column in range(width):
                entries[column] -= factor * pivot_row[column]
            entries[entering] = -factor * inverse
    pivot_row[entering] = inverse


@inlined
def _leaving(lp: DenseProgram, level: int) -> tuple[int, float]:
    """Return the row whose variable lies furthest outside its bounds, and by how much; or -1."""
    chosen = -1
    chosen_excess = 0.0
    largest = _FEASIBLE
    for row in range(len(lp.prices)):
        amount = lp.amounts[level, row]
        excess = amount - min(max(amount, lp.lower[level, row]), lp.upper[level, row])
        if abs(excess) > largest:
            chosen = row
            chosen_excess = excess
            largest = abs(excess)
    return chosen, chosen_excess


@inlined
def solve(lp: DenseProgram, level: int, cutoff: float) -> tuple[int, float]:
    """Pivot to the optimum, or until the next step would bring the value below ``cutoff``.

    Return that step, as a row and the multiple of it to take from the objective's row; or else a multiple of 0.
    """
    rows = len(lp.prices)
    tableau = lp.tableaux[level]
    ratios = lp.ratios
    candidates = lp.candidates
    for _ in range(_STEPS_A_ROW * rows):
        leaving, excess = _leaving(lp, level)
        room = lp.objectives[level] - cutoff
        if leaving < 0 or not room > 0:
            break
        sign = math.copysign(1.0, excess)
        count = 0
        for column in range(lp.widths[level]):
            slope = sign * lp.sides[level, rows + column] * tableau[leaving, column]
            candidates[count] = column
            ratios[count] = (abs(tableau[rows, column]) + _TIE) / max(slope, _LEAST_PIVOT)
            count += slope > _LEAST_PIVOT
        # The long-step ratio test: pass each variable that cannot take up all that is left of the excess.
        left = abs(excess)
        ratio = 0.0
        passed = 0
        entering = -1
        while entering < 0:
            best = passed
            least = math.inf
            for place in range(passed, count):
                best, least = (place, ratios[place]) if ratios[place] < least else (best, least)
            if not (least - ratio) * left < room:
                return leaving, sign * (ratio + room / left)
            room -= (least - ratio) * left
            ratio = least
            column = candidates[best]
            reach = abs(tableau[leaving, column]) * (
                lp.upper[level, rows + column] - lp.lower[level, rows + column]
            )
            if reach < left - _FEASIBLE:
                candidates[best] = candidates[passed]
                ratios[best] = ratios[passed]
                candidates[passed] = column
                left -= reach
                passed += 1
            else:
                entering = column
        for place in range(passed):
            slot = rows + candidates[place]
            lp.sides[level, slot] = side = -lp.sides[level, slot]
            move(lp, level, candidates[place], lp.lower[level, slot] if side > 0 else lp.upper[level, slot])
        _pivot(lp, level, leaving, entering, sign * left)
    return 0, 0.0


@inlined
def safe_bound(lp: DenseProgram, level: int, step_row: int, multiple: float) -> float:
    """Return the Lagrangian bound of the prices after this step, with every rounding error allowed for.

    It holds whatever the tableau says, and so does the bound less ``reduced`` times a move from the better bound.
    """
    rows = len(lp.prices)
    tableau = lp.tableaux[level]
    count = 0
    if lp.variables[level, step_row] >= lp.items:
        lp.priced_rows[0] = lp.variables[level, step_row] - lp.items
        lp.prices[0] = -multiple
        count = 1
    for column in range(lp.widths[level]):
        row = lp.variables[level, rows + column] - lp.items
        if row >= 0:
            lp.priced_rows[count] = row
            lp.prices[count] = tableau[rows, column] - multiple * tableau[step_row, column]
            count += 1
    total = -lp.residuals[level, rows]
    error = lp.errors[rows]
    for place in range(count):
        total += lp.prices[place] * lp.residuals[level, lp.priced_rows[place]]
        error += abs(lp.prices[place]) * lp.errors[lp.priced_rows[place]]
    for slot in range(rows + lp.widths[level]):
        entries = lp.columns[np.uint64(lp.variables[level, slot])]
        gain = entries[rows]
        for place in range(count):
            gain -= lp.prices[place] * entries[np.uint64(lp.priced_rows[place])]
        lp.reduced[slot] = gain
        total += max(gain * lp.lower[level, slot], gain * lp.upper[level, slot])
    return total + error
