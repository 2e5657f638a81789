"""The relaxation and the greedy plan of a model of decimals. Both keep every limit exactly."""

import contextlib
import math
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.decimals import INTEGER_ROOM
from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.exact import best_plan, without_misfits
from solvers.multiple_choice.greedy import hull_greedy, rounded_plan
from solvers.multiple_choice.lp_relaxation import Relaxation
from solvers.multiple_choice.model import ChoiceModel, Row, Whole, unrounded_model, whole_model
from solvers.programs.limits import LimitError

#: What is taken off split requests' shares in turn, until the float errors no longer pass a limit.
_TRIMS = (0.0, 1e-15, 1e-13, 1e-11, 5e-10)
#: The shares of each capacity that are held back in turn, if that is not enough.
_MARGINS = (0.0, 1e-9, 1e-6)
#: Up to this many pairs, long decimals are scaled to Python's integers and not rounded.
_MOST_UNROUNDED = 2000


def _for_fractions(model: ChoiceModel) -> Whole:
    """Scale to whole numbers that keep the last digits of each capacity, which only a fraction of a pair can use."""
    whole = whole_model(model)
    if any(whole.row_errors) and model.values.size <= _MOST_UNROUNDED:
        whole = unrounded_model(model) or whole
    factors: list[Fraction | int] = []
    rows, errors = [], []
    for given, row, factor, error in zip(
        model.rows, whole.model.rows, whole.row_factors, whole.row_errors, strict=True
    ):
        capacity, reach = Fraction(given.capacity * factor), int(row.weights.max()) * len(row.weights)
        finer = capacity.denominator
        if row.weights.dtype != object:
            finer = min(finer, max(INTEGER_ROOM // (reach + 1), 1))
        rows.append(
            Row(row.weights * finer, math.floor(min(capacity, Fraction(reach + error + 1)) * finer), row.arm)
        )
        factors.append(factor * finer)
        errors.append(error * finer)
    return whole._replace(
        model=whole.model._replace(rows=tuple(rows)), row_factors=factors, row_errors=errors
    )


def _in_decimals(whole: Whole, prices: Floats) -> Floats:
    pairs = zip(prices.tolist(), whole.row_factors, strict=True)
    return np.array([float(Fraction(price) * factor / whole.factor) for price, factor in pairs])


def row_prices(model: ChoiceModel) -> Floats:
    """Return the relaxation's prices, or zeros if it has none."""
    whole = _for_fractions(model)
    return _in_decimals(whole, lp_relaxation.prices_of(whole.model, math.inf))


def _trimmed(model: ChoiceModel, shares: Floats) -> Floats | None:
    requests, arms = shares.nonzero()
    own = shares[requests, arms]
    for trim in _TRIMS:
        if model.keeps(requests, arms, less := np.where(own < 1, own * (1 - trim), 1.0)):
            shares[requests, arms] = less
            return shares
    return None


def relaxed_plan(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Solve the relaxation. Return ``None`` if there is proven to be no plan."""
    whole = _for_fractions(model)
    prices, shares = np.zeros(len(model.rows)), None
    with contextlib.suppress(LimitError):
        if (found := lp_relaxation.relaxation(whole.model, deadline)) is None:
            return None
        prices, shares = _in_decimals(whole, found.prices), _trimmed(model, found.shares)
    for margin in _MARGINS:
        if shares is None and (safer := lp_relaxation.if_solved(whole.tightened(margin), deadline)):
            shares = _trimmed(model, safer.shares)
    if shares is None:  # The limits leave no room for rounding, but a whole plan may still fit.
        if (best := best_plan(model, deadline)).choice is None:
            if best.stopped:
                raise LimitError(best.stopped)
            return None
        shares = np.eye(model.values.shape[1])[best.choice]
    return Relaxation(shares, prices)


def greedy_plan(model: ChoiceModel) -> Ints | None:
    """Take the steps of the hulls by gain per weight or, with several rows, round the relaxation and repair it."""
    model, (count, arms) = without_misfits(model), model.values.shape
    if not model.allowed.any(axis=1).all():
        return None
    safe = whole_model(model).tightened()
    if len(safe.rows) == 1:
        choice = hull_greedy(safe.values, safe.rows[0].table(arms), safe.allowed, safe.rows[0].capacity)
    else:
        relaxed = lp_relaxation.if_solved(safe, math.inf)
        choice = None if relaxed is None else rounded_plan(safe, *relaxed)
    if choice is not None:
        return choice
    loads = sum(row.table(arms) / max(float(row.capacity), 1e-150) for row in model.rows)
    lightest = np.where(model.allowed, loads, np.inf).argmin(axis=1)
    return lightest if model.keeps(np.arange(count), lightest) else None
