"""The default estimator, which judges each arm with the help of the others (empirical Bayes).

Rewards are shares of their range here, so that each result is part win and part loss. The constants were chosen by
simulation, on other seeds than those of ``benchmarks/regret.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.kinds.budget.state import BudgetRun
from planner.learning.estimators import scaled_mean
from planner.learning.state import Beliefs
from solvers.compiling import inlined

#: The made-up results with which the pool starts. Hope keeps an unlucky start from being final.
_WINS, _RESULTS = 2.0, 2.5
#: The prior's strength is a number of results. These are its first guess and its most, times a result's variance.
_USUAL_STRENGTH, _MOST_STRENGTH = 1.75, 4.0
_LEAST_STRENGTH = 2.5
#: The first guess at the rise in mean for a rise in price, both relative, and the losses per win that it counts as.
_USUAL_SLOPE, _SLOPE_WEIGHT = 0.15, 6.0
#: The most by which the seed lowers an index, relatively, to break ties.
_NUDGE = 1e-7


class Pool(NamedTuple):
    """What the arms together say of any one: a mean that may rise with the price, and the results that it is worth."""

    mean: float
    price: float
    slope: float
    strength: float


@inlined
def _worth(beliefs: Beliefs, arm: int) -> float:
    """Return how many all-or-nothing results each of an arm's is worth. Steady rewards tell more."""
    seen, total, squares, low = beliefs.seen[arm], beliefs.totals[arm], beliefs.squares[arm], beliefs.low
    # The sum of (reward - low) × (high - reward), less what rounding could have put there.
    inside = (2 * low + beliefs.width) * total - low * (low + beliefs.width) * seen - squares * (1 + 1e-9)
    if inside <= 0.0:
        return 1.0
    share = scaled_mean(beliefs, arm)
    widest = seen * share * (1 - share)
    # The 1 allows for a rare extreme that has not come yet.
    return (widest + 1) / (max(widest - inside / beliefs.width**2, 0.0) + 1)


@inlined
def _evidence(beliefs: Beliefs, arm: int) -> tuple[float, float]:
    """Return an arm's wins and results, at the worth that waits in ``indices``."""
    seen, worth = beliefs.seen[arm], beliefs.indices[arm]
    wins = (beliefs.totals[arm] - seen * beliefs.low) * (1 / beliefs.width)
    return min(max(wins, 0.0), seen) * worth, seen * worth


@inlined
def _expected(pool: Pool, price: float) -> float:
    return min(max(pool.mean + pool.slope * (price - pool.price), pool.mean / 4), (1 + pool.mean) / 2)


@inlined
def _fit(run: BudgetRun) -> Pool:
    """Fit the prior by weighted moments, and leave each arm's worth in ``indices``."""
    beliefs, prices = run.beliefs, run.limits.prices
    all_wins, all_results = 1.0, 2.0
    for arm in range(len(prices)):
        beliefs.indices[arm] = _worth(beliefs, arm)
        wins, results = _evidence(beliefs, arm)
        all_wins, all_results = all_wins + wins, all_results + results
    # No arm counts for more results than this, or the favourite would speak for all.
    most = _USUAL_STRENGTH * all_results**2 / (all_wins * (all_results - all_wins))

    won, count, paid, paid_squares, paid_wins = 0.0, 0.0, 0.0, 0.0, 0.0
    for arm in range(len(prices)):
        wins, results = _evidence(beliefs, arm)
        weight, price = most / (results + most), float(prices[arm])
        won, count = won + weight * wins, count + weight * results
        paid, paid_wins = paid + weight * results * price, paid_wins + weight * wins * price
        paid_squares += weight * results * price * price
    mean = (won + _WINS) / (count + _RESULTS)
    variance = mean * (1 - mean)
    if paid <= 0.0:  # With no price to compare with, none is dear.
        line = Pool(mean, 1e30, 0.0, 0.0)
    else:
        price = paid / count
        doubt = _SLOPE_WEIGHT * (1 - mean) * price * price
        slope = ((paid_wins - won * price) * price + doubt * _USUAL_SLOPE) / (
            (paid_squares - paid * price) * mean + doubt
        )
        line = Pool(mean, price, min(max(slope, 0.0), 1.0) * mean / price, 0.0)

    # The variance between the arms' true means is what they show beyond the noise of their results.
    usual = variance * variance / (_USUAL_STRENGTH + variance)
    excess, weights = 0.4 * usual, 0.4
    for arm in range(len(prices)):
        wins, results = _evidence(beliefs, arm)
        weight, miss = 1 / (results + most) ** 2, wins - results * _expected(line, prices[arm])
        excess += weight * (miss * miss - results * (variance - usual))
        weights += weight * results * results
    # Arms as varied as a uniform spread of means get little pooling, and more alike ones get plenty.
    strength = 2.5 * (variance * weights / max(excess, 1e-300) - 2)
    strength = min(max(strength, _LEAST_STRENGTH), _MOST_STRENGTH / variance)
    # The pool's own mean is uncertain too.
    strength = strength * (count + _RESULTS) / (count + _RESULTS + 4 * strength)
    return Pool(mean, line.price, line.slope, max(strength, _LEAST_STRENGTH))


@inlined
def _luck(salt: int, arm: int) -> float:
    """Return a number in [0, 1) that is as good as random, and is the arm's for the whole run."""
    bits = np.uint64(salt) + np.uint64(arm) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(12)) * 2.0**-52


@inlined
def pooled(run: BudgetRun, rng: np.random.Generator, confidence: float = 0.5) -> None:
    """An upper bound on the mean under a prior fitted to all the arms, wider the more pulls are still within reach.
    `confidence` scales the divergence allowed, and the seed breaks ties.

    The bound is Wilson's, which is the KL bound to second order and needs no iteration.
    """
    beliefs, counters, pool = run.beliefs, run.counters[0], _fit(run)
    if counters["salt"] == 0:
        counters["salt"] = int(rng.random() * 2.0**53) + 1
    for arm in range(len(beliefs.seen)):
        (wins, results), price = _evidence(beliefs, arm), run.limits.prices[arm]
        further = max(beliefs.reach[arm] - beliefs.seen[arm], 0.0) * beliefs.indices[arm]
        # The pool says less of an arm that is dearer than those tried, and never rules out one that is little tried.
        dearness, most = 1 + 0.2 * max(price * (1 / pool.price) - 1, 0.0), 15 + 8 * results
        strength = pool.strength * most / (pool.strength + most * dearness)
        each = 1 / (results + strength)
        mean = (wins + strength * _expected(pool, price)) * each
        stake = math.log(1 + further * each)
        # Giving up on a good arm costs more than giving up on a poor one.
        level = confidence * (1.8 + 0.05 * stake) * stake * (0.5 + mean) * each
        margin = math.sqrt(max(level * (mean * (1 - mean) + level / 4), 0.0))
        index = (mean + level / 2 + margin) / (1 + level) * (1 - _NUDGE * _luck(counters["salt"], arm))
        beliefs.indices[arm] = beliefs.low + beliefs.width * index
