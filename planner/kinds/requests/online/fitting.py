"""Fit the model of ``regression`` to its sums: the coefficients' posterior means, and their prior variances.

The coefficients come from block coordinate descent. A *block* is one coefficient for all arms at once: the intercept,
one type's effect, or one feature's slope. With the others held fixed, its posterior has a closed form (``_solve``).

The prior variances come from empirical Bayes, by the fixed point of MacKay (Bayesian Interpolation, 1992):

    variance = (sum of the squared coefficients) / (the number of them that the results determine)

So context that predicts nothing is shrunk away. A fit is three sweeps over the blocks, starting from the last fit, and
a sweep takes arms × features × (features + types) steps.
"""

import math

import numpy as np

from planner.kinds.requests.online.regression import (
    FEATURES,
    INTERCEPTS,
    REWARD,
    TYPES,
    Records,
    Regression,
    update_gram,
)
from solvers.compiling import kernel

_SWEEPS = 3
#: Before any results, the variance of the arms' mean rewards, on a range of 1.
_ARM_VARIANCE = 0.02
#: The same for the logarithms of their costs. These differ so widely that they are in effect not shrunk.
_COST_VARIANCE = 1e4
#: Before any results, the share of an arm's variance that the types, or all features, explain by their shared parts.
_SHARED_GUESS = 0.08
#: The same for their own parts.
_OWN_GUESS = 0.025
#: The well-determined coefficients that a guess of a prior variance counts for.
_PRIOR_WEIGHT = 2.0
#: The results that a guess of an arm's variance counts for.
_NOISE_WEIGHT = 4.0
#: A slope is stale if one standard deviation of its feature would move the result by this many of its own.
_MOST_DEVIATIONS = 10.0

#: A fit's working space has one of these for each arm. The *column* is the block's input: a 1, a type's indicator, or
#: a centred feature.
BLOCK = np.dtype(
    [
        ("squares", "<f8"),  # The column's sum of squares.
        ("products", "<f8"),  # Its sum of products with what the other blocks leave of the results.
        ("unit", "<f8"),  # The unit of the coefficient, in which its prior variances are stated.
        ("coefficient", "<f8"),  # Its posterior mean.
        ("reliability", "<f8"),  # The share of its own part's prior variance that the results remove.
        ("parameters", "<f8"),  # The reliabilities of a whole sweep: the effective number of parameters.
    ]
)


@kernel
def _solve(by_arm: Records, block: Records, shared: float, own: float) -> tuple[float, float, float, float]:
    """Find a block's posterior, where an arm's coefficient is unit × (shared part + own part).

    ``shared`` and ``own`` are the parts' prior variances. The own parts are integrated out to find the shared one.
    Return its square and how far it is determined, from 0 to 1, and then the sums of the same for the own parts.
    """
    precision = 1 / shared
    weighted_sum = 0.0
    for arm in range(len(by_arm)):
        entry = block[arm]
        weight = entry["unit"] / by_arm[arm]["residual_variance"]
        information = entry["squares"] * entry["unit"] * weight
        precision += information / (1 + information * own)
        weighted_sum += entry["products"] * weight / (1 + information * own)
    shared_part = weighted_sum / precision
    own_squares = 0.0
    own_determined = 0.0
    for arm in range(len(by_arm)):
        entry = block[arm]
        weight = entry["unit"] / by_arm[arm]["residual_variance"]
        information = entry["squares"] * entry["unit"] * weight
        own_part = own * (entry["products"] * weight - information * shared_part) / (1 + information * own)
        reliability = information * own / (1 + information * own)
        entry["reliability"] = reliability
        entry["coefficient"] = entry["unit"] * (shared_part + own_part)
        own_squares += own_part * own_part
        own_determined += reliability - reliability * reliability / (precision * own)
    return shared_part * shared_part, 1 - 1 / (precision * shared), own_squares, own_determined


@kernel
def _added(
    one: tuple[float, float, float, float], other: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3]


