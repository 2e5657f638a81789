"""The default estimator, which judges each arm with the help of the others (empirical Bayes).

Rewards are scaled to [0, 1], so that each result is part win and part loss. For an arm with w wins in n results, the
cost c, and r more pulls within reach:

    prior mean      p = m + b × (c − c̄)       m, c̄ and the slope b are fitted to all arms by weighted moments
    prior strength  k                          fitted to the spread of the arms about that line, in results
    posterior mean  μ = (w + k × p) ÷ (n + k)
    horizon         s = ln(1 + r ÷ (n + k))
    divergence      d = confidence × (1.8 + 0.05 × s) × s × (0.5 + μ) ÷ (n + k)
    index           (μ + d ÷ 2 + √(d × (μ × (1 − μ) + d ÷ 4))) ÷ (1 + d)

The index is Wilson's upper bound, which is the KL bound to second order and needs no iteration. A round takes
four passes over the arms. The constants were chosen by simulation, on other seeds than those of
``benchmarks/regret.py``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from planner.learning.estimators import scaled_mean
from planner.learning.state import Beliefs
from solvers.arrays import Floats
from solvers.compiling import inlined

#: The fit of m starts from so many wins in so many results. As that is high, a few early losses stop no trials.
_WINS = 2.0
_RESULTS = 2.5
#: k times a result's variance: its first guess, and its most, so that the prior never outweighs an arm for long.
_USUAL_STRENGTH = 1.75
_MOST_STRENGTH = 4.0
#: The least k, about that of a uniform prior, so that one result never gives a mean of 0 or 1.
_LEAST_STRENGTH = 2.5
#: The first guess of the spread between arms counts as this many arms, so that two or three cannot overturn it.
_SPREAD_WEIGHT = 0.4
#: k is this multiple of its moment estimate less that of a uniform spread: similar arms are pooled much, varied little.
_STRENGTH_GAIN = 2.5
_UNIFORM_STRENGTH = 2
#: k is discounted as if m rested on this many times fewer results, since an error in m is common to all arms.
_MEAN_DISCOUNT = 4
#: The first guess at the rise in mean for a rise in cost, both relative, and the losses per win that it counts as.
_USUAL_SLOPE = 0.15
_SLOPE_WEIGHT = 6.0
#: An arm's k is capped near this number plus so many for each result, so that an arm is not ruled out untried.
_UNTRIED_STRENGTH = 15
_STRENGTH_PER_RESULT = 8
#: That cap tightens by this much for each multiple of c̄ above the first, as the line is then extrapolated.
_EXTRAPOLATION = 0.2
#: d grows a little faster than s, so that very long runs do not give up on an arm too soon.
_EXPLORATION = 1.8
_LONG_RUN_EXPLORATION = 0.05
#: d grows with this plus μ, since wrongly dropping a good arm costs more than dropping a poor one.
_LEAST_STAKE = 0.5
#: The most by which the seed lowers an index, relatively, so that ties do not go by the order of the rows.
_TIE_BREAK = 1e-7


class Prior(NamedTuple):
    """What the arms together say of any one: m, c̄, b and k."""

    mean: float
    cost: float
    slope: float
    strength: float


@inlined
def _results_per_result(beliefs: Beliefs, arm: int) -> float:
    """Return how many all-or-nothing results each of an arm's is worth. Rewards that vary less tell more."""
    seen = beliefs.seen[arm]
    total = beliefs.totals[arm]
    squares = beliefs.squares[arm]
    low = beliefs.low
    # The sum of (reward - low) × (high - reward), less what rounding could have put there.
    inside = (2 * low + beliefs.width) * total - low * (low + beliefs.width) * seen - squares * (1 + 1e-9)
    if inside <= 0.0:
        return 1.0
    share = scaled_mean(beliefs, arm)
    widest = seen * share * (1 - share)
    # The 1 allows for a rare extreme that has not come yet.
    return (widest + 1) / (max(widest - inside / (beliefs.width * beliefs.width), 0.0) + 1)


@inlined
def _wins_and_results(beliefs: Beliefs, arm: int) -> tuple[float, float]:
    """Return w and n. ``indices`` must hold each arm's ``_results_per_result``."""
    seen = beliefs.seen[arm]
    worth = beliefs.indices[arm]
    wins = (beliefs.totals[arm] - seen * beliefs.low) * (1 / beliefs.width)
    return min(max(wins, 0.0), seen) * worth, seen * worth


@inlined
def _prior_mean(prior: Prior, cost: float) -> float:
    """Return p, which is kept well inside (0, 1) however far the cost is from the others."""
    return min(max(prior.mean + prior.slope * (cost - prior.cost), prior.mean / 4), (1 + prior.mean) / 2)


