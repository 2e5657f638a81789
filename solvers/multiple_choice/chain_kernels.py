"""The kernels of the search by ejection chains, which ``ejection_chains.py`` explains and drives."""

import math
from typing import NamedTuple

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import inlined, kernel

#: The most requests from which one search for a chain goes on.
_MOST_EXPANDED = 15
_MOST_MULTIPLIER = 1e6
#: In place of a request.
NONE = -1


class Tables(NamedTuple):
    """The problem, in floats. Every arm has the same number of rows of its own, of which some may be empty."""

    #: By request and arm.
    losses: Floats
    #: By request, arm and row.
    own_weights: Floats
    shared_weights: Floats
    #: Each request's arms that lose least. It moves only to those, unless it closes a cycle.
    candidates: Ints


class Penalties(NamedTuple):
    """What a plan leaves of each row, and what a unit of that costs. A line is an arm's rows, or last the shared."""

    room: Floats
    #: The cost of a unit that is left over, and of one too many.
    waste_rates: Floats
    excess_rates: Floats


class Rates(NamedTuple):
    """What the rates of ``Penalties`` are set from before each sweep. The tables are laid out as they are there."""

    prices: Floats
    least_excess_rates: Floats
    multipliers: Floats
    #: What the multiplier of a row that is passed grows by in a sweep, and what any other's shrinks by.
    growth: float
    decay: float


class Schedule(NamedTuple):
    """What some sweeps are to do. A sweep tries as many chains as there are requests."""

    #: For each sweep, the share of the full rates that applies.
    strictness: Floats
    #: For each sweep and chain: two requests, of which one begins it, and the most that it may add to the cost.
    starts: Ints
    allowances: Floats


class Assignment(NamedTuple):
    """The plan in hand, which may pass its capacities."""

    arms: Ints
    #: Each arm's requests, in the first ``counts[arm]`` places of its line, and each request's place there.
    members: Ints
    counts: Ints
    places: Ints
    #: Laid out as ``members``: each one's loss, and its weight in the arm's first row.
    member_losses: Floats
    member_weights: Floats


class Labels(NamedTuple):
    """A best-first search for chains. A request's label is the cheapest chain that ends by ejecting it."""

    #: What that chain adds to the penalised cost, with the first arm's penalty left out until it closes.
    costs: Floats
    #: The request that takes this one's place.
    parents: Ints
    #: The number of the last search that labelled each request, or minus that once it was expanded.
    stamps: Ints
    #: The requests that are labelled and not yet expanded.
    waiting: Ints
    #: For each arm, whether the chain that is being extended has been there.
    is_visited: Flags


@inlined
def _penalty(room: float, waste_rate: float, excess_rate: float) -> float:
    waste = room * waste_rate
    excess = -room * excess_rate
    return waste if waste > excess else excess


@inlined
def _arm_penalty(tables: Tables, penalties: Penalties, arm: int, entering: int, leaving: int) -> float:
    """Return the penalty of an arm's own rows, were one request to enter and one to leave. Either may be ``NONE``."""
    total = 0.0
    for row in range(tables.own_weights.shape[2]):
        room = penalties.room[arm, row]
        if entering != NONE:
            room -= tables.own_weights[entering, arm, row]
        if leaving != NONE:
            room += tables.own_weights[leaving, arm, row]
        total += _penalty(room, penalties.waste_rates[arm, row], penalties.excess_rates[arm, row])
    return total


@kernel
def _shared_penalty(
    tables: Tables, penalties: Penalties, arms: Ints, parents: Ints, last: int, last_arm: int
) -> float:
    """Return the penalty of the shared rows after the chain that ends by giving ``last`` the arm ``last_arm``."""
    total = 0.0
    for row in range(tables.shared_weights.shape[2]):
        room = penalties.room[-1, row]
        request = last
        arm = last_arm
        while request != NONE:
            room += (
                tables.shared_weights[request, arms[request], row] - tables.shared_weights[request, arm, row]
            )
            arm = arms[request]
            request = parents[request]
        total += _penalty(room, penalties.waste_rates[-1, row], penalties.excess_rates[-1, row])
    return total


