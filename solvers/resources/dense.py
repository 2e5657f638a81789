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

_FEASIBLE, _LEAST_PIVOT = 1e-9, 1e-8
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
    rows, tableau, amounts = len(lp.prices), lp.tableaux[level], lp.amounts[level]
    change = amount - amounts[rows + column]
    amounts[rows + column] = amount
    for row in range(rows):
        amounts[row] -= change * tableau[row, column]
    lp.objectives[level] -= change * tableau[rows, column]


@inlined
def remove(lp: DenseProgram, level: int, column: int) -> None:
    """Fix a nonbasic item where it is. The last column takes its place."""
    rows, tableau, last = len(lp.prices), lp.tableaux[level], lp.widths[level] - 1
    slot, lp.widths[level] = rows + column, last
    item, amount = lp.variables[level, slot], lp.amounts[level, slot]
    lp.point[item] = amount
    for row in range(rows + 1):
        lp.residuals[level, row] -= amount * lp.columns[item, row]
        tableau[row, column] = tableau[row, last]
    _copy_slot(lp, level, rows + last, level, slot)


@kernel
def _copy_slot(lp: DenseProgram, level: int, slot: int, to_level: int, to_slot: int) -> None:
    lp.variables[to_level, to_slot] = lp.variables[level, slot]
    lp.lower[to_level, to_slot], lp.upper[to_level, to_slot] = lp.lower[level, slot], lp.upper[level, slot]
    lp.amounts[to_level, to_slot], lp.sides[to_level, to_slot] = (
        lp.amounts[level, slot],
        lp.sides[level, slot],
    )


@inlined
def copy_down(lp: DenseProgram, level: int) -> None:
    """Copy a level to the next."""
    rows, width = len(lp.prices), lp.widths[level]
    lp.widths[level + 1], lp.objectives[level + 1] = width, lp.objectives[level]
    source, target = lp.tableaux[level], lp.tableaux[level + 1]
    for row in range(rows + 1):
        lp.residuals[level + 1, row] = lp.residuals[level, row]
        for column in range(width):
            target[row, column] = source[row, column]
    for slot in range(rows + width):
        _copy_slot(lp, level, slot, level + 1, slot)


@inlined
def _pivot(lp: DenseProgram, level: int, leaving: int, entering: int, excess: float) -> None:
    """Exchange a row's variable, which is ``excess`` beyond a bound, with a column's."""
    rows, width, tableau = len(lp.prices), lp.widths[level], lp.tableaux[level]
    slot, pivot_row, inverse = rows + entering, tableau[leaving], 1 / tableau[leaving, entering]
    move(lp, level, entering, lp.amounts[level, slot] + excess * inverse)
    variable, low, high = lp.variables[level, leaving], lp.lower[level, leaving], lp.upper[level, leaving]
    _copy_slot(lp, level, slot, level, leaving)
    lp.variables[level, slot], lp.lower[level, slot], lp.upper[level, slot] = variable, low, high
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
    chosen, chosen_excess, largest = -1, 0.0, _FEASIBLE
    for row in range(len(lp.prices)):
        amount = lp.amounts[level, row]
        excess = amount - min(max(amount, lp.lower[level, row]), lp.upper[level, row])
        if abs(excess) > largest:
            chosen, chosen_excess, largest = row, excess, abs(excess)
    return chosen, chosen_excess


@inlined
def solve(lp: DenseProgram, level: int, cutoff: float) -> tuple[int, float]:
    """Pivot to the optimum, or until the next step would bring the value below ``cutoff``.

    Return that step, as a row and the multiple of it to take from the objective's row; or else a multiple of 0.
    """
    rows, tableau, ratios, candidates = len(lp.prices), lp.tableaux[level], lp.ratios, lp.candidates
    for _ in range(_STEPS_A_ROW * rows):
        leaving, excess = _leaving(lp, level)
        room = lp.objectives[level] - cutoff
        if leaving < 0 or not room > 0:
            break
        sign, count = math.copysign(1.0, excess), 0
        for column in range(lp.widths[level]):
            slope = sign * lp.sides[level, rows + column] * tableau[leaving, column]
            candidates[count] = column
            ratios[count] = (abs(tableau[rows, column]) + _TIE) / max(slope, _LEAST_PIVOT)
            count += slope > _LEAST_PIVOT
        # The long-step ratio test: pass each variable that cannot take up all that is left of the excess.
        left, ratio, passed, entering = abs(excess), 0.0, 0, -1
        while entering < 0:
            best, least = passed, math.inf
            for place in range(passed, count):
                best, least = (place, ratios[place]) if ratios[place] < least else (best, least)
            if not (least - ratio) * left < room:
                return leaving, sign * (ratio + room / left)
            room, ratio, column = room - (least - ratio) * left, least, candidates[best]
            reach = abs(tableau[leaving, column]) * (
                lp.upper[level, rows + column] - lp.lower[level, rows + column]
            )
            if reach < left - _FEASIBLE:
                candidates[best], ratios[best], candidates[passed] = (
                    candidates[passed],
                    ratios[passed],
                    column,
                )
                left, passed = left - reach, passed + 1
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
    rows, tableau, count = len(lp.prices), lp.tableaux[level], 0
    if lp.variables[level, step_row] >= lp.items:
        lp.priced_rows[0], lp.prices[0], count = lp.variables[level, step_row] - lp.items, -multiple, 1
    for column in range(lp.widths[level]):
        row = lp.variables[level, rows + column] - lp.items
        if row >= 0:
            lp.priced_rows[count] = row
            lp.prices[count] = tableau[rows, column] - multiple * tableau[step_row, column]
            count += 1
    total, error = -lp.residuals[level, rows], lp.errors[rows]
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
