"""The linear relaxation with any number of capacities.

With several, HiGHS solves it. A large problem is sifted: a sample of the requests gives rough prices, and only the
pairs that lose little at those go to the solver, with more added until the prices prove the result.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.multiple_choice.core import OpenPart, least_losing, open_part
from solvers.multiple_choice.model import Model
from solvers.multiple_choice.relaxation import relax
from solvers.programs.limits import LimitError

#: The pairs that go to the solver at first, beyond one for each request, and the requests for each that is sampled.
_FIRST_PAIRS, _SAMPLING = 4000, 8
#: Sifting ends at this relative gap between the value and the bound.
_CLOSE = 1e-11
#: Even past a deadline, a solve has these seconds, so that a time limit of 0 gives a plan.
_GRACE = 2.0
_INFEASIBLE = 2


class Relaxation(NamedTuple):
    """Each pair's share, which fits within the solver's tolerance, and each row's price."""

    shares: Floats
    prices: Floats


def relaxation(model: Model, deadline: float) -> Relaxation | None:
    """Solve the relaxation of whole numbers. Return ``None`` if it is proven to be infeasible."""
    if len(model.rows) > 1:
        return _sifted(model, max(deadline, time.monotonic() + _GRACE))
    weights = model.rows[0].table(model.values.shape[1])
    base, room, price, split, arm = relax(model.values, weights, model.allowed, model.rows[0].capacity)
    if room < 0:
        return None
    shares = np.zeros(weights.shape)
    shares[np.arange(len(base)), base] = 1.0
    if split >= 0:
        # With 15 decimals, a share and what it leaves of 1 are both floats that stand for themselves.
        moved = room * 10**15 // int(weights[split, arm] - weights[split, base[split]])
        shares[split, arm], shares[split, base[split]] = moved / 1e15, (10**15 - moved) / 1e15
    return Relaxation(shares, np.array([price]))


def if_solved(model: Model, deadline: float) -> Relaxation | None:
    """Return the relaxation, or ``None`` if it is infeasible or could not be solved."""
    try:
        return relaxation(model, deadline)
    except LimitError:
        return None


def prices_of(model: Model, deadline: float) -> Floats:
    """Return the relaxation's prices, or zeros, which give a bound too."""
    found = if_solved(model, deadline)
    return np.zeros(len(model.rows)) if found is None else found.prices


def _sifted(model: Model, deadline: float) -> Relaxation | None:
    count, arms = model.values.shape
    guide, size = np.zeros(len(model.rows)), _FIRST_PAIRS
    if np.count_nonzero(model.allowed) - count > 2 * size and count >= 50 * _SAMPLING:
        sample = np.random.default_rng(0).choice(count, count // _SAMPLING, replace=False)
        guide = prices_of(
            model.part(sample, [row.capacity * len(sample) // count for row in model.rows]), deadline
        )
    else:
        size = model.values.size
    losses, is_open = model.losses(guide)[0], np.zeros((count, arms), bool)
    while True:
        is_open |= least_losing(losses, size)
        is_all, part = np.array_equal(is_open, model.allowed), open_part(model, is_open)
        amounts, prices = _solve(part, deadline)
        # Where no plan fits, the prices are those of the least excess, which takes no notice of values.
        priced = model if amounts is not None else model._replace(values=np.zeros_like(model.values))
        new_losses, best, bound = priced.losses(prices)
        if amounts is None and bound < 0:
            return None
        if amounts is None and is_all:
            raise LimitError("rounding")
        if amounts is not None:
            value = model.value(part.base) + float(part.gains.astype(np.float64) @ amounts)
            if is_all or bound - value <= _CLOSE * abs(value):
                return Relaxation(part.shares(amounts, arms), prices)
        regrets = np.where(is_open, new_losses, np.inf).min(axis=1)
        worst = np.argsort(-regrets)[: min(size, np.count_nonzero(regrets))]
        is_open[worst, best[worst]] = True
        size *= 2


def _solve(part: OpenPart, deadline: float) -> tuple[Floats | None, Floats]:
    """Return the best amounts and their prices or, if none fit, ``None`` and the prices of the least excess."""
    from scipy import optimize, sparse

    count, rows = len(part.arms), len(part.room)
    if count == 0:
        is_short = np.array([room < 0 for room in part.room])
        return None if is_short.any() else np.zeros(0), is_short.astype(np.float64)
    steps, gains = np.array(part.steps, np.float64), part.gains.astype(np.float64)
    sizes, unit = np.array([_typical(row) for row in steps]), _typical(gains)
    limits = sparse.csr_array(steps / sizes[:, None])
    groups = sparse.csr_array((np.ones(count), (part.groups, np.arange(count))), (len(part.sizes), count))
    room = np.array(part.room, np.float64) / sizes

    def run(costs: Floats, upper: Any, equal: Any) -> Any:
        options = {"time_limit": min(max(deadline - time.monotonic(), 0.01), 1e9), "presolve": False}
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        result = optimize.linprog(costs, upper, room, equal, part.sizes, method="highs-ds", options=options)
        if result.status not in (0, _INFEASIBLE):
            raise LimitError("time" if time.monotonic() >= deadline else "rounding")
        return result

    if (result := run(-gains / unit, limits, groups)).status == 0:
        return np.maximum(result.x, 0.0), np.maximum(-result.ineqlin.marginals, 0.0) * unit / sizes
    excess = sparse.hstack([limits, -sparse.eye_array(rows)])
    result = run(
        np.r_[np.zeros(count), np.ones(rows)],
        excess,
        sparse.hstack([groups, sparse.csr_array((len(part.sizes), rows))]),
    )
    if result.status != 0:
        raise LimitError("rounding")
    return None, np.maximum(-result.ineqlin.marginals, 0.0) / sizes


def _typical(numbers: Floats) -> float:
    """Return a size to divide by, so that the solver's tolerances mean what they should."""
    sizes = np.abs(numbers[numbers != 0])
    return max(float(np.median(sizes)), float(sizes.max()) / 1e9) if len(sizes) else 1.0
