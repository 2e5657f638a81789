"""Dynamic programming over an expanding core, after Pisinger's minknap and bouknap (1997, 2000).

The search starts from the items that rank before the break item, and works outward, adding or dropping
copies in bundles of 1, 2, 4, …. It keeps only undominated states that a bound cannot rule out. The break item
is never enumerated: it fills whatever room a state leaves. All arithmetic is in integers.

A *state* is the weight and the value of a plan in which only the items reached so far differ from the start. With
``S`` the states, by rising weight, each bundle makes one merge::

    S = the undominated states of  S  and  {(weight + bundle's weight, value + bundle's value) for each state of S}

A state stays only if it could beat the best plan by filling its room at the ratio of the next item to add, or by
shedding its excess at that of the next to drop. The best plan is optimal once none stays. There is at most one state
for each weight, so the work is O(bundles × capacity) at worst, and usually far less.
"""

import numpy as np

from solvers.compiling import inlined, kernel
from solvers.knapsacks.workspace import BLOCK, END, Workspace, archive_decisions, has_room, next_state
from solvers.ranking import product_at_least

#: How a call of ``advance`` ends.
PROVEN, PAUSED, OUT_OF_ROOM = range(3)


@kernel
def advance(search: Workspace, work: int) -> int:
    """Search until the best plan is proven, or about ``work`` states have been visited."""
    progress = search.progress[0]
    while progress.states > 0:
        can_add = progress.next_add < progress.items
        can_drop = progress.next_drop >= 0
        if not (can_add or can_drop):
            break
        adding = progress.adding = can_add and (progress.adding != 0 or not can_drop)
        place = progress.next_add if adding else progress.next_drop
        item = search.order[place]
        sign = 1 if adding else -1
        changed = progress.changed
        most = min(search.changeable[item], progress.most_change)
        if changed < most and _may_improve(search, item, sign * (changed + 1)):
            if work <= 0:
                return PAUSED
            if not has_room(search, 2 * progress.states):
                return OUT_OF_ROOM
            size = min(changed + 1, most - changed)
            progress.changed += size
            work -= progress.states
            if progress.changed == most:
                _next_item(search, item)
            if _apply_bundle(search, item, sign * size):
                continue
            if changed == 0:
                _rule_out_dominated(search, place, sign)
            if progress.changed == 0:
                continue
        _next_item(search, item)
    return PROVEN


@inlined
def _next_item(search: Workspace, item: int) -> None:
    progress = search.progress[0]
    if progress.adding:
        progress.next_add += 1
    else:
        progress.next_drop -= 1
        progress.droppable -= search.copies[item] * search.weights[item]
    progress.adding = 1 - progress.adding
    progress.changed = 0


@inlined
def _may_improve(search: Workspace, item: int, change: int) -> bool:
    """Say whether the LP bound with this change forced still beats the best plan (Dembo and Hammer, 1980)."""
    progress = search.progress[0]
    break_item = search.order[progress.break_place]
    room = progress.capacity - progress.base_weight - change * search.weights[item]
    shortfall = progress.best + progress.value_step - progress.base_value - change * search.values[item]
    return product_at_least(room, search.values[break_item], shortfall, search.weights[break_item])


@kernel
def _apply_bundle(search: Workspace, item: int, change: int) -> bool:
    """Merge the states with their copies that take this bundle. Return whether any of the copies is kept."""
    progress = search.progress[0]
    values = search.values
    weights = search.weights
    if progress.bundles // BLOCK > progress.linked_block:
        archive_decisions(search)
    bit = 1 << (progress.bundles % BLOCK)
    extra_weight = change * weights[item]
    extra_value = change * values[item]

    break_item = search.order[progress.break_place]
    break_value = values[break_item]
    break_weight = weights[break_item]
    break_copies = search.copies[break_item]
    # No later change gains more per unit of weight than the next to add, or loses less than the next to drop.
    add_value = 0
    add_weight = 1
    drop_value = 1
    drop_weight = 0
    if progress.next_add < progress.items:
        add_value = values[search.order[progress.next_add]]
        add_weight = weights[search.order[progress.next_add]]
    if progress.next_drop >= 0:
        drop_value = values[search.order[progress.next_drop]]
        drop_weight = weights[search.order[progress.next_drop]]
    capacity = progress.capacity
    droppable = progress.droppable
    step = progress.value_step
    target = first_target = progress.best + step

    old = search.states[progress.side]
    new = search.states[1 - progress.side]
    count = progress.states
    kept = plain = moved = survivors = 0
    highest = -1
    old[count].weight = END
    old[count].value = 0
    for _ in range(2 * count):
        is_moved, weight, value, decisions = next_state(old, plain, moved, extra_weight, extra_value, bit)
        moved += is_moved
        plain = plain + 1 - is_moved
        if value <= highest:
            continue
        highest = value

        room = capacity - weight
        filled = value
        break_count = 0
        if room >= break_weight:
            break_count = 1 if break_copies == 1 else min(break_copies, room // break_weight)
            room -= break_count * break_weight
            filled = value + break_count * break_value
        alive = False
        if room >= 0:
            if filled >= target:
                target = filled + step
                progress.best_decisions = decisions
                progress.best_break_count = break_count
            alive = product_at_least(room, add_value, target - filled, add_weight)
            if break_count < break_copies:
                room -= break_weight
                filled += break_value
        if not alive and -droppable <= room < 0:
            alive = product_at_least(filled - target, drop_weight, -room, drop_value)
        if alive:
            state = new[np.uint64(kept)]
            state.weight = weight
            state.value = value
            state.decisions = decisions
            kept += 1
            survivors += is_moved

    progress.side = 1 - progress.side
    progress.states = kept
    if target > first_target:
        progress.best = target - step
        progress.best_block = progress.linked_block
    if survivors > 0 or target > first_target:
        search.bundles[progress.bundles].which = item
        search.bundles[progress.bundles].copies = change
        progress.bundles += 1
    return survivors > 0


@kernel
def _rule_out_dominated(search: Workspace, place: int, sign: int) -> None:
    """Changing this item helped no state, so neither does an item that some multiple of it dominates."""
    progress = search.progress[0]
    if progress.states < progress.items:
        return  # The pass would cost more than the bundles that it saves.
    value, weight = search.values[search.order[place]], search.weights[search.order[place]]
    for later in search.order[place + 1 : progress.items] if sign > 0 else search.order[:place]:
        if search.changeable[later] == 0:
            continue
        if sign > 0:
            dominated = product_at_least(search.weights[later] // weight, value, search.values[later], 1)
        else:
            dominated = product_at_least(search.values[later] // value, weight, search.weights[later], 1)
        if dominated:
            search.changeable[later] = 0
