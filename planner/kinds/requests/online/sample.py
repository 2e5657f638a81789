"""The sample of recent requests, which stand for those still to come, and what is worked out for each of them."""

import math
from typing import NamedTuple

import numpy as np

from planner.kinds.requests.online.fitting import BLOCK
from planner.kinds.requests.online.regression import Records
from planner.kinds.requests.online.state import SAMPLE, Router
from solvers.arrays import Flags, Floats
from solvers.compiling import by_reference, kernel


@by_reference
class Workspace(NamedTuple):
    """What a refresh works out. One more arm than the problem has stands for no arm."""

    #: By request of the sample: its features, as the regression takes them.
    features: Floats
    #: By request and arm: whether it was allowed, and its most could still be reserved.
    is_usable: Flags
    #: By request and arm: its index, or minus infinity if it is not usable.
    indices: Floats
    #: By request, arm and column: its expected use.
    uses: Floats
    #: By row: what is available, and what the cheapest arms would leave of that.
    available: Floats
    room: Floats
    #: By arm, for one request and one row: its index less its other priced uses, and its use of that row.
    values: Floats
    row_uses: Floats
    #: The prices at which a request moves to an arm that uses less of a row, and what each move saves.
    breakpoints: Floats
    savings: Floats
    #: For ``fitting``.
    block: Records


def workspace(router: Router) -> Workspace:
    arms, columns = router.row_of.shape
    return Workspace(
        features=np.zeros(router.sample.features.shape),
        is_usable=np.zeros((SAMPLE, arms), np.bool_),
        indices=np.zeros((SAMPLE, arms + 1)),
        uses=np.zeros((SAMPLE, arms, columns)),
        available=np.zeros(len(router.limits)),
        room=np.zeros(len(router.limits)),
        values=np.zeros(arms + 1),
        row_uses=np.zeros(arms + 1),
        breakpoints=np.zeros(SAMPLE * arms),
        savings=np.zeros(SAMPLE * arms),
        block=np.zeros(arms, BLOCK),
    )


@kernel
def sample_size(router: Router) -> int:
    return min(router.counters[0]["sampled"], SAMPLE)


@kernel
def add_to_sample(router: Router) -> None:
    """Put the request that is being decided in the place of the oldest."""
    counters = router.counters[0]
    sample = router.sample
    slot = counters["sampled"] % SAMPLE
    sample.types[slot] = router.request[0]["type"]
    for feature in range(len(router.raw_features)):
        sample.features[slot, feature] = router.raw_features[feature]
    for arm in range(len(router.arms)):
        sample.given_means[slot, arm] = router.arms[arm]["given_mean"]
        for resource in range(len(router.targets)):
            most = router.costs[arm, resource]["most"]
            sample.mosts[slot, arm, resource] = most if router.roster.present[arm] else math.inf
    counters["sampled"] += 1
    counters["last_sampled"] = counters["round"] + 1


@kernel
def weighted_quantile(values: Floats, weights: Floats, count: int, target: float) -> float:
    """Return the least of the first ``count`` values by which the weights reach ``target``, or else the greatest.

    This is quickselect, which takes a few steps for each value. It overwrites both arrays.
    """
    too_low = -math.inf
    enough = math.inf
    while count > 0:
        pivot = values[count // 2]
        reached = 0.0
        for place in range(count):
            reached += weights[place] if values[place] <= pivot else 0.0
        if reached >= target:
            enough = pivot
        else:
            too_low = pivot
            target -= reached
        # Keep the values that are still in question. A branch here would be mispredicted half of the time.
        kept = 0
        for place in range(count):
            value = values[place]
            values[kept] = value
            weights[kept] = weights[place]
            kept += (too_low < value) & (value < enough)
        count = kept
    return enough if enough < math.inf else too_low
