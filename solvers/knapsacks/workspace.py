"""The arrays in which the core search works, and the steps that start and finish it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.compiling import inlined, kernel
from solvers.knapsacks.greedy import fill
from solvers.ranking import rank

#: A state's ``decisions`` hold one bit for each bundle of the current block, under a link into the history.
BLOCK = 32
BITS = (1 << BLOCK) - 1
_GREEDY = -1
#: The weight that ends a list of states. It is above any state's, even with a bundle dropped.
END = 2**62 + 2**61


def _record(*names: str, **narrow: type) -> np.dtype[Any]:
    """Records have their fields as attributes in plain Python too, so the kernels can run there."""
    return np.dtype((np.record, [*((name, np.int64) for name in names), *narrow.items()]))


_STATE = _record("weight", "value", "decisions")
_LINK = _record("decisions", block=np.int32)
_BUNDLE = _record("which", "copies")
_PROGRESS = _record(
    "items",
    "capacity",
    "value_step",  # Every plan's value is a multiple of this.
    "most_change",  # The most copies of one item that need be added or dropped.
    "break_place",  # In ``order``: the first item that does not fit whole.
    "base_weight",  # The totals of the items before it.
    "base_value",
    "free_value",  # What the weightless rows add to every plan.
    "next_add",  # In ``order``: the two ends of the core.
    "next_drop",
    "droppable",  # The weight of the items that may still be dropped.
    "adding",  # Whether the item in hand is the next to add, and how many of its copies have been tried.
    "changed",
    "side",  # The row of ``states`` that has the current list.
    "states",  # The entries in use of that list, of ``bundles`` and of ``history``.
    "bundles",
    "links",
    "linked_block",  # The block of bundles that the states' bits stand for.
    "best",  # The best plan: its value, its decisions and their block, and its copies of the break item.
    "best_decisions",
    "best_block",
    "best_break_count",
)


class IntegerKnapsack(NamedTuple):
    """A knapsack whose capacity, and the value of whose linear relaxation, are below ``INTEGER_ROOM``."""

    values: Ints
    weights: Ints
    copies: Ints
    capacity: int


class Workspace(NamedTuple):
    """A search that can pause. Items are the distinct (value, weight) pairs of the input."""

    progress: NDArray[Any]
    values: Ints
    weights: Ints
    copies: Ints
    #: How many copies of each item the search may add or drop.
    changeable: Ints
    taken: Ints
    order: Ints
    spare: Ints
    #: The item of each input row, or -1 for a row that cannot help.
    item_of: Ints
    slots: Ints
    #: Two lists of undominated states by rising weight: the current one, and room for the next.
    states: NDArray[Any]
    history: NDArray[Any]
    bundles: NDArray[Any]


def workspace(rows: int, states: int) -> Workspace:
    """Allocate a search over ``rows`` inputs, with room for ``states`` states."""
    return Workspace(
        np.zeros(1, _PROGRESS),
        *[np.empty(rows, np.int64) for _ in range(8)],
        np.empty(1 << (2 * rows).bit_length(), np.int64),  # type: ignore[call-arg]
        np.empty((2, states), _STATE),
        np.empty(2 * states, _LINK),
        np.empty(states, _BUNDLE),
    )


def enlarged(search: Workspace, states: int, unused: int) -> Workspace | None:
    """Return the search with more of one array that it lacks, if it is to hold this many states.

    Return ``None`` if that takes more than ``unused`` bytes.
    """
    progress = search.progress[0]
    live = int(progress.states)
    side = int(progress.side)
    needs = {"states": states, "history": int(progress.links) + live, "bundles": int(progress.bundles) + 1}
    name = next(name for name, need in needs.items() if need > getattr(search, name).shape[-1])
    old = getattr(search, name)
    size = old.shape[-1]
    used = (side, slice(live)) if name == "states" else slice(size)
    # Growth slows as memory runs low. The old array lives on while its contents are copied.
    affordable = unused * size // old.nbytes
    larger = max(needs[name], min(3 * needs[name], size + affordable // 12))
    if larger > size + affordable or old[used].nbytes > unused:
        return None
    new = np.empty((*old.shape[:-1], larger), old.dtype)
    new[used] = old[used]
    return search._replace(**{name: new})


@inlined
def has_room(search: Workspace, states: int) -> bool:
    """Say whether the arrays can take one more bundle, if it leaves this many states."""
    progress = search.progress[0]
    return (
        states <= search.states.shape[1]
        and progress.links + progress.states <= len(search.history)
        and progress.bundles < len(search.bundles)
    )


@inlined
def next_state(
    states: NDArray[Any], plain: int, moved: int, extra_weight: int, extra_value: int, bit: int
) -> tuple[int, int, int, int]:
    """Choose the lighter of the state at ``plain``, and the one at ``moved`` with a bundle. Ties go to more value.

    Return 1 if it is the second, and its weight, value and decisions.
    """
    stays = states[np.uint64(plain)]
    moves = states[np.uint64(moved)]
    weight = moves.weight + extra_weight
    value = moves.value + extra_value
    if weight < stays.weight + (value > stays.value):
        return 1, weight, value, moves.decisions | bit
    return 0, stays.weight, stays.value, stays.decisions


@kernel
def archive_decisions(search: Workspace) -> None:
    """Free the states' decision bits for a new block of bundles."""
    progress = search.progress[0]
    links = progress.links
    for state in search.states[progress.side, : progress.states]:
        if state.decisions & BITS:
            search.history[links].decisions = state.decisions
            search.history[links].block = progress.linked_block
            state.decisions = links << BLOCK
            links += 1
    progress.links = links
    progress.linked_block += 1