@inlined
def _fit(beliefs: Beliefs, costs: Floats) -> Prior:
    """Fit the prior, and leave each arm's ``_results_per_result`` in ``indices``."""
    all_wins = 1.0
    all_results = 2.0
    for arm in range(len(costs)):
        beliefs.indices[arm] = _results_per_result(beliefs, arm)
        wins, results = _wins_and_results(beliefs, arm)
        all_wins += wins
        all_results += results
    # No arm counts for more results than this, or the most pulled would decide the fit alone.
    most = _USUAL_STRENGTH * (all_results * all_results) / (all_wins * (all_results - all_wins))

    won = 0.0
    count = 0.0
    paid = 0.0
    paid_squares = 0.0
    paid_wins = 0.0
    for arm in range(len(costs)):
        wins, results = _wins_and_results(beliefs, arm)
        weight = most / (results + most)
        cost = costs[arm]
        won += weight * wins
        count += weight * results
        paid += weight * results * cost
        paid_wins += weight * wins * cost
        paid_squares += weight * results * cost * cost
    mean = (won + _WINS) / (count + _RESULTS)
    variance = mean * (1 - mean)
    if paid <= 0.0:  # With no cost to compare with, no arm counts as dear.
        line = Prior(mean, 1e30, 0.0, 0.0)
    else:
        cost = paid / count
        guess_weight = _SLOPE_WEIGHT * (1 - mean) * cost * cost
        slope = ((paid_wins - won * cost) * cost + guess_weight * _USUAL_SLOPE) / (
            (paid_squares - paid * cost) * mean + guess_weight
        )
        line = Prior(mean, cost, min(max(slope, 0.0), 1.0) * mean / cost, 0.0)

    # The variance between the arms' true means is what they show beyond the noise of their results.
    usual = variance * variance / (_USUAL_STRENGTH + variance)
    excess = _SPREAD_WEIGHT * usual
    weights = _SPREAD_WEIGHT
    for arm in range(len(costs)):
        wins, results = _wins_and_results(beliefs, arm)
        weight = 1 / ((results + most) * (results + most))
        residual = wins - results * _prior_mean(line, costs[arm])
        excess += weight * (residual * residual - results * (variance - usual))
        weights += weight * results * results
    strength = _STRENGTH_GAIN * (variance * weights / max(excess, 1e-300) - _UNIFORM_STRENGTH)
    strength = min(max(strength, _LEAST_STRENGTH), _MOST_STRENGTH / variance)
    strength = strength * (count + _RESULTS) / (count + _RESULTS + _MEAN_DISCOUNT * strength)
    return Prior(mean, line.cost, line.slope, max(strength, _LEAST_STRENGTH))


@inlined
def _hashed(salt: int, arm: int) -> float:
    """Return a number in [0, 1) that is as good as random, and is the arm's for the whole run."""
    bits = np.uint64(salt) + np.uint64(arm) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(12)) * 2.0**-52


@inlined
def pooled(run: Any, rng: np.random.Generator, confidence: float = 0.5) -> None:
    """An upper bound on the mean under a prior fitted to all the arms, wider the more pulls are still within reach.
    `confidence` scales the divergence allowed, and the seed breaks ties.

    The run needs the counter ``salt``, and ``limits.relative_costs``, in any unit.
    """
    beliefs = run.beliefs
    counters = run.counters[0]
    costs = run.limits.relative_costs
    prior = _fit(beliefs, costs)
    if counters["salt"] == 0:
        counters["salt"] = int(rng.random() * 2.0**53) + 1
    for arm in range(len(beliefs.seen)):
        wins, results = _wins_and_results(beliefs, arm)
        further = max(beliefs.reach[arm] - beliefs.seen[arm], 0.0) * beliefs.indices[arm]
        dearness = 1 + _EXTRAPOLATION * max(costs[arm] * (1 / prior.cost) - 1, 0.0)
        most = _UNTRIED_STRENGTH + _STRENGTH_PER_RESULT * results
        strength = prior.strength * most / (prior.strength + most * dearness)
        each = 1 / (results + strength)
        mean = (wins + strength * _prior_mean(prior, costs[arm])) * each
        horizon = math.log(1 + further * each)
        level = (
            confidence
            * (_EXPLORATION + _LONG_RUN_EXPLORATION * horizon)
            * horizon
            * (_LEAST_STAKE + mean)
            * each
        )
        margin = math.sqrt(max(level * (mean * (1 - mean) + level / 4), 0.0))
        index = (mean + level / 2 + margin) / (1 + level) * (1 - _TIE_BREAK * _hashed(counters["salt"], arm))
        beliefs.indices[arm] = beliefs.low + beliefs.width * index
