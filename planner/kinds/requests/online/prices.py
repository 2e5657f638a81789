"""Put a price on each limit, and work out what must be held back, from the sample of recent requests.

The prices are the duals of the LP that serves the sample with what is left for each request to come. With one limit
they are exact. With more, each is found in turn given the others, starting from the last solution.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from planner.kinds.requests.online.estimates import cost_variation, expected_cost, fit_all, reward_index
from planner.kinds.requests.online.regression import WORK_ROWS
from planner.kinds.requests.online.state import LP, NO_ARM, SAMPLE, Router
from solvers.arrays import Floats
from solvers.compiling import by_reference, kernel

#: The most requests between two updates of the estimates and the prices.
_MOST_STALE = 32
_PRICE_SWEEPS = 4
#: The most requests on which the estimate of what the cheapest arms need rests.
_MOST_BLENDED = 4096
#: No price passes this many reward ranges for a request's share of the limit, even where the limits conflict.
_MOST_PRICE = 1e4
#: The standard deviations by which the money held back passes what the cheapest arms are expected to need.
_SAFETY = 3.0
#: What is held back for dearer requests to come is released over the last part of the run, one over this.
_MOST_CATCH_UP = 16


@by_reference
class PricingSample(NamedTuple):
    """For each request of the sample, each arm's index and what it uses in each column. The last arm is ``idle``."""

    indices: Floats
    uses: Floats
    #: The prices at which a request moves to an arm that uses less of a row, and what each move saves.
    breaks: Floats
    savings: Floats
    #: For one request, each arm's index less its other priced uses, and its use of one row.
    options: Floats
    #: What the cheapest arms have left of each row, and what there was before them.
    room: Floats
    features: Floats
    fitting: Floats


def workspace(router: Router) -> PricingSample:
    arms, columns = router.row_of.shape
    return PricingSample(
        np.zeros((SAMPLE, arms + 1)),
        np.zeros((SAMPLE, arms + 1, columns)),
        np.zeros(SAMPLE * arms),
        np.zeros(SAMPLE * arms),
        np.zeros((2, arms + 1)),
        np.zeros((2, len(router.rows))),
        np.zeros(len(router.features)),
        np.zeros((WORK_ROWS, arms)),
    )


@kernel
def requests_left(router: Router) -> int:
    """Count this request and those to come. Past the number expected, allow for a tenth more than have come."""
    counters = router.counters[0]
    left = counters["expected"] - counters["round"]
    return left if left > 0 else counters["round"] // 10 + 1


@kernel
def held_back(router: Router, row: int, requests: int) -> float:
    """Return what must be left of a row for the cheapest arms to serve so many more requests."""
    own = router.rows[row]
    deviation = math.sqrt(requests * (own["variance"] + requests * own["doubt"]))
    # If the requests so far were cheaper than stated, the dear ones may be still to come.
    catching_up = max(own["below_stated"], 0.0) * min(
        router.counters[0]["expected"], _MOST_CATCH_UP * requests
    )
    margin = _SAFETY * deviation + catching_up + (own["headroom"] if requests else 0.0)
    return requests * own["need"] * (1 - 1e-12) + margin


@kernel
def _predict_sample(router: Router, work: PricingSample, count: int) -> None:
    sample, arms = router.sample, len(router.arms)
    for request in range(count):
        type: Any = np.int64(sample.types[request])
        for one in range(len(work.features)):
            work.features[one] = sample.features[request, one]
        work.indices[request, arms] = 0.0 if router.counters[0]["idle"] else -math.inf
        for arm in range(arms):
            work.indices[request, arm] = -math.inf
            if sample.offers[request, arm, 0] == math.inf:
                continue
            given = np.float64(sample.given[request, arm])
            work.indices[request, arm] = reward_index(router, arm, type, work.features, given)[1]
            for column in range(len(router.columns)):
                resource, use = router.columns[column], 1.0
                if resource >= 0:
                    offer = sample.offers[request, arm, resource]
                    use = expected_cost(router, arm, resource, type, work.features, offer)
                work.uses[request, arm, column] = use
                row = router.row_of[arm, column]
                # An arm whose most can no longer be reserved is of no use, whatever it costs on average.
                most = 1.0 if resource < 0 else sample.offers[request, arm, resource]
                if row >= 0 and most * (1 - 1e-12) > available(router, row):
                    work.indices[request, arm] = -math.inf


