"""Simulated rewards. Each arm has its own stream, so its n-th reward is the same under every policy."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError, quoted
from planner.core.problem import Problem, known_means
from planner.learning.state import CurrentRound
from planner.learning.streams import Streams, normal, uniform
from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference, inlined, kernel

#: The equal parts of the horizon for which earnings are kept, to draw regret over a run.
CURVE_POINTS = 40
NEVER = 2**63 - 1


@by_reference
class GroundTruth(NamedTuple):
    """The true reward model, which no agent reads."""

    #: Two streams per arm: its rewards, and whatever else its kind draws.
    streams: Streams
    means: Floats
    #: NaN for a Bernoulli reward.
    stds: Floats
    low: float
    high: float
    #: Rewards to draw from instead of a model: an arm's are ``logged[starts[arm] : starts[arm + 1]]``.
    logged: Floats
    starts: Ints
    #: The expected reward that the run has earned in each part of the horizon.
    earned: Floats
    #: What else a kind draws from, such as the chances of demand.
    extra: Any = None
    #: The numbers of rounds after which the run's state is recorded. The last is never reached.
    checkpoints: Ints = np.array([NEVER])
    #: A row for each checkpoint: the expected reward by then, and each arm's pulls. It is NaN until then.
    recorded: Floats = np.zeros((0, 0))


def ground_truth(problem: Problem, logged: Sequence[Floats] | None = None) -> GroundTruth:
    """Return a problem's reward model, without the random streams that each run gives it."""
    means = known_means(problem)
    low, high = problem.reward_range
    if len(outside := np.flatnonzero((means < low) | (means > high))):
        arm = outside[0]
        raise InputError(
            f'arm {quoted(problem.names[arm])}, "mean": {means[arm]:g} is outside the reward range '
            f'[{low:g}, {high:g}]. Set "reward_range" to the least and greatest possible reward.'
        )
    stds = problem.stds.copy() if math.isfinite(low) else np.nan_to_num(problem.stds)
    logged = logged or [np.zeros(0)] * len(means)
    starts = np.cumsum([0, *map(len, logged)], dtype=np.int64)
    return GroundTruth(
        np.zeros(0, np.uint64), means.copy(), stds, low, high, np.concatenate(logged), starts, np.zeros(0)
    )


@inlined
def add_to_curve(earned: Floats, began: float, ended: float, value: float) -> None:
    """Spread a round's expected reward evenly between the shares of the horizon at which it began and ended."""
    place = began * CURVE_POINTS
    end = ended * CURVE_POINTS
    part = min(int(place), CURVE_POINTS - 1)
    while part + 1 < min(end, CURVE_POINTS):
        share = value * (part + 1 - place) / (end - place)
        earned[part] += share
        value -= share
        place = part + 1.0
        part += 1
    earned[part] += value


@kernel
def record_checkpoint(truth: GroundTruth, rounds: int, pulls: Ints) -> int:
    """Record the state after so many rounds, if that is a checkpoint. Return the next checkpoint."""
    place = 0
    while truth.checkpoints[place] < rounds:
        place += 1
    if truth.checkpoints[place] > rounds:
        return truth.checkpoints[place]
    total = 0.0
    for part in range(CURVE_POINTS):
        total += truth.earned[part]
    truth.recorded[place, 0] = total
    for arm in range(len(pulls)):
        truth.recorded[place, arm + 1] = pulls[arm]
    return truth.checkpoints[place + 1]


@inlined
def draw(truth: GroundTruth, arm: Any) -> float:
    """Draw an arm's next reward, whose mean is exactly the arm's."""
    if len(truth.logged):
        first = truth.starts[arm]
        count = truth.starts[1:][arm] - truth.starts[arm]
        return truth.logged[first + int(uniform(truth.streams, arm) * count)]
    mean = truth.means[arm]
    std = truth.stds[arm]
    if math.isnan(std):
        return (
            truth.high
            if uniform(truth.streams, arm) * (truth.high - truth.low) < mean - truth.low
            else truth.low
        )
    margin = min(mean - truth.low, truth.high - mean)
    noise = min(max(std * normal(truth.streams, arm), -margin), margin)
    return min(max(mean + noise, truth.low), truth.high)


@inlined
def draw_rewards(current: CurrentRound, truth: GroundTruth, count: int) -> float:
    """Draw the rewards of this round's pulls, and return the sum of their means."""
    value = 0.0
    for place in range(count):
        arm = np.uint64(current.chosen[place])
        current.rewards[place] = draw(truth, arm)
        value += truth.means[arm]
    return value
