"""The relaxation and the greedy plan of a model of decimals. Both keep every limit exactly."""

import math
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.decimals import INTEGER_ROOM
from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.exact import best_plan, without_misfits
from solvers.multiple_choice.greedy import hull_greedy
from solvers.multiple_choice.lp_relaxation import Relaxation
from solvers.multiple_choice.model import ChoiceModel, Row, Whole, unrounded_model, whole_model
from solvers.multiple_choice.reduced_problem import whole_shares
from solvers.multiple_choice.rounding import first_plan, plan_from_prices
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
    rows = []
    errors = []
    for given, row, factor, error in zip(
        model.rows, whole.model.rows, whole.row_factors, whole.row_errors, strict=True
    ):
        capacity = Fraction(given.capacity * factor)
        reach = int(row.weights.max()) * len(row.weights)
        finer = capacity.denominator
        if row.weights.dtype != object:
            finer = min(finer, max(INTEGER_ROOM // (reach + 1), 1))
        weights = row.weights if finer == 1 else row.weights * finer
        rows.append(Row(weights, math.floor(min(capacity, Fraction(reach + error + 1)) * finer), row.arm))
        factors.append(factor * finer)
        errors.append(error * finer)
    return whole._replace(
        model=whole.model._replace(rows=tuple(rows)), row_factors=factors, row_errors=errors
    )


def _in_decimals(whole: Whole, prices: Floats) -> Floats:
    pairs = zip(prices.tolist(), whole.row_factors, strict=True)
    return np.array([float(Fraction(price) * factor / whole.factor) for price, factor in pairs])


def row_prices(model: ChoiceModel, deadline: float) -> Floats:
    """Return the relaxation's prices, or the best by the deadline. If it is infeasible, they are zeros."""
    whole = _for_fractions(model)
    return _in_decimals(whole, lp_relaxation.prices_of(whole.model, deadline))


def _trimmed(model: ChoiceModel, shares: Floats) -> Floats | None:
    """Take as little off the split requests' shares as makes the plan fit exactly, if a little is enough."""
    requests, arms = shares.nonzero()
    own = shares[requests, arms]
    for trim in _TRIMS:
        less = np.where(own < 1, own * (1 - trim), 1.0)
        if model.keeps(requests, arms, less):
            shares[requests, arms] = less
            return shares
    return None


def relaxed_plan(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Solve the relaxation, or at the deadline return a plan that fits. ``None`` means that there is none."""
    whole = _for_fractions(model)
    arms = model.values.shape[1]
    shares = None
    try:
        if (found := lp_relaxation.relaxation(whole.model, deadline)) is None:
            return None
        prices = _in_decimals(whole, found.prices)
        shares = _trimmed(model, found.shares)
    except lp_relaxation.UnsolvedError as error:
        prices = _in_decimals(whole, error.pricing.prices)
        if error.limit == "time":
            choice = plan_from_prices(whole.tightened(), error.pricing, deadline)
            if choice is None:
                raise
            return Relaxation(whole_shares(choice, arms), prices, is_cut_short=True)
    for margin in _MARGINS:
        if shares is None and (safer := lp_relaxation.if_solved(whole.tightened(margin), deadline)):
            shares = _trimmed(model, safer.shares)
    if shares is None:  # The limits leave no room for rounding, but a whole plan may still fit.
        if (best := best_plan(model, deadline)).choice is None:
            if best.stopped:
                raise LimitError(best.stopped)
            return None
        shares = whole_shares(best.choice, arms)
    return Relaxation(shares, prices)


def greedy_plan(model: ChoiceModel, deadline: float) -> Ints | None:
    """Take the steps of the hulls by gain per weight or, with several rows, round the relaxation and repair it."""
    if (fitting := without_misfits(model)) is None:
        return None
    count, arms = model.values.shape
    safe = whole_model(fitting).tightened()
    if len(safe.rows) == 1:
        choice = hull_greedy(safe.values, safe.rows[0].table(arms), safe.allowed, safe.rows[0].capacity)
    else:
        first = first_plan(safe, deadline)
        choice = None if first is None else first.choice
    if choice is not None:
        return choice
    loads = np.zeros((count, arms))
    for row in fitting.rows:
        row.column(loads)[...] += row.weights / max(float(row.capacity), 1e-150)
    lightest = np.where(fitting.allowed, loads, np.inf).argmin(axis=1)
    return lightest if fitting.keeps(np.arange(count), lightest) else None
