"""Scale a table of decimals to whole numbers in one compiled pass, where ``scale_quickly`` takes six of NumPy's."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import kernel, worth_compiling
from solvers.decimals import FAITHFUL, scale_quickly

#: About the seconds that ``scale_quickly`` takes for each number.
_NUMPY_SECONDS = 1e-8
#: Each factor is tried on this many numbers first, which rules out most at no cost.
_SAMPLE = 16


class ScaledTable(NamedTuple):
    """Numbers as whole ``units`` of ``1 / factor``, none of which is above ``largest`` in size."""

    units: Ints
    factor: int
    largest: int


@kernel
def _fill_units(numbers: Floats, factor: float, units: Ints) -> int:
    """Return the largest size among the units, or -1 if some number is no whole number of them, of 15 digits."""
    misses = 0
    for place in range(len(numbers)):
        unit = np.rint(numbers[place] * factor)
        misses += (unit / factor != numbers[place]) | (abs(unit) >= FAITHFUL)
    if misses:
        return -1
    largest = 0
    for place in range(len(numbers)):
        units[place] = np.int64(np.rint(numbers[place] * factor))
        largest = max(largest, abs(units[place]))
    return largest


@kernel
def _scale(numbers: Floats, units: Ints) -> tuple[int, int]:
    """Return the least power of ten that makes the numbers whole, or else 0, and the largest size of a unit."""
    factor = 1
    while factor <= FAITHFUL:
        if _fill_units(numbers[:_SAMPLE], float(factor), units) >= 0:
            largest = _fill_units(numbers, float(factor), units)
            if largest >= 0:
                return factor, largest
        factor *= 10
    return 0, 0


@kernel
def _are_whole(numbers: Floats, most: float) -> bool:
    for part in (numbers[:_SAMPLE], numbers[_SAMPLE:]):
        misses = 0
        for place in range(len(part)):
            misses += (np.rint(part[place]) != part[place]) | (abs(part[place]) > most)
        if misses:
            return False
    return True


def are_whole(numbers: Floats, most: int) -> bool:
    """Say whether all are whole numbers, of at most this size."""
    if worth_compiling(numbers.size * _NUMPY_SECONDS):
        return _are_whole(numbers.ravel(), float(most))
    return bool(((np.rint(numbers) == numbers) & (np.abs(numbers) <= most)).all())


def scale_table(numbers: Floats) -> ScaledTable | None:
    """Turn finite floats into int64 exactly, or return ``None`` if that takes more than 15 digits."""
    if worth_compiling(numbers.size * _NUMPY_SECONDS):
        units = np.empty(numbers.shape, np.int64)
        factor, largest = _scale(numbers.ravel(), units.ravel())
        return ScaledTable(units, factor, largest) if factor else None
    if (scaled := scale_quickly(numbers)) is None:
        return None
    largest = int(np.abs(scaled.units).max(initial=0))
    return ScaledTable(np.ascontiguousarray(scaled.units), scaled.factor, largest)
