"""The estimators. Each returns an arm's estimated reward for a request, and the index with which the arm competes.

The default's index is an upper confidence bound, made slightly random as in Thompson sampling:

    index = estimate + explore × standard error × (1 + 0.6 × a standard normal)

The estimate is the posterior mean of the ``regression``. The standard error counts the arm's own parts: the posterior
variance of its intercept, and a share of its context effect's. An index takes a step for each feature.

An estimator's traits say what a refresh must fit for it: ``rewards by context`` and ``costs by context``. Without
them, each arm has only its mean. ``given`` needs the user's ``means``, and ``factors`` needs LinUCB's arrays.
"""

import math

from planner.kinds.requests.online.features import request_weight
from planner.kinds.requests.online.linucb import ridge_prediction
from planner.kinds.requests.online.regression import REWARD, add_result, context_effect
from planner.kinds.requests.online.state import Router
from planner.learning.parts import Registry
from planner.learning.streams import normal, uniform
from solvers.arrays import Floats
from solvers.compiling import inlined, kernel

#: The share of the variance of a context's effect that is explored. Much of it is settled by requests that are alike.
_CONTEXT_SHARE = 0.15
#: The bonus varies by this share of itself, so that requests whose results are still out try several arms.
_JITTER = 0.6
#: Indices get this much noise, as a share of the range, so that a price can split requests that are alike.
_TIE_BREAK = 1e-4

ESTIMATORS = Registry()


@inlined
def _tie_broken(router: Router, index: float) -> float:
    return index + _TIE_BREAK * router.settings[0]["width"] * uniform(router.stream, 0)


@inlined
def _with_bonus(router: Router, estimate: float, variance: float, explore: float) -> tuple[float, float]:
    """Return the estimate, kept within the reward range, and its index."""
    settings = router.settings[0]
    index = estimate + explore * math.sqrt(variance) * (1 + _JITTER * normal(router.stream, 0))
    in_range = min(max(estimate, settings["low"]), settings["low"] + settings["width"])
    return in_range, _tie_broken(router, index)


@ESTIMATORS.add("contextual", "rewards by context", "costs by context")
@inlined
def _contextual(
    router: Router, arm: int, type: int, features: Floats, given_mean: float, explore: float = 0.7
) -> tuple[float, float]:
    """A regression on the type and the features, shrunk as far as they fail to predict. The index adds about
    `explore` times its standard error."""
    own = router.regression.by_arm[REWARD, arm]
    effect, effect_variance = context_effect(router.regression, REWARD, arm, type, features)
    variance = own["intercept_variance"] + _CONTEXT_SHARE * effect_variance
    return _with_bonus(router, own["intercept"] + effect, variance, explore)


@ESTIMATORS.add("average")
@inlined
def average(
    router: Router, arm: int, type: int, features: Floats, given_mean: float, explore: float = 0.7
) -> tuple[float, float]:
    """As `contextual`, with each arm's average alone."""
    own = router.regression.by_arm[REWARD, arm]
    return _with_bonus(router, own["intercept"], own["intercept_variance"], explore)


@ESTIMATORS.add("given", "given", "costs by context")
@inlined
def _given(router: Router, arm: int, type: int, features: Floats, given_mean: float) -> tuple[float, float]:
    """The `means` that come with each request."""
    return given_mean, _tie_broken(router, given_mean)


@ESTIMATORS.add("linucb", "factors", "costs by context")
@kernel
def _linucb(
    router: Router, arm: int, type: int, features: Floats, given_mean: float, alpha: float = 1.0
) -> tuple[float, float]:
    """A ridge regression for each arm, plus `alpha` times its confidence width."""
    estimate, width = ridge_prediction(router, arm, type, features)
    return estimate, estimate + alpha * width


@ESTIMATORS.add("table", "table")
@inlined
def _table(
    router: Router, arm: int, type: int, features: Floats, given_mean: float, explore: float = 0.7
) -> tuple[float, float]:
    """Each arm's average in the problem's table, or where there is none, as `average`."""
    mean = router.arms[arm]["table_mean"]
    if math.isnan(mean):
        return average(router, arm, type, features, given_mean, explore)
    return mean, _tie_broken(router, mean)


@kernel
def learn_reward(router: Router, arm: int, type: int, reward: float, weight: float) -> None:
    """Learn from the reward of a request with the router's ``features``. Every estimator reads the same sums."""
    add_result(router.regression, REWARD, arm, type, router.features, reward, weight * request_weight(router))
    router.arms[arm]["is_factored"] = 0
