"""The linear relaxation with any number of capacities.

With several, HiGHS solves it. A large problem is sifted: a sample of the requests gives rough prices, and only the
pairs that lose little at those go to the solver, with more added until the prices prove the result.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.multiple_choice.model import ChoiceModel
from solvers.multiple_choice.one_capacity_lp import relax
from solvers.multiple_choice.reduced_problem import OpenPart, least_losing, open_part
from solvers.programs.limits import LimitError

#: The pairs that go to the solver at first, beyond one for each request, and the requests for each that is sampled.
_FIRST_PAIRS, _SAMPLING = 4000, 8
#: The same number of pairs, where good prices are known.
_FEW_PAIRS = 200
#: Sifting ends at this relative gap between the value and the bound.
_CLOSE = 1e-11
#: Even past a deadline, a solve has these seconds, so that a time limit of 0 gives a plan.
_GRACE = 2.0
_INFEASIBLE = 2


class Relaxation(NamedTuple):
    """Each pair's share, which fits within the solver's tolerance, and each row's price."""

    shares: Floats
    prices: Floats


def relaxation(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Solve the relaxation of whole numbers. Return ``None`` if it is proven to be infeasible."""
    if len(model.rows) > 1:
        deadline = max(deadline, time.monotonic() + _GRACE)
        return sifted(model, deadline, _rough_prices(model, deadline))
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


def if_solved(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Return the relaxation, or ``None`` if it is infeasible or could not be solved."""
    try:
        return relaxation(model, deadline)
    except LimitError:
        return None


def prices_of(model: ChoiceModel, deadline: float) -> Floats:
    """Return the relaxation's prices, or zeros, which give a bound too."""
    found = if_solved(model, deadline)
    return np.zeros(len(model.rows)) if found is None else found.prices


def _rough_prices(model: ChoiceModel, deadline: float) -> Floats | None:
    """Return the prices of a sample of the requests, if there are enough for that to save time."""
    count = len(model.values)
    if np.count_nonzero(model.allowed) - count <= 2 * _FIRST_PAIRS or count < 50 * _SAMPLING:
        return None
    sample = np.random.default_rng(0).choice(count, count // _SAMPLING, replace=False)
    capacities = [row.capacity * len(sample) // count for row in model.rows]
    return prices_of(model.part(sample, capacities), deadline)


def sifted(
    model: ChoiceModel, deadline: float, guide: Floats | None, cutoff: float = -math.inf
) -> Relaxation | None:
    """Solve with HiGHS, starting from the pairs that lose least at the ``guide`` prices, or else from all.

    Return ``None`` if no plan is worth ``cutoff``. With one, the guide is taken to be nearly right.
    """
    count, arms = model.values.shape
    size = _FIRST_PAIRS if cutoff == -math.inf else _FEW_PAIRS
    if guide is None:
        guide, size = np.zeros(len(model.rows)), model.values.size
    losses, is_open = model.losses(guide)[0], np.zeros((count, arms), bool)
    while True:
        is_open |= least_losing(losses, size)
        is_all, part = np.array_equal(is_open, model.allowed), open_part(model, is_open)
        amounts, prices = _solve(part, deadline)
        # Where no plan fits, the prices are those of the least excess, which takes no notice of values.
        priced = model if amounts is not None else model._replace(values=np.zeros_like(model.values))
        new_losses, best, bound = priced.losses(prices)
        if bound < (0 if amounts is None else cutoff):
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
    # A group's first variable adds nothing, and takes what the others leave. With one other, that needs no row.
    is_move = np.r_[False, part.groups[1:] == part.groups[:-1]]
    groups, moves = part.groups[is_move], int(is_move.sum())
    steps, gains = np.array(part.steps, np.float64)[:, is_move], part.gains.astype(np.float64)[is_move]
    sizes, unit = np.array([_typical(row) for row in steps]), _typical(gains)
    shared = np.flatnonzero(np.bincount(groups) > 1)
    members = sparse.csr_array((np.ones(moves), (groups, np.arange(moves))))[shared]
    limits = sparse.vstack([sparse.csr_array(steps / sizes[:, None]), members])
    room = np.r_[np.array(part.room, np.float64) / sizes, part.sizes[shared]]

    def run(costs: Floats, matrix: Any, upper: Any) -> Any:
        options = {"time_limit": min(max(deadline - time.monotonic(), 0.01), 1e9), "presolve": False}
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        bounds = np.column_stack([np.zeros(len(upper)), upper])
        result = optimize.linprog(costs, matrix, room, bounds=bounds, method="highs-ds", options=options)
        if result.status not in (0, _INFEASIBLE):
            raise LimitError("time" if time.monotonic() >= deadline else "rounding")
        return result

    if (result := run(-gains / unit, limits, part.sizes[groups])).status == 0:
        amounts = np.zeros(count)
        amounts[is_move] = np.maximum(result.x, 0.0)
        amounts[~is_move] = np.maximum(part.sizes - np.bincount(part.groups, amounts), 0.0)
        return amounts, np.maximum(-result.ineqlin.marginals[:rows], 0.0) * unit / sizes
    excess = sparse.hstack([limits, -sparse.eye_array(len(room), rows)])
    result = run(
        np.r_[np.zeros(moves), np.ones(rows)], excess, np.r_[part.sizes[groups], np.full(rows, np.inf)]
    )
    if result.status != 0:
        raise LimitError("rounding")
    return None, np.maximum(-result.ineqlin.marginals[:rows], 0.0) / sizes


def _typical(numbers: Floats) -> float:
    """Return a size to divide by, so that the solver's tolerances mean what they should."""
    sizes = np.abs(numbers[numbers != 0])
    return max(float(np.median(sizes)), float(sizes.max()) / 1e9) if len(sizes) else 1.0
