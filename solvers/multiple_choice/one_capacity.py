"""The exact search with one capacity: the multiple-choice knapsack problem (MCKP).

1. ``one_capacity_lp.py`` solves the relaxation. That gives a price, a plan that fits, and each request's least loss.
2. The requests whose loss leaves room for a better plan are the core.
3. The dynamic program of ``expanding_core.py``, which explains these words, runs on the core in turns of growing work.
   Between turns, states are paired with the moves to come, which finds good plans early.
4. A search that has run long enough to pay for them gets the tighter ceilings of ``upper_bounds.py``.

Steps 1 and 2 take a few passes over the tables, and most problems need little more.
"""

import time

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.box_branching import Limit
from solvers.decimals import ROUNDING_TOLERANCE
from solvers.multiple_choice import upper_bounds
from solvers.multiple_choice.expanding_core import FINISHED, FULL, Core
from solvers.multiple_choice.model import FLOAT_ERROR, NO_PLAN, Found, Numbers
from solvers.multiple_choice.one_capacity_lp import Losses, Relaxed, losses_of, relax
from solvers.multiple_choice.state_search import StateSearch, ceiling_of, with_moves

#: States merged in the first turn of a search, and at most between two looks at the clock.
_FIRST_WORK = 2**10
_MOST_WORK = 2**23
#: After this much work, a search on rounded numbers stops looking for gains that are within the tolerance.
_PATIENCE = 2**22
#: A pairing tries one move for this many merged states.
_PAIRING_COST = 2
#: The further bounds cost about as much as this many states for each move that is still open, or so many seconds.
_BOUNDS_COST = 4
_BOUNDS_SECONDS = 3e-7
#: The periodic search is given up after this many turns.
_PERIODIC_TURNS = 24
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def best_single(
    values: Numbers, weights: Numbers, allowed: Flags, capacity: int, deadline: float, rounded: bool = False
) -> Found:
    """Solve a multiple-choice knapsack of whole numbers, which may have been ``rounded``.

    They may be held as floats, if those can add them up exactly.
    """
    relaxed = relax(values, weights, allowed, capacity)
    if relaxed.room < 0:
        return NO_PLAN
    if relaxed.split < 0:
        return Found(relaxed.choice, relaxed.value, relaxed.value)
    losses = losses_of(values, weights, allowed, relaxed)
    if losses.gain >= ceiling_of(relaxed, losses.slack):
        value = relaxed.value + losses.gain
        return Found(with_moves(relaxed.choice, [losses.move], values.shape[1]), value, value)
    hopeful = (losses.least <= _most_loss(relaxed, losses, losses.gain)).nonzero()[0]
    order = _in_joining_order(hopeful, losses.least[hopeful])
    core = Core(values, weights, allowed, relaxed.choice, losses.least, order)
    tolerance = int(ROUNDING_TOLERANCE / 4 * abs(relaxed.value)) if rounded or losses.slack > 0.5 else 0
    found = _search(core, relaxed, losses, deadline, tolerance)
    return Found(found.choice, relaxed.value + found.value, relaxed.value + found.bound, found.stopped)


def _in_joining_order(requests: Ints, losses: Floats) -> Ints:
    """Sort by loss, and scatter the requests that lose nothing: of those, the first can only go down, the last up."""
    turns = requests * _GOLDEN_RATIO
    return requests[np.where(losses > 0, losses, np.floor(turns) - turns).argsort()]


def _most_loss(relaxed: Relaxed, losses: Losses, best: int) -> float:
    """Return the most that the moves of a plan which beats ``best`` can lose."""
    return (relaxed.price * relaxed.room + losses.slack) * (1 + FLOAT_ERROR) - (best + 1) * (1 - FLOAT_ERROR)


def _most_work(core: Core) -> int:
    return _MOST_WORK // 64 if core.values.dtype == object else _MOST_WORK


