"""Totals of arrays of decimals, exact wherever it matters, and quick for a million terms."""

import math
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel, worth_compiling
from solvers.decimals import FAITHFUL, INTEGER_ROOM, exact, exact_dot, exact_sum
from solvers.table_scaling import ScaledTable, scale_table

#: The error allowed for in a total of floats, as a share of the sizes of its terms.
_FLOAT_ERROR = 2.0**-46
#: Up to this many long decimals are added exactly even where floats would do.
_FEW_TERMS = 2000
#: About the seconds that NumPy takes to fetch, scale and add one term.
_NUMPY_SECONDS = 3e-8


def exact_total(numbers: Floats, shares: Floats | None = None) -> Fraction:
    """Add up numbers, each times its share, with no rounding.

    >>> exact_total(np.array([0.1, 0.2, 0.4]), np.array([1, 1, 0.5]))
    Fraction(1, 2)
    """
    if shares is not None:
        split = shares != 1
        return exact_total(numbers[~split]) + exact_dot(numbers[split].tolist(), shares[split].tolist())
    if (scaled := scale_table(numbers)) is not None:
        return _scaled_total(scaled)
    return _long_total(numbers)


def total(numbers: Floats, shares: Floats | None = None, limit: float | Fraction | None = None) -> Fraction:
    """Add up as ``exact_total`` does, but many long decimals in floats if they are clear of the ``limit``."""
    if len(numbers) <= _FEW_TERMS:
        return exact_total(numbers, shares)
    if (scaled := scale_table(numbers)) is not None:
        return _scaled_total(scaled) if shares is None else exact_total(numbers, shares)
    terms = numbers if shares is None else numbers * shares
    rough = math.fsum(terms.data)
    error = _FLOAT_ERROR * float(np.abs(terms).sum())
    if error < 1e-12 * abs(rough) and (limit is None or abs(rough - limit) > 2 * error):
        return exact(rough)
    return exact_total(numbers, shares)


@kernel
def _add_chosen(table: Floats, columns: Ints) -> tuple[int, int]:
    """Return the total in whole units, and the units in 1. Those are 0 if an entry or the total has too many digits."""
    units = 0
    factor = 1
    for row in range(len(columns)):
        if columns[row] < 0:
            continue
        entry = table[row, columns[row]]
        while np.rint(entry * factor) / factor != entry:
            if factor >= FAITHFUL or abs(units) >= INTEGER_ROOM // 10:
                return 0, 0
            factor *= 10
            units *= 10
        if not abs(entry * factor) < FAITHFUL or abs(units) >= INTEGER_ROOM:
            return 0, 0
        units += int(np.rint(entry * factor))
    return units, factor


def chosen_total(table: Floats, columns: Ints, limit: float | None = None) -> Fraction:
    """Return the ``total`` of one entry from each row of a table. A row whose column is negative has none.

    >>> chosen_total(np.array([[0.1, 5], [7, 0.25], [3, 3]]), np.array([0, 1, -1]))
    Fraction(7, 20)
    """
    # A kernel does not check its indices, which NumPy does below.
    is_inside = 0 < len(columns) <= len(table) and columns.item(columns.argmax()) < table.shape[1]
    if is_inside and worth_compiling(len(columns) * _NUMPY_SECONDS):
        units, factor = _add_chosen(table, columns)
        if factor:
            return Fraction(units, factor)
    rows = (columns >= 0).nonzero()[0]
    return total(table[rows, columns[rows]], None, limit)


def _scaled_total(scaled: ScaledTable) -> Fraction:
    units = scaled.units
    can_use_int64 = len(units) > _FEW_TERMS and scaled.largest * len(units) < INTEGER_ROOM
    return Fraction(int(units.sum()) if can_use_int64 else sum(units.tolist()), scaled.factor)


def _long_total(numbers: Floats) -> Fraction:
    if len(numbers) <= _FEW_TERMS:
        return exact_sum(numbers.tolist())
    distinct, counts = np.unique(numbers, return_counts=True)
    return exact_dot(distinct.tolist(), counts.tolist())
