"""The linear relaxation with any number of capacities.

With several, HiGHS solves it. A large problem is sifted (Bixby and others, 1992): a sample of the requests gives rough
prices, and only the pairs that lose little at those go to the solver, with more added until the prices prove the
result. A round costs one pass over the tables, and a program of some thousands of pairs.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats
from solvers.box_branching import Limit
from solvers.multiple_choice.model import ChoiceModel, Numbers, Pricing
from solvers.multiple_choice.one_capacity_lp import relax
from solvers.multiple_choice.reduced_problem import OpenPart, least_losing, open_part, whole_shares
from solvers.programs.limits import LimitError

#: The pairs that go to the solver at first, beyond one for each request.
_FIRST_PAIRS = 4000
#: The same, where good prices are known.
_FEW_PAIRS = 200
#: A sample has one request in this many.
_SAMPLING = 8
#: Sifting ends at this relative gap between the value and the bound.
_CLOSE = 1e-11
#: Even past a deadline, a model that is not large has these seconds, so that a time limit of 0 gives a good plan.
_GRACE = 2.0
#: Of a large model, only the smallest sample has any.
_SAMPLE_GRACE = 0.5
_INFEASIBLE = 2


class Relaxation(NamedTuple):
    """Each pair's share, which fits within the solver's tolerance, and each row's price."""

    shares: Floats
    prices: Floats
    #: The time ran out, so the shares only fit, and the prices only bound.
    is_cut_short: bool = False


class UnsolvedError(LimitError):
    """A limit came before the relaxation's optimum. ``pricing`` has the best prices by then, which bound too."""

    def __init__(self, limit: Limit, pricing: Pricing) -> None:
        super().__init__(limit)
        self.pricing = pricing