def _limit(status: int, deadline: float) -> Limit | None:
    if status == FULL:
        return "memory"
    return "time" if time.monotonic() >= deadline else None


def _search(core: Core, relaxed: Relaxed, losses: Losses, deadline: float, tolerance: int) -> Found:
    """Run the dynamic program in turns. The value and the bound count from the base."""
    search = StateSearch(core, relaxed, losses)
    work = _FIRST_WORK
    done = 0
    ignored_gain = 0
    has_further_bounds = False
    stopped = None
    while (status := search.run(work)) != FINISHED:
        done += work
        work = min(2 * work, _most_work(core))
        search.pair(work // _PAIRING_COST)
        if search.best >= search.ceiling:
            break
        if (stopped := _limit(status, deadline)) is not None:
            break
        if done > _PATIENCE and tolerance > search.step:
            search.narrow(search.ceiling, tolerance)
            ignored_gain = tolerance
        if ignored_gain and search.best + ignored_gain > search.ceiling:
            break
        if has_further_bounds:
            continue
        most_loss = _most_loss(relaxed, losses, search.best)
        open_moves = np.count_nonzero(core.losses <= most_loss) * core.values.shape[1]
        if done > _BOUNDS_COST * open_moves and time.monotonic() + _BOUNDS_SECONDS * open_moves < deadline:
            has_further_bounds = True
            if (found := _apply_further_bounds(search, relaxed, losses, deadline)) is not None:
                return found
    bound = search.ceiling if stopped else min(search.ceiling, search.best + ignored_gain)
    return Found(search.choice(), search.best, max(bound, search.best), stopped)


def _apply_further_bounds(
    search: StateSearch, relaxed: Relaxed, losses: Losses, deadline: float
) -> Found | None:
    """Lower a search's ceiling. Return an optimal plan, if the periodic search happens to give one."""
    moves = upper_bounds.moves_within(search.core, relaxed.price, _most_loss(relaxed, losses, search.best))
    ceiling, divisor = upper_bounds.divisor_bound(moves, relaxed, losses.slack)
    # The best plan may use a move that is no longer open, and so lie between two multiples of the divisor.
    search.narrow(ceiling, divisor - search.best % divisor)
    if search.best < search.ceiling:
        search.narrow(upper_bounds.cardinality_bound(moves, relaxed.room, search.best))
    if search.best < search.ceiling and (period := upper_bounds.common_move(moves, relaxed.price)):
        found = _search_periodic(StateSearch(search.core, relaxed, losses, period), relaxed, period, deadline)
        if found.choice is not None:
            return found
        search.narrow(found.bound)
    return None


def _search_periodic(
    search: StateSearch, relaxed: Relaxed, period: tuple[int, int], deadline: float
) -> Found:
    """Solve as if one move that loses nothing had no end of copies. There is no plan if it has too few."""
    core = search.core
    for turn in range(_PERIODIC_TURNS):
        status = search.run(min(_FIRST_WORK << turn, _most_work(core)))
        if status == FINISHED or _limit(status, deadline):
            break
    if status != FINISHED:
        return Found(None, 0, search.ceiling, "time")

    # Fill the room that this plan leaves, or remove its excess, with real copies of the move.
    period_weight, period_value = period
    choice = search.choice()
    requests = np.arange(len(choice))
    steps = core.weights - core.weights[requests, choice][:, None]
    gains = core.values - core.values[requests, choice][:, None]
    copies = (relaxed.room + int(steps[requests, core.base].sum())) // period_weight
    sign = 1 if copies >= 0 else -1
    is_copy = core.allowed & (steps == sign * period_weight) & (gains == sign * period_value)
    owners = is_copy.any(axis=1).nonzero()[0][: abs(copies)]
    choice[owners] = is_copy[owners].argmax(axis=1)
    value = int((core.values[requests, choice] - core.values[requests, core.base]).sum())
    is_whole = len(owners) == abs(copies) and value >= search.best
    return Found(choice if is_whole else None, value, search.best)
