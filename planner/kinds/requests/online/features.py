"""Bound each feature, so that one wild value cannot spoil the regression (winsorising).

A feature is clipped to its median ± 8 times its *spread*: the upper quartile of its distances from that median, among
the recent requests. For a normal feature that is about 9 standard deviations, so it is never clipped. Distances of 0
do not count, so a feature that is mostly 0, such as an indicator, keeps its other values.

The bounds are found again whenever a value passes them, and they only ever widen. So a feature that really moves is
followed once a quarter of the sample has moved, and a quiet hour narrows nothing. The first requests cannot be judged
as they come. If one of them proves wild, what was learnt of that feature is forgotten.

A request that was clipped also counts for only a tenth in the regression, as its leverage is still that of many.

A request takes a step for each feature, and a few thousand more for each value that passes its bounds.
"""

import math

from planner.kinds.requests.online.regression import forget_feature
from planner.kinds.requests.online.sample import weighted_quantile
from planner.kinds.requests.online.state import FeatureRanges, Router
from solvers.arrays import Floats
from solvers.compiling import inlined, kernel

_MOST_SPREADS = 8.0
_CLIPPED_WEIGHT = 0.1
#: A feature has no bounds until there are this many values, of which so many differ from the median.
LEAST_VALUES = 32
_LEAST_DISTANCES = 4


@kernel
def _median_and_radius(router: Router, feature: int, recent: Floats) -> tuple[float, float]:
    """Return the middle of a feature's bounds and half their width, which is NaN if it is too early to say."""
    values = router.scratch[0]
    ones = router.scratch[1]
    count = 0
    for request in range(len(recent)):
        if recent[request, -1]:
            values[count] = recent[request, feature]
            ones[count] = 1.0
            count += 1
    if count < LEAST_VALUES:
        return 0.0, math.nan
    median = weighted_quantile(values, ones, count, count / 2)
    count = 0
    for request in range(len(recent)):
        if recent[request, -1] and recent[request, feature] != median:
            values[count] = abs(recent[request, feature] - median)
            count += 1
    if count < _LEAST_DISTANCES:
        return median, math.nan
    return median, _MOST_SPREADS * weighted_quantile(values, ones, count, float(3 * count // 4))


@kernel
def _update_bounds(router: Router, feature: int, recent: Floats) -> None:
    ranges = router.ranges
    median, radius = _median_and_radius(router, feature, recent)
    if math.isnan(radius):
        return
    low = median - radius
    high = median + radius
    if ranges.is_bounded[feature]:
        low = min(low, ranges.lows[feature])
        high = max(high, ranges.highs[feature])
    elif ranges.lows[feature] < low or ranges.highs[feature] > high:
        forget_feature(router.regression, feature)
        ranges.origins[feature] = median
        router.counters[0]["next_refresh"] = 0
        for arm in range(len(router.arms)):
            router.arms[arm]["is_factored"] = 0
    ranges.lows[feature] = low
    ranges.highs[feature] = high
    ranges.is_bounded[feature] = True


@kernel
def track_ranges(router: Router, recent: Floats) -> None:
    """Take note of a new request's ``raw_features``. ``recent`` has such a row for each request of a sample."""
    ranges = router.ranges
    raw = router.raw_features
    if len(raw) == 0 or not raw[-1]:
        return
    if not router.counters[0]["has_origins"]:
        router.counters[0]["has_origins"] = 1
        for feature in range(len(ranges.origins)):
            ranges.origins[feature] = ranges.lows[feature] = ranges.highs[feature] = raw[feature]
    for feature in range(len(ranges.origins)):
        value = raw[feature]
        if ranges.is_bounded[feature]:
            if not ranges.lows[feature] <= value <= ranges.highs[feature]:
                _update_bounds(router, feature, recent)
        elif value != ranges.origins[feature]:
            _update_bounds(router, feature, recent)
            if not ranges.is_bounded[feature]:
                ranges.lows[feature] = min(ranges.lows[feature], value)
                ranges.highs[feature] = max(ranges.highs[feature], value)


@inlined
def prepare_features(ranges: FeatureRanges, raw: Floats, prepared: Floats) -> None:
    """Clip a request's features, and measure them from their origins. Their last entry says whether it has any."""
    count = len(ranges.origins)
    if count == 0:
        return
    has_features = raw[count]
    for feature in range(count):
        clipped = min(max(raw[feature], ranges.lows[feature]), ranges.highs[feature])
        prepared[feature] = clipped - ranges.origins[feature] if has_features else 0.0
    prepared[count] = has_features


@inlined
def request_weight(router: Router) -> float:
    """Return the weight in the regression of the request whose ``raw_features`` the router holds."""
    ranges = router.ranges
    raw = router.raw_features
    for feature in range(len(ranges.origins)):
        is_inside = ranges.lows[feature] <= raw[feature] <= ranges.highs[feature]
        if raw[-1] and ranges.is_bounded[feature] and not is_inside:
            return _CLIPPED_WEIGHT
    return 1.0
