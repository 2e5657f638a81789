"""A run's state: arrays in named groups, each declared once.

An array marked ``Persistent`` is what one round hands to the next. Snapshots and changes carry exactly those and the
counters. The rest is settings and scratch space, which an engine makes from its problem.
"""

import functools
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel

Group = TypeVar("Group", bound=tuple[Any, ...])
_Array = TypeVar("_Array")
Persistent = Annotated[_Array, "persistent"]
#: One record of counters, all of which are persistent.
Counters = NDArray[np.void]

#: What a round's steps return in place of a number of pulls.
ENDED = -1
TOO_FEW = -2
_DTYPES: dict[object, type] = {Floats: np.float64, Ints: np.int64, Flags: np.bool_}


class Beliefs(NamedTuple):
    """What has been seen of each arm, and the indices last made from it."""

    #: The number of results, their sum and the sum of their squares. With a half-life, old ones count for less.
    seen: Persistent[Floats]
    totals: Persistent[Floats]
    squares: Persistent[Floats]
    indices: Persistent[Floats]
    #: The most results that each arm can come to have, which KL indices explore up to.
    reach: Floats
    #: The noise to allow for: as stated, or else the most that the reward range permits.
    stds: Floats
    #: What a pull of each arm costs, or NaN where a kind has no one price for it.
    costs: Floats
    #: A copy of the first three, while they include imputed results for the pulls that are still out.
    before_imputing: Floats
    low: float
    width: float
    #: The share of its weight that a result keeps in each round, and the rounds that are then remembered.
    decay: float
    window: float


class Roster(NamedTuple):
    """Who may be pulled, and what each arm has had."""

    #: The pulls that were paid for, and those of them whose results are still out.
    pulls: Persistent[Ints]
    waiting: Persistent[Ints]
    #: The pulls that an arm is owed on trial, whatever its index says.
    owed: Persistent[Ints]
    #: The round in which a busy arm is free again.
    free_at: Persistent[Ints]
    retired: Persistent[Flags]
    #: Neither retired nor unavailable in this round.
    present: Flags


class CurrentRound(NamedTuple):
    """This round's pulls. ``details`` is whatever else a kind observes, such as each arm's demand."""

    chosen: Ints
    payments: Floats
    rewards: Floats
    details: Floats


class Run(Protocol):
    """What every kind's state has. Each adds groups of its own."""

    @property
    def counters(self) -> Counters: ...
    @property
    def beliefs(self) -> Beliefs: ...
    @property
    def roster(self) -> Roster: ...
    @property
    def current(self) -> Any:
        """A ``CurrentRound``, or a group that has its fields and more."""


def counters_type(*counters: str, **others: type) -> np.dtype[np.void]:
    """Declare a run's counters. ``round`` counts those made, and ``rounds_left`` includes the one being decided."""
    names = ("round", "rounds_left", "capped", *counters)
    return np.dtype([*((name, np.int64) for name in names), *others.items()])


@functools.cache
def _declared(group: type) -> dict[str, tuple[type | None, bool]]:
    """Return each field's element type, if it is an array, and whether it is persistent."""
    plain = get_type_hints(group)
    marked = get_type_hints(group, include_extras=True)
    return {name: (_DTYPES.get(hint), hint != marked[name]) for name, hint in plain.items()}


def initial_state(group: type[Group], size: int, **given: object) -> Group:
    """Make a group, with this many zeros in each array that is not given."""
    zeros = {
        name: np.zeros(size, dtype) for name, (dtype, _) in _declared(group).items() if name not in given
    }
    return group(**zeros, **given)


def initial_roster(arms: int) -> Roster:
    return initial_state(Roster, arms, present=np.ones(arms, np.bool_))


@kernel
def count_pulls(counts: Ints, arms: Ints, more: int) -> None:
    """Add to the count of each pull's arm. A pull that was sent nowhere has none."""
    for arm in arms:
        if arm >= 0:
            counts[arm] += more


def persistent_arrays(run: Run) -> dict[str, NDArray[Any]]:
    """Return all that one round hands to the next, under the names that campaigns store."""
    assert isinstance(run, tuple)
    found: dict[str, NDArray[Any]] = {name: run.counters[name] for name in run.counters.dtype.names or ()}
    for group in run:
        if isinstance(group, tuple):
            found |= {
                name: getattr(group, name)
                for name, (_, persists) in _declared(type(group)).items()
                if persists
            }
    return found
