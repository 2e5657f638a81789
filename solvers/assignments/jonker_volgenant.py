"""Placement where every arm holds one play, after Jonker and Volgenant (1987).

Arms carry prices, and a play's net cost on an arm is its cost less that price. Plays first bid for arms, and
those left over are placed along shortest augmenting paths. The prices then prove the result.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.assignments.model import NoPlacementError, Placement
from solvers.assignments.paths import chunks, sortable_bits
from solvers.compiling import inlined, kernel
from solvers.programs.limits import LimitError
from solvers.rounding import Limit

#: The bids allowed for each play, on average. Bidding is quick at first, and can then crawl.
_BIDS = 2
_SCRAMBLE = 2654435761
_NEVER = 2**63 - 1
_INFINITE = 0x7FF << 52


class Matching(NamedTuple):
    """A partial placement with its prices, and the state of a search."""

    arm_of: Ints
    play_on: Ints
    #: Each arm's number, with a higher bit set once it is taken. In a key's low bits, it settles ties.
    tags: Ints
    #: Each arm's distance, with the play that it is reached from in place of the last bits.
    keys: Ints
    previous: Ints
    shuffled: Ints
    visited: Ints
    prices: Floats
    #: The price of each arm that the search has not reached, else minus infinity.
    open_prices: Floats
    #: For each play that the search has reached, what its net costs need to become distances.
    offsets: Floats
    reached_at: Floats


class CertifiedPlacement(NamedTuple):
    """Each play's arm, the gap that the prices prove, and the size of the terms of that proof."""

    arm_of: Ints
    gap: float
    size: float
    stopped: Limit | None


def place_one_each(problem: Placement, deadline: float = math.inf) -> CertifiedPlacement:
    """Place the plays. Those left at the deadline take their best free arm, if they have one.

    >>> place_one_each(Placement(np.array([[1.0, 2], [1, 5]]), np.zeros((2, 1)), np.ones(2, int)))[:2]
    (array([1, 0]), 0.0)
    """
    plays, arms = problem.costs.shape
    state = Matching(np.empty(plays, np.int64), *np.empty((6, arms), np.int64), *np.empty((4, arms)))
    if plays > arms or not _initialise(problem, state):
        raise NoPlacementError
    stopped = None
    try:
        for start, stop in chunks(plays, arms, deadline):
            if not _augment(problem.costs, state, start, stop):
                raise NoPlacementError
    except LimitError as error:
        stopped, free_prices = error.limit, np.where(state.play_on < 0, state.prices, -np.inf)
        for play in np.flatnonzero(state.arm_of < 0):
            arm = state.arm_of[play] = (net_costs := problem.costs[play] - free_prices).argmin()
            if net_costs[arm] == np.inf:
                raise
            free_prices[arm] = -np.inf
    return CertifiedPlacement(state.arm_of, *_duality_gap(problem.costs, state), stopped)


@inlined
def _taken_bit(arms: int) -> int:
    bit = 1
    while bit < arms:
        bit *= 2
    return bit


@inlined
def _least_key(row: Floats, prices: Floats, tags: Ints, low_bits: int) -> np.int64:
    """One minimum over keys finds both the least net cost, to all but its last bits, and its arm."""
    least = np.int64(_NEVER)
    for arm in range(len(row)):
        least = min(least, sortable_bits(row[arm] - prices[arm]) & ~low_bits | tags[arm])
    return least


