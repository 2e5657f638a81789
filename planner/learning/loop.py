"""The compiled loop: ``online.runs.round_by_round`` as one kernel, which is built for each policy from its parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError
from planner.learning.beliefs import impute_pending, remove_imputed
from planner.learning.ground_truth import GroundTruth, add_to_curve, record_checkpoint
from planner.learning.state import CurrentRound, Run
from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference, inlined

#: The values of a policy's options: its estimator's, its oracle's and its play rule's.
Settings = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]
#: Puts a round's arms in ``current.chosen``, and returns how many, or ``ENDED`` or ``TOO_FEW``.
Choose = Callable[[Any, np.random.Generator, Settings], int]

#: The most results that a simulation may hold back.
MOST_HELD = 50_000_000


class Steps(NamedTuple):
    """What a kind does in a round, besides the policy's choice. Each is a kernel."""

    #: Pays for so many of the chosen, as far as the limits allow, and returns how many it did, or ``ENDED``.
    pay: Callable[[Any, int], int]
    #: The environment's step. Fills in the current round's ``rewards`` and ``details``, and returns their mean.
    draw: Callable[[Any, GroundTruth, int], float]
    #: Takes in a round's arms, rewards and details, with a weight.
    learn: Callable[[Any, Ints, Floats, Floats, float], None]
    #: Ages all that was learnt by one round.
    forget: Callable[[Any], None]
    #: Returns the share of the horizon that is used.
    progress: Callable[[Any], float]


@by_reference
class DelayBuffer(NamedTuple):
    """The rounds whose results are on their way, in a ring."""

    counts: Ints
    arms: Ints
    rewards: Floats
    details: Floats
    #: What is left of a result's weight when it arrives.
    weight: float


def empty_buffer(current: CurrentRound, width: int, lag: int, decay: float) -> DelayBuffer:
    """Make room for rounds of up to ``width`` pulls whose results come this many rounds late."""
    if lag * (width + len(current.details)) > MOST_HELD:
        raise InputError(f'"delay" would hold back more than {MOST_HELD:,} results, which is the limit.')
    slots = lag + 1
    return DelayBuffer(
        np.zeros(slots, np.int64),
        np.zeros((slots, width), np.int64),
        np.zeros((slots, width)),
        np.zeros((slots, len(current.details))),
        decay**lag,
    )


@inlined
def _delay(run: Run, delayed: DelayBuffer, count: int) -> np.uint64:
    """Store this round's results, and return the slot of those that arrive now."""
    current = run.current
    waiting = run.roster.waiting
    slots = np.uint64(len(delayed.counts))
    # Unsigned numbers spare the remainder and each index a test of the sign.
    slot = np.uint64(run.counters[0]["round"]) % slots
    delayed.counts[slot] = count
    for place in range(count):
        arm = delayed.arms[slot, place] = current.chosen[place]
        delayed.rewards[slot, place] = current.rewards[place]
        if arm >= 0:
            waiting[np.uint64(arm)] += 1
    for place in range(len(current.details)):
        delayed.details[slot, place] = current.details[place]
    slot += np.uint64(1)
    slot *= np.uint64(slot < slots)
    for place in range(delayed.counts[slot]):
        if delayed.arms[slot, place] >= 0:
            waiting[np.uint64(delayed.arms[slot, place])] -= 1
    return slot


def simulation(
    choose: Choose,
    pay: Callable[[Any, int], int],
    draw: Callable[[Any, GroundTruth, int], float],
    learn: Callable[[Any, Ints, Floats, Floats, float], None],
    forget: Callable[[Any], None],
    progress: Callable[[Any], float],
    lagging: bool,
    imputing: bool,
    forgetting: bool,
    recording: bool,
) -> Callable[..., bool]:
    """Build the loop. What a flag rules out is not compiled."""

    def play_rounds(
        run: Run,
        truth: GroundTruth,
        delayed: DelayBuffer,
        rng: np.random.Generator,
        settings: Settings,
        most: int,
    ) -> bool:
        """Play up to this many rounds. Return whether the run goes on."""
        current = run.current
        ended = progress(run)
        checkpoint = 0
        for _ in range(most):
            # Decide, as ``Engine.decide`` does.
            if imputing:
                impute_pending(run)
            count = choose(run, rng, settings)
            if imputing:
                remove_imputed(run.beliefs)
            if count >= 0:
                count = pay(run, count)
            if count < 0:
                return False
            if forgetting:
                forget(run)
            # Draw.
            began = ended
            ended = progress(run)
            add_to_curve(truth.earned, began, ended, draw(current, truth, count))
            if recording and run.counters[0]["round"] >= checkpoint:
                checkpoint = record_checkpoint(truth, run.counters[0]["round"], run.roster.pulls)
            # Observe the results that arrive now.
            if not lagging:
                learn(run, current.chosen[:count], current.rewards, current.details, 1.0)
            else:
                slot = _delay(run, delayed, count)
                if run.counters[0]["round"] >= len(delayed.counts):
                    arms = delayed.arms[slot, : delayed.counts[slot]]
                    weight = delayed.weight if forgetting else 1.0
                    learn(run, arms, delayed.rewards[slot], delayed.details[slot], weight)
        return True

    return play_rounds
