"""A hierarchical linear model of each *target*: the reward is target 0, and each random cost has one more.

    result = intercept[arm] + effect[arm, type] + Σ slope[arm, feature] × (feature − its mean) + noise

Each effect and slope is a part that all arms share plus a part of the arm's own, and both are normal about 0. So an
arm with few results borrows from the others. This file keeps the model's sums and predicts from it; ``fitting`` finds
its coefficients. As only sums are kept, a result can be discounted or taken back.

Adding a result takes features² steps, and a prediction takes one for each feature. Those steps are on ``gram``, which
with many features is most of a router's state. So results wait in a *backlog*, and ``gram`` takes them all when it is
next read. A campaign then stores it once for each fit, and not for each result.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.compiling import by_reference, inlined, kernel

Records = NDArray[Any]

# Campaigns store these records as bytes, so their fields must keep their order.

#: For a target and an arm.
BY_ARM = np.dtype(
    [
        ("seen", "<f8"),  # The number of results. Under a half-life, old ones count for less in every sum.
        ("total", "<f8"),  # Their sum.
        ("squares", "<f8"),  # The sum of their squares.
        ("intercept", "<f8"),
        ("intercept_variance", "<f8"),  # Its posterior variance: the square of its standard error.
        ("result_variance", "<f8"),
        ("residual_variance", "<f8"),  # The part of the results' variance that the context does not explain.
        # The rest turn a fitted logarithm into a cost. See ``costs``.
        ("total_billed", "<f8"),
        ("total_factor", "<f8"),  # The sum of the context's factors for those bills.
        ("squared_errors", "<f8"),  # Of the predictions of those bills.
        ("base_cost", "<f8"),  # The expected cost where the context's factor is 1.
    ]
)
#: For a target, an arm and a feature.
BY_FEATURE = np.dtype(
    [
        ("sum", "<f8"),  # Of the feature, over the arm's results.
        ("total", "<f8"),  # The sum of its products with those results.
        ("slope", "<f8"),
        ("slope_variance", "<f8"),  # The posterior variance of the arm's own part of the slope.
    ]
)
#: For a target, an arm and a type.
BY_TYPE = np.dtype(
    [
        ("seen", "<f8"),
        ("total", "<f8"),
        ("effect", "<f8"),
        ("reliability", "<f8"),  # The share of its own part's prior variance that the results have removed.
    ]
)
#: For a target and a group of coefficients: prior variances, which are fitted too.
PRIOR = np.dtype(
    [
        ("shared", "<f8"),  # Of the part that all arms share.
        ("own", "<f8"),  # Of each arm's own part.
    ]
)
#: For a result in the backlog.
WAITING = np.dtype([("target", "<i8"), ("arm", "<i8"), ("weight", "<f8")])
#: How far ``gram`` is behind.
BACKLOG = np.dtype(
    [
        ("count", "<i8"),  # The results that wait.
        ("decay", "<f8"),  # The factor by which it is still to be discounted.
        ("changes", "<i8"),  # The times that it has been written to.
    ]
)
#: The backlog has a place for every so many features, as it saves nothing where they are few.
_FEATURES_FOR_A_PLACE = 8
#: The groups of coefficients.
INTERCEPTS, TYPES, FEATURES = range(3)
#: The target that is the reward.
REWARD = 0


@by_reference
class Regression(NamedTuple):
    """The first axis of each array is the target, except for the backlog's."""

    by_arm: Records
    by_feature: Records
    by_type: Records
    #: By arm, the sum of the products of each two features. Call ``update_gram`` before reading it.
    gram: Floats
    #: By arm and type, the sum of each feature.
    type_features: Floats
    #: The features' means at the last fit.
    centres: Floats
    priors: Records
    backlog: Records
    waiting: Records
    waiting_features: Floats


def initial_regression(targets: int, arms: int, types: int, features: int) -> Regression:
    places = 1 + features // _FEATURES_FOR_A_PLACE
    return Regression(
        by_arm=np.zeros((targets, arms), BY_ARM),
        by_feature=np.zeros((targets, arms, features), BY_FEATURE),
        by_type=np.zeros((targets, arms, types), BY_TYPE),
        gram=np.zeros((targets, arms, features, features)),
        type_features=np.zeros((targets, arms, types, features)),
        centres=np.zeros((targets, features)),
        priors=np.zeros((targets, 3), PRIOR),
        backlog=np.array([(0, 1.0, 0)], BACKLOG),
        waiting=np.zeros(places, WAITING),
        waiting_features=np.zeros((places, features)),
    )


def add_sums(total: Regression, part: Regression) -> None:
    """Add the results of one model to another. Neither may have been fitted, or have a backlog."""
    for name in ("by_arm", "by_feature", "by_type", "gram", "type_features"):
        getattr(total, name).view(np.float64)[...] += getattr(part, name).view(np.float64)


