"""A hierarchical linear model of each target: an arm's intercept, plus a type's effect, plus slopes on the features.

Each effect is a part that all arms share plus a part of the arm's own, both normal about 0. Their variances are fitted
too (empirical Bayes, by MacKay's fixed point), so context that predicts nothing is shrunk away. Only sums are kept,
so a result can be discounted or taken back. A fit is a few sweeps of block coordinate descent from the last one, and
a sweep takes arms × features × (features + types) steps.
"""

import math

from planner.kinds.requests.online.state import FEATURES, INTERCEPTS, TYPES, Records, Regression
from solvers.arrays import Floats
from solvers.compiling import kernel

_SWEEPS = 3
#: Before any results, the variance of the arms' means, on a range of 1.
_ARM_VARIANCE = 0.02
#: Before any results, the shares of an arm's variance that the types, or all features, explain by each part.
_SHARED_GUESS, _OWN_GUESS = 0.08, 0.025
#: How many results, or how many well-measured effects, such a guess counts for.
_NOISE_WEIGHT, _PRIOR_WEIGHT = 4.0, 2.0
#: The rows of a fit's working space, which has a column for each arm.
_CURVATURE, _GRADIENT, _LOADING, _EFFECT, _LEARNT, _RESIDUAL, _FREEDOM = range(7)
WORK_ROWS = 7


@kernel
def add_result(
    model: Regression, target: int, arm: int, type: int, features: Floats, result: float, weight: float
) -> None:
    own = model.by_arm[target, arm]
    own["seen"] += weight
    own["total"] += weight * result
    own["squares"] += weight * result * result
    if type >= 0:
        model.by_type[target, arm, type]["seen"] += weight
        model.by_type[target, arm, type]["total"] += weight * result
    for one in range(len(features)):
        model.by_feature[target, arm, one]["sum"] += weight * features[one]
        model.by_feature[target, arm, one]["total"] += weight * features[one] * result
        if type >= 0:
            model.type_features[target, arm, type, one] += weight * features[one]
        for other in range(len(features)):
            model.gram[target, arm, one, other] += weight * (features[one] * features[other])


@kernel
def discount(model: Regression, types: int, decay: float) -> None:
    """Age every result by one round."""
    for target in range(len(model.by_arm)):
        for arm in range(model.by_arm.shape[1]):
            own = model.by_arm[target, arm]
            own["seen"] *= decay
            own["total"] *= decay
            own["squares"] *= decay
            own["billed"] *= decay
            own["predicted"] *= decay
            own["errors"] *= decay
            for type in range(types):
                model.by_type[target, arm, type]["seen"] *= decay
                model.by_type[target, arm, type]["total"] *= decay
            for one in range(model.gram.shape[2]):
                model.by_feature[target, arm, one]["sum"] *= decay
                model.by_feature[target, arm, one]["total"] *= decay
                for other in range(model.gram.shape[2]):
                    model.gram[target, arm, one, other] *= decay
                for type in range(types):
                    model.type_features[target, arm, type, one] *= decay


@kernel
def context_effect(
    model: Regression, target: int, arm: int, type: int, features: Floats
) -> tuple[float, float]:
    """Return what a context adds to an arm's intercept, and the variance of the arm's own part of that."""
    effect = doubt = 0.0
    if type >= 0:
        cell = model.by_type[target, arm, type]
        effect = cell["effect"]
        doubt = (
            model.priors[target, TYPES]["own"] * model.by_arm[target, arm]["spread"] * (1 - cell["learnt"])
        )
    for one in range(len(features)):
        distance = features[one] - model.centres[target, one]
        effect += model.by_feature[target, arm, one]["slope"] * distance
        doubt += model.by_feature[target, arm, one]["doubt"] * distance * distance
    return effect, doubt


@kernel
def _shrink(by_arm: Records, work: Floats, shared: float, own: float) -> tuple[float, float, float, float]:
    """Find one effect's posterior for all arms at once, where arm a's is loading × (shared part + own part).

    Return the squares of the shared and of the own parts, each with the number of them that the results determine.
    """
    precision, pull = 1 / shared, 0.0
    for arm in range(len(by_arm)):
        weight = work[_LOADING, arm] / by_arm[arm]["noise"]
        measured = work[_CURVATURE, arm] * work[_LOADING, arm] * weight
        precision += measured / (1 + measured * own)
        pull += work[_GRADIENT, arm] * weight / (1 + measured * own)
    common, squares, determined = pull / precision, 0.0, 0.0
    for arm in range(len(by_arm)):
        weight = work[_LOADING, arm] / by_arm[arm]["noise"]
        measured = work[_CURVATURE, arm] * work[_LOADING, arm] * weight
        part = own * (work[_GRADIENT, arm] * weight - measured * common) / (1 + measured * own)
        learnt = work[_LEARNT, arm] = measured * own / (1 + measured * own)
        work[_EFFECT, arm] = work[_LOADING, arm] * (common + part)
        squares += part * part
        determined += learnt - learnt * learnt / (precision * own)
    return common * common, 1 - 1 / (precision * shared), squares, determined


