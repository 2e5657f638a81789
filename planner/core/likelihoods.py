"""What each arm's own results say of its true mean: binomial for shares, and normal for other rewards.

The integrals have closed forms, in the incomplete beta function and the normal distribution, so they cost O(1) for
each row and bin. The binomial intervals are Wilson's (1927).
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from solvers.arrays import Floats, Ints


class Likelihoods(ABC):
    """A likelihood for each row of evidence, as a density of the true mean."""

    #: The mean and the standard deviation of each density.
    centres: Floats
    errors: Floats
    #: Which rows have any results.
    is_seen: np.ndarray
    #: Whether a true mean must lie in [0, 1].
    is_bounded: bool

    @property
    def spread(self) -> float:
        """About the most by which true means could differ, given how the estimates do."""
        seen = self.is_seen if self.is_seen.any() else ~self.is_seen
        return math.sqrt(self.centres[seen].var() + np.mean(self.errors[seen] ** 2))

    @property
    def support(self) -> tuple[float, float]:
        """A range that holds every true mean."""
        if self.is_bounded:
            return 0.0, 1.0
        centres = self.centres[self.is_seen]
        reach = 4 * self.errors[self.is_seen] + self.spread
        return float((centres - reach).min()), float((centres + reach).max())

    @abstractmethod
    def points(self, levels: Floats) -> Floats:
        """Return, for each row, the ends of its confidence intervals at these numbers of standard errors."""

    @abstractmethod
    def integrals(self, rows: Ints, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Integrate each row's density over each bin, times the powers 0, 1 and 2 of the distance from its centre."""


class Binomial(Likelihoods):
    """Results that are 0 or 1. With s successes and f failures, the density is Beta(s + 1, f + 1)."""

    is_bounded = True

    def __init__(self, shares: Floats, samples: Floats) -> None:
        self.shares = shares
        self.samples = samples
        self.is_seen = samples > 0
        self.centres = (shares * samples + 1) / (samples + 2)
        self.errors = np.sqrt(self.centres * (1 - self.centres) / (samples + 3))

    def points(self, levels: Floats) -> Floats:
        """Use Wilson's score interval, which has some width even if all results agree."""
        shares = self.shares[:, None]
        samples = self.samples[:, None]
        reach = levels * np.sqrt(samples * shares * (1 - shares) + levels**2 / 4)
        return np.clip(
            (samples * shares + levels**2 / 2 + reach) / np.maximum(samples + levels**2, 1e-9), 0, 1
        )

    def integrals(self, rows: Ints, edges: Floats) -> tuple[Floats, Floats, Floats]:
        centre = self.centres[rows, None]
        size = self.samples[rows, None] + 2
        successes = centre * size
        failures = (1 - centre) * size
        mass = np.maximum(np.diff(special.betainc(successes, failures, edges)), 0)
        # x (1 - x) times the density, whose derivative is -size (x - centre) times the density.
        logs = special.xlogy(successes, edges) + special.xlog1py(failures, -edges)
        weighted = np.exp(np.minimum(logs - special.betaln(successes, failures), np.log(size)))
        first = -np.diff(weighted) / size
        second = (
            centre * (1 - centre) * mass + (1 - 2 * centre) * first - np.diff((edges - centre) * weighted)
        )
        return mass, first, second / (size + 1)


class Normal(Likelihoods):
    """Means with these standard errors, which are infinite for an arm with no results."""

    def __init__(self, means: Floats, errors: Floats, is_bounded: bool) -> None:
        self.is_seen = np.isfinite(errors)
        self.is_bounded = is_bounded
        self.centres = np.where(self.is_seen, means, means[self.is_seen].mean())
        self.errors = errors
        low, high = self.support
        self.errors = np.where(self.is_seen, errors, 100 * (high - low))

    def points(self, levels: Floats) -> Floats:
        return self.centres[:, None] + levels * self.errors[:, None]

    def integrals(self, rows: Ints, edges: Floats) -> tuple[Floats, Floats, Floats]:
        error = self.errors[rows, None]
        standard = (edges - self.centres[rows, None]) / error
        density = np.exp(-(standard**2) / 2) / math.sqrt(2 * math.pi)
        mass = np.diff(special.ndtr(standard))
        return mass, -error * np.diff(density), error**2 * (mass - np.diff(standard * density))
