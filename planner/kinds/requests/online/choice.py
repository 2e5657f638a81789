"""Choose one request's arm. ``make_choose``, at the end, has the steps in order.

1. The estimator gives each arm an index.
2. An arm's *score* is its index less its expected use of each limit, at that limit's price.
3. An arm is *eligible* if it is allowed, if its most fits in every limit, and if it is not held back. An arm
   that is dearer than the cheapest is held back if its most would cut into the ``reserve``, unless there is ``idle``.
4. The oracle takes an eligible arm that is owed a trial, as one that has joined mid-run is, or else the one with the
   greatest score. With a ``holdout``, a random draw may replace either.

This is the Lagrangian rule for contextual bandits with knapsacks (Agrawal and Devanur, 2016). It takes
arms × (features + columns) steps.
"""

import math
from collections.abc import Callable

from planner.kinds.requests.online.costs import expected_cost
from planner.kinds.requests.online.features import prepare_features, track_ranges
from planner.kinds.requests.online.holdout import hold_out
from planner.kinds.requests.online.regression import discount
from planner.kinds.requests.online.reserve import held_back, requests_left
from planner.kinds.requests.online.sample import add_to_sample, sample_size
from planner.kinds.requests.online.state import (
    COUNT,
    ELIGIBLE,
    HELD_BACK,
    NO_ARM,
    NO_ROW,
    NOT_ALLOWED,
    OVER_BUDGET,
    OVER_OWN_LIMIT,
    Router,
)
from planner.learning.parts import Registry
from solvers.compiling import kernel

#: What ``choose`` returns when the caller must refresh the router, and call again.
STALE = -2
#: The values of the estimator's options, and of the oracle's.
Options = tuple[tuple[float, ...], tuple[float, ...]]

ORACLES = Registry()


@kernel
def _receive(router: Router) -> bool:
    """Take note of the request, once. Say whether the estimates and the prices are recent enough to decide it."""
    counters = router.counters[0]
    if counters["last_sampled"] <= counters["round"]:
        add_to_sample(router)
        track_ranges(router, router.sample.features[: sample_size(router)])
        counters["types"] = max(counters["types"], router.request[0]["type"] + 1)
    prepare_features(router.ranges, router.raw_features, router.features)
    return counters["round"] < counters["next_refresh"]


@kernel
def _use(router: Router, arm: int, column: int) -> float:
    resource = router.resource_of[column]
    return 1.0 if resource == COUNT else router.costs[arm, resource]["expected"]


@kernel
def _score(router: Router, arm: int) -> None:
    """Set the arm's expected costs and its score, and whether it is allowed and fits."""
    for resource in range(len(router.targets)):
        cost = router.costs[arm, resource]
        cost["expected"] = expected_cost(
            router, arm, resource, router.request[0]["type"], router.features, cost["most"]
        )
    own = router.arms[arm]
    own["score"] = own["index"]
    own["verdict"] = ELIGIBLE
    for column in range(len(router.resource_of)):
        row = router.row_of[arm, column]
        if row == NO_ROW:
            continue
        own["score"] -= router.prices[row]["price"] * _use(router, arm, column)
        if router.charges[arm, column] > router.limits[row]["units_left"]:
            own["verdict"] = OVER_BUDGET if row < router.settings[0]["budgets"] else OVER_OWN_LIMIT
    if not router.roster.present[arm]:
        own["verdict"] = NOT_ALLOWED


@kernel
def _cheapest(router: Router) -> int:
    """Return the eligible arm that would take the least share of the budgets left, if there is any."""
    cheapest = NO_ARM
    least = math.inf
    for arm in range(len(router.arms)):
        share = 0.0
        for row in range(router.settings[0]["budgets"]):
            limit = router.limits[row]
            share += _use(router, arm, row) * limit["units_per_amount"] / max(limit["units_left"], 1)
        if router.arms[arm]["verdict"] == ELIGIBLE and share < least:
            cheapest = arm
            least = share
    return cheapest


@kernel
def _takes_from_reserve(router: Router, arm: int, cheapest: int) -> bool:
    """Say whether this arm, at its most, would leave too little for the requests to come."""
    uses_more = False
    uses_less = False
    for row in range(router.settings[0]["budgets"]):
        limit = router.limits[row]
        left = (limit["units_left"] - router.charges[arm, row]) / limit["units_per_amount"]
        if left < held_back(router, row, requests_left(router) - 1):
            extra = _use(router, arm, row) - _use(router, cheapest, row)
            uses_more = uses_more or extra > 0
            uses_less = uses_less or extra < 0
    # Between two budgets that are both short, the prices decide.
    return uses_more and not uses_less


