"""Put a price on each limit: the reward that an amount of 1 would earn on other requests.

The prices are the duals of the LP that serves the sample. Each request gets an even share of the money that is left,
less a safety margin and what a hold-out is expected to use (``_share``).

With one limit, that LP is the relaxation of a multiple-choice knapsack. As the price rises from 0, each request
moves along its upper convex hull to arms that use less, and the dual is the least price at which the sample fits
(Dyer, 1984; Zemel, 1984). With more limits, each price is found in turn given the others, starting from the last
solution (coordinate descent on the dual). One price takes sample × arms² steps at most.

Solving again as the run goes on corrects earlier errors: if too much was spent, less is left, and the price rises.
"""

import math

from planner.kinds.requests.online.reserve import SAFETY, requests_left
from planner.kinds.requests.online.sample import Workspace, sample_size, weighted_quantile
from planner.kinds.requests.online.state import NO_ARM, NO_ROW, Router
from solvers.compiling import inlined, kernel

#: The passes over all limits, where there are several.
_SWEEPS = 4
#: No price passes this many reward ranges for a request's share of the limit, even where the limits conflict.
_MOST_PRICE = 1e4


@inlined
def _set_options(router: Router, work: Workspace, request: int, row: int) -> int:
    """Set each arm's value at the other rows' prices, and its use of this row. Return the arm of greatest value."""
    no_arm = len(router.arms)
    work.values[no_arm] = 0.0 if router.settings[0]["idle"] else -math.inf
    work.row_uses[no_arm] = 0.0
    best = no_arm
    for arm in range(len(router.arms)):
        work.values[arm] = work.indices[request, arm]
        work.row_uses[arm] = 0.0
        for column in range(len(router.resource_of)):
            other = router.row_of[arm, column]
            if other == row:
                work.row_uses[arm] = work.uses[request, arm, column]
            elif other != NO_ROW:
                work.values[arm] -= router.prices[other]["price"] * work.uses[request, arm, column]
        if work.values[arm] > work.values[best]:
            best = arm
    return best


@kernel
def _list_breakpoints(router: Router, work: Workspace, row: int) -> tuple[float, int]:
    """Walk each request's upper hull. Return the row's use at a price of 0, and the number of breakpoints."""
    values = work.values
    uses = work.row_uses
    total = 0.0
    found = 0
    for request in range(sample_size(router)):
        best = _set_options(router, work, request, row)
        total += uses[best]
        while uses[best] > 0:
            price = math.inf
            cheaper = NO_ARM
            for arm in range(len(values)):
                saving = uses[best] - uses[arm]
                loss = values[best] - values[arm]
                if saving > 0 and loss < price * saving:
                    price = loss / saving
                    cheaper = arm
            if cheaper == NO_ARM:
                break
            work.breakpoints[found] = price
            work.savings[found] = uses[best] - uses[cheaper]
            found += 1
            best = cheaper
    return total, found


@kernel
def _share(router: Router, work: Workspace, row: int, holdout: float) -> float:
    """Return what each request that the router decides itself may use of a row, on average."""
    requests = requests_left(router)
    use = router.least_use[row]
    margin = SAFETY * math.sqrt((requests - 1) * use["variance"]) + use["most_above_mean"]
    share = max(work.available[row] - margin, 0.0) / requests
    if 0 < holdout < 1:
        return max(share - holdout * router.prices[row]["drawn_use"], 0.0) / (1 - holdout)
    return share


@kernel
def solve_prices(router: Router, work: Workspace, holdout: float) -> None:
    """Set every row's price, for the indices and uses of the sample that ``work`` holds."""
    count = sample_size(router)
    for _ in range(1 if len(router.limits) == 1 else _SWEEPS):
        for row in range(len(router.limits)):
            share = _share(router, work, row, holdout)
            total, found = _list_breakpoints(router, work, row)
            excess = total - share * count * (1 + 1e-9)
            price = 0.0
            if excess > 0:
                price = max(weighted_quantile(work.breakpoints, work.savings, found, excess), 0.0)
            most = _MOST_PRICE * router.settings[0]["width"] / max(share, total / count * 1e-6, 1e-100)
            router.prices[row]["price"] = min(price, most)
