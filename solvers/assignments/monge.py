"""Placement by sorting, which is best if the costs are a Monge matrix in some order (Hoffman, 1963).

Such are a play's number times an arm's, and any convex function of the distance between points on a line.

It takes five sorts of a row or a column. Checking the prices takes one pass over the matrix.
"""

import numpy as np

from solvers.arrays import Floats, Ints

_SAMPLED_PLAYS = 16


def place_by_sorting(costs: Floats) -> tuple[Ints, Floats] | None:
    """Return each play's arm in a square matrix, and prices that prove it best if sorting is right for these costs.

    The caller must check that they do. The result is ``None`` if the sorting meets a forbidden pair.

    >>> place_by_sorting(np.outer([2.0, 1, 3], [1, 2, 3]))[0]
    array([1, 2, 0])
    """
    with np.errstate(invalid="ignore"):
        # In a Monge matrix, the difference of two rows is monotone along the arms, and likewise for two columns.
        arms = np.argsort(costs[0] - costs[:: max(len(costs) // _SAMPLED_PLAYS, 1)].mean(axis=0))
        for _ in range(2):
            plays = np.argsort(costs[:, arms[0]] - costs[:, arms[-1]])
            arms = np.argsort(costs[plays[0]] - costs[plays[-1]])
        # Each price is midway between those at which a play and its neighbour would want each other's arm.
        own = costs[plays, arms]
        steps = (costs[plays[:-1], arms[1:]] - own[:-1] + (own[1:] - costs[plays[1:], arms[:-1]])) / 2
    if not np.isfinite(steps).all():
        return None
    arm_of = np.empty_like(arms)
    prices = np.zeros(len(arms))
    arm_of[plays] = arms
    prices[arms[1:]] = np.cumsum(steps)
    return arm_of, prices
