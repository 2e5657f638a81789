"""Improve a plan by two swaps at a time. Where value follows cost, that usually spends the budget exactly.

The swaps are sorted by cost, so a binary search finds each one's best partner. A round takes O(swaps × log swaps).
"""

import bisect
import itertools
from typing import NamedTuple

from solvers.subsets.starting_plan import ItemType

#: The item types of each group that may lose copies, and that may gain them: those whose changes lose least.
_MOST_TYPES = 24
#: This many of the finest swaps each way may also be made in bulk, of up to this many copies, to offset a coarse one.
_FINE_SWAPS = 4
_MOST_COPIES = 48


class _Swap(NamedTuple):
    cost: int
    value: int
    source: ItemType
    target: ItemType
    copies: int = 1


def improve(taken: dict[ItemType, int], spare: int, noise: int) -> int:
    """Make the best pair of swaps that ``spare`` covers, while it gains over ``noise``. Return the gain."""
    gained = 0
    nearest = sorted(taken, key=lambda item_type: abs(item_type.reduced_cost))
    # Each round gains little where much is left to gain, and the exact search then does better.
    for _ in range(_MOST_TYPES):
        swaps = _swaps(taken, nearest)
        costs = [swap.cost for swap in swaps]
        leaders = list(itertools.accumulate(swaps, _better))
        gain = noise
        pair = None
        for first in swaps:
            if place := bisect.bisect_right(costs, spare - first.cost):
                second = leaders[place - 1]
                if first.value + second.value > gain and _both_fit(taken, first, second):
                    gain = first.value + second.value
                    pair = (first, second)
        if pair is None:
            break
        for swap in pair:
            taken[swap.source] -= swap.copies
            taken[swap.target] += swap.copies
            spare -= swap.cost
            gained += swap.value
    return gained


def _better(old: _Swap, new: _Swap) -> _Swap:
    return new if new.value >= old.value else old


def _swaps(taken: dict[ItemType, int], nearest: list[ItemType]) -> list[_Swap]:
    """Return the swaps by rising cost. One changes nothing, so that any other can be made alone."""
    swaps = [_Swap(0, 0, nearest[0], nearest[0], 0)]
    for group in {item_type.group for item_type in nearest}:
        sources = [item_type for item_type in nearest if item_type.group == group and taken[item_type] > 0]
        targets = [
            item_type
            for item_type in nearest
            if item_type.group == group and taken[item_type] < item_type.most
        ]
        swaps += [
            _Swap(target.cost - source.cost, target.value - source.value, source, target)
            for source, target in itertools.product(sources[:_MOST_TYPES], targets[:_MOST_TYPES])
            if source is not target
        ]
    finest = sorted(
        swaps, key=lambda swap: (swap.source.reduced_cost - swap.target.reduced_cost, abs(swap.cost))
    )
    for sign in (1, -1):
        fine = (swap for swap in finest if sign * swap.cost > 0 and taken[swap.source] > 1)
        for cost, value, source, target, _ in itertools.islice(fine, _FINE_SWAPS):
            most = min(taken[source], target.most - taken[target], _MOST_COPIES)
            swaps += [
                _Swap(copies * cost, copies * value, source, target, copies) for copies in range(2, most + 1)
            ]
    return sorted(swaps, key=lambda swap: swap.cost)


def _both_fit(taken: dict[ItemType, int], first: _Swap, second: _Swap) -> bool:
    copies = first.copies + second.copies
    return (first.source is not second.source or taken[first.source] >= copies) and (
        first.target is not second.target or taken[first.target] + copies <= first.target.most
    )
