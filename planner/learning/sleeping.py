"""Sleeping arms: the draws of who is awake in a simulation, and how a policy allows for arms that often sleep.

In each round, each arm is awake by its own chance, whatever any policy has done. No policy is told those chances.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from planner.learning.agent import Context
from planner.learning.loop import Choose, Settings
from planner.learning.state import Persistent
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import inlined

#: A block of rounds has about this many draws.
_BLOCK_DRAWS = 2**16
#: An arm that has missed fewer rounds is planned for as if it will miss no more.
_FEW_ABSENCES = 10


class Asleep(Context):
    """Its unavailable arms sleep. Unlike a live caller, a simulated run cannot wait for them, and plays on without."""


class Waking:
    """Who is awake in each round of one run. Each block of rounds has its own seed, so it can be drawn again."""

    def __init__(self, chances: Floats, rounds: int, seed: np.random.SeedSequence) -> None:
        self._chances = chances
        self._seed = seed
        self.block_rounds = max(min(_BLOCK_DRAWS // len(chances), rounds), 1)
        self._number = -1
        self._block: Flags = np.zeros((0, len(chances)), np.bool_)

    def block(self, rounds: int) -> Flags:
        """Return the block that holds the round after so many. Its row is ``rounds % block_rounds``."""
        number = rounds // self.block_rounds
        if number != self._number:
            seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, number))
            draws = np.random.default_rng(seed).random((self.block_rounds, len(self._chances)))
            self._number = number
            self._block = draws < self._chances
        return self._block

    def left_in_block(self, rounds: int) -> int:
        """Count the rounds of that block from there on."""
        return self.block_rounds - rounds % self.block_rounds

    def context(self, rounds: int) -> Asleep:
        """Return the context of the round after so many."""
        return Asleep(np.flatnonzero(~self.block(rounds)[rounds % self.block_rounds]))

    def counts(self, ends: Ints) -> Ints:
        """Return a row for each of these rising numbers of rounds, with each arm's waking rounds up to it."""
        counts = np.zeros((len(ends), len(self._chances)), np.int64)
        done = 0
        for place, end in enumerate(ends.tolist()):
            while done < end:
                first = done % self.block_rounds
                rows = self.block(done)[first : first + end - done]
                counts[place] += rows.sum(axis=0)
                done += len(rows)
        return counts.cumsum(axis=0)


def among_awake(choose: Choose) -> Any:
    """Build a compiled loop's choice. Its settings are the policy's, paired with a block of ``Waking``."""

    def choose_among_awake(run: Any, rng: np.random.Generator, settings: tuple[Settings, Flags]) -> int:
        own, awake = settings
        row = run.counters[0]["round"] % len(awake)
        for arm in range(awake.shape[1]):
            run.roster.present[arm] = awake[row, arm]
        return choose(run, rng, own)

    return choose_among_awake


class Attendance(NamedTuple):
    """What a policy has seen of the arms' absences, in a simulation or in a live run."""

    #: The rounds that each arm has missed.
    absences: Persistent[Ints]
    #: For an arm that often sleeps, the rounds of the plan in which it is expected to be awake. For the others, 0.
    waking_rounds: Floats


@inlined
def count_absences(run: Any, rounds: int) -> bool:
    """Count this round's absences, and set ``waking_rounds`` out of so many. Return whether any arm often sleeps.

    An arm is expected to wake as often as it has so far. An oracle may plan that many pulls of it.
    """
    attendance = run.attendance
    roster = run.roster
    any_sleeps = False
    for arm in range(len(attendance.absences)):
        if not (roster.present[arm] or roster.retired[arm]):
            attendance.absences[arm] += 1
        if attendance.absences[arm] >= _FEW_ABSENCES:
            # The rounds seen include this one, and one more in which every arm was awake.
            share = 1.0 - attendance.absences[arm] / (run.counters[0]["round"] + 2)
            attendance.waking_rounds[arm] = math.ceil(share * rounds)
            any_sleeps = True
        else:
            attendance.waking_rounds[arm] = 0.0
    return any_sleeps


@inlined
def pace_by_waking(run: Any, planned: Floats, rounds: int) -> None:
    """Scale a sleeper's planned pulls, so that a play rule spreads them over its waking rounds alone."""
    waking_rounds = run.attendance.waking_rounds
    for arm in range(len(waking_rounds)):
        if waking_rounds[arm] > 0:
            chance = min(planned[arm] / waking_rounds[arm], 1.0) if run.roster.present[arm] else 0.0
            planned[arm] = chance * rounds
