"""Placement where every arm holds one play, after Jonker and Volgenant (1987).

Arms carry prices, and a play's net cost on an arm is its cost less that price. Plays first bid for arms, and
those left over are placed along shortest augmenting paths. The prices then prove the result. If the paths grow
long, sorting is tried. Failing that, an auction estimates better prices, and the paths start again from those.

A path costs O(arms²) at worst, so the whole takes O(plays × arms²). Most paths scan only a few rows.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.assignments.auction import auction, first_ceiling
from solvers.assignments.model import NoPlacementError, Placement
from solvers.assignments.monge import place_by_sorting
from solvers.assignments.paths import Clock, chunks, from_sortable_bits, sortable_bits
from solvers.box_branching import Limit
from solvers.compiling import inlined, kernel
from solvers.programs.limits import LimitError

#: The bids allowed for each play, on average. Bidding is quick at first, and can then crawl.
_BIDS = 2
#: Once this many plays have had a turn, bidding stops if more than half of those have no arm.
_TRIAL_PLAYS = 32
#: The rows that a path may scan while all the plays are left, before each auction. A later auction has a finer
#: scale, which helps where costs differ greatly in size.
_PATIENCE = (4.0, 16.0, 32.0, math.inf)
#: A duality gap of this share of its terms is only their rounding.
_ROUNDING = 2.0**-46
_PLACED, _NO_PATH, _TOO_SLOW = range(3)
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
    costs = problem.costs
    plays, arms = problem.costs.shape
    spare_costs = problem.gains[:, 0].copy()
    # A kernel takes either for a row, so they must have one type.
    spare_costs.flags.writeable = costs.flags.writeable
    state = Matching(np.empty(plays, np.int64), *np.empty((6, arms), np.int64), *np.empty((4, arms)))
    if plays > arms or not _initialise(costs, spare_costs, state):
        raise NoPlacementError
    stopped = None
    clock = Clock(deadline)
    ceiling = math.inf
    try:
        for patience in _PATIENCE:
            if _place_rest(costs, spare_costs, state, patience, clock):
                break
            if patience == _PATIENCE[0]:
                if found := _proven_by_sorting(costs, spare_costs):
                    return found
                ceiling = first_ceiling(costs, state.prices)
            state = _emptied(state)
            for gap in auction(costs, spare_costs, state.prices, ceiling):
                ceiling = gap
                clock.check()
            _level_spare_arms(state.prices, spare_costs, arms - plays)
    except LimitError as error:
        stopped = error.limit
        free_prices = np.where(state.play_on < 0, state.prices, -np.inf)
        for play in np.flatnonzero(state.arm_of < 0):
            net_costs = (costs[play] if play < plays else spare_costs) - free_prices
            arm = state.arm_of[play] = net_costs.argmin()
            if net_costs[arm] == np.inf:
                raise
            free_prices[arm] = -np.inf
    gap, size = _duality_gap(costs, spare_costs, state.arm_of, state.prices)
    return CertifiedPlacement(state.arm_of[:plays], gap, size, stopped)


def _proven_by_sorting(costs: Floats, spare_costs: Floats) -> CertifiedPlacement | None:
    if len(costs) < len(spare_costs) or (found := place_by_sorting(costs)) is None:
        return None
    gap, size = _duality_gap(costs, spare_costs, *found)
    return CertifiedPlacement(found[0], gap, size, None) if gap <= _ROUNDING * size else None


def _place_rest(costs: Floats, spare_costs: Floats, state: Matching, patience: float, clock: Clock) -> bool:
    """Place the plays that have no arm. Give up, and return False, if the paths are too long for this ``patience``."""
    for start, stop in chunks(len(state.arm_of), len(state.prices), clock):
        outcome = _augment(costs, spare_costs, state, start, stop, patience)
        if outcome == _NO_PATH:
            raise NoPlacementError
        if outcome == _TOO_SLOW:
            return False
    return True


def _emptied(state: Matching) -> Matching:
    """Free every arm, and add a dummy play for each that is spare. With every arm used, any prices are valid."""
    state.play_on[:] = -1
    state.tags[:] = np.arange(len(state.tags))
    return state._replace(arm_of=state.play_on.copy())


def _level_spare_arms(prices: Floats, spare_costs: Floats, spare: int) -> None:
    """Make the arms that the dummy plays like best tie exactly, so that each of those finds a free one at once."""
    if spare:
        net_costs = spare_costs - prices
        prices[:] = spare_costs - np.maximum(net_costs - np.partition(net_costs, spare - 1)[spare - 1], 0.0)


@inlined
def _taken_bit(arms: int) -> int:
    bit = 1
    while bit < arms:
        bit *= 2
    return bit


@inlined
def _cost(costs: Floats, spare_costs: Floats, play: int, arm: int) -> float:
    return costs[play, arm] if play < len(costs) else spare_costs[arm]


@inlined
def _least_key(row: Floats, prices: Floats, tags: Ints, low_bits: int) -> np.int64:
    """One minimum over keys finds both the least net cost, to all but its last bits, and its arm."""
    least = np.int64(_NEVER)
    for arm in range(len(row)):
        least = min(least, sortable_bits(row[arm] - prices[arm]) & ~low_bits | tags[arm])
    return least


@kernel
def _initialise(costs: Floats, gains: Floats, state: Matching) -> bool:
    """Set the first prices by column reduction, then let plays outbid each other (augmenting row reduction).

    Return False if some play or arm has no partner.
    """
    prices = state.prices
    tags = state.tags
    arm_of = state.arm_of
    play_on = state.play_on
    plays, arms = costs.shape
    taken = _taken_bit(arms)
    for arm in range(arms):
        # If every arm is used, its gain is earned anyway, and any price will do.
        prices[arm] = np.inf if plays == arms else gains[arm]
        tags[arm] = arm
        play_on[arm] = -1
    for play in range(plays):
        arm_of[play] = -1
        row = costs[play]
        for arm in range(arms if plays == arms else 0):
            prices[arm] = min(prices[arm], row[arm])
    for arm in range(arms):
        if prices[arm] == np.inf:
            return False
    bids = placed = 0
    for turn in range(2 * plays):
        if _TRIAL_PLAYS <= turn < plays and 2 * placed < turn:
            break
        play = turn % plays
        while play >= 0 and arm_of[play] < 0 and bids < _BIDS * (turn + 1):
            row = costs[play]
            bids += 1
            best = _least_key(row, prices, tags, 2 * taken - 1) & (taken - 1)
            price = prices[best]
            prices[best] = -np.inf
            second = _least_key(row, prices, tags, 2 * taken - 1) & (taken - 1)
            margin = (row[second] - prices[second]) - (row[best] - price)
            prices[best] = price
            if row[best] == np.inf:
                return False
            is_raised = 0 < margin < np.inf
            if is_raised:
                prices[best] -= margin
            elif play_on[best] >= 0 and margin <= 0 and turn >= plays:
                best = second
            loser = play_on[best]
            arm_of[play] = best
            play_on[best] = play
            tags[best] = best | taken
            if loser >= 0:
                arm_of[loser] = -1
            placed += loser < 0
            play = loser if is_raised else -1
    return True


@kernel
def _augment(
    costs: Floats, spare_costs: Floats, state: Matching, start: int, stop: int, patience: float
) -> int:
    """Place each of these plays that has no arm, by Dijkstra's algorithm, and say how that ended."""
    prices = state.prices
    open_prices = state.open_prices
    keys = state.keys
    tags = state.tags
    previous = state.previous
    arm_of = state.arm_of
    play_on = state.play_on
    arms = len(state.prices)
    taken = _taken_bit(arms)
    high_bits = ~(2 * taken - 1)
    left = 0
    usual_scans = 0.0
    for play in range(start, len(arm_of)):
        left += arm_of[play] < 0
    for root in range(start, stop):
        if arm_of[root] >= 0:
            continue
        # Ties go another way in each search, as the plays tried last time are known to lead nowhere.
        salt = root * _SCRAMBLE >> 16 & (taken - 1)
        shuffled = state.shuffled
        for arm in range(arms):
            open_prices[arm] = prices[arm]
            keys[arm] = _INFINITE
            shuffled[arm] = tags[arm] ^ salt
        # From the play's best arm no distance is negative, so the floats' own bits order them.
        root_row = costs[root] if root < len(costs) else spare_costs
        best = _least_key(root_row, prices, tags, ~high_bits) & (taken - 1)
        play = root
        offset = prices[best] - root_row[best]
        count = 0
        if offset == -np.inf:
            return _NO_PATH
        while True:
            row = costs[play] if play < len(costs) else spare_costs
            least = _NEVER
            state.offsets[play] = offset
            for arm in range(arms):
                through = np.float64(row[arm] - open_prices[arm] + offset).view(np.int64)
                keys[arm] = key = min(keys[arm], through & high_bits | play)
                least = min(least, key & high_bits | shuffled[arm])
            if least >= _INFINITE:
                return _NO_PATH
            end = least & (taken - 1) ^ salt
            source = previous[end] = keys[end] & ~high_bits
            reach = _cost(costs, spare_costs, source, end) - prices[end] + state.offsets[source]
            play = play_on[end]
            if play < 0:
                break
            state.visited[count] = end
            state.reached_at[count] = reach
            count += 1
            open_prices[end] = -np.inf
            keys[end] = _INFINITE
            offset = reach - (_cost(costs, spare_costs, play, end) - prices[end])
        for place in range(count):
            prices[state.visited[place]] -= max(reach - state.reached_at[place], 0.0)
        tags[end] |= taken
        while end >= 0:
            play = play_on[end] = previous[end]
            arm_of[play], end = end, arm_of[play]
        left -= 1
        usual_scans += (count - usual_scans) / 8
        # The more plays are left, the more paths there are to find, and the longer those will grow.
        if usual_scans * (left / arms) ** 2 > patience:
            return _TOO_SLOW
    return _PLACED


@kernel
def _duality_gap(costs: Floats, spare_costs: Floats, arm_of: Ints, prices: Floats) -> tuple[float, float]:
    """Add up what each play would save on its best arm at these prices. No placement is better by more.

    That holds if every arm is used, or if prices have only fallen from the gains, and only on arms that are taken.
    """
    gap = size = 0.0
    for play in range(len(arm_of)):
        row = costs[play] if play < len(costs) else spare_costs
        own = arm_of[play]
        least = np.int64(_NEVER)
        for arm in range(len(prices)):
            least = min(least, sortable_bits(row[arm] - prices[arm]))
        best = from_sortable_bits(least)
        gap += row[own] - prices[own] - best
        size = size + abs(row[own] - prices[own]) + abs(best)
    return gap, size