@kernel
def _variance(squares: float, determined: float, guess: float) -> float:
    return (squares + _PRIOR_WEIGHT * guess) / (max(determined, 0.0) + _PRIOR_WEIGHT)


@kernel
def _fit_types(model: Regression, target: int, types: int, work: Floats) -> None:
    by_arm, prior = model.by_arm[target], model.priors[target, TYPES]
    shared = shared_count = own = own_count = 0.0
    for type in range(types):
        for arm in range(len(by_arm)):
            cell = model.by_type[target, arm, type]
            rest = cell["total"] - cell["seen"] * by_arm[arm]["intercept"]
            for one in range(model.gram.shape[2]):
                centred = (
                    model.type_features[target, arm, type, one] - cell["seen"] * model.centres[target, one]
                )
                rest -= model.by_feature[target, arm, one]["slope"] * centred
            work[_CURVATURE, arm], work[_GRADIENT, arm] = max(cell["seen"], 0.0), rest
            work[_LOADING, arm] = math.sqrt(by_arm[arm]["spread"])
        found = _shrink(by_arm, work, prior["shared"], prior["own"])
        shared, shared_count = shared + found[0], shared_count + found[1]
        own, own_count = own + found[2], own_count + found[3]
        for arm in range(len(by_arm)):
            cell = model.by_type[target, arm, type]
            cell["effect"], cell["learnt"] = work[_EFFECT, arm], work[_LEARNT, arm]
            work[_FREEDOM, arm] += work[_LEARNT, arm]
    prior["shared"], prior["own"] = (
        _variance(shared, shared_count, _SHARED_GUESS),
        _variance(own, own_count, _OWN_GUESS),
    )


@kernel
def _feature_sums(
    model: Regression, target: int, arm: int, types: int, one: int
) -> tuple[float, float, float]:
    """Return a centred feature's sum of squares, and its sums of products with the results and with the residuals."""
    own, by_feature, centres = model.by_arm[target, arm], model.by_feature[target, arm], model.centres[target]
    gram, centred = model.gram[target, arm, one], by_feature[one]["sum"] - own["seen"] * centres[one]
    total = by_feature[one]["total"] - centres[one] * own["total"]
    rest = total - own["intercept"] * centred
    for other in range(len(centres)):
        product = gram[other] - centres[one] * by_feature[other]["sum"] - centres[other] * centred
        rest -= by_feature[other]["slope"] * product
    for type in range(types):
        cell = model.by_type[target, arm, type]
        rest -= cell["effect"] * (model.type_features[target, arm, type, one] - cell["seen"] * centres[one])
    return max(gram[one] - centres[one] * (by_feature[one]["sum"] + centred), 0.0), total, rest


@kernel
def _centre(model: Regression, target: int, one: int) -> float:
    """Move a feature's centre to its mean, which changes no prediction. Return its standard deviation."""
    by_arm = model.by_arm[target]
    seen = total = squares = 0.0
    for arm in range(len(by_arm)):
        seen += by_arm[arm]["seen"]
        total += model.by_feature[target, arm, one]["sum"]
        squares += model.gram[target, arm, one, one]
    if seen < 1e-6:
        return 0.0
    mean = total / seen
    for arm in range(len(by_arm)):
        by_arm[arm]["intercept"] += model.by_feature[target, arm, one]["slope"] * (
            mean - model.centres[target, one]
        )
    model.centres[target, one] = mean
    variance = squares / seen - mean * mean
    return math.sqrt(variance) if variance > 1e-10 * abs(squares) / seen else 0.0


@kernel
def _fit_features(model: Regression, target: int, types: int, work: Floats) -> None:
    by_arm, prior, count = model.by_arm[target], model.priors[target, FEATURES], model.gram.shape[2]
    shared = shared_count = own = own_count = 0.0
    for one in range(count):
        deviation = _centre(model, target, one)
        for arm in range(len(by_arm)):
            curvature, _, rest = _feature_sums(model, target, arm, types, one)
            work[_CURVATURE, arm] = curvature
            work[_GRADIENT, arm] = rest + curvature * model.by_feature[target, arm, one]["slope"]
            work[_LOADING, arm] = math.sqrt(by_arm[arm]["spread"] / count) / deviation if deviation else 0.0
        found = _shrink(by_arm, work, prior["shared"], prior["own"])
        shared, shared_count = shared + found[0], shared_count + found[1]
        own, own_count = own + found[2], own_count + found[3]
        for arm in range(len(by_arm)):
            entry = model.by_feature[target, arm, one]
            entry["slope"] = work[_EFFECT, arm]
            entry["doubt"] = prior["own"] * work[_LOADING, arm] ** 2 * (1 - work[_LEARNT, arm])
            work[_FREEDOM, arm] += work[_LEARNT, arm]
    prior["shared"] = _variance(shared, shared_count, _SHARED_GUESS)
    prior["own"] = _variance(own, own_count, _OWN_GUESS)


