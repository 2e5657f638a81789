"""The posterior of the arms' true means, in a hierarchical model whose prior is itself uncertain.

The true means are independent draws from one prior, of unknown shape, location and scale. Given a prior g, an arm
with likelihood L has the posterior mean ∫ x L(x) g(x) dx / ∫ L(x) g(x) dx. Each prior is weighted by how well it
explains all the arms, so three arms leave it vague and 300 pin it down. Since the posterior conditions on all the
data, it stays valid for arms that were chosen because of that data.

Each prior is a histogram over common bins, and the likelihoods are integrated exactly over each bin, so the
integrals are matrix products. The cost is O(distinct arms × bins × priors).

See Gelman et al., "Bayesian Data Analysis", chapter 5, and Smith and Winkler, "The optimizer's curse", 2006.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from planner.core.likelihoods import Likelihoods
from solvers.arrays import Floats

#: Bins at the quantiles of the evidence, and further ones of equal width for the gaps and tails.
_DENSE_BINS = 96
_EVEN_BINS = 32
#: The grid of locations and scales has this many on each side.
_GRID = 14
#: The most times that the grid is narrowed to its likely priors.
_REFINEMENTS = 4
#: A prior is unlikely if the logarithm of its weight is this far below the best.
_NEGLIGIBLE_LOG_WEIGHT = 9.0
#: The prior is fitted to at most this many distinct arms, which errs toward wider intervals.
_MOST_FITTED = 1500
#: The priors that stand for all the others, and fewer where there are more arms than are fitted.
_DRAWS = 200
_FEWER_DRAWS = 32
#: This share of each prior is spread evenly, so that a well-measured outlier is believed.
_OUTLIERS = 1e-3
_CHUNK = 4096
#: SciPy's Beta distribution gives NaN once its two parameters add up to about 1e16.
_MOST_BETA_SIZE = 1e13

#: A cumulative distribution at some points, given a column of means and one of standard deviations.
_Shape = Callable[[Floats, Floats, Floats], Floats]


def _normal(points: Floats, mean: Floats, std: Floats) -> Floats:
    return special.ndtr((points - mean) / std)


def _beta(points: Floats, mean: Floats, std: Floats) -> Floats:
    size = np.clip(mean * (1 - mean) / std**2 - 1, 1.0, _MOST_BETA_SIZE)
    return special.betainc(mean * size, (1 - mean) * size, points)


def _uniform(points: Floats, mean: Floats, std: Floats) -> Floats:
    return np.clip((points - mean) / (std * math.sqrt(12)) + 0.5, 0, 1)


def _right_skewed(points: Floats, mean: Floats, std: Floats) -> Floats:
    """The gamma distribution of shape 2."""
    above_least = np.maximum((points - mean) / std * math.sqrt(2) + 2, 0)
    return 1 - (1 + above_least) * np.exp(-above_least)


def _left_skewed(points: Floats, mean: Floats, std: Floats) -> Floats:
    return 1 - _right_skewed(-points, -mean, std)


def _heavy_tailed(points: Floats, mean: Floats, std: Floats) -> Floats:
    """Student's distribution with 2 degrees of freedom, with ``std`` for its scale."""
    standard = (points - mean) / std
    return 0.5 + standard / (2 * np.sqrt(2 + standard**2))


#: The usual prior, Beta or normal, has half the weight before the data. The best arms lie in the prior's tail, so
#: an interval that took that shape for granted would be too narrow.
_OTHER_SHAPES: dict[_Shape, float] = {
    _uniform: 0.2,
    _right_skewed: 0.1,
    _left_skewed: 0.1,
    _heavy_tailed: 0.1,
}


class Posterior(NamedTuple):
    """Each row's mean and variance, with a column for each of some equally likely priors."""

    means: Floats
    variances: Floats

    def moments_of_sum(self, weights: Floats, squares: Floats) -> tuple[float, float]:
        """Return the mean and variance of a weighted sum of arms, which are independent given the prior.

        ``weights`` and ``squares`` total, for each row, its arms' weights and the squares of those.
        """
        totals = weights @ self.means
        return float(totals.mean()), float((squares @ self.variances).mean() + totals.var())


