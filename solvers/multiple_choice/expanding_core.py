"""The kernels of dynamic programming over an expanding core, after Pisinger's mcknap (1995).

The search starts from the *base*, the plan in which each request has its best arm at the relaxation's price. It fits,
and leaves some *room*. A *move* gives one request another arm, which adds a weight and a value, each of either sign.
Its *loss*, ``price * weight - value``, is never negative, and a plan that fits gains at most ``price * room`` less the
losses of its moves. So only requests with a move of small loss can change. They are the *core*, and they join the
search one at a time, in the order of their least loss.

A *state* is a set of moves, at most one for each request, with their total weight and value. With ``S[k]`` the states
once ``k`` requests have joined, the recurrence is::

    S[0]     = {(0, 0)}
    S[k + 1] = S[k]  and  {(weight + move's weight, value + move's value) for each state of S[k] and move of request k}

A state may be heavier than the room, as a later move can make it lighter. One that fits is a plan. Two rules drop
states. *Dominance*: another is no heavier, and is worth as much. *The bound*: ``value + price * (room - weight)``,
less the loss of one more move, cannot beat the best plan.

The search looks for a gain of ``best + step``. The step is 1, unless ``one_capacity.py`` raises it for a common divisor
or a rounding tolerance. It ends once no state or request is left, or the next request's least loss is more than
``price * room - (best + step)``, or ``best`` reaches a ceiling that is known from elsewhere.

Lists are kept by rising weight, and so by rising value, which makes each move one merge of two lists. The work is
the sum of the lists' lengths over the moves. There is at most one state for each weight, so it is pseudo-polynomial.

``state_search.py`` owns the arrays and drives these kernels. They also run as plain Python, on integers of any size.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.model import FLOAT_ERROR, Numbers

#: How a call of ``expand`` ends: with a proof, with its work used up, or with an array too short for the next merge.
FINISHED, PAUSED, FULL = range(3)
#: In place of a move, which is otherwise ``request * arms + arm``.
NO_MOVE = -1
Nodes = NDArray[np.int32]


class Core(NamedTuple):
    """The problem's tables, and the requests that may move. The numbers are whole, but may be held as floats."""

    values: Numbers
    weights: Numbers
    allowed: Flags
    #: Each request's arm in the base, and the least loss among its moves.
    base: Ints
    losses: Floats
    #: The requests of the core, in the order in which they join.
    order: Ints


class Terms(NamedTuple):
    """The numbers that hold throughout a search."""

    room: int
    price: float
    #: The most that float errors can have hidden from a bound.
    slack: float
    #: In a periodic search, the weight and the value of a move that loses nothing, and otherwise 0. Every state is
    #: completed with as many such moves as fit, forward or back, so weights count only modulo the period.
    period: int
    period_value: int


class States(NamedTuple):
    """Three lists of states, one in each row. They take turns as the source, the merged list and the spare."""

    weights: Numbers
    values: Numbers
    #: Each state's last node in the trail.
    nodes: Nodes


class Trail(NamedTuple):
    """The moves of all states, as a tree: a node is its parent's set, and one more move. Node 0 is the empty set."""

    parents: Nodes
    moves: Nodes


class UselessMoves(NamedTuple):
    """A cache of moves that added no state. The same weight for no more value will add none later either."""

    weights: Numbers
    values: Numbers


def progress_type(amount: Any) -> np.dtype[Any]:
    """Return the record in which a search keeps its place between calls. ``amount`` is the type of a value."""
    return np.dtype(
        [
            ("place", np.int64),  # In ``Core.order``: the request that is joining.
            ("arm", np.int64),  # Its next move.
            ("source", np.int64),  # The row of ``States`` that has S[k], and its length.
            ("source_count", np.int64),
            ("merged", np.int64),  # The row that has S[k + 1] so far: at first, the source.
            ("merged_count", np.int64),
            ("node_count", np.int64),
            ("best_node", np.int64),  # The best plan is this node's moves, and perhaps one more.
            ("best_move", np.int64),
            ("best", amount),  # What it gains over the base.
            ("step", amount),  # The least improvement that is looked for.
            ("ceiling", amount),  # No plan gains more.
        ]
    )


@kernel
def expand(
    core: Core, terms: Terms, states: States, trail: Trail, useless: UselessMoves, record: Any, work: int
) -> int:
    """Apply the recurrence, a move at a time, until about ``work`` states are merged."""
    progress = record[0]
    arms = core.values.shape[1]
    price = terms.price
    while progress["place"] < len(core.order):
        request = core.order[progress["place"]]
        needed = (progress["best"] + progress["step"]) * (1 - FLOAT_ERROR) - terms.slack
        most_loss = price * terms.room * (1 + FLOAT_ERROR) - needed
        if progress["best"] >= progress["ceiling"] or core.losses[request] > most_loss:
            return FINISHED
        if progress["source_count"] == 0:
            return FINISHED

        # Find the request's next move that could be part of a better plan.
        base_weight = core.weights[request, core.base[request]]
        base_value = core.values[request, core.base[request]]
        weight = value = slot = 0
        arm = progress["arm"]
        while arm < arms:
            weight = int(core.weights[request, arm] - base_weight)
            value = int(core.values[request, arm] - base_value)
            loss = price * weight - value - FLOAT_ERROR * (price * abs(weight) + abs(value))
            if loss <= most_loss and core.allowed[request, arm] and (weight < 0 or value > 0):
                if terms.period:
                    value -= weight // terms.period * terms.period_value
                    weight %= terms.period
                slot = weight % len(useless.weights)
                if useless.weights[slot] != weight or useless.values[slot] < value:
                    break
            arm += 1
        progress["arm"] = arm
        if arm == arms:  # S[k + 1] is complete, and becomes the source.
            progress["place"] += 1
            progress["arm"] = 0
            progress["source"] = progress["merged"]
            progress["source_count"] = progress["merged_count"]
            continue

        most_states = progress["source_count"] + progress["merged_count"]
        if work <= 0:
            return PAUSED
        if most_states > states.weights.shape[1]:
            return FULL
        if progress["node_count"] + progress["source_count"] > len(trail.parents):
            return FULL
        work -= most_states + 8
        is_first_move = progress["merged"] == progress["source"]
        # A state that stays needs at least one more move, and no later request has one that loses less.
        least_bound = needed + core.losses[request]
        added = _merge(terms, states, trail, record, request * arms + arm, weight, value, least_bound)
        if added == 0 and is_first_move:
            useless.weights[slot] = weight
            useless.values[slot] = value
        progress["arm"] = arm + 1
    return FINISHED


