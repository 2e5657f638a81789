"""One request's steps: choose its arm, and learn from its results."""

import math

from planner.kinds.requests.online.estimates import expected_cost, learn_cost, learn_reward, reward_index
from planner.kinds.requests.online.holdout import hold_out
from planner.kinds.requests.online.linucb import linucb_estimate
from planner.kinds.requests.online.prices import held_back, requests_left
from planner.kinds.requests.online.regression import discount
from planner.kinds.requests.online.state import (
    ELIGIBLE,
    FIXED,
    GRADIENT,
    HELD_BACK,
    LINUCB,
    NO_ARM,
    NOT_ALLOWED,
    OVER_BUDGET,
    OVER_OWN_LIMIT,
    SAMPLE,
    Router,
)
from solvers.arrays import Floats
from solvers.compiling import kernel

#: What ``choose`` returns when the caller must ``refresh`` the router, and call again.
STALE = -2


@kernel
def _remember(router: Router) -> None:
    counters, sample = router.counters[0], router.sample
    slot = counters["sampled"] % SAMPLE
    sample.types[slot] = counters["type"]
    for one in range(len(router.features)):
        sample.features[slot, one] = router.features[one]
    for arm in range(len(router.arms)):
        sample.given[slot, arm] = router.arms[arm]["given"]
        for resource in range(len(router.targets)):
            offer = router.costs[arm, resource]["offer"]
            sample.offers[slot, arm, resource] = offer if router.arms[arm]["allowed"] else math.inf
    counters["sampled"] += 1
    counters["remembered"] = counters["round"] + 1
    counters["types"] = max(counters["types"], counters["type"] + 1)


@kernel
def _use(router: Router, arm: int, column: int) -> float:
    resource = router.columns[column]
    return router.costs[arm, resource]["expected"] if resource >= 0 else 1.0


@kernel
def _appraise(router: Router, arm: int) -> float:
    """Set the arm's index, costs, score and verdict. Return the share of the budgets left that it would take."""
    counters, own, share = router.counters[0], router.arms[arm], 0.0
    if counters["estimator"] == LINUCB:
        own["estimate"], width = linucb_estimate(router, arm)
        own["index"] = own["estimate"] + counters["explore"] * width
    else:
        own["estimate"], own["index"] = reward_index(
            router, arm, counters["type"], router.features, own["given"]
        )
    for resource in range(len(router.targets)):
        cost = router.costs[arm, resource]
        cost["expected"] = expected_cost(
            router, arm, resource, counters["type"], router.features, cost["offer"]
        )
    own["score"], own["verdict"] = own["index"], ELIGIBLE
    for column in range(len(router.columns)):
        row = router.row_of[arm, column]
        if row < 0:
            continue
        limit, use = router.rows[row], _use(router, arm, column)
        own["score"] -= limit["price"] * use
        if router.charges[arm, column] > limit["left"]:
            own["verdict"] = OVER_BUDGET if row < counters["budgets"] else OVER_OWN_LIMIT
        if row < counters["budgets"]:
            share += use * limit["factor"] / max(limit["left"], 1)
            usual = router.costs[arm, router.columns[column]]["usual"]
            if counters["oracle"] == FIXED and (usual if usual == usual else use) > limit["pace"]:
                own["score"] = -math.inf
    return share


@kernel
def _starves_the_rest(router: Router, arm: int, cheapest: int) -> bool:
    """Say whether this arm, at its most, would leave too little for the requests to come."""
    starves = spares = False
    for row in range(router.counters[0]["budgets"]):
        limit, extra = router.rows[row], _use(router, arm, row) - _use(router, cheapest, row)
        left = (limit["left"] - router.charges[arm, row]) / limit["factor"]
        if left < held_back(router, row, requests_left(router) - 1):
            starves, spares = starves or extra > 0, spares or extra < 0
    # Between two budgets that are both short, the prices decide.
    return starves and not spares


@kernel
def _step_prices(router: Router, arm: int) -> None:
    """Take a step of projected gradient descent on the dual, with each use in units of its limit's pace."""
    counters = router.counters[0]
    step = counters["step"] * counters["width"] / math.sqrt(counters["expected"])
    for row in range(len(router.rows)):
        limit, use = router.rows[row], 0.0
        for column in range(len(router.columns) if arm >= 0 else 0):
            use += _use(router, arm, column) if router.row_of[arm, column] == row else 0.0
        if limit["pace"] > 0:
            limit["price"] = max(limit["price"] + step * (use / limit["pace"] - 1) / limit["pace"], 0.0)


@kernel
def choose(router: Router) -> int:
    """Give the request that the router holds the arm with the best index less priced costs. The caller pays."""
    counters, arms = router.counters[0], router.arms
    if counters["remembered"] <= counters["round"]:
        _remember(router)
    if counters["due"] <= counters["round"]:
        return STALE
    cheapest, least = NO_ARM, math.inf
    for arm in range(len(arms)):
        share = _appraise(router, arm)
        if not arms[arm]["allowed"]:
            arms[arm]["verdict"] = NOT_ALLOWED
        if arms[arm]["verdict"] == ELIGIBLE and share < least:
            cheapest, least = arm, share
    best = NO_ARM if counters["idle"] else cheapest
    for arm in range(len(arms)):
        if arms[arm]["verdict"] != ELIGIBLE:
            continue
        if not counters["idle"] and _starves_the_rest(router, arm, cheapest):
            arms[arm]["verdict"] = HELD_BACK
        elif arms[arm]["score"] > (arms[best]["score"] if best >= 0 else 0.0):
            best = arm
    if counters["holdout"] > 0:
        best = hold_out(router, best, NO_ARM if counters["idle"] else cheapest)
    if counters["oracle"] == GRADIENT:
        _step_prices(router, best)
    if counters["decay"] < 1:
        discount(router.regression, counters["types"], counters["decay"])
    counters["round"] += 1
    if best == NO_ARM:
        if cheapest == NO_ARM and not counters["first_unserved"]:
            counters["first_unserved"] = counters["round"]
        return best
    arms[best]["pulls"] += 1
    arms[best]["waiting"] += 1
    arms[best]["unbilled"] += 1
    for resource in range(len(router.targets)):
        router.costs[best, resource]["reserved"] += router.costs[best, resource]["offer"]
    return best


@kernel
def learn(
    router: Router, arm: int, type: int, features: Floats, reward: float, bills: Floats, weight: float
) -> None:
    """Take in a reward, and a bill for each resource. NaN is one that is not told."""
    if reward == reward:
        learn_reward(router, arm, type, features, reward, weight)
    for resource in range(len(bills)):
        if router.targets[resource] and bills[resource] == bills[resource]:
            learn_cost(router, arm, resource, type, features, bills[resource], weight)