@kernel
def _appraise(router: Router) -> int:
    """Set every arm's score and verdict. Return the *fallback*: the cheapest arm, or with ``idle`` none."""
    for arm in range(len(router.arms)):
        _score(router, arm)
    cheapest = _cheapest(router)
    counters = router.counters[0]
    if cheapest == NO_ARM and not counters["first_unserved"]:
        counters["first_unserved"] = counters["round"] + 1
    if router.settings[0]["idle"]:
        return NO_ARM
    for arm in range(len(router.arms)):
        if router.arms[arm]["verdict"] == ELIGIBLE and _takes_from_reserve(router, arm, cheapest):
            router.arms[arm]["verdict"] = HELD_BACK
    return cheapest


@kernel
def _best(router: Router, fallback: int) -> int:
    """Return an eligible arm that is owed a trial, or else the one with the greatest score.

    With ``idle``, that is ``NO_ARM`` unless some score is above 0.
    """
    best = fallback
    greatest = 0.0 if fallback == NO_ARM else router.arms[fallback]["score"]
    for arm in range(len(router.arms)):
        own = router.arms[arm]
        if own["verdict"] != ELIGIBLE:
            continue
        if router.roster.pulls[arm] < router.roster.owed[arm]:
            return arm
        if own["score"] > greatest:
            best = arm
            greatest = own["score"]
    return best


@ORACLES.add("lp", "lp prices")
@kernel
def _lp(router: Router, fallback: int, holdout: float = 0.0) -> int:
    """The best index less priced costs. The prices solve the LP on recent requests, with the money that is left.
    A share `holdout` of the requests get a random arm."""
    return hold_out(router, _best(router, fallback), fallback, holdout)


@ORACLES.add("gradient")
@kernel
def _gradient(router: Router, fallback: int, step: float = 0.05, holdout: float = 0.0) -> int:
    """The best index less priced costs. The prices follow the spend, by gradient steps of `step` ÷ √rounds.

    This is projected gradient descent on the dual. Each use is measured in its limit's even share for one request, so
    a price rises after a request that used more than that, and falls after one that used less.
    """
    chosen = hold_out(router, _best(router, fallback), fallback, holdout)
    settings = router.settings[0]
    rate = step * settings["width"] / math.sqrt(settings["expected_requests"])
    for row in range(len(router.limits)):
        use = 0.0
        for column in range(len(router.resource_of)):
            if chosen != NO_ARM and router.row_of[chosen, column] == row:
                use += _use(router, chosen, column)
        even_share = router.limits[row]["even_share"]
        if even_share > 0:
            price = router.prices[row]["price"] + rate * (use / even_share - 1) / even_share
            router.prices[row]["price"] = max(price, 0.0)
    return chosen


@ORACLES.add("fixed", "no prices")
@kernel
def _fixed(router: Router, fallback: int, holdout: float = 0.0) -> int:
    """The best index among the arms whose average cost the budgets cover for every request."""
    for arm in range(len(router.arms)):
        for row in range(router.settings[0]["budgets"]):
            cost = router.costs[arm, router.resource_of[row]]
            mean = cost["expected"] if math.isnan(cost["stated_mean"]) else cost["stated_mean"]
            if mean > router.limits[row]["even_share"]:
                router.arms[arm]["score"] = -math.inf
    return hold_out(router, _best(router, fallback), fallback, holdout)


@kernel
def _end_round(router: Router) -> None:
    if router.settings[0]["decay"] < 1:
        discount(router.regression, router.counters[0]["types"], router.settings[0]["decay"])
    router.counters[0]["round"] += 1


@kernel
def _await_results(router: Router, arm: int) -> None:
    router.roster.pulls[arm] += 1
    router.roster.waiting[arm] += 1
    router.bills.unbilled[arm] += 1
    for resource in range(len(router.targets)):
        router.bills.reserved[arm, resource] += router.costs[arm, resource]["most"]


def make_choose(
    estimator: Callable[..., tuple[float, float]], oracle: Callable[..., int]
) -> Callable[[Router, Options], int]:
    def choose(router: Router, options: Options) -> int:
        """Return the arm for the request that the router holds, or ``NO_ARM``, or ``STALE``. The caller pays."""
        if not _receive(router):
            return STALE
        type = router.request[0]["type"]
        for arm in range(len(router.arms)):
            own = router.arms[arm]
            own["estimate"], own["index"] = estimator(
                router, arm, type, router.features, own["given_mean"], *options[0]
            )
        fallback = _appraise(router)
        chosen = oracle(router, fallback, *options[1])
        _end_round(router)
        if chosen != NO_ARM:
            _await_results(router, chosen)
        return chosen

    return choose
