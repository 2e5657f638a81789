"""LinUCB's index (Li, Chu, Langford and Schapire, 2010): a ridge regression for each arm, plus its confidence width.

Its columns are a 1, the features (unscaled), and an indicator for each type. The indicators' block is diagonal, so it
is eliminated, and only the rest is factored.
"""

import math

from planner.kinds.requests.online.state import Router
from solvers.arrays import Floats
from solvers.compiling import kernel


@kernel
def _type_sum(router: Router, arm: int, type: int, column: int) -> float:
    """Return the sum of a column over a type's results. Column 0 is the 1."""
    model = router.regression
    return model.type_features[0, arm, type, column - 1] if column else model.by_type[0, arm, type]["seen"]


@kernel
def _substitute(factor: Floats, vector: Floats) -> None:
    for row in range(len(vector)):
        for column in range(row):
            vector[row] -= factor[row, column] * vector[column]
        vector[row] /= factor[row, row]


@kernel
def _factorise(router: Router, arm: int) -> None:
    model, counters, factor = router.regression, router.counters[0], router.factors[arm]
    own, side, low = model.by_arm[0, arm], factor.shape[1], counters["low"]
    for row in range(side):
        total = model.by_feature[0, arm, row - 1]["sum"] if row else own["seen"]
        factor[side, row] = (
            model.by_feature[0, arm, row - 1]["total"] if row else own["total"]
        ) - low * total
        for column in range(row + 1):
            factor[row, column] = (model.gram[0, arm, row - 1, column - 1] if column else total) + (
                row == column
            )
        for type in range(counters["types"]):
            cell = model.by_type[0, arm, type]
            share = _type_sum(router, arm, type, row) / (cell["seen"] + 1)
            factor[side, row] -= share * (cell["total"] - low * cell["seen"])
            for column in range(row + 1):
                factor[row, column] -= share * _type_sum(router, arm, type, column)
        for column in range(row + 1):
            rest = factor[row, column]
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = rest / factor[column, column] if column < row else math.sqrt(max(rest, 1.0))
    _substitute(factor, factor[side])
    factor[side + 2, 0] = 1.0


@kernel
def linucb_estimate(router: Router, arm: int) -> tuple[float, float]:
    """Return the arm's predicted reward for this request, and its confidence width."""
    counters, factor = router.counters[0], router.factors[arm]
    side, type = factor.shape[1], counters["type"]
    if math.isnan(factor[side + 2, 0]) or counters["decay"] < 1:
        _factorise(router, arm)
    vector, mean, variance = factor[side + 1], counters["low"], 0.0
    for column in range(side):
        vector[column] = router.features[column - 1] if column else 1.0
    if type >= 0:
        cell = router.regression.by_type[0, arm, type]
        variance = 1 / (cell["seen"] + 1)
        mean += (cell["total"] - counters["low"] * cell["seen"]) * variance
        for column in range(side):
            vector[column] -= _type_sum(router, arm, type, column) * variance
    _substitute(factor, vector)
    for column in range(side):
        mean += vector[column] * factor[side, column]
        variance += vector[column] * vector[column]
    return mean, counters["width"] * math.sqrt(variance)
