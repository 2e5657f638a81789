"""A local search by ejection chains, guided by the relaxation's prices. It finds good plans, and proves nothing.

At any prices, a plan's value is the Lagrangian bound less its *shortfall*::

    shortfall = the sum of its pairs' losses  +  the sum over the rows of price * room left

So a good plan uses pairs that lose little, and fills each priced row nearly exactly. One move seldom keeps that up,
but a *chain* can: a request leaves its arm and ejects one of about its weight from another arm, which ejects a third,
until the last fills the first hole or simply enters an arm. Chains, and penalties that adapt to how often a row is
passed, are the ideas of Yagiura, Ibaraki and Glover (2004) for the generalised assignment problem.

Here the search minimises the losses plus a penalty on each row's room or excess, and anneals it. A *run* begins with
penalties so low that requests keep to their best arms, and raises them until the rows are nearly full. Meanwhile a
chain that costs a little is accepted at random, with a tolerance that falls. Each run is twice as long as the last.

A search for one chain is best-first, and reads the members of a few arms for each of a few requests. Rows that all arms
share do not steer it, but count in the chain's cost once it is closed. All is in floats, and every plan is checked.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Ints
from solvers.multiple_choice.chain_kernels import (
    Assignment,
    Labels,
    Penalties,
    Rates,
    Schedule,
    Tables,
    sweep,
)
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.model import ChoiceModel, Pricing
from solvers.multiple_choice.reduced_problem import cheapest_to_move

#: The arms that a request may move to, and the requests that may move, for each arm.
_CANDIDATES = 8
_REQUESTS_PER_ARM = 40
#: Where all rows are shared, nothing but the losses steers a chain, so it pays to search far fewer pairs.
_SHARED_CANDIDATES = 3
_SHARED_REQUESTS = 50
#: The most entries in the tables of the requests that may move.
_MOST_ENTRIES = 4_000_000
#: The sweeps of the first run, and of the longest.
_FIRST_SWEEPS = 64
_MOST_SWEEPS = 4096
#: The share of the full penalties at the start of a run, and at its end.
_STRICTNESS = 0.05, 0.7
#: The mean cost that a chain may add, at the start and at the end, as a share of the last candidates' mean loss.
_TEMPERATURES = 0.07, 0.03
#: A row with no price still needs a rate for its excess. A typical weight then costs this share of that mean loss.
_LEAST_EXCESS_COST = 0.2
#: In a sweep, the rate of a row that is passed grows by this share.
_GROWTH = 0.07
#: The others' rates shrink so that about this many rows are passed at a time, and at most this share of them.
_ROWS_PASSED = 3
_MOST_SHARE_PASSED = 0.25
#: The chains that are tried between two looks at the clock. Each shared row adds about as much again to their cost.
_CHAINS_PER_TURN = 4000


def search_chains(model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent) -> Iterator[None]:
    """Improve ``best`` without end, yielding after each turn of work."""
    arms = model.values.shape[1]
    layout = _layout(model)
    start = pricing.best_arms if best.plan is None else best.plan
    shared_rows = layout.lines.count(arms)
    if shared_rows == len(model.rows):
        candidates = _SHARED_CANDIDATES
        most_movable = _SHARED_REQUESTS
    else:
        candidates = _CANDIDATES
        most_movable = min(_REQUESTS_PER_ARM * arms, _MOST_ENTRIES // (arms * (layout.width + 1)) + 1)
    movable = cheapest_to_move(pricing.losses, start, most_movable)
    part = model.part(movable, [row.capacity for row in model.rows])
    tables = _tables(part, pricing.losses[movable], layout, candidates)
    plan = _assignment(tables, start[movable])
    labels = _labels(len(movable), arms)

    typical_weights = np.array([float(row.weights.mean()) or 1.0 for row in part.rows])
    typical_loss = _typical_loss(tables, float((pricing.prices * typical_weights).mean()))
    least_excess_rates = np.maximum(pricing.prices, _LEAST_EXCESS_COST * typical_loss / typical_weights)
    penalties = Penalties(
        room=layout.table(model.room(start)),
        waste_rates=layout.table(0.0),
        excess_rates=layout.table(0.0),
    )
    rates = Rates(
        prices=layout.table(pricing.prices),
        least_excess_rates=layout.table(least_excess_rates),
        multipliers=layout.table(1.0),
        growth=1 + _GROWTH,
        decay=1 - _GROWTH * min(_ROWS_PASSED / len(model.rows), _MOST_SHARE_PASSED),
    )

    found = np.empty(len(movable), np.int64)
    least_shortfall = math.inf
    for schedule in _schedules(len(movable), typical_loss, _CHAINS_PER_TURN // (1 + shared_rows)):
        shortfall = sweep(tables, penalties, rates, plan, labels, schedule, found)
        if shortfall < least_shortfall:
            least_shortfall = shortfall
            choice = start.copy()
            choice[movable] = found
            best.check(choice)
        yield


def _schedules(requests: int, typical_loss: float, chains_per_turn: int) -> Iterator[Schedule]:
    """Yield the sweeps of ever longer runs, a turn's worth at a time. The draws are the same in every search."""
    rng = np.random.default_rng(0)
    sweeps_per_turn = max(chains_per_turn // requests, 1)
    sweeps = _FIRST_SWEEPS
    while True:
        strictness = np.geomspace(*_STRICTNESS, sweeps)
        temperatures = typical_loss * np.geomspace(*_TEMPERATURES, sweeps)
        for first in range(0, sweeps, sweeps_per_turn):
            turn = slice(first, first + sweeps_per_turn)
            shape = len(strictness[turn]), requests
            starts = rng.integers(0, requests, (*shape, 2))
            allowances = temperatures[turn, None] * rng.standard_exponential(shape)
            yield Schedule(strictness[turn], starts, allowances)
        sweeps = min(2 * sweeps, _MOST_SWEEPS)


class _Layout(NamedTuple):
    """Where each row stands in the tables of ``Penalties``: in its arm's line or else the last, and at what place."""

    lines: list[int]
    places: list[int]
    height: int
    width: int

    def table(self, numbers: ArrayLike) -> Floats:
        """Lay out a number for each row."""
        table = np.zeros((self.height, self.width))
        table[self.lines, self.places] = numbers
        return table


def _layout(model: ChoiceModel) -> _Layout:
    arms = model.values.shape[1]
    lines = [arms if row.arm is None else row.arm for row in model.rows]
    places = [lines[:row].count(line) for row, line in enumerate(lines)]
    return _Layout(lines, places, arms + 1, max(places) + 1)


def _tables(model: ChoiceModel, losses: Floats, layout: _Layout, candidates: int) -> Tables:
    *own_counts, shared_count = np.bincount(layout.lines, minlength=layout.height).tolist()
    own = np.zeros((*losses.shape, max(*own_counts, 1)))
    shared = np.zeros((*losses.shape, shared_count))
    for row, place in zip(model.rows, layout.places, strict=True):
        if row.arm is None:
            shared[:, :, place] = row.weights
        else:
            own[:, row.arm, place] = row.weights
    cheapest = np.argsort(losses, axis=1, kind="stable")[:, :candidates]
    return Tables(losses, own, shared, np.ascontiguousarray(cheapest))


def _typical_loss(tables: Tables, typical_charge: float) -> float:
    """Return the scale of the costs: the mean loss of the requests' last candidates, unless those all but tie."""
    losses = np.take_along_axis(tables.losses, tables.candidates, 1)
    last = losses.max(axis=1, where=np.isfinite(losses), initial=0.0)
    return max(float(last.mean()), typical_charge / 100) or 1.0


def _assignment(tables: Tables, choice: Ints) -> Assignment:
    count, arms = tables.losses.shape
    members = np.zeros((arms, count), np.int64)
    places = np.zeros(count, np.int64)
    counts = np.bincount(choice, minlength=arms)
    for arm in np.flatnonzero(counts).tolist():
        own = np.flatnonzero(choice == arm)
        members[arm, : len(own)] = own
        places[own] = np.arange(len(own))
    pairs = members, np.arange(arms)[:, None]
    return Assignment(
        choice, members, counts, places, tables.losses[pairs], tables.own_weights[:, :, 0][pairs]
    )


def _labels(requests: int, arms: int) -> Labels:
    return Labels(
        costs=np.zeros(requests),
        parents=np.zeros(requests, np.int64),
        stamps=np.zeros(requests, np.int64),
        waiting=np.zeros(requests, np.int64),
        is_visited=np.zeros(arms, bool),
    )