@inlined
def copies_that_fit(copies: int, weight: int, capacity: int) -> int:
    """Return how many copies fit, of an item that has some weight and fits once."""
    return copies if copies <= 1 else min(copies, capacity // weight)


@kernel
def _merge_identical(search: Workspace, values: Ints, weights: Ints, copies: Ints, capacity: int) -> int:
    slots = search.slots
    items = 0
    slots[:] = -1
    for row in range(len(values)):
        value, weight = values[row], weights[row]
        search.item_of[row] = -1
        if value <= 0 or weight > capacity or copies[row] <= 0:
            continue
        if weight == 0:
            search.progress[0].free_value += value * copies[row]
            continue
        mixed = (int(value) * 0x2545F4914F6CDD1D + int(weight)) * 0x5851F42D4C957F2D
        slot = (mixed >> 32) & (len(slots) - 1)
        while slots[slot] >= 0 and (
            search.values[slots[slot]] != value or search.weights[slots[slot]] != weight
        ):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = items
            search.values[items] = value
            search.weights[items] = weight
            search.copies[items] = 0
            search.order[items] = items
            items += 1
        item = search.item_of[row] = slots[slot]
        search.copies[item] = copies_that_fit(
            search.copies[item] + min(copies[row], capacity), weight, capacity
        )
    return items


@inlined
def common_divisor(numbers: Ints, rows: Ints) -> int:
    """Return the greatest common divisor of the numbers in these rows, or 1 if all are 0."""
    divisor = 0
    for row in rows:
        if divisor == 0 or numbers[row] % divisor:
            divisor = math.gcd(divisor, numbers[row])
        if divisor == 1:
            break
    return max(divisor, 1)


@kernel
def begin(search: Workspace, values: Ints, weights: Ints, copies: Ints, capacity: int) -> None:
    """Start from the greedy plan. The capacity and every plan's value must be below ``INTEGER_ROOM``."""
    progress = search.progress[0]
    progress.free_value = 0
    items = progress.items = _merge_identical(search, values, weights, copies, capacity)
    order = search.order[:items]
    rank(search.values, search.weights, order, search.spare)
    weight_step = common_divisor(search.weights, order)
    progress.value_step = common_divisor(search.values, order)
    progress.capacity = capacity - capacity % weight_step
    break_place, _ = fill(order, search.weights, search.copies, progress.capacity, search.taken, False)

    best = base_weight = base_value = heaviest = 0
    for place in range(items):
        item = order[place]
        search.changeable[item] = search.copies[item]
        heaviest = max(heaviest, search.weights[item])
        best += search.taken[item] * search.values[item]
        if place < break_place:
            base_weight += search.copies[item] * search.weights[item]
            base_value = best
    # Among more changes than this, some cancel in weight and gain nothing (Eisenbrand and Weismantel, 2018).
    progress.most_change = 2 * (heaviest // weight_step)
    progress.break_place = break_place
    progress.base_weight = base_weight
    progress.base_value = base_value
    progress.next_add = break_place + 1
    progress.next_drop = break_place - 1
    progress.droppable = base_weight
    progress.best = best
    progress.best_block = _GREEDY
    progress.adding = progress.links = 1
    progress.changed = progress.side = progress.bundles = progress.linked_block = 0
    progress.states = 1 if break_place < items else 0
    first = search.states[0, 0]
    first.weight = base_weight
    first.value = base_value
    first.decisions = 0


@inlined
def backtrack(search: Workspace, decisions: int, block: int, taken: Ints) -> None:
    """Add to ``taken`` the bundles of the state that had these decisions in this block."""
    while True:
        for bit in range(BLOCK):
            if decisions >> bit & 1:
                bundle = search.bundles[block * BLOCK + bit]
                taken[bundle.which] += bundle.copies
        if decisions >> BLOCK == 0:
            break
        link = search.history[decisions >> BLOCK]
        decisions = link.decisions
        block = link.block


@inlined
def expand_to_rows(search: Workspace, values: Ints, weights: Ints, copies: Ints, counts: Ints) -> None:
    """Share each item's ``taken`` copies among its rows, the lowest first."""
    taken = search.taken
    for row in range(len(counts)):
        item = search.item_of[row]
        if item >= 0:
            counts[row] = min(taken[item], copies[row])
            taken[item] -= counts[row]
        else:
            counts[row] = copies[row] if weights[row] == 0 and values[row] > 0 else 0


@kernel
def finish(search: Workspace, values: Ints, weights: Ints, copies: Ints, counts: Ints) -> int:
    """Write the best plan so far into ``counts``, and return its value."""
    progress = search.progress[0]
    taken = search.taken
    if progress.best_block != _GREEDY:
        for place in range(progress.items):
            item = search.order[place]
            taken[item] = search.copies[item] if place < progress.break_place else 0
        taken[search.order[progress.break_place]] = progress.best_break_count
        backtrack(search, progress.best_decisions, progress.best_block, taken)
    expand_to_rows(search, values, weights, copies, counts)
    return progress.best + progress.free_value


@kernel
def set_cutoff(search: Workspace, value: int) -> int:
    """Look only for plans worth more than ``value``. One has been found once ``progress.best`` passes the result."""
    progress = search.progress[0]
    floor = value - progress.free_value
    floor -= floor % progress.value_step
    progress.best = max(progress.best, floor)
    return floor
