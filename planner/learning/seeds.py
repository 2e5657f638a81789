"""The independent random streams that one seed gives each run: the environment's, the policy's and the problem's."""

import numpy as np

from solvers.compiling import LentGenerator


def environment_seed(seed: int, run: int) -> np.random.SeedSequence:
    """Return the seed of one run's rewards and contexts, which is the same under every policy."""
    return np.random.SeedSequence(seed, spawn_key=(run, 0))


def policy_rng(seed: int, run: int) -> np.random.Generator:
    """Return the randomness of one run's policy. A learner made with ``seed`` has that of run 0."""
    return LentGenerator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(run, 1))))


def instance_rng(seed: int, run: int) -> np.random.Generator:
    """Return the randomness from which one run's problem is generated."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run, 2)))