def forget_fits(model: Regression) -> None:
    """Clear what was fitted to the context, and keep the sums."""
    model.by_feature["slope"] = 0.0
    model.by_feature["slope_variance"] = 0.0
    model.by_type["effect"] = 0.0
    model.by_type["reliability"] = 0.0


@kernel
def update_gram(model: Regression) -> None:
    """Empty the backlog into ``gram``."""
    backlog = model.backlog[0]
    if backlog["count"] == 0 and backlog["decay"] == 1:
        return
    feature_count = model.gram.shape[2]
    for feature in range(feature_count):
        if backlog["decay"] < 1:
            for target in range(model.gram.shape[0]):
                for arm in range(model.gram.shape[1]):
                    for other in range(feature_count):
                        model.gram[target, arm, feature, other] *= backlog["decay"]
        for place in range(backlog["count"]):
            result = model.waiting[place]
            row = model.gram[result["target"], result["arm"], feature]
            weight = result["weight"]
            features = model.waiting_features[place]
            value = features[feature]
            for other in range(feature_count):
                row[other] += weight * (value * features[other])
    backlog["count"] = 0
    backlog["decay"] = 1.0
    backlog["changes"] += 1


@kernel
def add_result(
    model: Regression, target: int, arm: int, type: int, features: Floats, result: float, weight: float
) -> None:
    """Count a result, or with a negative weight take it back. A type of -1 is none."""
    own = model.by_arm[target, arm]
    own["seen"] += weight
    own["total"] += weight * result
    own["squares"] += weight * result * result
    if type >= 0:
        model.by_type[target, arm, type]["seen"] += weight
        model.by_type[target, arm, type]["total"] += weight * result
    place = model.backlog[0]["count"]
    model.backlog[0]["count"] += 1
    model.waiting[place]["target"] = target
    model.waiting[place]["arm"] = arm
    model.waiting[place]["weight"] = weight
    for feature in range(len(features)):
        value = features[feature]
        model.waiting_features[place, feature] = value
        model.by_feature[target, arm, feature]["sum"] += weight * value
        model.by_feature[target, arm, feature]["total"] += weight * value * result
        if type >= 0:
            model.type_features[target, arm, type, feature] += weight * value
    if place + 1 == len(model.waiting):
        update_gram(model)


@kernel
def discount(model: Regression, types: int, decay: float) -> None:
    """Age every result by one round."""
    model.backlog[0]["decay"] *= decay
    for place in range(model.backlog[0]["count"]):
        model.waiting[place]["weight"] *= decay
    feature_count = model.gram.shape[2]
    for target in range(len(model.by_arm)):
        for arm in range(model.by_arm.shape[1]):
            own = model.by_arm[target, arm]
            own["seen"] *= decay
            own["total"] *= decay
            own["squares"] *= decay
            own["total_billed"] *= decay
            own["total_factor"] *= decay
            own["squared_errors"] *= decay
            for type in range(types):
                model.by_type[target, arm, type]["seen"] *= decay
                model.by_type[target, arm, type]["total"] *= decay
            for feature in range(feature_count):
                model.by_feature[target, arm, feature]["sum"] *= decay
                model.by_feature[target, arm, feature]["total"] *= decay
                for type in range(types):
                    model.type_features[target, arm, type, feature] *= decay


@kernel
def forget_feature(model: Regression, feature: int) -> None:
    """Make the model as it would be if this feature had been 0 in every result so far."""
    update_gram(model)
    model.backlog[0]["changes"] += 1
    for target in range(len(model.by_arm)):
        model.centres[target, feature] = 0.0
        for arm in range(model.by_arm.shape[1]):
            entry = model.by_feature[target, arm, feature]
            entry["sum"] = 0.0
            entry["total"] = 0.0
            entry["slope"] = 0.0
            entry["slope_variance"] = 0.0
            for other in range(model.gram.shape[2]):
                model.gram[target, arm, feature, other] = 0.0
                model.gram[target, arm, other, feature] = 0.0
            for type in range(model.by_type.shape[2]):
                model.type_features[target, arm, type, feature] = 0.0


@inlined
def context_effect(
    model: Regression, target: int, arm: int, type: int, features: Floats
) -> tuple[float, float]:
    """Return what a context adds to an arm's intercept, and the posterior variance of the arm's own part of that."""
    effect = 0.0
    variance = 0.0
    if type >= 0:
        cell = model.by_type[target, arm, type]
        effect = cell["effect"]
        prior_variance = model.priors[target, TYPES]["own"] * model.by_arm[target, arm]["result_variance"]
        variance = prior_variance * (1 - cell["reliability"])
    for feature in range(len(features)):
        distance = features[feature] - model.centres[target, feature]
        entry = model.by_feature[target, arm, feature]
        effect += entry["slope"] * distance
        variance += entry["slope_variance"] * distance * distance
    return effect, variance