@kernel
def _initialise(problem: Placement, state: Matching) -> bool:
    """Set the first prices by column reduction, then let plays outbid each other (augmenting row reduction).

    Return False if some play or arm has no partner.
    """
    costs, prices, tags, arm_of, play_on = (
        problem.costs,
        state.prices,
        state.tags,
        state.arm_of,
        state.play_on,
    )
    plays, arms = costs.shape
    taken = _taken_bit(arms)
    for arm in range(arms):
        # If every arm is used, its gain is earned anyway, and any price will do.
        prices[arm], tags[arm], play_on[arm] = np.inf if plays == arms else problem.gains[arm, 0], arm, -1
    for play in range(plays):
        arm_of[play], row = -1, costs[play]
        for arm in range(arms if plays == arms else 0):
            prices[arm] = min(prices[arm], row[arm])
    for arm in range(arms):
        if prices[arm] == np.inf:
            return False
    bids = 0
    for turn in range(2 * plays):
        play = turn % plays
        while play >= 0 and arm_of[play] < 0 and bids < _BIDS * (turn + 1):
            row, bids = costs[play], bids + 1
            best = _least_key(row, prices, tags, 2 * taken - 1) & (taken - 1)
            price, prices[best] = prices[best], -np.inf
            second = _least_key(row, prices, tags, 2 * taken - 1) & (taken - 1)
            margin, prices[best] = (row[second] - prices[second]) - (row[best] - price), price
            if row[best] == np.inf:
                return False
            is_raised = 0 < margin < np.inf
            if is_raised:
                prices[best] -= margin
            elif play_on[best] >= 0 and margin <= 0 and turn >= plays:
                best = second
            loser = play_on[best]
            arm_of[play], play_on[best], tags[best] = best, play, best | taken
            if loser >= 0:
                arm_of[loser] = -1
            play = loser if is_raised else -1
    return True


@kernel
def _augment(costs: Floats, state: Matching, start: int, stop: int) -> bool:
    """Place each of these plays that has no arm, by Dijkstra's algorithm. Return whether they all fit."""
    prices, open_prices, keys, tags = state.prices, state.open_prices, state.keys, state.tags
    previous, arm_of, play_on, arms = state.previous, state.arm_of, state.play_on, len(state.prices)
    taken = _taken_bit(arms)
    high_bits = ~(2 * taken - 1)
    for root in range(start, stop):
        if arm_of[root] >= 0:
            continue
        # Ties go another way in each search, as the plays tried last time are known to lead nowhere.
        salt, shuffled = root * _SCRAMBLE >> 16 & (taken - 1), state.shuffled
        for arm in range(arms):
            open_prices[arm], keys[arm], shuffled[arm] = prices[arm], _INFINITE, tags[arm] ^ salt
        # From the play's best arm no distance is negative, so the floats' own bits order them.
        best = _least_key(costs[root], prices, tags, ~high_bits) & (taken - 1)
        play, offset, count = root, prices[best] - costs[root, best], 0
        if offset == -np.inf:
            return False
        while True:
            row, least, state.offsets[play] = costs[play], _NEVER, offset
            for arm in range(arms):
                through = np.float64(row[arm] - open_prices[arm] + offset).view(np.int64)
                keys[arm] = key = min(keys[arm], through & high_bits | play)
                least = min(least, key & high_bits | shuffled[arm])
            if least >= _INFINITE:
                return False
            end = least & (taken - 1) ^ salt
            source = previous[end] = keys[end] & ~high_bits
            reach, play = costs[source, end] - prices[end] + state.offsets[source], play_on[end]
            if play < 0:
                break
            state.visited[count], state.reached_at[count], count = end, reach, count + 1
            open_prices[end], keys[end], offset = -np.inf, _INFINITE, reach - (costs[play, end] - prices[end])
        for place in range(count):
            prices[state.visited[place]] -= max(reach - state.reached_at[place], 0.0)
        tags[end] |= taken
        while end >= 0:
            play = play_on[end] = previous[end]
            arm_of[play], end = end, arm_of[play]
    return True


@kernel
def _duality_gap(costs: Floats, state: Matching) -> tuple[float, float]:
    """Add up what each play would save on its best arm at these prices. No placement is better by more.

    That holds as prices only fall, and only on arms that stay taken.
    """
    gap, size, prices = 0.0, 0.0, state.prices
    for play in range(len(costs)):
        row, own, least = costs[play], state.arm_of[play], np.int64(_NEVER)
        for arm in range(len(prices)):
            least = min(least, sortable_bits(row[arm] - prices[arm]))
        best = np.int64(least ^ ((least >> 63) & _NEVER)).view(np.float64)
        gap, size = gap + (row[own] - prices[own] - best), size + abs(row[own] - prices[own]) + abs(best)
    return gap, size