def posterior(likelihoods: Likelihoods, repeats: Floats) -> Posterior:
    """Return the posterior for each row of evidence, of which ``repeats`` says how many arms have it."""
    count = len(repeats)
    fitted = np.linspace(0, count - 1, min(count, _MOST_FITTED)).round().astype(np.int64)
    edges = _bin_edges(likelihoods, repeats)
    masses = likelihoods.integrals(fitted, edges)[0]
    shapes = {_beta if likelihoods.is_bounded else _normal: 0.5} | _OTHER_SHAPES
    densities = []
    log_weights = []
    for shape, chance in shapes.items():
        grid, fits = _weighted_priors(shape, edges, masses, repeats[fitted], likelihoods.spread)
        densities.append(grid)
        log_weights.append(fits + math.log(chance))
    cumulative = special.softmax(np.concatenate(log_weights)).cumsum()
    draws = _DRAWS if count <= _MOST_FITTED else _FEWER_DRAWS
    priors = np.concatenate(densities)[np.searchsorted(cumulative, (np.arange(draws) + 0.5) / draws)].T
    means, variances = np.empty((2, count, draws))
    for start in range(0, count, _CHUNK):
        rows = np.arange(start, min(start + _CHUNK, count))
        total, first, second = (integral @ priors for integral in likelihoods.integrals(rows, edges))
        means[rows] = likelihoods.centres[rows, None] + first / total
        variances[rows] = np.maximum(second / total - (first / total) ** 2, 0)
    return Posterior(means, variances)


def _bin_edges(likelihoods: Likelihoods, repeats: Floats) -> Floats:
    low, high = likelihoods.support
    levels = special.ndtri((np.arange(15) + 0.5) / 15)
    points = likelihoods.points(np.concatenate([[-4, -2.7], levels, [2.7, 4]]))
    order = np.argsort(points, axis=None)
    cumulative = np.repeat(repeats, points.shape[1])[order].cumsum()
    dense = np.interp(np.linspace(0, cumulative[-1], _DENSE_BINS), cumulative, points.ravel()[order])
    edges = np.unique(np.concatenate([np.clip(dense, low, high), np.linspace(low, high, _EVEN_BINS + 1)]))
    return edges[np.append(np.diff(edges) > 1e-12 * (high - low), True)]


def _weighted_priors(
    shape: _Shape, edges: Floats, masses: Floats, repeats: Floats, spread: float
) -> tuple[Floats, Floats]:
    """Return a grid of priors of one shape, as densities in the bins, and the logarithm of each one's weight.

    Before the data, every location is as likely, and the scale is half-Cauchy with the median ``spread``.
    """
    widths = np.diff(edges)
    places = np.arange(len(edges))
    # Locations are counted in bins, so that the grid is finest where the evidence is.
    ranges = [(0.0, len(edges) - 1.0), (math.log(spread / 50), math.log(spread * 8))]
    for _ in range(_REFINEMENTS):
        place_cuts, scale_cuts = cuts = [np.linspace(*ends, _GRID + 1) for ends in ranges]
        locations = np.interp((place_cuts[1:] + place_cuts[:-1]) / 2, places, edges)
        scales = np.exp((scale_cuts[1:] + scale_cuts[:-1]) / 2)
        shares = np.diff(shape(edges, locations.repeat(_GRID)[:, None], np.tile(scales, _GRID)[:, None]))
        shares = np.maximum(shares, 0) / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        densities = shares / widths + _OUTLIERS / widths.sum()
        chances = np.outer(
            np.diff(np.interp(place_cuts, places, edges)), np.diff(np.arctan(np.exp(scale_cuts) / spread))
        )
        fits = repeats @ np.log(masses @ densities.T) + np.log(np.maximum(chances.ravel(), 1e-300))
        likely = np.nonzero(fits.reshape(_GRID, _GRID) > fits.max() - _NEGLIGIBLE_LOG_WEIGHT)
        spans = [(max(cells.min() - 1, 0), min(cells.max() + 2, _GRID)) for cells in likely]
        if all(last - first > 0.7 * _GRID for first, last in spans):
            break
        ranges = [(cut[first], cut[last]) for cut, (first, last) in zip(cuts, spans, strict=True)]
    return densities, fits
