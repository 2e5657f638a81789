"""The compiled loop of a simulation. It takes the steps that ``RequestAgent`` takes round by round."""

import math
from typing import NamedTuple

from planner.kinds.requests.online.choice import STALE, choose, learn
from planner.kinds.requests.online.estimates import learn_reward
from planner.kinds.requests.online.state import GIVEN, Router
from planner.learning.ground_truth import add_to_curve
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import by_reference, kernel


@by_reference
class RequestStream(NamedTuple):
    """Every request, with what each arm would earn and cost. The policy is shown only what ``ask`` would give it."""

    means: Floats
    allowed: Flags
    features: Floats
    #: By request, arm and resource: what is reserved, and what is billed. Then the same in each column's units.
    offers: Floats
    bills: Floats
    charges: Ints
    paid: Ints
    #: One run's order of the requests, their types, the arms that they got, and its reward over time.
    order: Ints
    types: Ints
    chosen: Ints
    earned: Floats
    delay: int


@kernel
def _set_features(router: Router, table: RequestStream, request: int) -> None:
    count = table.features.shape[1]
    for one in range(count):
        router.features[one] = table.features[request, one] - table.features[table.order[0], one]
    if count:
        router.features[count] = 1.0


@kernel
def _present(router: Router, table: RequestStream, request: int) -> None:
    router.counters[0]["type"] = table.types[request]
    _set_features(router, table, request)
    for arm in range(len(router.arms)):
        router.arms[arm]["allowed"] = table.allowed[request, arm]
        if router.counters[0]["estimator"] == GIVEN:
            router.arms[arm]["given"] = table.means[request, arm]
        for resource in range(len(router.targets)):
            router.costs[arm, resource]["offer"] = table.offers[request, arm, resource]
        for column in range(len(router.columns)):
            router.charges[arm, column] = table.charges[request, arm, column]


@kernel
def _pay(router: Router, table: RequestStream, request: int, arm: int) -> None:
    """The bill comes at once, so it takes the place of what was reserved."""
    for column in range(len(router.columns)):
        if router.row_of[arm, column] >= 0:
            router.rows[router.row_of[arm, column]]["left"] -= table.paid[request, arm, column]
    router.arms[arm]["unbilled"] -= 1
    for resource in range(len(router.targets)):
        router.costs[arm, resource]["reserved"] -= table.offers[request, arm, resource]
    learn(router, arm, table.types[request], router.features, math.nan, table.bills[request, arm], 1.0)


@kernel
def _reward(router: Router, table: RequestStream, request: int, weight: float) -> None:
    arm = table.chosen[request]
    router.arms[arm]["waiting"] -= 1
    _set_features(router, table, request)
    learn_reward(router, arm, table.types[request], router.features, table.means[request, arm], weight)


@kernel
def play(router: Router, table: RequestStream, end: int, weight: float) -> bool:
    """Play until ``end`` requests have come, and return false. Return true as soon as the router needs a refresh."""
    count = len(table.order)
    for made in range(router.counters[0]["round"], end):
        request = table.order[made]
        _present(router, table, request)
        arm = choose(router)
        if arm == STALE:
            return True
        table.chosen[request] = arm
        if arm >= 0:
            _pay(router, table, request, arm)
            add_to_curve(table.earned, made / count, (made + 1) / count, table.means[request, arm])
        if made >= table.delay and table.chosen[table.order[made - table.delay]] >= 0:
            _reward(router, table, table.order[made - table.delay], weight)
    return False
