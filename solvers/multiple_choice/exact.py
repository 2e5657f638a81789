"""Solve a model of decimals exactly.

The search runs on int64. Where that means rounding, the weights are rounded down, so that its bound holds. If its
plan then passes a limit, or the rounding leaves a gap, the requests that are still in doubt are searched again
with Python's integers.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.arrays import Ints
from solvers.box_branching import Limit
from solvers.decimals import INTEGER_ROOM, survives_rounding
from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.model import (
    FLOAT_ERROR,
    ChoiceModel,
    Found,
    Row,
    Whole,
    unrounded_model,
    whole_model,
)
from solvers.multiple_choice.multidimensional import best_of_several
from solvers.multiple_choice.one_capacity import best_single
from solvers.totals import exact_total

#: The most pairs that are searched with Python's integers.
_MOST_UNROUNDED = 2_000_000


class Best(NamedTuple):
    """A plan that fits, and the most by which another could beat it. With no plan and no limit, there is none."""

    choice: Ints | None
    gap: Fraction = Fraction(0)
    stopped: Limit | None = None


def without_misfits(model: ChoiceModel) -> ChoiceModel:
    """Forbid the pairs that pass a capacity alone, so that their size does not decide the rounding."""
    allowed = model.allowed
    for row in model.rows:
        if row.weights.max() > (most := float(row.capacity) * (1 + 1e-15)):
            allowed = allowed.copy()
            row.column(allowed)[row.weights > most] = False
    if allowed is model.allowed:
        return model
    rows = (row._replace(weights=row.weights * row.column(allowed)) for row in model.rows)
    return ChoiceModel(model.values * allowed, allowed, tuple(rows))


def _search(model: ChoiceModel, deadline: float, rounded: bool) -> Found:
    if len(model.rows) > 1:
        return best_of_several(model, deadline, rounded)
    weights = model.rows[0].table(model.values.shape[1])
    return best_single(model.values, weights, model.allowed, model.rows[0].capacity, deadline, rounded)


def best_plan(model: ChoiceModel, deadline: float) -> Best:
    """Return the best plan that is found by the deadline. Every request must have an allowed arm."""
    fitting = without_misfits(model)
    if fitting is not model and not fitting.allowed.any(axis=1).all():
        return Best(None)
    model, whole = fitting, whole_model(fitting)
    is_rounded = bool(whole.error or any(whole.row_errors))
    found = _search(whole.model, deadline, is_rounded)
    if found.choice is None:
        return Best(None, stopped=found.stopped)
    if not is_rounded:
        return Best(found.choice, Fraction(found.bound - found.value, whole.factor), found.stopped)

    requests, bound, stopped = np.arange(len(found.choice)), found.bound, found.stopped
    if any(whole.row_errors) and not model.keeps(requests, found.choice):
        found = _search(whole.tightened(), deadline, True)
    best = Best(None, stopped=stopped or "rounding")
    if found.choice is not None:
        gap = bound - found.value + 2 * whole.error
        if stopped or survives_rounding(gap, found.value):
            return Best(found.choice, Fraction(gap, whole.factor), stopped)
        best = Best(found.choice, Fraction(gap, whole.factor), "rounding")
    return _without_rounding(model, whole, found, deadline) or best


def least_weight(
    model: ChoiceModel, place: int, target: Fraction, deadline: float
) -> tuple[Ints, Fraction] | None:
    """Look for the plan that is worth ``target`` and takes least of one row. Return it, and what none takes less than.

    That is the same problem with values and weights exchanged. After rounding, the plan may just miss the target.
    """
    whole, requests = whole_model(model), np.arange(len(model.values))
    values, allowed, rows = whole.model
    tops = np.where(allowed, values, values.min()).max(axis=1, keepdims=True)
    # A plan reaches a target if its value does once that is a float.
    needed = math.ceil((target - abs(target) * Fraction(FLOAT_ERROR)) * whole.factor) - whole.error
    spare = min(int(tops.sum()) - needed, 2 * INTEGER_ROOM)
    if spare < 0 or not allowed.any(axis=1).all():
        return None
    others = [row for row in range(len(rows)) if row != place]
    limits = Row((tops - values) * allowed, spare), *(rows[row] for row in others)
    found = _search(
        ChoiceModel(-rows[place].weights, allowed, limits), deadline, bool(whole.row_errors[place])
    )
    rest = model._replace(rows=tuple(model.rows[row] for row in others))
    if found.choice is None or not rest.keeps(requests, found.choice):
        return None
    return found.choice, Fraction(-found.bound) / whole.row_factors[place]


def _without_rounding(model: ChoiceModel, whole: Whole, known: Found, deadline: float) -> Best | None:
    """Search again, exactly, among the pairs that could beat a ``known`` plan. Return ``None`` if that is no help."""
    allowed, prices = (
        model.allowed,
        None if known.choice is None else lp_relaxation.prices_of(whole.model, deadline),
    )
    if prices is not None:
        losses, _, bound = whole.model.losses(prices)
        allowed = losses <= bound - (known.value - 2 * whole.error) + 1e-15 * abs(bound)
    choice, options = allowed.argmax(axis=1), allowed.sum(axis=1)
    # One request stays open in any case, so that the model is not empty.
    options[0] = 2
    settled, doubtful = np.flatnonzero(options == 1), np.flatnonzero(options > 1)
    if len(doubtful) * allowed.shape[1] > _MOST_UNROUNDED:
        return None
    left = [row.capacity - exact_total(row.of(settled, choice[settled])) for row in model.rows]
    if (core := unrounded_model(model._replace(allowed=allowed).part(doubtful, left))) is None:
        return None
    found = _search(core.model, deadline, False)
    if found.choice is None:
        return Best(None) if known.choice is None and not found.stopped else None
    if found.stopped and known.choice is not None and found.value < core.model.value(known.choice[doubtful]):
        return None
    choice[doubtful] = found.choice
    return Best(choice, Fraction(found.bound - found.value, core.factor), found.stopped)
