"""The exact search with several capacities: the multidimensional multiple-choice knapsack problem (MMKP).

The relaxation's prices give a bound, and rule out the pairs that lose too much. One of this package's searches then
takes turns with CP-SAT on the rest, sharing the best plan and the best bound, until those meet.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats
from solvers.box_branching import Limit
from solvers.decimals import ROUNDING_TOLERANCE
from solvers.multiple_choice import lagrangian, load_branching, lp_relaxation
from solvers.multiple_choice.cpsat import search_open_pairs
from solvers.multiple_choice.enumeration import enumerate_moves
from solvers.multiple_choice.greedy import rounded_plan
from solvers.multiple_choice.incumbent import Incumbent
from solvers.multiple_choice.model import NO_PLAN, ChoiceModel, Found
from solvers.multiple_choice.one_capacity import best_single
from solvers.programs.limits import LimitError

#: A problem with at most this many plans is enumerated, with no relaxation.
_FEW_PLANS = 5000
#: The seconds of CP-SAT's first turn. Each later turn is three times as long.
_FIRST_TURN = 0.5
#: A search that suits the problem has this many times as long as CP-SAT.
_OWN_SHARE = 6
#: The pairs that are open in CP-SAT's first turn, for each row.
_PAIRS_PER_ROW = 30


def best_of_several(model: ChoiceModel, deadline: float, rounded: bool = False) -> Found:
    """Solve a model of whole numbers, which may have been ``rounded``."""
    if min(row.capacity for row in model.rows) < 0:
        return NO_PLAN
    binding = [
        row
        for row in model.rows
        if row.weights.reshape(len(row.weights), -1).max(axis=1).sum() > row.capacity
    ]
    if len(binding) <= 1:
        row = (binding or model.rows)[0]
        return best_single(
            model.values, row.table(model.values.shape[1]), model.allowed, row.capacity, deadline, rounded
        )
    model = model._replace(rows=tuple(binding))
    best, prices = Incumbent(model), np.zeros(len(binding))
    if np.log(model.allowed.sum(axis=1)).sum() <= math.log(_FEW_PLANS):
        _run(enumerate_moves(model, prices, best), best, math.inf)
        return best.found(None)
    try:
        if (relaxed := lp_relaxation.relaxation(model, deadline)) is None:
            return NO_PLAN
        prices = relaxed.prices
        best.lower(model.losses(prices)[2])
        best.offer(rounded_plan(model, *relaxed))
    except LimitError:
        pass  # The searches below work at any prices.
    if np.count_nonzero(prices) == 1 and not best.is_proven:
        row = model.rows[int(prices.argmax())]
        halfway = (time.monotonic() + deadline) / 2
        alone = best_single(
            model.values, row.table(model.values.shape[1]), model.allowed, row.capacity, halfway, rounded
        )
        best.offer(alone.choice)
        best.lower(alone.bound)
    if rounded or abs(best.bound) > 2**45:
        best.step = max(int(0.9 * ROUNDING_TOLERANCE * max(min(abs(best.bound), best.value), -best.bound)), 1)
    return best.found(_take_turns(model, prices, best, deadline))


def _run(search: Iterator[None], best: Incumbent, until: float) -> None:
    for _ in search:
        if best.is_proven or time.monotonic() >= until:
            return


def _take_turns(model: ChoiceModel, prices: Floats, best: Incumbent, deadline: float) -> Limit | None:
    if best.is_proven:
        return None
    if load_branching.suits(model):
        own, share = load_branching.branch_on_loads(model, prices, best, deadline), _OWN_SHARE
    elif lagrangian.suits(model):
        own, share = lagrangian.branch_on_requests(model, prices, best), _OWN_SHARE
    else:
        own, share = enumerate_moves(model, prices, best), 1
    seconds, pairs = _FIRST_TURN, _PAIRS_PER_ROW * len(model.rows)
    while not best.is_proven:
        _run(own, best, min(deadline, time.monotonic() + seconds * share))
        until = min(deadline, time.monotonic() + seconds)
        try:
            while not best.is_proven and time.monotonic() < until:
                if not search_open_pairs(model, prices, best, pairs, until):
                    break
                if pairs >= model.values.size and not best.is_proven:
                    return "rounding"
                pairs *= 3
        except LimitError as error:
            if error.limit == "memory":
                return "memory"
        if time.monotonic() >= deadline:
            return "time"
        seconds *= 3
    return None
