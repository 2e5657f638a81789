"""The exact search with one capacity: the multiple-choice knapsack problem (MCKP)."""

import time

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.box_branching import Limit
from solvers.decimals import ROUNDING_TOLERANCE
from solvers.multiple_choice import upper_bounds
from solvers.multiple_choice.expanding_core import FINISHED, FULL, Core, StateSearch
from solvers.multiple_choice.model import FLOAT_ERROR, NO_PLAN, Found, Numbers
from solvers.multiple_choice.one_capacity_lp import Losses, Relaxed, losses_of, relax

#: States merged in the first turn of a search, and at most between two looks at the clock.
_FIRST_WORK, _MOST_WORK = 2**12, 2**23
#: After this much work, a search on rounded numbers stops looking for gains that are within the tolerance.
_PATIENCE = 2**22
#: A pairing tries one move for this many merged states.
_PAIRING_COST = 4
#: The further bounds cost about as much as this many states for each move that is still open.
_BOUNDS_COST = 4
#: The periodic search is given up after this many turns.
_PERIODIC_TURNS = 24
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def best_single(
    values: Numbers, weights: Numbers, allowed: Flags, capacity: int, deadline: float, rounded: bool = False
) -> Found:
    """Solve a multiple-choice knapsack of whole numbers, which may have been ``rounded``."""
    relaxed = relax(values, weights, allowed, capacity)
    if relaxed.room < 0:
        return NO_PLAN
    base = relaxed.choice
    value = int(values[np.arange(len(base)), base].sum())
    if relaxed.split < 0:
        return Found(base, value, value)
    losses = losses_of(values, weights, allowed, relaxed)
    hopeful = (losses.least <= _gap(relaxed, losses, losses.gain)).nonzero()[0]
    core = Core(
        values, weights, allowed, base, _in_joining_order(hopeful, losses.least[hopeful]), losses.least
    )
    tolerance = int(ROUNDING_TOLERANCE / 4 * abs(value)) if rounded or losses.slack > 0.5 else 0
    found = _search(core, relaxed, losses, deadline, tolerance)
    return found._replace(value=value + found.value, bound=value + found.bound)


def _in_joining_order(requests: Ints, losses: Floats) -> Ints:
    """Sort by loss, and scatter the requests that lose nothing: of those, the first can only go down, the last up."""
    return requests[np.where(losses > 0, losses, -(requests * _GOLDEN_RATIO % 1)).argsort()]


def _gap(relaxed: Relaxed, losses: Losses, best: int) -> float:
    """The most that the moves of a plan which beats ``best`` can lose."""
    return (relaxed.price * relaxed.room + losses.slack) * (1 + FLOAT_ERROR) - (best + 1) * (1 - FLOAT_ERROR)


def _search(core: Core, relaxed: Relaxed, losses: Losses, deadline: float, tolerance: int) -> Found:
    search, work, done, looked = StateSearch(core, relaxed, losses), _FIRST_WORK, 0, False
    most_work = _MOST_WORK // (64 if core.values.dtype == object else 1)
    bound, stopped = None, None
    while (status := search.run(work)) != FINISHED:
        done += work
        work = min(2 * work, most_work)
        search.pair(work // _PAIRING_COST)
        if search.best >= search.ceiling:
            break
        if (stopped := _limit(status, deadline)) is not None:
            break
        if done > _PATIENCE and tolerance > search.step:
            search.narrow(search.ceiling, tolerance)
            bound = tolerance
        if bound and search.best + bound > search.ceiling:
            break
        gap = _gap(relaxed, losses, search.best)
        if not looked and done > _BOUNDS_COST * np.count_nonzero(core.losses <= gap) * core.values.shape[1]:
            looked, moves = True, upper_bounds.moves_within(core, relaxed.price, gap)
            search.narrow(*upper_bounds.divisor_bound(moves, relaxed, losses.slack))
            if search.best < search.ceiling:
                search.narrow(upper_bounds.cardinality_bound(moves, relaxed.room, search.best))
            if search.best < search.ceiling and (period := upper_bounds.common_move(moves, relaxed.price)):
                found = _search_periodic(
                    StateSearch(core, relaxed, losses, period), relaxed, period, deadline
                )
                if found.choice is not None and not found.stopped:
                    return found
                search.narrow(found.bound)
    highest = search.ceiling if stopped else min(search.ceiling, search.best + (bound or 0))
    return Found(_moved(core, search.moves()), search.best, max(highest, search.best), stopped)


def _limit(status: int, deadline: float) -> Limit | None:
    return "memory" if status == FULL else "time" if time.monotonic() >= deadline else None


def _moved(core: Core, moves: list[int]) -> Ints:
    choice = core.base.copy()
    for move in moves:
        request, choice[request] = divmod(move, core.values.shape[1])
    return choice


def _search_periodic(
    search: StateSearch, relaxed: Relaxed, period: tuple[int, int], deadline: float
) -> Found:
    """Solve as if one move that loses nothing had no end of copies. There is no plan if it has too few."""
    core = search.core
    work = _MOST_WORK // (64 if core.values.dtype == object else 1)
    for turn in range(_PERIODIC_TURNS):
        status = search.run(min(_FIRST_WORK << turn, work))
        if status == FINISHED or _limit(status, deadline):
            break
    if status != FINISHED:
        return Found(None, 0, search.ceiling, "time")
    choice = _moved(core, search.moves())
    requests = np.arange(len(choice))
    steps, gains = (table - table[requests, choice][:, None] for table in (core.weights, core.values))
    copies = (relaxed.room + int(steps[requests, core.base].sum())) // period[0]
    sign = 1 if copies >= 0 else -1
    is_copy = core.allowed & (steps == sign * period[0]) & (gains == sign * period[1])
    owners = is_copy.any(axis=1).nonzero()[0][: abs(copies)]
    choice[owners] = is_copy[owners].argmax(axis=1)
    value = int((core.values[requests, choice] - core.values[requests, core.base]).sum())
    is_whole = len(owners) == abs(copies) and value >= search.best
    return Found(choice if is_whole else None, value, search.best)
