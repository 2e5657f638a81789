"""The exact search for a fixed number of blocks, in integers of any size.

Each change to the starting plan has a loss: its reduced cost in the relaxation. Changes join a dynamic
program in order of loss, in bundles of 1, 2, 4, …, until no state can bear more loss and still beat the best
plan. The two item types that are basic in the relaxation are never enumerated: they make up the count, and use the
spare budget.

Where value follows cost, no change has a loss. States are then ruled out because the changes still to come
cannot bring them within the budget, or cannot lift them to the best value.

This is the expanding core of Pisinger's bouknap (2000), with one list of states for each change in count. A bundle
costs a sort of each list, and a list has at most one state for each cost.
"""

import itertools
import math
import operator
import time
from collections.abc import Iterator
from typing import Any

from solvers.box_branching import Limit
from solvers.incumbent import Incumbent
from solvers.subsets.completion_bounds import CompletionBound
from solvers.subsets.local_search import improve
from solvers.subsets.relaxations import Group, Items, RelaxedBlocks
from solvers.subsets.starting_plan import ItemType, StartingPlan, starting_plan

#: About 300 MB of states, which take a second to pass over.
MOST_STATES = 500_000
#: Past this many states a search may ignore gains within its tolerance.
_TOLERANCE_STATES = 20
#: Past this many states, a pass costs as much as trying all pairs of swaps.
_MANY = 300
#: The most states from which swaps are tried in one pass.
_MOST_STARTS = 8
#: A generous time for one state's share of a pass, so that none starts which would end long after the deadline.
_STATE_SECONDS = 4e-6

#: Change in cost, minus the change in value, loss, and the linked list of changes. These sort best first.
State = tuple[int, int, int, Any]
#: States by their change in count: in the basic pair's group, and in the other.
Fronts = dict[tuple[int, int], list[State]]
_COST_AND_SHORTFALL = operator.itemgetter(0, 1)


