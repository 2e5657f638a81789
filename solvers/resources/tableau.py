"""The arrays in which the simplex works."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints

#: How far a variable may lie outside its bounds, when the values and each row are scaled to at most 1.
TOLERANCE = 1e-9


class Tableau(NamedTuple):
    """Maximise ``values @ point`` with ``lower <= point <= upper``, and each row and group at its capacity.

    The variables are the items, then a slack for each group, a slack for each row, and a dummy. The dummy is
    the key of the last group, which holds all that has no cap. Callers may change the values, the bounds, the
    capacities and the items' columns between solves.
    """

    items: int
    tolerance: float
    values: Floats
    rows: Floats
    capacities: Floats
    group_capacities: Floats
    lower: Floats
    upper: Floats
    groups: Ints
    #: The variables of group ``g`` are ``members[starts[g] : starts[g + 1]]``.
    members: Ints
    starts: Ints
    #: All that one solve hands to the next: a basic variable for each row, a key for each group, and the side
    #: at which every other variable rests.
    basis: Ints
    keys: Ints
    at_upper: Flags
    #: The answer.
    point: Floats
    prices: Floats
    group_prices: Floats
    reduced: Floats
    #: Working space. ``inverse`` has the basis matrix on its left, and its inverse on its right.
    basic: Flags
    inverse: Floats
    residual: Floats
    group_ray: Floats
    slopes: Floats
    ratios: Floats
    heap: Ints


def empty_tableau(rows: int, groups: Ints, group_count: int) -> Tableau:
    """Return a program of zeros at the basis of all slacks. An item with no cap has the group ``group_count``."""
    items = len(groups)
    size = items + group_count + rows + 1
    matrix = np.zeros((rows, size))
    slacks = items + group_count + np.arange(rows)
    matrix[np.arange(rows), slacks] = 1.0
    every = np.concatenate([groups, np.arange(group_count), np.full(rows + 1, group_count)]).astype(np.int64)
    members = np.argsort(every, kind="stable")
    return Tableau(
        items=items,
        tolerance=TOLERANCE,
        values=np.zeros(size),
        rows=matrix,
        capacities=np.zeros(rows),
        group_capacities=np.zeros(group_count + 1),
        lower=np.zeros(size),
        upper=np.zeros(size),
        groups=every,
        members=members,
        starts=np.searchsorted(every[members], np.arange(group_count + 2)),
        basis=slacks,
        keys=np.append(items + np.arange(group_count), size - 1),
        at_upper=np.zeros(size, np.bool_),
        point=np.zeros(size),
        prices=np.zeros(rows),
        group_prices=np.zeros(group_count + 1),
        reduced=np.zeros(size),
        basic=np.zeros(size, np.bool_),
        inverse=np.zeros((rows, 2 * rows)),
        residual=np.zeros(rows),
        group_ray=np.zeros(group_count + 1),
        slopes=np.zeros(size),
        ratios=np.zeros(size),
        heap=np.zeros(size, np.int64),
    )


def dense_rows(lp: Tableau) -> tuple[Floats, Floats, Ints]:
    """Return the items' part of the rows and then of the groups, with their capacities and their slack variables."""
    groups = np.arange(len(lp.keys) - 1)
    weights = np.vstack([lp.rows[:, : lp.items], lp.groups[: lp.items] == groups[:, None]])
    slacks = lp.items + np.append(len(groups) + np.arange(len(lp.basis)), groups)
    return weights, np.append(lp.capacities, lp.group_capacities[:-1]), slacks