def relaxation(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Solve the relaxation of whole numbers. Return ``None`` if it is proven infeasible, or raise ``UnsolvedError``."""
    if len(model.rows) == 1:
        return _with_one_row(model)
    from scipy import optimize  # noqa: F401, as loading it must not use up the grace.

    if not model.is_large:
        deadline = max(deadline, time.monotonic() + _GRACE)
    return _from_samples(model, deadline)


def _with_one_row(model: ChoiceModel) -> Relaxation | None:
    weights = model.rows[0].table(model.values.shape[1])
    relaxed = relax(model.values, weights, model.allowed, model.rows[0].capacity)
    if relaxed.room < 0:
        return None
    shares = whole_shares(relaxed.choice, weights.shape[1])
    if relaxed.split >= 0:
        lighter = relaxed.split, relaxed.choice[relaxed.split]
        heavier = relaxed.split, relaxed.arm
        # With 15 decimals, a share and what it leaves of 1 are both floats that stand for themselves.
        moved = relaxed.room * 10**15 // int(weights[heavier] - weights[lighter])
        shares[heavier] = moved / 1e15
        shares[lighter] = (10**15 - moved) / 1e15
    return Relaxation(shares, np.array([relaxed.price]))


def if_solved(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Return the relaxation, or ``None`` if it is infeasible or could not be solved."""
    try:
        return relaxation(model, deadline)
    except UnsolvedError:
        return None


def prices_of(model: ChoiceModel, deadline: float) -> Floats:
    """Return the relaxation's prices, or the best by the deadline. If it is infeasible, they are zeros."""
    try:
        found = relaxation(model, deadline)
    except UnsolvedError as error:
        return error.pricing.prices
    return np.zeros(len(model.rows)) if found is None else found.prices


def _from_samples(model: ChoiceModel, deadline: float) -> Relaxation | None:
    """Sift from the prices of a sample of the requests, if there are enough for that to save time."""
    count = len(model.values)
    if np.count_nonzero(model.allowed) - count <= 2 * _FIRST_PAIRS or count < 50 * _SAMPLING:
        return sifted(model, max(deadline, time.monotonic() + _SAMPLE_GRACE), None)
    requests = np.random.default_rng(0).choice(count, count // _SAMPLING, replace=False)
    sample = model.part(requests, [row.capacity * len(requests) // count for row in model.rows])
    try:
        found = _from_samples(sample, deadline - model.pass_seconds)
        guide = np.zeros(len(model.rows)) if found is None else found.prices
    except UnsolvedError as error:
        guide = error.pricing.prices
    return sifted(model, deadline, guide)


def sifted(
    model: ChoiceModel, deadline: float, guide: Floats | None, cutoff: float = -math.inf
) -> Relaxation | None:
    """Solve with HiGHS, starting from the pairs that lose least at the ``guide`` prices, or else from all.

    Return ``None`` if no plan is worth ``cutoff``. With one, the guide is taken to be nearly right.
    """
    size = _FIRST_PAIRS if cutoff == -math.inf else _FEW_PAIRS
    if guide is None:
        guide = np.zeros(len(model.rows))
        size = model.values.size
    first = tightest = model.priced(guide)
    is_open = np.zeros(model.values.shape, bool)
    # A round passes over the tables before the solver starts, and again after it.
    last_solve = deadline - model.pass_seconds
    while time.monotonic() < last_solve - model.pass_seconds:
        is_open |= least_losing(first.losses, size)
        is_all = np.array_equal(is_open, model.allowed)
        try:
            part = open_part(model, is_open, last_solve)
            amounts, prices = _solve(part, last_solve)
        except LimitError as error:
            raise UnsolvedError(error.limit, tightest) from None
        if amounts is None:
            # Where no plan fits, the prices are those of the least excess, which takes no notice of values.
            pricing = model._replace(values=np.zeros_like(model.values)).priced(prices)
            if pricing.bound < 0:
                return None
            if is_all:
                raise UnsolvedError("rounding", tightest)
        else:
            pricing = model.priced(prices)
            if pricing.bound < cutoff:
                return None
            value = model.value(part.base) + float(part.gains.astype(np.float64) @ amounts)
            if is_all or pricing.bound - value <= _CLOSE * abs(value):
                return Relaxation(part.shares(amounts, model.values.shape[1]), prices)
            if pricing.bound < tightest.bound:
                tightest = pricing
        _open_best_pairs(is_open, pricing, size)
        size *= 2
    raise UnsolvedError("time", tightest)


def _open_best_pairs(is_open: Flags, pricing: Pricing, most: int) -> None:
    """Open the best pair of the requests that lose most for the lack of it."""
    lacking = np.flatnonzero(~is_open[np.arange(len(is_open)), pricing.best_arms])
    regrets = np.where(is_open[lacking], pricing.losses[lacking], np.inf).min(axis=1)
    worst = lacking[np.argsort(-regrets)[: min(most, np.count_nonzero(regrets))]]
    is_open[worst, pricing.best_arms[worst]] = True


def _solve(part: OpenPart, deadline: float) -> tuple[Floats | None, Floats]:
    """Return the best amounts and their prices or, if none fit, ``None`` and the prices of the least excess."""
    from scipy import sparse

    rows = len(part.room)
    if len(part.arms) == 0:
        is_short = np.array([room < 0 for room in part.room])
        return None if is_short.any() else np.zeros(0), is_short.astype(np.float64)
    # A group's first variable adds nothing, and takes what the others leave. With one other, that needs no row.
    is_move = np.r_[False, part.groups[1:] == part.groups[:-1]]
    groups = part.groups[is_move]
    moves = len(groups)
    steps = np.array(part.steps, np.float64)[:, is_move]
    gains = part.gains.astype(np.float64)[is_move]
    row_sizes = np.array([_typical(row) for row in steps])
    gain_size = _typical(gains)
    shared = np.flatnonzero(np.bincount(groups) > 1)
    members = sparse.csr_array((np.ones(moves), (groups, np.arange(moves))))[shared]
    matrix = sparse.vstack([sparse.csr_array(steps / row_sizes[:, None]), members])
    room = np.r_[np.array(part.room, np.float64) / row_sizes, part.sizes[shared]]

    result = _minimise(-gains / gain_size, matrix, room, part.sizes[groups], deadline)
    if result.status == 0:
        amounts = np.zeros(len(part.arms))
        amounts[is_move] = np.maximum(result.x, 0.0)
        amounts[~is_move] = np.maximum(part.sizes - np.bincount(part.groups, amounts), 0.0)
        return amounts, np.maximum(-result.ineqlin.marginals[:rows], 0.0) * gain_size / row_sizes

    with_excess = sparse.hstack([matrix, -sparse.eye_array(len(room), rows)])
    costs = np.r_[np.zeros(moves), np.ones(rows)]
    result = _minimise(costs, with_excess, room, np.r_[part.sizes[groups], np.full(rows, np.inf)], deadline)
    if result.status != 0:
        raise LimitError("rounding")
    return None, np.maximum(-result.ineqlin.marginals[:rows], 0.0) / row_sizes


def _minimise(costs: Floats, matrix: Any, room: Floats, upper: Numbers, deadline: float) -> Any:
    """Return SciPy's result, which is optimal or infeasible."""
    from scipy import optimize

    options = {
        "time_limit": min(max(deadline - time.monotonic(), 0.01), 1e9),
        "presolve": False,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
    }
    bounds = np.column_stack([np.zeros(len(upper)), upper])
    result = optimize.linprog(costs, matrix, room, bounds=bounds, method="highs-ds", options=options)
    if result.status not in (0, _INFEASIBLE):
        raise LimitError("time" if time.monotonic() >= deadline else "rounding")
    return result


def _typical(numbers: Floats) -> float:
    """Return a size to divide by, so that the solver's tolerances mean what they should."""
    sizes = np.abs(numbers[numbers != 0])
    return max(float(np.median(sizes)), float(sizes.max()) / 1e9) if len(sizes) else 1.0
