"""The compiled loop of a simulation. It takes the steps that ``RoutingAgent`` takes round by round."""

from collections.abc import Callable
from typing import NamedTuple

from planner.kinds.requests.online.choice import STALE, Options
from planner.kinds.requests.online.costs import learn_bills
from planner.kinds.requests.online.estimators import learn_reward
from planner.kinds.requests.online.features import prepare_features
from planner.kinds.requests.online.state import NO_ARM, NO_ROW, Router
from planner.learning.ground_truth import add_to_curve
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import by_reference, kernel


@by_reference
class RequestStream(NamedTuple):
    """Every request, with what each arm would earn and cost. Only the estimator ``given`` reads the means."""

    means: Floats
    allowed: Flags
    features: Floats
    #: By request, arm and resource: what is reserved, and what is billed. Then the same in each column's units.
    mosts: Floats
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
def _set_raw_features(router: Router, table: RequestStream, request: int) -> None:
    count = table.features.shape[1]
    for feature in range(count):
        router.raw_features[feature] = table.features[request, feature]
    if count:
        router.raw_features[count] = 1.0


@kernel
def _present(router: Router, table: RequestStream, request: int) -> None:
    router.request[0]["type"] = table.types[request]
    _set_raw_features(router, table, request)
    for arm in range(len(router.arms)):
        router.roster.present[arm] = table.allowed[request, arm]
        router.arms[arm]["given_mean"] = table.means[request, arm]
        for resource in range(len(router.targets)):
            router.costs[arm, resource]["most"] = table.mosts[request, arm, resource]
        for column in range(len(router.resource_of)):
            router.charges[arm, column] = table.charges[request, arm, column]


@kernel
def _pay(router: Router, table: RequestStream, request: int, arm: int) -> None:
    """The bill comes at once, so it takes the place of what was reserved."""
    for column in range(len(router.resource_of)):
        row = router.row_of[arm, column]
        if row != NO_ROW:
            router.limits[row]["units_left"] -= table.paid[request, arm, column]
    router.bills.unbilled[arm] -= 1
    for resource in range(len(router.targets)):
        router.bills.reserved[arm, resource] -= table.mosts[request, arm, resource]
    learn_bills(router, arm, table.types[request], table.bills[request, arm], 1.0)


@kernel
def _tell_reward(router: Router, table: RequestStream, request: int, weight: float) -> None:
    arm = table.chosen[request]
    if arm == NO_ARM:
        return
    router.roster.waiting[arm] -= 1
    if table.delay:
        _set_raw_features(router, table, request)
        prepare_features(router.ranges, router.raw_features, router.features)
    learn_reward(router, arm, table.types[request], table.means[request, arm], weight)


def make_play(choose: Callable[[Router, Options], int]) -> Callable[..., bool]:
    def play(router: Router, options: Options, table: RequestStream, end: int, weight: float) -> bool:
        """Play until ``end`` requests have come, and return false. Return true as soon as a refresh is due.

        ``weight`` is that of a reward by the time that it is told.
        """
        count = len(table.order)
        for made in range(router.counters[0]["round"], end):
            request = table.order[made]
            _present(router, table, request)
            arm = choose(router, options)
            if arm == STALE:
                return True
            table.chosen[request] = arm
            if arm != NO_ARM:
                _pay(router, table, request, arm)
                add_to_curve(table.earned, made / count, (made + 1) / count, table.means[request, arm])
            if made >= table.delay:
                _tell_reward(router, table, table.order[made - table.delay], weight)
        return False

    return play
