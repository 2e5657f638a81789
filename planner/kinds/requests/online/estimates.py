"""What a router expects of each arm for a request, and how it learns that from results."""

import math

from planner.kinds.requests.online.regression import add_result, context_effect, fit
from planner.kinds.requests.online.state import AVERAGE, CONTEXTUAL, GIVEN, TABLE, Router
from planner.learning.streams import normal, uniform
from solvers.arrays import Floats
from solvers.compiling import kernel

#: The bills that an arm's stated mean cost counts for.
_STATED_BILLS = 4.0
#: A context can make a cost at most e to this power times larger or smaller.
_MOST_LOG_EFFECT = 5.0
#: The share of the doubt about a context's effect that is explored. Much of it is settled by requests that are alike.
_CONTEXT_DOUBT = 0.15
#: The bonus for doubt varies by this share of itself, so that requests whose results are still out try several arms.
_JITTER = 0.6
#: Indices get this much noise, as a share of the range, so that a price can split requests that are alike.
_TIE_BREAK = 1e-4


@kernel
def _cost_factor(router: Router, target: int, arm: int, type: int, features: Floats) -> float:
    effect = context_effect(router.regression, target, arm, type, features)[0]
    return math.exp(min(max(effect, -_MOST_LOG_EFFECT), _MOST_LOG_EFFECT))


@kernel
def expected_cost(
    router: Router, arm: int, resource: int, type: int, features: Floats, offer: float
) -> float:
    """Return a known cost as it is, or predict a random one whose most is ``offer``."""
    target = router.targets[resource]
    if target == 0:
        return offer
    scale = router.regression.by_arm[target, arm]["scale"]
    return min(scale * _cost_factor(router, target, arm, type, features), offer)


@kernel
def cost_variation(router: Router, arm: int, resource: int) -> tuple[float, float]:
    """Return the squared relative error of one predicted bill, and of the mean of many."""
    target = router.targets[resource]
    if target == 0:
        return 0.0, 0.0
    own = router.regression.by_arm[target, arm]
    count = max(own["seen"], 0.0) + _STATED_BILLS
    variation = (max(own["errors"], 0.0) / max(own["scale"] ** 2, 1e-300) + _STATED_BILLS) / count
    return variation, variation / count


@kernel
def reward_index(router: Router, arm: int, type: int, features: Floats, given: float) -> tuple[float, float]:
    """Return the arm's estimated reward, and the index that it competes with, which adds a bonus for doubt."""
    counters = router.counters[0]
    estimate = index = given
    if counters["estimator"] != GIVEN and not (counters["estimator"] == TABLE and given == given):
        own, high = router.regression.by_arm[0, arm], counters["low"] + counters["width"]
        effect = doubt = 0.0
        if counters["estimator"] == CONTEXTUAL:
            effect, doubt = context_effect(router.regression, 0, arm, type, features)
        estimate = own["intercept"] + effect
        deviation = math.sqrt(own["doubt"] + _CONTEXT_DOUBT * doubt)
        index = estimate + counters["explore"] * deviation * (1 + _JITTER * normal(router.stream, 0))
        estimate = min(max(estimate, counters["low"]), high)
    return estimate, index + _TIE_BREAK * counters["width"] * uniform(router.stream, 0)


@kernel
def learn_reward(router: Router, arm: int, type: int, features: Floats, reward: float, weight: float) -> None:
    add_result(router.regression, 0, arm, type, features, reward, weight)
    if router.factors.shape[2]:
        router.factors[arm, -1, 0] = math.nan


@kernel
def learn_cost(
    router: Router, arm: int, resource: int, type: int, features: Floats, cost: float, weight: float
) -> None:
    """The regression is of the logarithm. The arm's scale then makes its predictions add up to its bills."""
    target = router.targets[resource]
    own, factor = router.regression.by_arm[target, arm], _cost_factor(router, target, arm, type, features)
    own["billed"] += weight * cost
    own["predicted"] += weight * factor
    own["errors"] += weight * (cost - own["scale"] * factor) ** 2
    logarithm = math.log(cost + router.costs[arm, resource]["floor"])
    add_result(router.regression, target, arm, type, features, logarithm, weight)


@kernel
def _fit_scales(router: Router, resource: int) -> None:
    """An arm with no stated mean starts from the share of their most that the others' bills have been."""
    by_arm = router.regression.by_arm[router.targets[resource]]
    shares, count = 0.0, 1e-9
    for arm in range(len(by_arm)):
        if by_arm[arm]["predicted"] > 1e-6 and router.costs[arm, resource]["most"] > 0:
            shares += by_arm[arm]["billed"] / by_arm[arm]["predicted"] / router.costs[arm, resource]["most"]
            count += 1
    for arm in range(len(by_arm)):
        own, cost = by_arm[arm], router.costs[arm, resource]
        guess, weight = cost["usual"], _STATED_BILLS
        if math.isnan(guess):
            guess, weight = cost["most"] * (shares + 0.25e-9) / count, 0.1
        own["scale"] = (max(own["billed"], 0.0) + weight * guess) / (max(own["predicted"], 0.0) + weight)


@kernel
def fit_all(router: Router, work: Floats) -> None:
    counters = router.counters[0]
    types, width = counters["types"], counters["width"]
    uses_context = counters["estimator"] != AVERAGE and counters["estimator"] != TABLE
    fit(
        router.regression,
        0,
        types,
        counters["estimator"] == CONTEXTUAL,
        counters["low"] + width / 2,
        width,
        work,
    )
    for resource in range(len(router.targets)):
        if router.targets[resource]:
            fit(router.regression, router.targets[resource], types, uses_context, 0.0, 2.0, work)
            _fit_scales(router, resource)
