"""The routers' policies, and the kernels that each one's estimator and oracle are joined into."""

from collections.abc import Callable
from typing import NamedTuple

from planner.kinds.requests.online.choice import ORACLES, Options, make_choose
from planner.kinds.requests.online.estimators import ESTIMATORS, average
from planner.kinds.requests.online.loop import make_play
from planner.kinds.requests.online.refresh import make_index_sample
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from solvers.compiling import specialised

PARTS = Parts(ESTIMATORS, ORACLES, Registry())
POLICIES = {
    "contextual": NamedPolicy(Policy("contextual", "lp"), "learns rewards and costs from types and features"),
    "pace": NamedPolicy(Policy("given", "lp"), "spreads the budget, given your own predictions"),
    "no-context": NamedPolicy(Policy("average", "lp"), "the default, blind to types and features"),
    "best-fixed": NamedPolicy(Policy("table", "fixed"), "the best one arm that the budget covers for all"),
    "linucb": NamedPolicy(Policy("linucb", "gradient"), "budgeted LinUCB, after Agrawal and Devanur (2016)"),
}


class PolicyKernels(NamedTuple):
    """The kernels that are compiled for each policy. All others are shared."""

    choose: Callable[..., int]
    index_sample: Callable[..., None]
    play: Callable[..., bool]
    options: Options


def kernels_of(policy: Policy) -> PolicyKernels:
    estimator = ESTIMATORS[str(policy.estimator)]
    oracle = ORACLES[str(policy.oracle)]
    choose = specialised(make_choose, estimator.function, oracle.function)
    # LinUCB's own index would take features² steps for every arm and request of the sample.
    for_sample = average if "factors" in estimator.traits else estimator.function
    return PolicyKernels(
        choose,
        specialised(make_index_sample, for_sample),
        specialised(make_play, choose),
        (estimator.settings(policy.options), oracle.settings(policy.options)),
    )
