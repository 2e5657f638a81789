"""Estimators: each turns an arm's history into an index, which an oracle then treats as its mean."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel

#: For rewards in a known range. Each has a ``level`` that sets how much it explores.
MEAN, PADDED_MEAN, RADIUS, HOEFFDING, KL, SMOOTHED_KL, BETA_SAMPLE = range(7)
#: For rewards with a known standard deviation.
SELF_NORMALISED, GAUSSIAN_KL, GAUSSIAN_SAMPLE = range(7, 10)


class Beliefs(NamedTuple):
    """What has been seen of each arm, and the indices last made from it."""

    seen: Ints
    totals: Floats
    indices: Floats
    #: The most results that each arm can come to have, which KL indices explore up to.
    reach: Floats
    stds: Floats
    low: float
    width: float


def blank_beliefs(reward_range: tuple[float, float], stds: Floats) -> Beliefs:
    """Return the beliefs before any result."""
    (low, high), arms = reward_range, len(stds)
    return Beliefs(
        np.zeros(arms, np.int64), np.zeros(arms), np.zeros(arms), np.ones(arms), stds.copy(), low, high - low
    )


@inlined
def record(beliefs: Beliefs, arm: Any, reward: float, weight: int) -> None:
    """Count a result, or with a weight of -1 take it back."""
    beliefs.seen[arm] += weight
    beliefs.totals[arm] += weight * reward


@inlined
def record_each(beliefs: Beliefs, arms: Ints, rewards: Floats, weight: int) -> None:
    """Count a round's results. NaN is a play that had none."""
    for place in range(len(arms)):
        if not math.isnan(rewards[place]):
            record(beliefs, arms[place], rewards[place], weight)


@inlined
def _share(beliefs: Beliefs, arm: int) -> float:
    """The sample mean, as a share of the reward range; 0 for an arm never seen."""
    seen = beliefs.seen[arm]
    share = (beliefs.totals[arm] - seen * beliefs.low) / (max(seen, 1) * beliefs.width)
    return min(max(share, 0.0), 1.0)


@kernel
def kl_upper(mean: float, divergence: float) -> float:
    """Return the greatest Bernoulli mean within this Kullback-Leibler divergence of ``mean``."""
    if divergence <= 0.0 or mean >= 1.0:
        return mean
    if mean <= 0.0:
        return -math.expm1(-divergence)
    rest = 1.0 - mean
    # Newton's method falls monotonically to the root from any of these upper bounds.
    above = min(
        math.sqrt(divergence / 2),
        math.sqrt(2 * rest * divergence),
        divergence + math.sqrt(divergence * (divergence + 2 * mean)),
    )
    upper = mean + above
    if upper > 0.99:
        upper = min(upper, 1.0 - rest * math.exp((mean * math.log(mean) - divergence) / rest))
    while mean < upper < 1.0:
        excess = mean * math.log(mean / upper) + rest * math.log(rest / (1.0 - upper)) - divergence
        step = excess * upper * (1.0 - upper) / (upper - mean)
        upper -= step
        if step <= 1e-4 * min(upper - mean, 1.0 - upper) + 1e-15:
            break
    return upper


@inlined
def _narrow_level(beliefs: Beliefs, arm: int, level: float) -> float:
    seen = beliefs.seen[arm]
    return level * math.log(max(beliefs.reach[arm] / seen, 1.0)) / seen


@inlined
def _radius_index(share: float, seen: int, level: float) -> float:
    spare = level / max(seen, 1)
    return min(1.0, share + math.sqrt(share * spare) + spare) if seen else 1.0


@kernel
def _smoothed_kl_index(share: float, seen: int, reach: float, level: float) -> float:
    # One win and one loss are imagined, and the square keeps very long runs from giving up too soon.
    count = seen + 2.0
    stake = math.log1p(max(reach - seen, 0.0) / count)
    return kl_upper((share * seen + 1.0) / count, level * (0.6 + 0.04 * stake) * stake / count)


@inlined
def estimate_bounded(beliefs: Beliefs, estimator: int, level: float, rng: np.random.Generator) -> None:
    """Set every index, for rewards in a known range. Each loop is apart, so that the cheap ones are vectorised."""
    seen, indices, low, width = beliefs.seen, beliefs.indices, beliefs.low, beliefs.width
    if estimator == RADIUS:
        for arm in range(len(seen)):
            indices[arm] = low + width * _radius_index(_share(beliefs, arm), seen[arm], level)
    elif estimator == HOEFFDING:
        for arm in range(len(seen)):
            bonus = math.sqrt(level / max(seen[arm], 1)) + (seen[arm] == 0)
            indices[arm] = low + width * (_share(beliefs, arm) + bonus)
    else:
        for arm in range(len(seen)):
            share = _share(beliefs, arm)
            if estimator == PADDED_MEAN:
                share += math.sqrt(level)
            elif estimator == KL:
                share = kl_upper(share, _narrow_level(beliefs, arm, level)) if seen[arm] else 1.0
            elif estimator == SMOOTHED_KL:
                share = _smoothed_kl_index(share, seen[arm], beliefs.reach[arm], level)
            elif estimator == BETA_SAMPLE:
                share = rng.beta(1.0 + share * seen[arm], 1.0 + (1.0 - share) * seen[arm])
            indices[arm] = low + width * share


@inlined
def estimate_gaussian(beliefs: Beliefs, estimator: int, level: float, rng: np.random.Generator) -> None:
    """Set every index, for rewards with a known standard deviation. An arm never seen gets infinity."""
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        if seen == 0:
            beliefs.indices[arm] = np.inf
            continue
        if estimator == SELF_NORMALISED:
            bonus = math.sqrt((seen + 1.0) * (math.log(seen + 1.0) + 2 * level)) / seen
        elif estimator == GAUSSIAN_KL:
            bonus = math.sqrt(2 * _narrow_level(beliefs, arm, level))
        elif estimator == GAUSSIAN_SAMPLE:
            bonus = rng.standard_normal() / math.sqrt(seen)
        else:
            bonus = 0.0
        beliefs.indices[arm] = beliefs.totals[arm] / seen + beliefs.stds[arm] * bonus