@kernel
def available(router: Router, row: int) -> float:
    """Return what is left of a row, with what the bills that are still out are likely to give back."""
    left = router.rows[row]["left"] / router.rows[row]["factor"]
    for column in range(len(router.columns)):
        resource = router.columns[column]
        for arm in range(len(router.arms) if resource >= 0 and router.targets[resource] else 0):
            if router.row_of[arm, column] == row:
                usual = router.regression.by_arm[router.targets[resource], arm]["scale"]
                left += max(
                    router.costs[arm, resource]["reserved"] - router.arms[arm]["unbilled"] * usual, 0.0
                )
    return left


@kernel
def _cheapest(router: Router, work: PricingSample, request: int) -> int:
    """Return the arm that takes the least share of the budgets' ``room``, of those that have room of their own."""
    best, least = NO_ARM, math.inf
    for arm in range(len(router.arms)):
        share = 0.0 if work.indices[request, arm] > -math.inf else math.inf
        for column in range(len(router.columns)):
            row = router.row_of[arm, column]
            if column < router.counters[0]["budgets"]:
                share += work.uses[request, arm, column] / max(
                    work.room[0, row], work.room[1, row] / 20, 1e-100
                )
            elif row >= 0 and work.room[0, row] <= 0:
                share += 1e200
        if share < least:
            best, least = arm, share
    return best


@kernel
def _below_stated(router: Router, work: PricingSample, count: int, row: int) -> float:
    """Return by how much the sample's costs on the cheapest arm fall short of its stated mean.

    That is 0 if the budget does not cover the stated mean for everyone, or if more requests came than expected.
    """
    cheapest, usual, counters = NO_ARM, math.inf, router.counters[0]
    for arm in range(len(router.arms)):
        mean = router.costs[arm, router.columns[row]]["usual"]
        if mean < usual and not router.arms[arm]["retired"]:
            cheapest, usual = arm, mean
    if usual > router.rows[row]["pace"] or counters["round"] >= counters["expected"]:
        return 0.0
    gap = 0.0
    for request in range(count):
        if work.indices[request, cheapest] > -math.inf:
            gap += usual - work.uses[request, cheapest, row]
    return gap / count


@kernel
def _measure_needs(router: Router, work: PricingSample, count: int) -> None:
    """Serve the sample as cheaply as the limits allow, as if it were all the requests to come.

    Once the sample is full, its means are blended with the earlier ones, so that they rest on more requests.
    """
    counters, weight = router.counters[0], requests_left(router) / count
    basis = min(counters["sampled"], _MOST_BLENDED)
    fresh = 1.0 if basis <= SAMPLE else min(max(counters["round"] - counters["refreshed"], 1) / basis, 1.0)
    for row in range(len(router.rows)):
        own = router.rows[row]
        own["need"], own["squares"] = (1 - fresh) * own["need"], (1 - fresh) * own["squares"]
        own["doubt"] = own["headroom"] = 0.0
        work.room[0, row] = work.room[1, row] = available(router, row)
    for request in range(0 if counters["idle"] else count):
        arm = _cheapest(router, work, request)
        for column in range(len(router.columns) if arm >= 0 else 0):
            row, use = router.row_of[arm, column], work.uses[request, arm, column]
            if row >= 0:
                work.room[0, row] -= weight * use
            if column < counters["budgets"]:
                own, resource = router.rows[row], router.columns[column]
                variation, doubt = cost_variation(router, arm, resource)
                own["need"] += fresh * use / count
                own["squares"] += fresh * use * use * (1 + variation) / count
                own["doubt"] += use * math.sqrt(doubt) / count
                own["headroom"] += (router.sample.offers[request, arm, resource] - use) / count
    for row in range(counters["budgets"]):
        own = router.rows[row]
        own["below_stated"] += fresh * (_below_stated(router, work, count, row) - own["below_stated"])
        variance = own["squares"] - own["need"] ** 2
        own["variance"] = variance if variance > 1e-10 * own["squares"] else 0.0
        # A few requests say little of how costs vary, unless the problem says that they do not.
        unseen = own["need"] ** 2 / basis if counters["varying"] else 0.0
        own["doubt"] = max(own["doubt"] ** 2, (own["variance"] + unseen) / basis)


