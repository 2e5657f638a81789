"""A router's state, as the arrays that its kernels work on.

A *target* is something that is learnt: the reward is target 0, and each random cost has one more. A *row* is one of
the problem's limits: a budget, an arm's budget or an arm's most requests.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference

Records = NDArray[Any]

#: The recent requests that stand for those still to come.
SAMPLE = 256
#: The most types that are told apart. Later ones count as no type.
MOST_TYPES = 1000
NO_TYPE = NO_ARM = NO_ROW = -1

#: Where a policy's rewards come from, and how it finds its prices.
CONTEXTUAL, AVERAGE, GIVEN, LINUCB, TABLE = range(5)
LP, GRADIENT, FIXED = range(3)
#: Why an arm could not be chosen.
ELIGIBLE, NOT_ALLOWED, OVER_BUDGET, OVER_OWN_LIMIT, HELD_BACK = range(5)


def _record(floats: str, ints: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "<f8") for name in floats.split()] + [(name, "<i8") for name in ints.split()])


#: For a target and an arm: the sums of its results, and what was last fitted to them. ``spread`` is the variance of
#: its results, and ``noise`` the part that the context leaves. The last four turn a fitted logarithm into a cost.
BY_ARM = _record("seen total squares intercept doubt spread noise billed predicted errors scale")
#: For a target, an arm and a feature: the feature's sum, its sum of products with the results, and its fit.
BY_FEATURE = _record("sum total slope doubt")
#: For a target, an arm and a type. ``learnt`` is the share of the effect's prior variance that results have removed.
BY_TYPE = _record("seen total effect learnt")
#: The prior variances of a group of effects: of the part that all arms share, and of each arm's own.
PRIOR = _record("shared own")
INTERCEPTS, TYPES, FEATURES = range(3)


@by_reference
class Regression(NamedTuple):
    """The first axis of each array is the target."""

    by_arm: Records
    by_feature: Records
    by_type: Records
    #: By arm, the features' sums of products, and their sums within each type.
    gram: Floats
    type_features: Floats
    #: The features' means at the last fit.
    centres: Floats
    priors: Records


#: ``left`` is in whole units, ``factor`` to the coin, and ``pace`` is the whole limit over the requests expected.
#: The last six floats say what the cheapest way to serve a request uses: its mean, mean square and variance, the
#: variance of that mean's estimate, what it must reserve beyond the mean, and how far it is below the stated mean.
ROW = _record("factor pace price need squares variance doubt headroom below_stated drawn_use", "left")
#: For an arm and a resource. ``usual`` is the stated mean, or NaN. ``offer`` is this request's cost, or its most.
#: ``reserved`` is held for bills that are still out. ``floor`` is added to a cost before its logarithm is taken.
COST = _record("usual most floor reserved offer expected")
#: For an arm: what the policy is given or makes of this request, then what the run has counted.
ARM = _record("given estimate index score load chance", "allowed verdict retired pulls waiting unbilled")

COUNTERS = _record(
    "low width decay explore step holdout",
    "estimator oracle idle budgets varying expected round first_unserved type types "
    "sampled remembered refreshed due is_drawn",
)


class Sample(NamedTuple):
    """The last requests, in a ring. An arm that was not allowed has infinite ``offers``."""

    types: NDArray[np.int16]
    features: NDArray[np.float32]
    offers: Floats
    given: NDArray[np.float32]


@by_reference
class Router(NamedTuple):
    """All that a decision needs."""

    counters: Records
    stream: NDArray[np.uint64]
    arms: Records
    costs: Records
    #: This request's features less the first that were seen, and then a 1. All are 0 if it has none.
    features: Floats
    #: Each resource's target, or 0 if its costs are known.
    targets: Ints
    rows: Records
    #: A pull is charged in several columns, each for a resource or, with -1, for one request. ``row_of`` gives the
    #: row for an arm and a column, and ``charges`` this request's whole units.
    columns: Ints
    row_of: Ints
    charges: Ints
    regression: Regression
    sample: Sample
    #: LinUCB's working space for each arm: the results that it has factored, a Cholesky factor and two vectors.
    factors: Floats


def initial_regression(targets: int, arms: int, types: int, features: int) -> Regression:
    return Regression(
        np.zeros((targets, arms), BY_ARM),
        np.zeros((targets, arms, features), BY_FEATURE),
        np.zeros((targets, arms, types), BY_TYPE),
        np.zeros((targets, arms, features, features)),
        np.zeros((targets, arms, types, features)),
        np.zeros((targets, features)),
        np.zeros((targets, 3), PRIOR),
    )


def initial_sample(arms: int, resources: int, features: int) -> Sample:
    return Sample(
        np.zeros(SAMPLE, np.int16),
        np.zeros((SAMPLE, features), np.float32),
        np.zeros((SAMPLE, arms, resources)),
        np.zeros((SAMPLE, arms), np.float32),
    )


def copy_shared(source: tuple[NDArray[Any], ...], into: tuple[NDArray[Any], ...]) -> None:
    """Copy the entries that both groups of arrays have room for."""
    for old, new in zip(source, into, strict=True):
        shared = tuple(map(slice, np.minimum(old.shape, new.shape)))
        new[shared] = old[shared]


def resized(router: Router, types: int, features: int) -> Router:
    """Return the state with room for so many types and features."""
    targets, arms = router.regression.by_arm.shape
    regression = initial_regression(targets, arms, types, features)
    sample = initial_sample(arms, len(router.targets), features)
    copy_shared((*router.regression, *router.sample), (*regression, *sample))
    side = features + 1 if router.counters[0]["estimator"] == LINUCB else 0
    factors = np.full((arms, side + 3, side), np.nan)
    return router._replace(regression=regression, sample=sample, features=np.zeros(features), factors=factors)


def forget_fits(model: Regression) -> None:
    """Clear what was fitted to the context, and keep the sums."""
    model.by_feature["slope"] = model.by_feature["doubt"] = model.by_type["effect"] = model.by_type[
        "learnt"
    ] = 0.0
