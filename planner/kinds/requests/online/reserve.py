"""The money that is held back from each budget, so that the cheapest arms can serve every request still to come.

For n requests, it is a normal bound on their total use:

    n × mean + 3 × √(n × variance + n² × the variance of the mean) + room to reserve the last request's most

The mean and the variance are those of serving the sample as cheaply as the limits allow. While costs run below the
stated mean, the difference is held back too, as the dear requests may come last. A measurement takes
sample × arms × columns steps.
"""

import math

from planner.kinds.requests.online.costs import relative_variances
from planner.kinds.requests.online.sample import Workspace, sample_size
from planner.kinds.requests.online.state import COUNT, KNOWN, NO_ARM, NO_ROW, SAMPLE, Router
from solvers.compiling import kernel

#: The standard deviations by which the reserve passes what the cheapest arms are expected to use.
SAFETY = 3.0
#: The most requests on which the mean and the variance rest.
_MOST_AVERAGED = 4096
#: What is held back for dearer requests to come is released over the last part of the run, one over this.
_RELEASE = 16
#: A budget that the cheapest arms would use up still counts as this many times smaller, when arms are compared.
_MOST_SHRINKAGE = 20


@kernel
def requests_left(router: Router) -> int:
    """Count this request and those to come. Past the number expected, allow for a tenth more than have come."""
    made = router.counters[0]["round"]
    left = router.settings[0]["expected_requests"] - made
    return left if left > 0 else made // 10 + 1


@kernel
def available(router: Router, row: int) -> float:
    """Return what is left of a row, with what the bills that are still out are likely to give back."""
    amount = router.limits[row]["units_left"] / router.limits[row]["units_per_amount"]
    for column in range(len(router.resource_of)):
        resource = router.resource_of[column]
        if resource == COUNT or router.targets[resource] == KNOWN:
            continue
        for arm in range(len(router.arms)):
            if router.row_of[arm, column] == row:
                base_cost = router.regression.by_arm[router.targets[resource], arm]["base_cost"]
                amount += max(
                    router.bills.reserved[arm, resource] - router.bills.unbilled[arm] * base_cost, 0.0
                )
    return amount


@kernel
def held_back(router: Router, row: int, requests: int) -> float:
    """Return what must be left of a budget for the cheapest arms to serve so many more requests."""
    use = router.least_use[row]
    deviation = math.sqrt(requests * (use["variance"] + requests * use["variance_of_mean"]))
    catching_up = max(use["below_stated"], 0.0) * min(
        router.settings[0]["expected_requests"], _RELEASE * requests
    )
    margin = SAFETY * deviation + catching_up + (use["most_above_mean"] if requests else 0.0)
    # Rounding must not hold back more than a budget that fits exactly.
    return requests * use["mean"] * (1 - 1e-12) + margin


@kernel
def _cheapest(router: Router, work: Workspace, request: int) -> int:
    """Return the arm that takes the least share of the budgets' room. One with no room of its own is a last resort."""
    cheapest = NO_ARM
    least = math.inf
    for arm in range(len(router.arms)):
        if not work.is_usable[request, arm]:
            continue
        share = 0.0
        for column in range(len(router.resource_of)):
            row = router.row_of[arm, column]
            if column < router.settings[0]["budgets"]:
                room = max(work.room[row], work.available[row] / _MOST_SHRINKAGE, 1e-100)
                share += work.uses[request, arm, column] / room
            elif row != NO_ROW and work.room[row] <= 0:
                share += 1e200
        if share < least:
            cheapest = arm
            least = share
    return cheapest


@kernel
def _below_stated(router: Router, work: Workspace, row: int) -> float:
    """Return by how much the sample's costs on the cheapest arm fall short of its stated mean.

    That is 0 if the budget does not cover the stated mean for everyone, or if more requests came than expected.
    """
    cheapest = NO_ARM
    stated = math.inf
    for arm in range(len(router.arms)):
        mean = router.costs[arm, router.resource_of[row]]["stated_mean"]
        if mean < stated and not router.roster.retired[arm]:
            cheapest = arm
            stated = mean
    is_over = router.counters[0]["round"] >= router.settings[0]["expected_requests"]
    if is_over or stated > router.limits[row]["even_share"]:
        return 0.0
    count = sample_size(router)
    gap = 0.0
    for request in range(count):
        if work.is_usable[request, cheapest]:
            gap += stated - work.uses[request, cheapest, row]
    return gap / count


@kernel
def _serve_cheaply(router: Router, work: Workspace, weight: float) -> None:
    """Give each request of the sample its cheapest arm, as if the sample were all the requests to come.

    The uses enter the mean and the mean square with this ``weight``. ``variance_of_mean`` collects, for now, the
    standard error that comes from the cost model.
    """
    count = sample_size(router)
    stands_for = requests_left(router) / count
    for request in range(count):
        arm = _cheapest(router, work, request)
        if arm == NO_ARM:
            continue
        for column in range(len(router.resource_of)):
            row = router.row_of[arm, column]
            amount = work.uses[request, arm, column]
            if row != NO_ROW:
                work.room[row] -= stands_for * amount
            if column < router.settings[0]["budgets"]:
                use = router.least_use[row]
                resource = router.resource_of[column]
                of_a_bill, of_the_base = relative_variances(router, arm, resource)
                use["mean"] += weight * amount / count
                use["mean_square"] += weight * amount * amount * (1 + of_a_bill) / count
                use["variance_of_mean"] += amount * math.sqrt(of_the_base) / count
                use["most_above_mean"] += (router.sample.mosts[request, arm, resource] - amount) / count


@kernel
def measure_least_use(router: Router, work: Workspace) -> None:
    """Once the sample is full, its means enter a moving average, so that they rest on more requests."""
    counters = router.counters[0]
    averaged = min(counters["sampled"], _MOST_AVERAGED)
    weight = 1.0
    if averaged > SAMPLE:
        weight = min(max(counters["round"] - counters["last_refresh"], 1) / averaged, 1.0)
    for row in range(len(router.limits)):
        use = router.least_use[row]
        use["mean"] *= 1 - weight
        use["mean_square"] *= 1 - weight
        use["variance_of_mean"] = 0.0
        use["most_above_mean"] = 0.0
        work.room[row] = work.available[row]
    if not router.settings[0]["idle"]:
        _serve_cheaply(router, work, weight)
    for row in range(router.settings[0]["budgets"]):
        use = router.least_use[row]
        use["below_stated"] += weight * (_below_stated(router, work, row) - use["below_stated"])
        squared_mean = use["mean"] * use["mean"]
        variance = use["mean_square"] - squared_mean
        use["variance"] = variance if variance > 1e-10 * use["mean_square"] else 0.0
        # A few requests say little of how costs vary, unless the problem says that they do not.
        unseen = squared_mean / averaged if counters["costs_vary"] else 0.0
        of_the_model = use["variance_of_mean"]
        use["variance_of_mean"] = max(of_the_model * of_the_model, (use["variance"] + unseen) / averaged)
