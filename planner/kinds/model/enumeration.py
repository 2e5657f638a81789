"""List the solutions of a small model of integers. That is exact, and quicker than loading a solver.

It is implicit enumeration (Balas, 1965), breadth first, and done once for a model. Each solve is then one product of
the table of solutions with the gains.
"""

import math

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model.linear import LinearModel
from solvers.arrays import Floats
from solvers.decimals import scale

#: The limits of a small model: its terms, and the numbers in its table of solutions at any step.
_MOST_TERMS = 2000
_MOST_CELLS = 1_500_000


def is_small(model: LinearModel) -> bool:
    if "points" not in model.memo:
        is_finite = model.is_integer.all() and np.isfinite(model.upper - model.lower).all()
        model.memo["points"] = _points(model) if is_finite and len(model.factors) <= _MOST_TERMS else None
    return model.memo["points"] is not None


def _points(model: LinearModel) -> Floats | None:
    """Fix one variable after another, and drop each start that cannot keep some row, even within rounding."""
    points = np.zeros((1, 0))
    reaches = np.sort(model.factors * [model.lower[model.columns], model.upper[model.columns]], axis=0)
    for variable, (low, high) in enumerate(zip(model.lower, model.upper, strict=True)):
        if len(points) * (high - low + 1) * len(model.variables) > _MOST_CELLS:
            return None
        values = np.arange(low, high + 1)
        points = np.column_stack([np.tile(points, (len(values), 1)), values.repeat(len(points))])
        for row in model.rows[model.columns == variable]:
            terms = model.terms_of(row)
            is_fixed = model.columns[terms] <= variable
            totals = points[:, model.columns[terms][is_fixed]] @ model.factors[terms][is_fixed]
            least, most = reaches[:, terms] @ ~is_fixed
            slack = 1e-9 * np.abs(reaches[:, terms]).sum()
            fits = (totals + least <= model.most[row] + slack) & (totals + most >= model.least[row] - slack)
            points = points if fits.all() else points[fits]
    return points


def least_gain(gains: Floats) -> float:
    """Return the least size of a gain that is not 0, or infinity."""
    return float(np.abs(gains).min(initial=math.inf, where=gains != 0))


def best_listed(model: LinearModel, gains: Floats, lower: Floats, upper: Floats) -> Outcome | None:
    """Return the best solution within these bounds of a model that ``is_small``."""
    points = model.memo["points"]
    values = points @ gains
    for variable in np.flatnonzero((lower > model.lower) | (upper < model.upper)):
        values[(points[:, variable] < lower[variable]) | (points[:, variable] > upper[variable])] = -math.inf
    while len(values) and values[best := values.argmax()] > -math.inf:
        # Beside a very large term, the totals in floats lose the small gains.
        if (error := 1e-13 * (np.abs(gains) @ np.abs(points[best]))) > 1e-9 * least_gain(gains):
            rivals = np.flatnonzero(values >= values[best] - error)
            counts = points[rivals].astype(np.int64).astype(object)
            best = rivals[(counts @ scale(gains).units.astype(object)).argmax()]
        if not model.broken_rows(points[best]):
            return Outcome(points[best].copy(), "optimal")
        values[best] = -math.inf
    return None
