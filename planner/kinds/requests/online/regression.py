"""A hierarchical linear model of each *target*: the reward is target 0, and each random cost has one more.

    result = intercept[arm] + effect[arm, type] + Σ slope[arm, feature] × (feature − its mean) + noise

Each effect and slope is a part that all arms share plus a part of the arm's own, and both are normal about 0. So an
arm with few results borrows from the others. This file keeps the model's sums and predicts from it; ``fitting`` finds
its coefficients. As only sums are kept, a result can be discounted or taken back.

Adding a result takes features² steps, and a prediction takes one for each feature.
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
#: The groups of coefficients.
INTERCEPTS, TYPES, FEATURES = range(3)
#: The target that is the reward.
REWARD = 0


@by_reference
class Regression(NamedTuple):
    """The first axis of each array is the target."""

    by_arm: Records
    by_feature: Records
    by_type: Records
    #: By arm, the sum of the products of each two features.
    gram: Floats
    #: By arm and type, the sum of each feature.
    type_features: Floats
    #: The features' means at the last fit.
    centres: Floats
    priors: Records


def initial_regression(targets: int, arms: int, types: int, features: int) -> Regression:
    return Regression(
        by_arm=np.zeros((targets, arms), BY_ARM),
        by_feature=np.zeros((targets, arms, features), BY_FEATURE),
        by_type=np.zeros((targets, arms, types), BY_TYPE),
        gram=np.zeros((targets, arms, features, features)),
        type_features=np.zeros((targets, arms, types, features)),
        centres=np.zeros((targets, features)),
        priors=np.zeros((targets, 3), PRIOR),
    )


def forget_fits(model: Regression) -> None:
    """Clear what was fitted to the context, and keep the sums."""
    model.by_feature["slope"] = 0.0
    model.by_feature["slope_variance"] = 0.0
    model.by_type["effect"] = 0.0
    model.by_type["reliability"] = 0.0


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
    for feature in range(len(features)):
        value = features[feature]
        model.by_feature[target, arm, feature]["sum"] += weight * value
        model.by_feature[target, arm, feature]["total"] += weight * value * result
        if type >= 0:
            model.type_features[target, arm, type, feature] += weight * value
        for other in range(len(features)):
            model.gram[target, arm, feature, other] += weight * (value * features[other])


@kernel
def discount(model: Regression, types: int, decay: float) -> None:
    """Age every result by one round."""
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
                for other in range(feature_count):
                    model.gram[target, arm, feature, other] *= decay
                for type in range(types):
                    model.type_features[target, arm, type, feature] *= decay


@kernel
def forget_feature(model: Regression, feature: int) -> None:
    """Make the model as it would be if this feature had been 0 in every result so far."""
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
