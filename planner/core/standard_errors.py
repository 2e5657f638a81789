"""The standard errors of arms' means, where each arm's own ``std`` rests on few results too.

It takes a fixed number of passes over the arms and a sort in each. See Smyth, "Linear models and empirical Bayes
methods for assessing differential expression in microarray experiments", 2004, and DerSimonian and Laird,
"Meta-analysis in clinical trials", 1986.
"""

import math

import numpy as np
from scipy import special

from solvers.arrays import Floats

#: The most results' worth of weight that the pooled variance has beside an arm's own.
_MOST_BORROWED = 50.0
#: With fewer arms whose results vary, no trend of the variance with the mean is fitted.
_FEWEST_FOR_A_TREND = 5
#: A standard deviation below this share of the means is only rounding, and counts as 0.
_NEGLIGIBLE = 1e-15
_SCORING_STEPS = 12
_DISCOUNTING_PASSES = 4


def standard_errors(means: Floats, stds: Floats, samples: Floats) -> Floats:
    """Return each mean's standard error, which is never 0. A missing ``std`` is NaN.

    With skewed rewards, such as sales or ratings, luck moves an arm's sample variance along with its mean. Arms
    that erred one way would then look more precise than those that erred the other. So the variances are divided by
    their trend with the mean and moderated, and the trend is put back at a mean from which the luck is discounted.
    """
    is_noiseless = stds < _NEGLIGIBLE * np.abs(means).max()
    variances = np.where(is_noiseless, 0.0, stds**2)
    seen = samples > 0
    freedom = np.where(np.isnan(stds), 0, np.maximum(samples - 1, 0))
    with np.errstate(divide="ignore"):
        if np.count_nonzero(freedom * (variances > 0)) < _FEWEST_FOR_A_TREND or not np.ptp(means[seen]):
            size = np.ptp(means) or np.abs(means).max() or 1.0
            return np.sqrt(_moderated(variances, freedom, size) / samples)
        trend = _VarianceTrend(means[freedom > 0], variances[freedom > 0], freedom[freedom > 0])
        # Results that all agree say where the mean is, which the trend has used, but little more of the spread.
        relative = _moderated(variances / trend.at(means), freedom * (variances > 0), 1.0) / samples
    discounted = np.full(len(means), np.average(means, weights=samples))
    pooled = np.average(trend.at(means), weights=freedom)
    for _ in range(_DISCOUNTING_PASSES):
        expected = trend.at(discounted)
        noise = relative * expected * pooled / np.average(expected, weights=freedom)
        discounted = _discounted(means, noise, seen)
    return np.sqrt(noise)


def _discounted(means: Floats, noise: Floats, seen: np.ndarray) -> Floats:
    """Shrink the means linearly, with the variance between arms by DerSimonian and Laird's method.

    They are shrunk twice. The likelihood of a skewed mean has a long tail on one side, which a normal one lacks, and
    in simulations the second shrinking offsets the bias that this causes. With many results, neither has an effect.
    """
    weights = 1 / noise[seen]
    centre = np.average(means[seen], weights=weights)
    excess = weights @ (means[seen] - centre) ** 2 - (len(weights) - 1)
    between = max(excess, 1.0) / max(weights.sum() - weights @ weights / weights.sum(), np.sort(weights)[-2])
    centre = np.average(means[seen], weights=1 / (between + noise[seen]))
    return centre + (means - centre) * (between / (between + noise)) ** 2


class _VarianceTrend:
    """The variance as a power of the mean's distance from each end of the means' range.

    The powers are fitted by gamma regression, with a standard normal prior that keeps them near 0 if data is thin.
    """

    def __init__(self, means: Floats, variances: Floats, freedom: Floats) -> None:
        self._low = means.min()
        self._width = np.ptp(means) or 1.0
        features = self._features(means)
        weights = np.minimum(freedom, _MOST_BORROWED) / 2
        penalty = np.diag([0.0, 1.0, 1.0])
        information = features.T @ (weights[:, None] * features) + penalty
        self._powers = np.array([math.log(np.average(variances, weights=weights)), 0.0, 0.0])
        for _ in range(_SCORING_STEPS):
            score = features.T @ (weights * (variances / self.at(means) - 1)) - penalty @ self._powers
            step = np.linalg.solve(information, score)
            self._powers += step / max(np.abs(features @ step).max() / 2, 1.0)

    def _features(self, means: Floats) -> Floats:
        places = np.clip((means - self._low) / self._width, 0, 1)
        return np.column_stack([np.ones(len(means)), np.log(places + 0.1), np.log(1.1 - places)])

    def at(self, means: Floats) -> Floats:
        return np.exp(self._features(means) @ self._powers)


def _moderated(stated: Floats, freedom: Floats, size: float) -> Floats:
    """Return Smyth's moderated variances (2004), given the stated ones and the ``size`` of a typical reward.

    An arm's variance is averaged with the pooled one, which counts as d results, where d is large if the arms'
    variances differ by no more than chance. With f degrees of freedom in all, it is then widened by f / (f - 2), to
    the variance of Student's distribution.
    """
    variances = np.nan_to_num(stated)
    total = freedom.sum()
    pooled = freedom @ variances / total if total else np.nanmean(stated)
    if not pooled:  # No result has differed from its arm's others yet, but the next one may.
        pooled = size**2 / (total + 2)
    borrowed = _MOST_BORROWED
    if (varied := (freedom > 0) & (variances > 0)).sum() > 1:
        halves = freedom[varied] / 2
        logs = np.log(variances[varied]) - special.digamma(halves) + np.log(halves)
        chance = special.polygamma(1, halves)
        weights = 1 / (chance + 0.5) ** 2
        deviations = (logs - np.average(logs, weights=weights)) ** 2 * len(logs) / (len(logs) - 1)
        borrowed = 1 + 2 / max(np.average(deviations - chance, weights=weights), 2 / borrowed)
    moderated = (borrowed * pooled + freedom * variances) / (borrowed + freedom)
    if not total:  # No arm has two results, so a stated spread comes from elsewhere.
        moderated = np.where(variances > 0, variances, pooled)
    degrees = np.maximum(np.minimum(freedom + borrowed, total or math.inf), 3)
    return moderated * degrees / (degrees - 2)
