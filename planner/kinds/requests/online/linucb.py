"""LinUCB (Li, Chu, Langford and Schapire, 2010): a ridge regression for each arm, and its confidence width.

With the arm's past contexts as the rows of X, their rewards as y, A = I + XᵀX, and this request's context as x:

    prediction = xᵀA⁻¹Xᵀy        width = √(xᵀA⁻¹x)

A context is a 1, the features (unscaled), and an indicator for each type. The indicators' block of A is diagonal, so it
is eliminated, and only the rest (its Schur complement) is factored, by Cholesky's method. That takes
features² × (features + types) steps after each result, and a prediction takes features².

An arm's ``factors`` hold the Cholesky factor L, then a row with L⁻¹Xᵀy, and then a row for L⁻¹x.
"""

import math

from planner.kinds.requests.online.regression import REWARD, Regression, update_gram
from planner.kinds.requests.online.state import Router
from solvers.arrays import Floats
from solvers.compiling import kernel


@kernel
def _type_sum(model: Regression, arm: int, type: int, column: int) -> float:
    """Return the sum of a column over a type's results. Column 0 is the 1."""
    if column == 0:
        return model.by_type[REWARD, arm, type]["seen"]
    return model.type_features[REWARD, arm, type, column - 1]


@kernel
def _substitute(factor: Floats, vector: Floats) -> None:
    """Replace the vector v by L⁻¹v."""
    for row in range(len(vector)):
        for column in range(row):
            vector[row] -= factor[row, column] * vector[column]
        vector[row] /= factor[row, row]


@kernel
def _fill_row(router: Router, arm: int, row: int) -> None:
    """Set a row of A's lower triangle and of Xᵀy, with the types eliminated. Rewards count from their least."""
    model = router.regression
    low = router.settings[0]["low"]
    factor = router.factors[arm]
    products = factor[-2]
    if row == 0:
        column_sum = model.by_arm[REWARD, arm]["seen"]
        with_rewards = model.by_arm[REWARD, arm]["total"]
    else:
        column_sum = model.by_feature[REWARD, arm, row - 1]["sum"]
        with_rewards = model.by_feature[REWARD, arm, row - 1]["total"]
    products[row] = with_rewards - low * column_sum
    factor[row, 0] = column_sum
    for column in range(1, row + 1):
        factor[row, column] = model.gram[REWARD, arm, row - 1, column - 1]
    factor[row, row] += 1.0
    for type in range(router.counters[0]["types"]):
        cell = model.by_type[REWARD, arm, type]
        share = _type_sum(model, arm, type, row) / (cell["seen"] + 1)
        products[row] -= share * (cell["total"] - low * cell["seen"])
        for column in range(row + 1):
            factor[row, column] -= share * _type_sum(model, arm, type, column)


@kernel
def _factorise(router: Router, arm: int) -> None:
    update_gram(router.regression)
    factor = router.factors[arm]
    for row in range(factor.shape[1]):
        _fill_row(router, arm, row)
        for column in range(row + 1):
            rest = factor[row, column]
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            # The ridge keeps every pivot at 1 or more, but for rounding.
            factor[row, column] = rest / factor[column, column] if column < row else math.sqrt(max(rest, 1.0))
    _substitute(factor, factor[-2])
    router.arms[arm]["is_factored"] = 1


@kernel
def ridge_prediction(router: Router, arm: int, type: int, features: Floats) -> tuple[float, float]:
    """Return the arm's predicted reward for a request, and its confidence width."""
    settings = router.settings[0]
    if not router.arms[arm]["is_factored"] or settings["decay"] < 1:
        _factorise(router, arm)
    factor = router.factors[arm]
    products = factor[-2]
    context = factor[-1]
    context[0] = 1.0
    for feature in range(len(features)):
        context[feature + 1] = features[feature]
    prediction = settings["low"]
    variance = 0.0
    if type >= 0:
        cell = router.regression.by_type[REWARD, arm, type]
        variance = 1 / (cell["seen"] + 1)
        prediction += (cell["total"] - settings["low"] * cell["seen"]) * variance
        for column in range(len(context)):
            context[column] -= _type_sum(router.regression, arm, type, column) * variance
    _substitute(factor, context)
    for column in range(len(context)):
        prediction += context[column] * products[column]
        variance += context[column] * context[column]
    return prediction, settings["width"] * math.sqrt(variance)