@kernel
def _prior_variance(squares: float, determined: float, guess: float) -> float:
    """Take a step of MacKay's fixed point, steadied by a guess."""
    return (squares + _PRIOR_WEIGHT * guess) / (max(determined, 0.0) + _PRIOR_WEIGHT)


@kernel
def _update_priors(
    model: Regression, target: int, group: int, sums: tuple[float, float, float, float]
) -> None:
    """``sums`` are those of what ``_solve`` returned for each block of the group."""
    shared_squares, shared_determined, own_squares, own_determined = sums
    prior = model.priors[target, group]
    prior["shared"] = _prior_variance(shared_squares, shared_determined, _SHARED_GUESS)
    prior["own"] = _prior_variance(own_squares, own_determined, _OWN_GUESS)


@kernel
def _left_for_type(model: Regression, target: int, arm: int, type: int) -> float:
    """Return the sum of a type's results, less what the intercept and the features explain."""
    cell = model.by_type[target, arm, type]
    rest = cell["total"] - cell["seen"] * model.by_arm[target, arm]["intercept"]
    for feature in range(model.gram.shape[2]):
        centred = (
            model.type_features[target, arm, type, feature] - cell["seen"] * model.centres[target, feature]
        )
        rest -= model.by_feature[target, arm, feature]["slope"] * centred
    return rest


@kernel
def _fit_types(model: Regression, target: int, types: int, block: Records) -> None:
    by_arm = model.by_arm[target]
    prior = model.priors[target, TYPES]
    sums = (0.0, 0.0, 0.0, 0.0)
    for type in range(types):
        for arm in range(len(by_arm)):
            block[arm]["squares"] = max(model.by_type[target, arm, type]["seen"], 0.0)
            block[arm]["products"] = _left_for_type(model, target, arm, type)
            block[arm]["unit"] = math.sqrt(by_arm[arm]["result_variance"])
        sums = _added(sums, _solve(by_arm, block, prior["shared"], prior["own"]))
        for arm in range(len(by_arm)):
            cell = model.by_type[target, arm, type]
            cell["effect"] = block[arm]["coefficient"]
            cell["reliability"] = block[arm]["reliability"]
            block[arm]["parameters"] += block[arm]["reliability"]
    _update_priors(model, target, TYPES, sums)


@kernel
def _feature_sums(
    model: Regression, target: int, arm: int, types: int, feature: int
) -> tuple[float, float, float]:
    """Return a centred feature's sum of squares, and its sums of products with the results and with the residuals."""
    own = model.by_arm[target, arm]
    by_feature = model.by_feature[target, arm]
    centres = model.centres[target]
    centre = centres[feature]
    gram = model.gram[target, arm, feature]
    centred_sum = by_feature[feature]["sum"] - own["seen"] * centre
    with_results = by_feature[feature]["total"] - centre * own["total"]
    with_residuals = with_results - own["intercept"] * centred_sum
    for other in range(len(centres)):
        with_other = gram[other] - centre * by_feature[other]["sum"] - centres[other] * centred_sum
        with_residuals -= by_feature[other]["slope"] * with_other
    for type in range(types):
        cell = model.by_type[target, arm, type]
        with_residuals -= cell["effect"] * (
            model.type_features[target, arm, type, feature] - cell["seen"] * centre
        )
    squares = gram[feature] - centre * (by_feature[feature]["sum"] + centred_sum)
    return max(squares, 0.0), with_results, with_residuals


@kernel
def _mean_and_deviation(model: Regression, target: int, feature: int) -> tuple[float, float]:
    """Return a feature's mean and standard deviation over all arms' results. With none, its centre stands."""
    seen = 0.0
    total = 0.0
    squares = 0.0
    for arm in range(model.by_arm.shape[1]):
        seen += model.by_arm[target, arm]["seen"]
        total += model.by_feature[target, arm, feature]["sum"]
        squares += model.gram[target, arm, feature, feature]
    if seen < 1e-6:
        return model.centres[target, feature], 0.0
    mean = total / seen
    variance = squares / seen - mean * mean
    # Anything less is the rounding error of a constant feature.
    return mean, math.sqrt(variance) if variance > 1e-10 * abs(squares) / seen else 0.0