@inlined
def _mark_arms(plan: Assignment, labels: Labels, request: int, is_visited: bool) -> None:
    while request != NONE:
        labels.is_visited[plan.arms[request]] = is_visited
        request = labels.parents[request]


@inlined
def _take_cheapest(labels: Labels, waiting: int) -> int:
    """Remove the request of least cost from the first ``waiting`` of the list, and return it."""
    cheapest = 0
    least = math.inf
    for place in range(waiting):
        if labels.costs[labels.waiting[place]] < least:
            least = labels.costs[labels.waiting[place]]
            cheapest = place
    request = labels.waiting[cheapest]
    labels.waiting[cheapest] = labels.waiting[waiting - 1]
    return request


@kernel
def _best_chain(
    tables: Tables,
    penalties: Penalties,
    plan: Assignment,
    labels: Labels,
    first: int,
    cutoff: float,
    stamp: int,
) -> tuple[int, int]:
    """Look for a cheap chain that begins by ejecting ``first``, and adds less than ``cutoff`` to the penalised cost.

    Return its last request and that one's new arm, or ``NONE``. The labels' parents give the rest of it. A chain
    enters no arm twice, so its steps' costs add up. It is followed only while its cost so far is below the cutoff.
    At most ``_MOST_EXPANDED`` requests are expanded, so the cheapest chain may be missed.
    """
    losses = tables.losses
    costs = labels.costs
    has_shared_rows = tables.shared_weights.shape[2] > 0
    home = plan.arms[first]
    costs[first] = (
        -losses[first, home]
        - _arm_penalty(tables, penalties, home, NONE, NONE)
        - _shared_penalty(tables, penalties, plan.arms, labels.parents, NONE, NONE)
    )
    hole_penalty = _arm_penalty(tables, penalties, home, NONE, first)
    labels.parents[first] = NONE
    labels.waiting[0] = first
    waiting = 1
    last = last_arm = NONE

    for _ in range(_MOST_EXPANDED):
        if waiting == 0:
            break
        request = _take_cheapest(labels, waiting)
        waiting -= 1
        labels.stamps[request] = -stamp
        if costs[request] >= cutoff:
            break
        _mark_arms(plan, labels, request, True)
        for rank in range(tables.candidates.shape[1]):
            arm = tables.candidates[request, rank]
            if labels.is_visited[arm]:
                continue
            entered = costs[request] + losses[request, arm] - _arm_penalty(tables, penalties, arm, NONE, NONE)

            # The chain may end here, as a path: nobody leaves this arm, and nobody fills the first hole.
            total = entered + hole_penalty
            if total < cutoff:
                total += _arm_penalty(tables, penalties, arm, request, NONE)
            if total < cutoff and has_shared_rows:
                total += _shared_penalty(tables, penalties, plan.arms, labels.parents, request, arm)
            if total < cutoff:
                cutoff = total
                last = request
                last_arm = arm

            # The arm's first row alone rules out nearly every member, so that test has all its numbers at hand.
            room = penalties.room[arm, 0] - tables.own_weights[request, arm, 0]
            waste_rate, excess_rate = penalties.waste_rates[arm, 0], penalties.excess_rates[arm, 0]
            weights, own_losses = plan.member_weights[arm], plan.member_losses[arm]
            for place in range(plan.counts[arm]):
                least_penalty = _penalty(room + weights[place], waste_rate, excess_rate)
                if entered + least_penalty - own_losses[place] >= cutoff:
                    continue
                ejected = plan.members[arm, place]
                cost = entered + _arm_penalty(tables, penalties, arm, request, ejected) - own_losses[place]
                if cost >= cutoff or labels.stamps[ejected] == -stamp:
                    continue
                if labels.stamps[ejected] != stamp:
                    labels.stamps[ejected] = stamp
                    labels.waiting[waiting] = ejected
                    waiting += 1
                elif cost >= costs[ejected] or ejected == last:
                    continue
                costs[ejected] = cost
                labels.parents[ejected] = request

                # Or it may end as a cycle, in which the ejected request fills the first hole.
                total = cost + losses[ejected, home]
                if total < cutoff:
                    total += _arm_penalty(tables, penalties, home, ejected, first)
                if total < cutoff and has_shared_rows:
                    total += _shared_penalty(tables, penalties, plan.arms, labels.parents, ejected, home)
                if total < cutoff:
                    cutoff = total
                    last = ejected
                    last_arm = home
        _mark_arms(plan, labels, request, False)
    return last, last_arm


