"""Means with confidence intervals."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.arrays import Floats


def average(values: Sequence[float] | Floats) -> float:
    """Return the mean, kept within the values' range so that rounding cannot carry it past a budget."""
    return float(min(max(math.fsum(values) / len(values), min(values)), max(values)))


def interval(values: Sequence[float] | Floats, confidence: float = 0.95) -> tuple[float, float]:
    """Return Student's interval for the mean. One value has no spread, so its interval is itself."""
    from scipy.special import stdtrit

    centre, count = average(values), len(values)
    if count < 2:
        return centre, centre
    spread = float(np.std(np.asarray(values) - centre, ddof=1))
    margin = float(stdtrit(count - 1, (1 + confidence) / 2)) * spread / math.sqrt(count)
    return centre - margin, centre + margin