@kernel
def _centre(model: Regression, target: int, feature: int, mean: float) -> None:
    """Move a feature's centre to its mean, which changes no prediction."""
    shift = mean - model.centres[target, feature]
    for arm in range(model.by_arm.shape[1]):
        model.by_arm[target, arm]["intercept"] += model.by_feature[target, arm, feature]["slope"] * shift
    model.centres[target, feature] = mean


@kernel
def _drop_stale_slopes(model: Regression, target: int) -> None:
    """If a feature's scale has jumped since the last fit, its old slope would throw every other block off."""
    for feature in range(model.gram.shape[2]):
        deviation = _mean_and_deviation(model, target, feature)[1]
        for arm in range(model.by_arm.shape[1]):
            entry = model.by_feature[target, arm, feature]
            most = _MOST_DEVIATIONS * math.sqrt(model.by_arm[target, arm]["result_variance"])
            if abs(entry["slope"]) * deviation > most:
                entry["slope"] = 0.0


@kernel
def _fit_features(model: Regression, target: int, types: int, block: Records) -> None:
    """A slope's unit makes the fit the same whatever the feature's own scale is."""
    by_arm = model.by_arm[target]
    prior = model.priors[target, FEATURES]
    count = model.gram.shape[2]
    sums = (0.0, 0.0, 0.0, 0.0)
    for feature in range(count):
        mean, deviation = _mean_and_deviation(model, target, feature)
        _centre(model, target, feature, mean)
        for arm in range(len(by_arm)):
            squares, _, with_residuals = _feature_sums(model, target, arm, types, feature)
            block[arm]["squares"] = squares
            block[arm]["products"] = (
                with_residuals + squares * model.by_feature[target, arm, feature]["slope"]
            )
            block[arm]["unit"] = (
                math.sqrt(by_arm[arm]["result_variance"] / count) / deviation if deviation else 0.0
            )
        sums = _added(sums, _solve(by_arm, block, prior["shared"], prior["own"]))
        for arm in range(len(by_arm)):
            solved = block[arm]
            entry = model.by_feature[target, arm, feature]
            entry["slope"] = solved["coefficient"]
            entry["slope_variance"] = (
                prior["own"] * (solved["unit"] * solved["unit"]) * (1 - solved["reliability"])
            )
            solved["parameters"] += solved["reliability"]
    _update_priors(model, target, FEATURES, sums)


@kernel
def _fit_intercepts(
    model: Regression, target: int, types: int, middle: float, width: float, block: Records
) -> None:
    by_arm = model.by_arm[target]
    prior = model.priors[target, INTERCEPTS]
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        rest = own["total"] - own["seen"] * middle
        for type in range(types):
            rest -= model.by_type[target, arm, type]["effect"] * model.by_type[target, arm, type]["seen"]
        for feature in range(model.gram.shape[2]):
            entry = model.by_feature[target, arm, feature]
            rest -= entry["slope"] * (entry["sum"] - own["seen"] * model.centres[target, feature])
        block[arm]["squares"] = max(own["seen"], 0.0)
        block[arm]["products"] = rest
        block[arm]["unit"] = width
    _, _, own_squares, own_determined = _solve(by_arm, block, prior["shared"], prior["own"])
    for arm in range(len(by_arm)):
        by_arm[arm]["intercept"] = middle + block[arm]["coefficient"]
        by_arm[arm]["intercept_variance"] = prior["own"] * width * width * (1 - block[arm]["reliability"])
    if target == REWARD:
        prior["own"] = _prior_variance(own_squares, own_determined, _ARM_VARIANCE)