@inlined
def _place(tables: Tables, plan: Assignment, request: int, arm: int, place: int) -> None:
    plan.arms[request] = arm
    plan.places[request] = place
    plan.members[arm, place] = request
    plan.member_losses[arm, place] = tables.losses[request, arm]
    plan.member_weights[arm, place] = tables.own_weights[request, arm, 0]


@kernel
def _move(tables: Tables, room: Floats, plan: Assignment, request: int, arm: int) -> None:
    old = plan.arms[request]
    for row in range(tables.own_weights.shape[2]):
        room[old, row] += tables.own_weights[request, old, row]
        room[arm, row] -= tables.own_weights[request, arm, row]
    for row in range(tables.shared_weights.shape[2]):
        room[-1, row] += tables.shared_weights[request, old, row] - tables.shared_weights[request, arm, row]
    plan.counts[old] -= 1
    _place(tables, plan, plan.members[old, plan.counts[old]], old, plan.places[request])
    _place(tables, plan, request, arm, plan.counts[arm])
    plan.counts[arm] += 1


@kernel
def _shortfall(tables: Tables, room: Floats, prices: Floats, arms: Ints) -> float:
    """Return how far the plan's value is below the Lagrangian bound, or infinity if it does not fit."""
    total = 0.0
    for line in range(room.shape[0]):
        for row in range(room.shape[1]):
            if room[line, row] < 0:
                return math.inf
            total += prices[line, row] * room[line, row]
    for request in range(len(arms)):
        total += tables.losses[request, arms[request]]
    return total


@kernel
def _set_rates(penalties: Penalties, rates: Rates, strictness: float) -> None:
    for line in range(penalties.room.shape[0]):
        for row in range(penalties.room.shape[1]):
            change = rates.growth if penalties.room[line, row] < 0 else rates.decay
            multiplier = min(max(rates.multipliers[line, row] * change, 1.0), _MOST_MULTIPLIER)
            rates.multipliers[line, row] = multiplier
            penalties.waste_rates[line, row] = strictness * rates.prices[line, row]
            penalties.excess_rates[line, row] = strictness * rates.least_excess_rates[line, row] * multiplier


@kernel
def sweep(
    tables: Tables,
    penalties: Penalties,
    rates: Rates,
    plan: Assignment,
    labels: Labels,
    schedule: Schedule,
    best: Ints,
) -> float:
    """Make the sweeps. Leave in ``best`` the best plan that fitted, and return its shortfall, or infinity."""
    least = math.inf
    stamp = 0
    for request in range(len(labels.stamps)):
        labels.stamps[request] = 0
    for turn in range(len(schedule.strictness)):
        _set_rates(penalties, rates, schedule.strictness[turn])
        for chain in range(schedule.allowances.shape[1]):
            # Of two requests, begin with the one whose arm has the greater penalty.
            first, other = schedule.starts[turn, chain, 0], schedule.starts[turn, chain, 1]
            first_penalty = _arm_penalty(tables, penalties, plan.arms[first], NONE, NONE)
            if _arm_penalty(tables, penalties, plan.arms[other], NONE, NONE) > first_penalty:
                first = other
            stamp += 1
            allowance = schedule.allowances[turn, chain]
            request, arm = _best_chain(tables, penalties, plan, labels, first, allowance, stamp)
            if request == NONE:
                continue
            while request != NONE:  # Make the chain's moves, from its end.
                vacated = plan.arms[request]
                _move(tables, penalties.room, plan, request, arm)
                arm = vacated
                request = labels.parents[request]
            shortfall = _shortfall(tables, penalties.room, rates.prices, plan.arms)
            if shortfall < least:
                least = shortfall
                for request in range(len(best)):
                    best[request] = plan.arms[request]
    return least