@kernel
def _list_breaks(router: Router, work: PricingSample, count: int, row: int) -> tuple[float, int]:
    """Walk each request's upper hull. Return the row's use at a price of 0, and the number of breaks."""
    values, uses, arms = work.options[0], work.options[1], len(router.arms)
    total, found = 0.0, 0
    for request in range(count):
        best = arms
        values[arms], uses[arms] = work.indices[request, arms], 0.0
        for arm in range(arms):
            values[arm], uses[arm] = work.indices[request, arm], 0.0
            for column in range(len(router.columns)):
                other = router.row_of[arm, column]
                if other == row:
                    uses[arm] = work.uses[request, arm, column]
                elif other >= 0:
                    values[arm] -= router.rows[other]["price"] * work.uses[request, arm, column]
            if values[arm] > values[best]:
                best = arm
        total += uses[best]
        while uses[best] > 0:
            price, cheaper = math.inf, NO_ARM
            for arm in range(arms + 1):
                if uses[arm] < uses[best] and values[best] - values[arm] < price * (uses[best] - uses[arm]):
                    price, cheaper = (values[best] - values[arm]) / (uses[best] - uses[arm]), arm
            if cheaper == NO_ARM:
                break
            work.breaks[found], work.savings[found] = price, uses[best] - uses[cheaper]
            best, found = cheaper, found + 1
    return total, found


@kernel
def _least_price(work: PricingSample, found: int, excess: float) -> float:
    """Return the lowest break by which the savings reach ``excess``, or else the highest, by quickselect."""
    low, high = -math.inf, math.inf
    for place in range(found):
        pivot = work.breaks[place]
        if low < pivot < high:
            saved = 0.0
            for other in range(found):
                saved += work.savings[other] if work.breaks[other] <= pivot else 0.0
            low, high = (low, pivot) if saved >= excess else (pivot, high)
    return max(high if high < math.inf else low, 0.0)


@kernel
def refresh(router: Router, work: PricingSample) -> None:
    """Fit the estimates again, find the prices that go with them, and say when that is next due."""
    counters, left = router.counters[0], requests_left(router)
    count = min(counters["sampled"], SAMPLE)
    fit_all(router, work.fitting)
    if count == 0:
        return
    _predict_sample(router, work, count)
    _measure_needs(router, work, count)
    for _ in range(0 if counters["oracle"] != LP else 1 if len(router.rows) == 1 else _PRICE_SWEEPS):
        for row in range(len(router.rows)):
            own = router.rows[row]
            margin = _SAFETY * math.sqrt((left - 1) * own["variance"]) + own["headroom"]
            share = max(available(router, row) - margin, 0.0) / left
            if 0 < counters["holdout"] < 1:
                share = max(share - counters["holdout"] * own["drawn_use"], 0.0) / (1 - counters["holdout"])
            total, found = _list_breaks(router, work, count, row)
            excess = total - share * count * (1 + 1e-9)
            price = _least_price(work, found, excess) if excess > 0 else 0.0
            own["price"] = min(
                price, _MOST_PRICE * counters["width"] / max(share, total / count * 1e-6, 1e-100)
            )
    wait = min(count / 8, left / 8, 0.1 / max(1 - counters["decay"], 1e-9), _MOST_STALE)
    counters["refreshed"], counters["due"] = counters["round"], counters["round"] + max(int(wait), 1)