@kernel
def _fit_intercepts(
    model: Regression, target: int, types: int, middle: float, width: float, work: Floats
) -> None:
    """A reward's intercepts are shrunk towards each other. Those of costs, which differ by far more, are not."""
    by_arm, prior = model.by_arm[target], model.priors[target, INTERCEPTS]
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        rest = own["total"] - own["seen"] * middle
        for type in range(types):
            rest -= model.by_type[target, arm, type]["effect"] * model.by_type[target, arm, type]["seen"]
        for one in range(model.gram.shape[2]):
            entry = model.by_feature[target, arm, one]
            rest -= entry["slope"] * (entry["sum"] - own["seen"] * model.centres[target, one])
        work[_CURVATURE, arm], work[_GRADIENT, arm], work[_LOADING, arm] = max(own["seen"], 0.0), rest, width
    found = _shrink(by_arm, work, prior["shared"], prior["own"])
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        own["intercept"] = middle + work[_EFFECT, arm]
        own["doubt"] = prior["own"] * width * width * (1 - work[_LEARNT, arm])
        work[_RESIDUAL, arm] = work[_GRADIENT, arm] - own["seen"] * work[_EFFECT, arm]
    if target == 0:
        prior["own"] = _variance(found[2], found[3], _ARM_VARIANCE)


@kernel
def _squared_errors(model: Regression, target: int, arm: int, types: int, residual: float) -> float:
    """Return the sum of an arm's squared residuals, given their sum."""
    own = model.by_arm[target, arm]
    squares = own["squares"] - own["intercept"] * (own["total"] + residual)
    for one in range(model.gram.shape[2]):
        _, total, rest = _feature_sums(model, target, arm, types, one)
        squares -= model.by_feature[target, arm, one]["slope"] * (total + rest)
    for type in range(types):
        cell = model.by_type[target, arm, type]
        rest = cell["total"] - cell["seen"] * (own["intercept"] + cell["effect"])
        for one in range(model.gram.shape[2]):
            centred = model.type_features[target, arm, type, one] - cell["seen"] * model.centres[target, one]
            rest -= model.by_feature[target, arm, one]["slope"] * centred
        squares -= cell["effect"] * (cell["total"] + rest)
    return max(squares, 0.0)


@kernel
def _fit_spreads(by_arm: Records, guess: float) -> None:
    """Shrink the variance of each arm's results towards that of all arms."""
    squares, count = _NOISE_WEIGHT * guess, _NOISE_WEIGHT
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        own["spread"] = max(own["squares"] - own["total"] ** 2 / own["seen"], 0.0) if own["seen"] > 1 else 0.0
        squares, count = squares + own["spread"], count + max(own["seen"] - 1, 0.0)
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        own["spread"] = (own["spread"] + _NOISE_WEIGHT * squares / count) / (
            max(own["seen"] - 1, 0.0) + _NOISE_WEIGHT
        )


@kernel
def fit(
    model: Regression, target: int, types: int, uses_context: bool, middle: float, width: float, work: Floats
) -> None:
    """Fit a target to its sums. Its results are expected to lie within about ``width``, around ``middle``."""
    by_arm, priors = model.by_arm[target], model.priors[target]
    _fit_spreads(by_arm, width * width / 12)
    if priors[INTERCEPTS]["own"] == 0:
        priors[INTERCEPTS]["shared"], priors[INTERCEPTS]["own"] = 1.0, _ARM_VARIANCE if target == 0 else 1e4
        priors[TYPES]["shared"] = priors[FEATURES]["shared"] = _SHARED_GUESS
        priors[TYPES]["own"] = priors[FEATURES]["own"] = _OWN_GUESS
    for arm in range(len(by_arm)):
        if by_arm[arm]["noise"] == 0 or not uses_context:
            by_arm[arm]["noise"] = by_arm[arm]["spread"]
    _fit_intercepts(model, target, types, middle, width, work)
    if not uses_context:
        return
    for _ in range(_SWEEPS):
        for arm in range(len(by_arm)):
            work[_FREEDOM, arm] = 1.0
        _fit_types(model, target, types, work)
        _fit_features(model, target, types, work)
        _fit_intercepts(model, target, types, middle, width, work)
    for arm in range(len(by_arm)):
        own = by_arm[arm]
        squares = (
            _squared_errors(model, target, arm, types, work[_RESIDUAL, arm]) + _NOISE_WEIGHT * own["spread"]
        )
        own["noise"] = min(
            squares / (max(own["seen"] - work[_FREEDOM, arm], 0.0) + _NOISE_WEIGHT), own["spread"]
        )
