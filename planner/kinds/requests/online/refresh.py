"""Every few requests, fit the estimates again and work out what they mean for the sample.

A refresh is three kernels in turn: ``refit``, the estimator's ``index_sample``, and for an oracle with the trait
``lp prices``, ``prices.solve_prices``. Its largest part takes sample × arms × features steps.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.kinds.requests.online.costs import expected_cost, fit_costs
from planner.kinds.requests.online.features import prepare_features
from planner.kinds.requests.online.fitting import fit
from planner.kinds.requests.online.regression import REWARD
from planner.kinds.requests.online.reserve import available, measure_least_use, requests_left
from planner.kinds.requests.online.sample import Workspace, sample_size
from planner.kinds.requests.online.state import COUNT, NO_ROW, Router
from solvers.compiling import inlined, kernel

#: The most requests between two refreshes.
_LONGEST_WAIT = 32


@inlined
def _predict_uses(router: Router, work: Workspace, request: int, arm: int) -> bool:
    """Set what the arm is expected to use for a request of the sample, and say whether it could be given."""
    sample = router.sample
    if sample.mosts[request, arm, 0] == math.inf:
        return False
    type: Any = np.int64(sample.types[request])
    fits = True
    for column in range(len(router.resource_of)):
        resource = router.resource_of[column]
        most = 1.0
        use = 1.0
        if resource != COUNT:
            most = sample.mosts[request, arm, resource]
            use = expected_cost(router, arm, resource, type, work.features[request], most)
        work.uses[request, arm, column] = use
        row = router.row_of[arm, column]
        # An arm whose most can no longer be reserved is of no use, whatever it costs on average.
        if row != NO_ROW and most * (1 - 1e-12) > work.available[row]:
            fits = False
    return fits


@kernel
def _schedule(router: Router) -> None:
    """Refresh more often where things change fast: near the start, near the end, and under a short half-life."""
    counters = router.counters[0]
    memory = 1 / max(1 - router.settings[0]["decay"], 1e-9)
    wait = min(sample_size(router) / 8, requests_left(router) / 8, memory / 10, _LONGEST_WAIT)
    counters["last_refresh"] = counters["round"]
    counters["next_refresh"] = counters["round"] + max(int(wait), 1)


@kernel
def refit(router: Router, work: Workspace, rewards_use_context: bool, costs_use_context: bool) -> int:
    """Fit the rewards and the costs, predict the sample's uses, and measure the reserve. Return the sample's size."""
    settings = router.settings[0]
    middle = settings["low"] + settings["width"] / 2
    types = router.counters[0]["types"]
    fit(router.regression, REWARD, types, rewards_use_context, middle, settings["width"], work.block)
    fit_costs(router, costs_use_context, work.block)
    count = sample_size(router)
    if count == 0:
        return count
    for row in range(len(router.limits)):
        work.available[row] = available(router, row)
    for request in range(count):
        prepare_features(router.ranges, router.sample.features[request], work.features[request])
        for arm in range(len(router.arms)):
            work.is_usable[request, arm] = _predict_uses(router, work, request, arm)
    measure_least_use(router, work)
    _schedule(router)
    return count


def make_index_sample(estimator: Callable[..., tuple[float, float]]) -> Callable[..., None]:
    def index_sample(router: Router, work: Workspace, options: tuple[float, ...]) -> None:
        """Give every arm that was allowed for a request of the sample the index that it would get now."""
        sample = router.sample
        for request in range(sample_size(router)):
            type: Any = np.int64(sample.types[request])
            for arm in range(len(router.arms)):
                index = -math.inf
                if sample.mosts[request, arm, 0] < math.inf:
                    given_mean = np.float64(sample.given_means[request, arm])
                    index = estimator(router, arm, type, work.features[request], given_mean, *options)[1]
                work.indices[request, arm] = index if work.is_usable[request, arm] else -math.inf

    return index_sample
