"""Simulated rewards. Each arm has its own stream, so its n-th reward is the same under every policy.

The streams are SplitMix64 (Steele, Lea and Flood, 2014), whose whole state is one integer per arm. NumPy's
generators cannot be held in an array that compiled code reads.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError, quoted
from planner.core.problem import Problem
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel


class World(NamedTuple):
    """The truth that a learner does not know."""

    #: Two streams per arm: rewards, then demand.
    streams: NDArray[np.uint64]
    means: Floats
    #: NaN for a Bernoulli reward.
    stds: Floats
    low: float
    high: float
    #: Rewards to draw from instead of a model: an arm's are ``logged[starts[arm] : starts[arm + 1]]``.
    logged: Floats
    starts: Ints


def model_world(problem: Problem, logged: Sequence[Floats] | None = None) -> World:
    """Return a problem's reward model, to be given its streams by ``seeded``."""
    means, (low, high) = problem._known_means, problem.reward_range
    for arm in np.flatnonzero((means < low) | (means > high)):
        raise InputError(
            f'arm {quoted(problem.names[arm])}, "mean": {means[arm]:g} is outside the reward range '
            f'[{low:g}, {high:g}]. Set "reward_range" to the least and greatest possible reward.'
        )
    stds = problem.stds.copy() if math.isfinite(low) else np.nan_to_num(problem.stds)
    logged = logged or [np.zeros(0)] * len(means)
    starts = np.cumsum([0, *map(len, logged)], dtype=np.int64)
    return World(np.zeros(0, np.uint64), means.copy(), stds, low, high, np.concatenate(logged), starts)


def seeded(world: World, seed: int, run: int) -> World:
    """Return the world of one run."""
    sequence = np.random.SeedSequence(seed, spawn_key=(run, 0))
    return world._replace(streams=sequence.generate_state(2 * len(world.means), np.uint64).astype(np.uint64))


def policy_rng(seed: int, run: int) -> np.random.Generator:
    """Return the randomness of one run's policy. A learner made with ``seed`` has that of run 0."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(run, 1))))


def instance_rng(seed: int, run: int) -> np.random.Generator:
    """Return the randomness from which one run's problem is generated."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run, 2)))


@inlined
def uniform(world: World, stream: int) -> float:
    """Draw from the open interval (0, 1)."""
    bits = world.streams[stream] = world.streams[stream] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _normal(world: World, stream: int) -> float:
    """Draw a standard normal by the ratio of uniforms, with the quadratic squeeze of Leva (1992)."""
    while True:
        across, up = uniform(world, stream), 1.7156 * (uniform(world, stream) - 0.5)
        right, above = across - 0.449871, abs(up) + 0.386595
        distance = right * right + above * (0.196 * above - 0.25472 * right)
        if distance < 0.27597 or (
            distance <= 0.27846 and up * up <= -4.0 * across * across * math.log(across)
        ):
            return up / across


@inlined
def draw(world: World, arm: int) -> float:
    """Draw an arm's next reward, whose mean is exactly the arm's."""
    if len(world.logged):
        first, count = world.starts[arm], world.starts[arm + 1] - world.starts[arm]
        return world.logged[first + int(uniform(world, arm) * count)]
    mean, std = world.means[arm], world.stds[arm]
    if math.isnan(std):
        return world.high if uniform(world, arm) * (world.high - world.low) < mean - world.low else world.low
    margin = min(mean - world.low, world.high - mean)
    noise = min(max(std * _normal(world, arm), -margin), margin)
    return min(max(mean + noise, world.low), world.high)


@kernel
def draw_each(world: World, arms: Ints, rewards: Floats) -> None:
    """Draw one reward for each of ``arms``."""
    for place in range(len(arms)):
        rewards[place] = draw(world, arms[place])
