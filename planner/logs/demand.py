"""Estimate how many units of demand each arm sees in a slot of time."""

import numpy as np

from planner.core.errors import InputError
from planner.tables.times import DAY
from solvers.arrays import Floats, Ints

MOST_UNITS = 10**7


def slot_numbers(seconds: Floats, length: int) -> tuple[Ints, int]:
    """Return each time's slot, or -1 for NaN, and how many slots there are from the first time to the last.

    Slots are laid end to end from the midnight before the first time.
    """
    known = ~np.isnan(seconds)
    slots = (seconds[known] - seconds[known].min() // DAY * DAY) // length
    numbers = np.full(len(seconds), -1)
    numbers[known] = slots - slots.min()
    return numbers, int(numbers.max()) + 1


def demand_shares(slots: Ints, units: Floats, count: int) -> Floats:
    """Return the share of ``count`` slots that had 0, 1, 2, … units of an arm's demand.

    >>> demand_shares(np.array([0, 0, 3]), np.ones(3), 4).tolist()
    [0.5, 0.25, 0.25]
    """
    totals = np.bincount(np.unique(slots, return_inverse=True)[1], units)
    if totals.max() > MOST_UNITS:
        raise InputError(
            f"An arm has more than {MOST_UNITS:,} units of demand in a slot, the limit. Use a shorter slot."
        )
    tally = np.bincount(totals.astype(np.int64))
    tally[0] += count - len(totals)
    return tally / count
