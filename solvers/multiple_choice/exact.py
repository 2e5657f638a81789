"""Solve a model of decimals exactly.

The search runs on int64. Where that means rounding, the weights are rounded down, so that its bound holds. If its
plan then passes a true limit, it runs again with tighter capacities. If a gap of more than the rounding tolerance is
left, the requests that are still in doubt are searched with Python's integers, as far as time and size allow.
"""

import math
import time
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
from solvers.table_scaling import are_whole
from solvers.totals import exact_total

#: Floats hold every whole number up to several times this.
_EXACT_FLOATS = 2**50
#: The most pairs that are searched with Python's integers.
_MOST_UNROUNDED = 2_000_000
#: About the seconds that it takes to turn a long decimal into one of those.
_UNROUNDING_SECONDS = 3e-6
#: That is done even past a deadline, if it takes less than this.
_NEGLIGIBLE_SECONDS = 0.1
#: The passes over the tables that a search with one capacity takes before it has a plan.
_SECOND_SEARCH_PASSES = 8


class Best(NamedTuple):
    """A plan that fits, and the most by which another could beat it. With no plan and no limit, there is none."""

    choice: Ints | None
    gap: Fraction = Fraction(0)
    stopped: Limit | None = None


def without_misfits(model: ChoiceModel) -> ChoiceModel | None:
    """Forbid the pairs that pass a capacity alone, so that their size does not decide the rounding.

    Return ``None`` if that leaves some request with no arm.
    """
    allowed = model.allowed
    for row in model.rows:
        most = float(row.capacity) * (1 + 1e-15)
        if row.weights.max() > most:
            allowed = allowed.copy()
            row.column(allowed)[row.weights > most] = False
    if allowed is model.allowed:
        return model
    if not allowed.any(axis=1).all():
        return None
    rows = (row._replace(weights=row.weights * row.column(allowed)) for row in model.rows)
    return ChoiceModel(model.values * allowed, allowed, tuple(rows))


def _search(model: ChoiceModel, deadline: float, rounded: bool) -> Found:
    if len(model.rows) > 1:
        return best_of_several(model, deadline, rounded)
    weights = model.rows[0].table(model.values.shape[1])
    return best_single(model.values, weights, model.allowed, model.rows[0].capacity, deadline, rounded)


def best_plan(model: ChoiceModel, deadline: float) -> Best:
    """Return the best plan that is found by the deadline. Every request must have an allowed arm."""
    if (found := _search_unscaled(model, deadline)) is not None:
        return _as_best(found, 1)
    if (fitting := without_misfits(model)) is None:
        return Best(None)
    whole = whole_model(fitting)
    is_rounded = bool(whole.error or any(whole.row_errors))
    # A plan that fills a rounded capacity often passes the true one, so time is left for a second search.
    may_search_twice = len(whole.row_errors) == 1 and whole.row_errors[0] > 0
    reserve = _SECOND_SEARCH_PASSES * fitting.pass_seconds if may_search_twice else 0.0
    found = _search(whole.model, deadline - reserve, is_rounded)
    if is_rounded and found.choice is not None:
        return _after_rounding(fitting, whole, found, deadline)
    return _as_best(found, whole.factor)


def _as_best(found: Found, factor: Fraction | int) -> Best:
    if found.choice is None:
        return Best(None, stopped=found.stopped)
    if found.bound == found.value:
        return Best(found.choice)
    return Best(found.choice, Fraction(found.bound - found.value, factor), found.stopped)


def _search_unscaled(model: ChoiceModel, deadline: float) -> Found | None:
    """Search the tables as they are, if they have one capacity and whole numbers that floats can add up exactly.

    Scaled copies would take longer to make than most such searches take.
    """
    row = model.rows[0]
    if len(model.rows) > 1 or row.arm is not None or not row.weights.flags.c_contiguous:
        return None
    most = _EXACT_FLOATS // len(model.values)
    capacity = min(math.floor(row.capacity), _EXACT_FLOATS)
    if not (are_whole(row.weights, min(most, capacity)) and are_whole(model.values, most)):
        return None
    return best_single(model.values, row.weights, model.allowed, capacity, deadline)


