"""The whole-number plan nearest to a relaxation's solution, from which the exact search starts."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

from solvers.subsets.relaxations import Group, Items, RelaxedBlocks

_SIGNIFICANT_BITS = 40
_MOST_TIED = 16


@dataclass(eq=False)
class ItemType:
    """Identical items of one group. ``reduced_cost`` is their score above that of the group's last place."""

    group: int
    value: int
    cost: int
    reduced_cost: int
    taken: int = 0
    most: int = 0
    items: list[int] = field(default_factory=list)


class StartingPlan(NamedTuple):
    """Every item type, and the two of the last group between which a plan's spare budget is traded."""

    item_types: list[ItemType]
    basic_pair: tuple[ItemType, ItemType]
    spare: int
    value: int


def starting_plan(items: Items, groups: list[Group], budget: int, relaxed: RelaxedBlocks) -> StartingPlan:
    """Trade the cheap ranking's items for the dear one's, for as long as the budget lasts."""
    values, costs = items
    scores = items.scores(relaxed.price)
    spare = budget - sum(group.repeats * items.totals(relaxed.cheap[: group.size])[1] for group in groups)
    item_types: list[ItemType] = []
    # Scores that differ only in a float's last digits count as tied. That understates a loss, which is safe.
    noise = max(map(abs, values)) * relaxed.price.denominator >> _SIGNIFICANT_BITS
    for number, (repeats, size) in enumerate(groups):
        cheap = set(relaxed.cheap[:size])
        dear = set(relaxed.dear[:size])
        last_place = min(scores[item] for item in cheap)
        alike: dict[tuple[int, int], ItemType] = {}
        for item, key in enumerate(zip(values, costs, strict=True)):
            if key not in alike:
                reduced_cost = scores[item] - last_place
                alike[key] = ItemType(number, *key, reduced_cost if abs(reduced_cost) > noise else 0)
            alike[key].items.append(item)
            alike[key].most += repeats
            alike[key].taken += repeats * (item in cheap)
        item_types += alike.values()
        basic_pair = _nearest_pair(list(alike.values()))
        for old, new in zip(sorted(cheap - dear), sorted(dear - cheap), strict=True):
            if (extra := costs[new] - costs[old]) > 0:
                basic_pair = alike[values[old], costs[old]], alike[values[new], costs[new]]
                trades = min(repeats, spare // extra)
                basic_pair[0].taken -= trades
                basic_pair[1].taken += trades
                spare -= trades * extra
                if trades < repeats:
                    break
    cheaper, dearer = sorted(basic_pair, key=lambda item_type: item_type.cost)
    tied = [item_type for item_type in alike.values() if scores[item_type.items[0]] == last_place]
    if len(tied) > 2 and cheaper in tied and dearer in tied:
        cheaper, dearer, spare = _finest_trade(tied, cheaper, dearer, spare)
    return StartingPlan(
        item_types,
        (cheaper, dearer),
        spare,
        sum(item_type.taken * item_type.value for item_type in item_types),
    )


def _nearest_pair(item_types: list[ItemType]) -> tuple[ItemType, ItemType]:
    """Return the two item types of least loss. They are not enumerated, and would have had the most counts to try.

    Among more that are tied, return one that can give copies and one that can take them.
    """
    nearest = sorted(item_types, key=lambda item_type: abs(item_type.reduced_cost))
    if len(nearest) > 2 and nearest[2].reduced_cost:
        return nearest[0], nearest[1]
    source = min(
        (item_type for item_type in item_types if item_type.taken),
        key=lambda item_type: (abs(item_type.reduced_cost), -item_type.cost),
    )
    targets = (
        item_type for item_type in item_types if item_type.taken < item_type.most and item_type is not source
    )
    # An empty item type stands in when no other has room.
    empty = ItemType(source.group, 0, 0, 0)
    return source, min(
        targets,
        key=lambda item_type: (abs(item_type.reduced_cost), abs(item_type.cost - source.cost)),
        default=empty,
    )


def _finest_trade(
    tied: list[ItemType], cheaper: ItemType, dearer: ItemType, spare: int
) -> tuple[ItemType, ItemType, int]:
    """Undo the basic pair's trades, and spend that budget on the tied pair that trades in the smallest steps."""
    undone = min(dearer.taken, cheaper.most - cheaper.taken)
    cheaper.taken += undone
    dearer.taken -= undone
    spare += undone * (dearer.cost - cheaper.cost)
    nearby = sorted(tied, key=lambda item_type: abs(item_type.cost - cheaper.cost))[:_MOST_TIED]
    for source, target in itertools.permutations(nearby, 2):
        extra = target.cost - source.cost
        room = min(source.taken, target.most - target.taken)
        if 0 < extra < dearer.cost - cheaper.cost and spare < extra * room:
            cheaper = source
            dearer = target
    trades = min(spare // (dearer.cost - cheaper.cost), cheaper.taken, dearer.most - dearer.taken)
    cheaper.taken -= trades
    dearer.taken += trades
    return cheaper, dearer, spare - trades * (dearer.cost - cheaper.cost)
