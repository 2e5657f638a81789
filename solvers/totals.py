"""Totals of arrays of decimals, exact wherever it matters, and quick for a million terms."""

import math
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats
from solvers.decimals import exact, exact_dot, exact_sum, scale_quickly

#: The error allowed for in a total of floats, as a share of the sizes of its terms.
_FLOAT_ERROR = 2.0**-46
#: Up to this many long decimals are added exactly even where floats would do.
_FEW_TERMS = 2000


def exact_total(numbers: Floats, shares: Floats | None = None) -> Fraction:
    """Add up numbers, each times its share, with no rounding.

    >>> exact_total(np.array([0.1, 0.2, 0.4]), np.array([1, 1, 0.5]))
    Fraction(1, 2)
    """
    if shares is not None:
        split = shares != 1
        return exact_total(numbers[~split]) + exact_dot(numbers[split].tolist(), shares[split].tolist())
    if (scaled := scale_quickly(numbers)) is not None:
        return Fraction(sum(scaled.units.tolist()), scaled.factor)
    if len(numbers) <= _FEW_TERMS:
        return exact_sum(numbers.tolist())
    distinct, counts = np.unique(numbers, return_counts=True)
    return exact_dot(distinct.tolist(), counts.tolist())


def total(numbers: Floats, shares: Floats | None = None, limit: float | Fraction | None = None) -> Fraction:
    """Add up as ``exact_total`` does, but many long decimals in floats if they are clear of the ``limit``."""
    if len(numbers) > _FEW_TERMS and scale_quickly(numbers) is None:
        terms = numbers if shares is None else numbers * shares
        rough, error = math.fsum(terms.data), _FLOAT_ERROR * float(np.abs(terms).sum())
        if error < 1e-12 * abs(rough) and (limit is None or abs(rough - limit) > 2 * error):
            return exact(rough)
    return exact_total(numbers, shares)