def _after_rounding(model: ChoiceModel, whole: Whole, found: Found, deadline: float) -> Best:
    """Turn a plan of the rounded model into one that keeps the decimals, and close the gap if that is too wide."""
    assert found.choice is not None
    bound = found.bound
    stopped = found.stopped
    if not _keeps_decimals(model, whole, found.choice):
        found = _search(whole.tightened(), deadline, True)
    best = Best(None, stopped=stopped or "rounding")
    if found.choice is not None:
        gap = bound - found.value + 2 * whole.error
        if stopped or survives_rounding(gap, found.value):
            return Best(found.choice, Fraction(gap, whole.factor), stopped)
        best = Best(found.choice, Fraction(gap, whole.factor), "rounding")
    return _without_rounding(model, whole, found, deadline) or best


def _keeps_decimals(model: ChoiceModel, whole: Whole, choice: Ints) -> bool:
    """Say whether a plan of the rounded model fits. Adding long decimals is slow, so a wide margin spares that."""
    if not any(whole.row_errors) or min(whole.tightened().room(choice)) >= 0:
        return True
    return model.keeps(np.arange(len(choice)), choice)


def least_weight(
    model: ChoiceModel, place: int, target: Fraction, deadline: float
) -> tuple[Ints, Fraction] | None:
    """Look for the plan that is worth ``target`` and takes least of one row. Return it, and what none takes less than.

    That is the same problem with values and weights exchanged. After rounding, the plan may just miss the target.
    """
    whole = whole_model(model)
    values, allowed, rows = whole.model
    tops = np.where(allowed, values, values.min()).max(axis=1, keepdims=True)
    # A plan reaches a target if its value does once that is a float.
    needed = math.ceil((target - abs(target) * Fraction(FLOAT_ERROR)) * whole.factor) - whole.error
    spare = min(int(tops.sum()) - needed, 2 * INTEGER_ROOM)
    if spare < 0 or not allowed.any(axis=1).all():
        return None
    others = [row for row in range(len(rows)) if row != place]
    limits = Row((tops - values) * allowed, spare), *(rows[row] for row in others)
    exchanged = ChoiceModel(-rows[place].weights, allowed, limits)
    found = _search(exchanged, deadline, bool(whole.row_errors[place]))
    rest = model._replace(rows=tuple(model.rows[row] for row in others))
    if found.choice is None or not rest.keeps(np.arange(len(values)), found.choice):
        return None
    return found.choice, Fraction(-found.bound) / whole.row_factors[place]


def _without_rounding(model: ChoiceModel, whole: Whole, known: Found, deadline: float) -> Best | None:
    """Search again, exactly, among the pairs that could beat a ``known`` plan. Return ``None`` if that is no help."""

    def has_time_for(requests: int) -> bool:
        seconds = requests * (1 + len(model.rows)) * _UNROUNDING_SECONDS
        return seconds < max(deadline - time.monotonic(), _NEGLIGIBLE_SECONDS)

    if not has_time_for(len(model.values)):
        return None
    allowed = model.allowed
    if known.choice is not None:
        pricing = whole.model.priced(lp_relaxation.prices_of(whole.model, deadline))
        gap = pricing.bound - (known.value - 2 * whole.error) + 1e-15 * abs(pricing.bound)
        allowed = pricing.losses <= gap
    choice = allowed.argmax(axis=1)
    is_doubtful = allowed.sum(axis=1) > 1
    is_doubtful[0] = True  # Or the model could be empty.
    settled = np.flatnonzero(~is_doubtful)
    doubtful = np.flatnonzero(is_doubtful)
    pairs = len(doubtful) * allowed.shape[1]
    if pairs > _MOST_UNROUNDED or not has_time_for(pairs):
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
