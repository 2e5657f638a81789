"""Means with confidence intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.decimals import survives_rounding

#: A curve is a long sum of floats, which may be off by this share of its size.
_ROUNDING = 1e-9


def average(values: Sequence[float] | Floats) -> float:
    """Return the mean, kept within the values' range so that rounding cannot carry it past a budget."""
    return float(min(max(math.fsum(values) / len(values), min(values)), max(values)))


def interval(values: Sequence[float] | Floats, confidence: float = 0.95) -> tuple[float, float]:
    """Return Student's interval for the mean. One value has no spread, so its interval is itself."""
    centre = average(values)
    return student_interval(
        centre, float(np.square(np.asarray(values) - centre).sum()), len(values), confidence
    )


def regret_interval(regrets: Sequence[float] | Floats) -> tuple[float, float]:
    """Return Student's interval for a mean regret, cut off at 0 unless some run did beat its benchmark.

    >>> regret_interval([0, 0, 0, 8])[0]
    0.0
    """
    low, high = interval(regrets)
    is_never_negative = survives_rounding(-min(regrets), max(regrets))
    return max(low, 0.0) if is_never_negative else low, high


def percentile_95(values: Sequence[float] | Floats) -> float:
    """Return the value that one run in twenty passes, interpolated between the two nearest."""
    return float(np.quantile(values, 0.95))


def student_interval(
    mean: float, squared_deviations: float, count: int, confidence: float = 0.95
) -> tuple[float, float]:
    from scipy.special import stdtrit

    if count < 2:
        return mean, mean
    margin = float(stdtrit(count - 1, (1 + confidence) / 2)) * math.sqrt(
        max(squared_deviations, 0.0) / (count - 1) / count
    )
    return mean - margin, mean + margin


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for the mean of values in [0, 1]. It keeps its width when they all agree."""
    spare = NormalDist().inv_cdf(0.975) ** 2 / count
    margin = math.sqrt(max(spare * share * (1 - share), 0.0) + spare**2 / 4)
    return max((share + spare / 2 - margin) / (1 + spare), 0.0), min(
        (share + spare / 2 + margin) / (1 + spare), 1.0
    )


class RunningMean:
    """The mean and interval of a stream, in constant memory (Welford, 1962)."""

    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self.squared_deviations = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        deviation = value - self.mean
        self.mean += deviation / self.count
        self.squared_deviations += deviation * (value - self.mean)

    @property
    def std(self) -> float:
        return math.sqrt(self.squared_deviations / max(self.count - 1, 1))

    @property
    def interval(self) -> tuple[float, float]:
        return student_interval(self.mean, self.squared_deviations, self.count)


class RunningCurve:
    """The same for curves of regret, point by point."""

    def __init__(self) -> None:
        self._points: Any = RunningMean()
        self._least: Any = math.inf

    @property
    def count(self) -> int:
        return self._points.count

    def add(self, curve: Floats) -> None:
        self._points.add(curve)
        self._least = np.minimum(self._least, curve)

    def band(self) -> tuple[Floats, Floats, Floats]:
        """Return the mean, and the ends of its 95% interval, which is cut off at 0 as in ``regret_interval``."""
        mean = self._points.mean
        count = self.count
        margin = student_interval(0.0, 1.0, count)[1] * np.sqrt(self._points.squared_deviations)
        is_never_negative = self._least >= -_ROUNDING * np.abs(mean).max()
        low = np.where(is_never_negative, np.minimum(np.maximum(mean - margin, 0.0), mean), mean - margin)
        return mean.copy(), low, mean + margin