@kernel
def _squared_residuals(model: Regression, target: int, arm: int, types: int, residual_sum: float) -> float:
    """Return the sum of an arm's squared residuals.

    That is the results' sum of squares, less each coefficient times its column's products with results and residuals.
    """
    own = model.by_arm[target, arm]
    squares = own["squares"] - own["intercept"] * (own["total"] + residual_sum)
    for feature in range(model.gram.shape[2]):
        _, with_results, with_residuals = _feature_sums(model, target, arm, types, feature)
        squares -= model.by_feature[target, arm, feature]["slope"] * (with_results + with_residuals)
    for type in range(types):
        cell = model.by_type[target, arm, type]
        with_residuals = _left_for_type(model, target, arm, type) - cell["seen"] * cell["effect"]
        squares -= cell["effect"] * (cell["total"] + with_residuals)
    return max(squares, 0.0)


@kernel
def _fit_residual_variances(model: Regression, target: int, types: int, block: Records) -> None:
    """``block`` is still that of the intercepts."""
    for arm in range(len(block)):
        own = model.by_arm[target, arm]
        residual_sum = block[arm]["products"] - own["seen"] * block[arm]["coefficient"]
        squares = (
            _squared_residuals(model, target, arm, types, residual_sum)
            + _NOISE_WEIGHT * own["result_variance"]
        )
        degrees_of_freedom = max(own["seen"] - block[arm]["parameters"], 0.0) + _NOISE_WEIGHT
        own["residual_variance"] = min(squares / degrees_of_freedom, own["result_variance"])


@kernel
def _squares_about_mean(by_arm: Records, arm: int) -> float:
    own = by_arm[arm]
    return max(own["squares"] - own["total"] * own["total"] / own["seen"], 0.0) if own["seen"] > 1 else 0.0


@kernel
def _fit_result_variances(by_arm: Records, guess: float) -> None:
    """Shrink the variance of each arm's results towards the pooled variance of all arms."""
    pooled_squares = _NOISE_WEIGHT * guess
    pooled_count = _NOISE_WEIGHT
    for arm in range(len(by_arm)):
        pooled_squares += _squares_about_mean(by_arm, arm)
        pooled_count += max(by_arm[arm]["seen"] - 1, 0.0)
    for arm in range(len(by_arm)):
        squares = _squares_about_mean(by_arm, arm) + _NOISE_WEIGHT * pooled_squares / pooled_count
        by_arm[arm]["result_variance"] = squares / (max(by_arm[arm]["seen"] - 1, 0.0) + _NOISE_WEIGHT)


@kernel
def _guess_priors(priors: Records, target: int) -> None:
    priors[INTERCEPTS]["shared"] = 1.0
    priors[INTERCEPTS]["own"] = _ARM_VARIANCE if target == REWARD else _COST_VARIANCE
    for group in (TYPES, FEATURES):
        priors[group]["shared"] = _SHARED_GUESS
        priors[group]["own"] = _OWN_GUESS


@kernel
def fit(
    model: Regression,
    target: int,
    types: int,
    uses_context: bool,
    middle: float,
    width: float,
    block: Records,
) -> None:
    """Fit a target, whose results are expected to lie within about ``width``, around ``middle``.

    ``types`` is the number in use, and ``block`` has a ``BLOCK`` for each arm. Without ``uses_context`` only the
    intercepts are fitted.
    """
    update_gram(model)
    by_arm = model.by_arm[target]
    _fit_result_variances(by_arm, width * width / 12)  # That of a uniform distribution.
    if model.priors[target, INTERCEPTS]["own"] == 0:
        _guess_priors(model.priors[target], target)
    for arm in range(len(by_arm)):
        if by_arm[arm]["residual_variance"] == 0 or not uses_context:
            by_arm[arm]["residual_variance"] = by_arm[arm]["result_variance"]
    _drop_stale_slopes(model, target)
    _fit_intercepts(model, target, types, middle, width, block)
    if not uses_context:
        return
    for _ in range(_SWEEPS):
        for arm in range(len(by_arm)):
            block[arm]["parameters"] = 1.0  # The intercept.
        _fit_types(model, target, types, block)
        _fit_features(model, target, types, block)
        _fit_intercepts(model, target, types, middle, width, block)
    _fit_residual_variances(model, target, types, block)