class FixedBlocksSearch:
    """Improves ``best`` with the plans that have exactly these groups of blocks.

    If it grows long, it raises the ``step`` of ``best`` to ``tolerance``, which is the noise in the values.
    """

    def __init__(
        self,
        items: Items,
        groups: list[Group],
        budget: int,
        relaxed: RelaxedBlocks,
        best: Incumbent[list[int]],
        tolerance: int,
    ) -> None:
        self.tolerance = tolerance
        self.groups = groups
        self.price = relaxed.price
        self.best = best
        self.start: StartingPlan = starting_plan(items, groups, budget, relaxed)
        # With the count fixed, the cost moves only in steps of the differences between costs.
        cheapest = min(items.costs)
        step = math.gcd(*(cost - cheapest for cost in items.costs)) or 1
        self.spare = self.start.spare - self.start.spare % step
        # Among more trades than this, some cancel in cost and gain nothing.
        self.most_change = 2 * (max(items.costs) - cheapest) // step
        #: The copies that each item type may still drop and add.
        self.untried = {
            item_type: [item_type.taken, item_type.most - item_type.taken]
            for item_type in self.start.item_types
        }
        #: The best plan with these groups so far: its value, and its changes.
        self.local_best: tuple[int, Any] = self.start.value, None
        self.completion_bounds: list[tuple[CompletionBound, CompletionBound]] = []

    def _allowed_loss(self) -> int:
        shortfall = self.best.target - self.start.value
        return self.price.numerator * self.spare - self.price.denominator * shortfall

    def run(self, deadline: float, most_states: int) -> Limit | None:
        """Search, and return the limit that stopped the search, if any did."""
        fronts: Fronts = {(0, 0): [(0, 0, 0, None)]}
        self._offer(self.start.value, self._taken(None))
        self._complete(0, fronts[0, 0])
        work = 0
        searched_from = None
        for item_type, change, loss in self._bundles():
            if (states := sum(map(len, fronts.values()))) == 0 or self._allowed_loss() < 0:
                break
            if states > most_states:
                return "memory"
            if time.monotonic() + states * _STATE_SECONDS > deadline:
                return "time"
            if states > _TOLERANCE_STATES:
                self.best.step = max(self.best.step, self.tolerance)
            if states > _MANY and searched_from is not self.local_best:
                searched_from = self.local_best
                self._local_search(*self.local_best)
            if starts := states // (10 * _MANY):
                fitting = [state for state in fronts.get((0, 0), ()) if state[0] <= self.spare]
                for _, shortfall, _, changes in fitting[-min(starts, _MOST_STARTS) :]:
                    self._local_search(self.start.value - shortfall, changes)
            self.untried[item_type][change > 0] -= abs(change)
            # Older bounds are only looser, so they are computed again once the states have cost as much.
            if (work := work + states) >= len(self.untried):
                self.completion_bounds = [
                    self._completion_bounds(group) for group in range(len(self.groups))
                ][::-1]
                work = 0
            fronts = self._with_bundle(fronts, item_type, change, loss)
        return None

    def _completion_bounds(self, group: int) -> tuple[CompletionBound, CompletionBound]:
        """The least change in cost, and in minus the value, for each change in this group's count."""
        allowed = self._allowed_loss()
        basic_pair = self.start.basic_pair
        item_types = []
        for item_type, (drops, adds) in self.untried.items():
            if item_type.group == group:
                # Its reduced cost is the loss of each copy dropped, and minus that of each copy added.
                if item_type.reduced_cost and item_type not in basic_pair:
                    most = max(allowed, 0) // abs(item_type.reduced_cost)
                    drops, adds = (
                        (min(drops, most), adds) if item_type.reduced_cost > 0 else (drops, min(adds, most))
                    )
                item_types.append((item_type, drops, adds))
        return (
            CompletionBound((item_type.cost, drops, adds) for item_type, drops, adds in item_types),
            CompletionBound((-item_type.value, drops, adds) for item_type, drops, adds in item_types),
        )

    def _limits(self, key: tuple[int, int]) -> tuple[float, float]:
        """The most cost and the most shortfall with which a state of these counts can still fit and win."""
        if not self.completion_bounds:
            return math.inf, math.inf
        most_cost = self.spare
        most_shortfall = self.start.value - self.best.target
        for count, (cost, shortfall) in zip(key, self.completion_bounds, strict=False):
            if (least_cost := cost(-count)) is None or (least_shortfall := shortfall(-count)) is None:
                return -math.inf, -math.inf
            most_cost -= least_cost
            most_shortfall -= least_shortfall
        return most_cost, most_shortfall

    def _bundles(self) -> Iterator[tuple[ItemType, int, int]]:
        """Yield each bundle whose loss is allowed: its item type, its change in count, and its loss per copy."""
        basic_cost = self.start.basic_pair[0].cost
        item_types = [
            item_type for item_type in self.start.item_types if item_type not in self.start.basic_pair
        ]
        item_types.sort(key=lambda item_type: (abs(item_type.reduced_cost), abs(item_type.cost - basic_cost)))
        adds = [
            (-item_type.reduced_cost, 1, item_type.most - item_type.taken, item_type)
            for item_type in item_types
            if item_type.taken < item_type.most
        ]
        drops = [
            (item_type.reduced_cost, -1, item_type.taken, item_type)
            for item_type in item_types
            if item_type.taken
        ]
        # Among equal losses, small bundles come first and adds alternate with drops, so counts stay in balance.
        alternating = filter(None, itertools.chain(*itertools.zip_longest(adds, drops)))
        by_loss = operator.itemgetter(0)
        for loss, group in itertools.groupby(sorted(alternating, key=by_loss), key=by_loss):
            tied = [(sign, min(copies, self.most_change), item_type) for _, sign, copies, item_type in group]
            done = 0
            while tied := [(sign, most, item_type) for sign, most, item_type in tied if done < most]:
                for sign, most, item_type in tied:
                    if (done + 1) * loss > self._allowed_loss():
                        tied = []
                        break
                    yield item_type, sign * min(done + 1, most - done), loss
                done = 2 * done + 1

    def _with_bundle(self, fronts: Fronts, item_type: ItemType, change: int, unit_loss: int) -> Fronts:
        cheaper, dearer = self.start.basic_pair
        held = cheaper.taken + dearer.taken
        free = cheaper.most + dearer.most - held
        shift = (change, 0) if item_type.group == cheaper.group else (0, change)
        cost = change * item_type.cost
        value = change * item_type.value
        loss = abs(change) * unit_loss

        allowed = self._allowed_loss()
        grown = {}
        for key in dict.fromkeys(
            [*fronts, *((count + shift[0], other + shift[1]) for count, other in fronts)]
        ):
            # A count that the basic pair cannot make up needs further changes, none cheaper than this one.
            imbalance = abs(key[1]) + max(key[0] - held, -key[0] - free, 0)
            most_loss = allowed - imbalance * unit_loss
            most_cost, most_shortfall = self._limits(key)
            moved = [
                (old[0] + cost, old[1] - value, old[2] + loss, (item_type, change, old[3]))
                for old in fronts.get((key[0] - shift[0], key[1] - shift[1]), ())
                if old[2] + loss <= most_loss and old[0] + cost <= most_cost
            ]
            if moved and imbalance == 0:
                self._complete(key[0], moved)
            front = sorted(fronts.get(key, []) + moved, key=_COST_AND_SHORTFALL)
            if kept := _undominated(front, most_cost, most_shortfall, min(most_loss, allowed - unit_loss)):
                grown[key] = kept
        return grown

    def _complete(self, count: int, states: list[State]) -> None:
        """Choose the basic pair's counts for each state, and keep any plan that beats the best."""
        cheaper, dearer = self.start.basic_pair
        total = cheaper.taken + dearer.taken - count
        least = max(total - cheaper.most, 0)
        most = min(total, dearer.most)
        if least > most:
            return
        extra_cost = dearer.cost - cheaper.cost
        extra_value = dearer.value - cheaper.value
        spare = self.spare + count * cheaper.cost + dearer.taken * extra_cost
        base = self.start.value - count * cheaper.value - dearer.taken * extra_value
        for cost, shortfall, _, changes in states:
            if least * extra_cost > spare - cost:
                continue
            affordable = min(most, (spare - cost) // extra_cost) if extra_cost else most
            dear = affordable if extra_value > 0 else least
            if (value := base - shortfall + dear * extra_value) > self.local_best[0]:
                self.local_best = (
                    value,
                    (dearer, dear - dearer.taken, (cheaper, total - dear - cheaper.taken, changes)),
                )
        if self.local_best[0] > self.best.value:
            self._offer(self.local_best[0], self._taken(self.local_best[1]))

    def _local_search(self, value: int, changes: Any) -> None:
        if self._allowed_loss() < 0:
            return
        taken = self._taken(changes)
        spent = sum(item_type.cost * (count - item_type.taken) for item_type, count in taken.items())
        self._offer(value + improve(taken, self.spare - spent, self.tolerance), taken)

    def _taken(self, changes: Any) -> dict[ItemType, int]:
        taken = {item_type: item_type.taken for item_type in self.start.item_types}
        while changes is not None:
            item_type, change, changes = changes
            if change:
                taken[item_type] += change
        return taken

    def _offer(self, value: int, taken: dict[ItemType, int]) -> None:
        if value <= self.best.value:
            return
        counts = [0] * len(self.best.plan)
        for item_type, left in taken.items():
            for item in item_type.items:
                share = min(left, self.groups[item_type.group].repeats)
                counts[item] += share
                left -= share
        self.best.offer(counts, value)


def _undominated(front: list[State], most_cost: float, most_shortfall: float, most_loss: int) -> list[State]:
    kept: list[State] = []
    for state in front:
        if state[0] > most_cost:
            break
        if state[1] <= most_shortfall and state[2] <= most_loss:
            kept.append(state)
            most_shortfall = state[1] - 1
    return kept
