"""The exact search with several capacities: the multidimensional multiple-choice knapsack problem (MMKP).

``rounding.py`` solves the relaxation, whose prices give a bound and a first plan. Three searches then take turns,
sharing the best plan and the best bound, until those meet:

- The exact search that suits the rows. That is ``load_branching.py`` if an arm weighs the same for every request,
  ``lagrangian.py`` if each arm has a row of its own, and otherwise ``enumeration.py``.
- ``ejection_chains.py``, which only finds plans. It joins the last two if they do not end at once.
- ``cpsat.py``, on ever more of the pairs.

The problem is strongly NP-hard, so the time is exponential at worst.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from solvers.box_branching import Limit
from solvers.decimals import ROUNDING_TOLERANCE
from solvers.multiple_choice import lagrangian, load_branching
from solvers.multiple_choice.cpsat import search_open_pairs
from solvers.multiple_choice.ejection_chains import search_chains
from solvers.multiple_choice.enumeration import enumerate_moves
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.model import NO_PLAN, ChoiceModel, Found, Pricing, Row
from solvers.multiple_choice.one_capacity import best_single
from solvers.multiple_choice.rounding import first_plan
from solvers.programs.limits import LimitError

#: A problem with at most this many plans is enumerated, with no relaxation.
_FEW_PLANS = 5000
#: Past this value, the floats of a bound cannot tell a gain of 1 from none.
_MOST_EXACT = 2**45
#: The seconds of CP-SAT's first turn. Each later turn is three times as long.
_FIRST_TURN = 0.5
#: A search that suits the problem has this many times as long as CP-SAT.
_OWN_SHARE = 6
#: An exact search has its first turn alone, as most problems end in that, but at most this share of the time left.
_HEAD_START = 0.2
#: Ejection chains have this many times as long as the exact search, and so many once they have stalled.
_CHAIN_SHARE = 2.0
_STALLED_CHAIN_SHARE = 0.25
#: They have stalled after these seconds, plus this many times as long as their best plan took to find.
_LEAST_PATIENCE = 0.2
_PATIENCE_GROWTH = 4
#: A step counts for no more seconds than this, as the time of compiling says nothing about the problem.
_LONGEST_STEP = 0.1
#: The pairs that are open in CP-SAT's first turn, for each row.
_PAIRS_PER_ROW = 30
#: The passes over the tables that a turn may make before it looks at the clock.
_PASSES_IN_A_TURN = 2


def best_of_several(model: ChoiceModel, deadline: float, rounded: bool = False) -> Found:
    """Solve a model of whole numbers, which may have been ``rounded``."""
    if min(row.capacity for row in model.rows) < 0:
        return NO_PLAN
    binding = [row for row in model.rows if _can_bind(row)]
    if len(binding) <= 1:
        return _with_one_row(model, (binding or model.rows)[0], deadline, rounded)
    model = model._replace(rows=tuple(binding))
    best = CheckedIncumbent(model)
    if not model.is_large and np.log(model.allowed.sum(axis=1)).sum() <= math.log(_FEW_PLANS):
        _run(enumerate_moves(model, model.priced(np.zeros(len(binding))), best), best, math.inf)
        return best.found(None)

    if (first := first_plan(model, deadline)) is None:
        return NO_PLAN
    pricing = first.pricing
    best.tighten_bound(pricing.bound)
    best.check(first.choice)
    deadline -= _PASSES_IN_A_TURN * model.pass_seconds
    if model.is_large and time.monotonic() >= deadline:
        return best.found("time")
    if np.count_nonzero(pricing.prices) == 1 and not best.is_proven:
        # The best plan within the one row that has a price often keeps the others too.
        halfway = (time.monotonic() + deadline) / 2
        alone = _with_one_row(model, model.rows[int(pricing.prices.argmax())], halfway, rounded)
        best.check(alone.choice)
        best.tighten_bound(alone.bound)
    if rounded or abs(best.bound) > _MOST_EXACT:
        least_size = max(min(abs(best.bound), best.value), -best.bound)
        best.ignore_gains_below(max(int(0.9 * ROUNDING_TOLERANCE * least_size), 1))
    return best.found(_take_turns(model, pricing, best, deadline))


def _can_bind(row: Row) -> bool:
    """Say whether the heaviest arms pass the capacity. One arm's weights usually show it, and far sooner."""
    table = row.weights.reshape(len(row.weights), -1)
    return bool(table[:, -1].sum() > row.capacity or table.max(axis=1).sum() > row.capacity)


def _with_one_row(model: ChoiceModel, row: Row, deadline: float, rounded: bool) -> Found:
    weights = row.table(model.values.shape[1])
    return best_single(model.values, weights, model.allowed, row.capacity, deadline, rounded)


def _run(search: Iterator[None], best: CheckedIncumbent, until: float) -> None:
    for _ in search:
        if best.is_proven or time.monotonic() >= until:
            return


def _take_turns(
    model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent, deadline: float
) -> Limit | None:
    """Search until the best plan is proven. Return the limit that came first, if one did."""
    if best.is_proven:
        return None
    own, share = _own_search(model, pricing, best, deadline)
    seconds = _FIRST_TURN
    pairs = _PAIRS_PER_ROW * len(model.rows)
    while not best.is_proven:
        _run(own, best, min(deadline, time.monotonic() + seconds * share))
        until = min(deadline, time.monotonic() + seconds)
        try:
            while not best.is_proven and time.monotonic() < until:
                if not search_open_pairs(model, pricing, best, pairs, until):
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


def _own_search(
    model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent, deadline: float
) -> tuple[Iterator[None], int]:
    """Return this package's search for these rows, and how many times as long as CP-SAT's its turns are."""
    if load_branching.suits(model):
        return load_branching.branch_on_loads(model, pricing, best, deadline), _OWN_SHARE
    if lagrangian.suits(model):
        proof = lagrangian.branch_on_requests(model, pricing, best)
        share = _OWN_SHARE
    else:
        proof = enumerate_moves(model, pricing, best)
        share = 1
    head_start = min(_FIRST_TURN * share, _HEAD_START * (deadline - time.monotonic()))
    return _with_chains(proof, search_chains(model, pricing, best), best, head_start), share


def _with_chains(
    proof: Iterator[None], chains: Iterator[None], best: CheckedIncumbent, head_start: float
) -> Iterator[None]:
    """Take the steps of an exact search until it ends, with those of ejection chains between them.

    After the ``head_start``, the chains have most of the time for as long as they keep finding better plans.
    """
    proof_seconds = chain_seconds = 0.0
    patience = _LEAST_PATIENCE
    while True:
        started = time.monotonic()
        share = _CHAIN_SHARE if chain_seconds < patience else _STALLED_CHAIN_SHARE
        if chain_seconds < share * (proof_seconds - head_start):
            before = best.value
            next(chains)
            chain_seconds += min(time.monotonic() - started, _LONGEST_STEP)
            if best.value > before:
                patience = _LEAST_PATIENCE + _PATIENCE_GROWTH * chain_seconds
        else:
            try:
                next(proof)
            except StopIteration:
                return
            proof_seconds += min(time.monotonic() - started, _LONGEST_STEP)
        yield