@kernel
def _merge(
    terms: Terms,
    states: States,
    trail: Trail,
    record: Any,
    move: int,
    move_weight: int,
    move_value: int,
    least_bound: float,
) -> int:
    """Merge the source's states, each with ``move``, into the merged list. Return how many of them are kept.

    The result is written to the spare row, which becomes the merged list.
    """
    progress = record[0]
    room = terms.room
    price = terms.price
    period = terms.period
    source, source_count = progress["source"], progress["source_count"]
    merged, merged_count = progress["merged"], progress["merged_count"]
    spare = 3 - source - merged if source != merged else (source + 1) % 3
    # States that the move takes past the room go back by one period, and so come first in the moved list.
    first_wrapped = source_count
    while period and first_wrapped > 0 and states.weights[source, first_wrapped - 1] + move_weight > room:
        first_wrapped -= 1

    best = progress["best"]
    node = progress["node_count"]
    highest = best  # The greatest value so far in this merge. It is not read before the first state sets it.
    old = moved = count = 0
    while old < merged_count or moved < source_count:
        # Take the lighter of the two lists' next states or, if they weigh the same, the more valuable.
        is_first = old + moved == 0
        is_moved = False
        parent = 0
        if moved < source_count:
            wraps = first_wrapped + moved < source_count
            at = first_wrapped + moved if wraps else first_wrapped + moved - source_count
            weight = states.weights[source, at] + (move_weight - period if wraps else move_weight)
            value = states.values[source, at] + (move_value - terms.period_value if wraps else move_value)
            parent = states.nodes[source, at]
            is_moved = (
                old == merged_count
                or weight < states.weights[merged, old]
                or (weight == states.weights[merged, old] and value > states.values[merged, old])
            )
        if is_moved:
            moved += 1
        else:
            weight = states.weights[merged, old]
            value = states.values[merged, old]
            parent = states.nodes[merged, old]
            old += 1

        if value <= highest and not is_first:
            continue  # It is dominated.
        highest = value
        if value > best and weight <= room:
            least_bound += (value - best) * (1 - 2 * FLOAT_ERROR)
            best = value
            progress["best_node"] = parent
            progress["best_move"] = move if is_moved else NO_MOVE
        worth = price * (room - weight)
        if value + worth + FLOAT_ERROR * (abs(value) + abs(worth)) < least_bound:
            continue  # It fails the bound.
        if is_moved:
            trail.parents[node] = parent
            trail.moves[node] = move
            parent = node
            node += 1
        states.weights[spare, count] = weight
        states.values[spare, count] = value
        states.nodes[spare, count] = parent
        count += 1

    added = node - progress["node_count"]
    progress["best"] = best
    progress["merged"] = spare
    progress["merged_count"] = count
    progress["node_count"] = node
    return added


@kernel
def pair(core: Core, room: int, states: States, record: Any, requests: Ints) -> None:
    """Look ahead: give each move of these requests the most valuable state of the source that it fits with.

    That is one binary search for each move (Martello, Pisinger and Toth, 1999). It only finds plans sooner.
    """
    progress = record[0]
    source = progress["source"]
    arms = core.values.shape[1]
    for request in requests:
        for arm in range(arms):
            if not core.allowed[request, arm]:
                continue
            left = room - int(core.weights[request, arm] - core.weights[request, core.base[request]])
            low = 0
            high = progress["source_count"]
            while low < high:
                middle = (low + high) // 2
                if states.weights[source, middle] <= left:
                    low = middle + 1
                else:
                    high = middle
            if low == 0:
                continue
            gain = int(core.values[request, arm] - core.values[request, core.base[request]])
            if states.values[source, low - 1] + gain > progress["best"]:
                progress["best"] = states.values[source, low - 1] + gain
                progress["best_node"] = states.nodes[source, low - 1]
                progress["best_move"] = request * arms + arm
                if progress["best"] >= progress["ceiling"]:
                    return


@kernel
def compact(trail: Trail, places: Nodes) -> int:
    """Keep the nodes marked in ``places``, and their ancestors. Leave their new places there, and count them."""
    for node in range(len(places) - 1, 0, -1):
        if places[node]:
            places[trail.parents[node]] = 1
    places[0] = 0
    count = 1
    for node in range(1, len(places)):
        if places[node]:
            trail.parents[count] = places[trail.parents[node]]
            trail.moves[count] = trail.moves[node]
            places[node] = count
            count += 1
    return count
