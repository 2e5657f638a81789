"""Estimators for rewards in a known range, which several kinds offer.

An estimator sets every arm's index, which an oracle then treats as its mean. An arm has been seen N times, with a
sample mean of m, as a share of the range. Each takes time in proportion to the arms.
"""

import math

import numpy as np

from planner.learning.parts import Registry
from planner.learning.state import Beliefs, Run
from solvers.compiling import inlined, kernel

BOUNDED = Registry()


@inlined
def scaled_mean(beliefs: Beliefs, arm: int) -> float:
    """Return the sample mean as a share of the reward range, or 0 for an arm never seen."""
    seen = beliefs.seen[arm]
    share = (beliefs.totals[arm] - seen * beliefs.low) / ((seen + (seen == 0)) * beliefs.width)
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
def narrow_level(seen: float, reach: float, confidence: float) -> float:
    """Return the divergence that an arm is allowed, which falls to 0 as its results near their most."""
    return confidence * math.log(max(reach / seen, 1.0)) / seen


@BOUNDED.add("ucb")
@inlined
def radius(run: Run, rng: np.random.Generator, alpha: float = 5.0) -> None:
    """min(1, m + √(`alpha` × m ÷ N) + `alpha` ÷ N), or 1 if N is 0.

    This is the confidence radius of Das et al. (2022).
    """
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        share = scaled_mean(beliefs, arm)
        seen = beliefs.seen[arm]
        spare = alpha / (seen + (seen == 0))
        index = min(1.0, share + math.sqrt(share * spare) + spare) if seen else 1.0
        beliefs.indices[arm] = beliefs.low + beliefs.width * index


@BOUNDED.add("kl-ucb")
@inlined
def narrow_kl(run: Run, rng: np.random.Generator, confidence: float = 0.5) -> None:
    """The greatest u with N × kl(m, u) ≤ `confidence` × ln⁺(R ÷ N), where R is the most results within reach.

    This is KL-UCB (Garivier and Cappé, 2011), with R ÷ N in place of the round, as in its variant KL-UCB+.
    """
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        index = 1.0
        seen = beliefs.seen[arm]
        if seen:
            index = kl_upper(scaled_mean(beliefs, arm), narrow_level(seen, beliefs.reach[arm], confidence))
        beliefs.indices[arm] = beliefs.low + beliefs.width * index


@BOUNDED.add("smoothed-kl")
@inlined
def smoothed_kl(run: Run, rng: np.random.Generator, confidence: float = 0.5) -> None:
    """A KL index with one win and one loss added. With s = ln(1 + pulls still within reach ÷ N), the divergence
    allowed is `confidence` × (0.6 + 0.04s) × s ÷ N.

    The square keeps very long runs from giving up too soon. The constants were chosen by simulation.
    """
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        count = seen + 2.0
        stake = math.log1p(max(beliefs.reach[arm] - seen, 0.0) / count)
        level = confidence * (0.6 + 0.04 * stake) * stake / count
        index = kl_upper((scaled_mean(beliefs, arm) * seen + 1.0) / count, level)
        beliefs.indices[arm] = beliefs.low + beliefs.width * index


@BOUNDED.add("thompson")
@inlined
def beta_sample(run: Run, rng: np.random.Generator) -> None:
    """A sample from the Beta posterior.

    This is Thompson sampling from a uniform prior. A reward inside the range counts as part win and part loss.
    """
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        share = scaled_mean(beliefs, arm)
        seen = beliefs.seen[arm]
        sample = rng.beta(1.0 + share * seen, 1.0 + (1.0 - share) * seen)
        beliefs.indices[arm] = beliefs.low + beliefs.width * sample


@BOUNDED.add("mean")
@inlined
def sample_mean(run: Run, rng: np.random.Generator) -> None:
    """m itself, or 0 if N is 0."""
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        beliefs.indices[arm] = beliefs.low + beliefs.width * scaled_mean(beliefs, arm)
