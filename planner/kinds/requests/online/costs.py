"""What a random cost is expected to be for a request, and how that is learnt from bills.

    expected cost = the arm's base cost × exp(the context's effect), and at most the request's most

The effect is that of a ``regression`` on the bills' logarithms. The base cost is the arm's total of bills over its
total of those factors, so its predictions add up to its bills (a ratio estimator). The stated mean counts as a few
bills. A prediction takes a step for each feature, and a bill takes features² steps.

One request must not decide an arm's fate, as an arm that looks dear gets no more bills to correct that. So the highest
bill that is far above its prediction is left out, and a factor that is far above its bill is capped. Both concern only
what is learnt: the accounts count every bill in full.
"""

import math

from planner.kinds.requests.online.features import request_weight
from planner.kinds.requests.online.fitting import fit
from planner.kinds.requests.online.regression import Records, add_result, context_effect
from planner.kinds.requests.online.state import KNOWN, Router
from solvers.arrays import Floats
from solvers.compiling import inlined, kernel

#: The bills that an arm's stated mean counts for, and that a guess counts for where it states none.
_STATED_BILLS = 4.0
_GUESSED_BILLS = 0.1
#: A context can make a cost at most e to this power times larger or smaller.
_MOST_LOG_EFFECT = 5.0
#: About how far the logarithms of one arm's bills are expected to range.
_LOG_WIDTH = 2.0
#: A bill is an outlier if it is this many times its prediction. Real bills of language models reach about 30.
_OUTLIER_RATIO = 100.0
#: A factor counts as at most this many times the one that its bill bears out, or than 1.
_MOST_OVERESTIMATE = 10.0


@inlined
def _context_factor(router: Router, target: int, arm: int, type: int, features: Floats) -> float:
    effect = context_effect(router.regression, target, arm, type, features)[0]
    return math.exp(min(max(effect, -_MOST_LOG_EFFECT), _MOST_LOG_EFFECT))


@inlined
def expected_cost(router: Router, arm: int, resource: int, type: int, features: Floats, most: float) -> float:
    """Predict a random cost. A known one is its own ``most``."""
    target = router.targets[resource]
    if target == KNOWN:
        return most
    base_cost = router.regression.by_arm[target, arm]["base_cost"]
    return min(base_cost * _context_factor(router, target, arm, type, features), most)


@kernel
def relative_variances(router: Router, arm: int, resource: int) -> tuple[float, float]:
    """Return the squared relative error of one predicted bill, and of the base cost. The first starts at 1."""
    target = router.targets[resource]
    if target == KNOWN:
        return 0.0, 0.0
    own = router.regression.by_arm[target, arm]
    bills = max(own["seen"], 0.0) + _STATED_BILLS
    relative_errors = max(own["squared_errors"], 0.0) / max(own["base_cost"] * own["base_cost"], 1e-300)
    variance = (relative_errors + _STATED_BILLS) / bills
    return variance, variance / bills


@kernel
def _bill_to_learn(
    router: Router, arm: int, resource: int, bill: float, predicted: float, weight: float
) -> float:
    """Keep the arm's highest outlier aside. Return the bill that enters the sums in its place, or NaN for none."""
    cost = router.costs[arm, resource]
    kept = cost["outlier"]
    if weight < 0 and bill == kept and kept > 0:
        cost["outlier"] = 0.0
        return math.nan
    if weight > 0 and bill > kept and bill > _OUTLIER_RATIO * (predicted + cost["log_offset"]):
        cost["outlier"] = bill
        return kept if kept > 0 else math.nan
    return bill


@kernel
def _learn_bill(router: Router, arm: int, resource: int, type: int, bill: float, weight: float) -> None:
    target = router.targets[resource]
    own = router.regression.by_arm[target, arm]
    cost = router.costs[arm, resource]
    factor = _context_factor(router, target, arm, type, router.features)
    # A history's first bill comes before any fit.
    usual = own["base_cost"] if own["base_cost"] > 0 else cost["stated_mean"]
    bill = _bill_to_learn(router, arm, resource, bill, usual * max(factor, 1.0), weight)
    if math.isnan(bill):
        return
    if usual > 0:
        factor = min(factor, _MOST_OVERESTIMATE * max(bill / usual, 1.0))
    error = bill - own["base_cost"] * factor
    own["total_billed"] += weight * bill
    own["total_factor"] += weight * factor
    own["squared_errors"] += weight * (error * error)
    logarithm = math.log(bill + cost["log_offset"])
    add_result(
        router.regression, target, arm, type, router.features, logarithm, weight * request_weight(router)
    )


@kernel
def learn_bills(router: Router, arm: int, type: int, bills: Floats, weight: float) -> None:
    """Learn from a bill for each resource, for a request with the router's ``features``. NaN is none."""
    for resource in range(len(bills)):
        if router.targets[resource] != KNOWN and not math.isnan(bills[resource]):
            _learn_bill(router, arm, resource, type, bills[resource], weight)


@kernel
def _fit_base_costs(router: Router, resource: int) -> None:
    """An arm with no stated mean starts from the share of their most that the others' bills have been, or a quarter."""
    by_arm = router.regression.by_arm[router.targets[resource]]
    shares = 0.0
    billed_arms = 0
    for arm in range(len(by_arm)):
        most = router.costs[arm, resource]["stated_most"]
        if by_arm[arm]["total_factor"] > 1e-6 and most > 0:
            shares += by_arm[arm]["total_billed"] / by_arm[arm]["total_factor"] / most
            billed_arms += 1
    usual_share = shares / billed_arms if billed_arms else 0.25
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        prior = router.costs[arm, resource]["stated_mean"]
        weight = _STATED_BILLS
        if math.isnan(prior):
            prior = router.costs[arm, resource]["stated_most"] * usual_share
            weight = _GUESSED_BILLS
        own["base_cost"] = (max(own["total_billed"], 0.0) + weight * prior) / (
            max(own["total_factor"], 0.0) + weight
        )


@kernel
def fit_costs(router: Router, uses_context: bool, block: Records) -> None:
    for resource in range(len(router.targets)):
        target = router.targets[resource]
        if target != KNOWN:
            fit(router.regression, target, router.counters[0]["types"], uses_context, 0.0, _LOG_WIDTH, block)
            _fit_base_costs(router, resource)
