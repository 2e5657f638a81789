"""Predict each request's result on every arm from a log, with the regression that a router learns by.

A plan that is judged on the log that it came from must not have seen the results that judge it. So the rows are dealt
into folds, and a fold is predicted from other folds only (cross-fitting). Each fold uses just the half of the folds
that follow it round a circle, so no two folds predict each other. If they did, a chance pattern that they share would
count twice: once as each fold's gain. An interval that takes the rows as independent would then be too narrow.

The sums take rows × features² steps. The fits, one for each fold, do not depend on the number of rows.
"""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from planner.kinds.requests.online.fitting import BLOCK, fit
from planner.kinds.requests.online.regression import (
    Records,
    Regression,
    add_result,
    add_sums,
    context_effect,
    initial_regression,
    update_gram,
)
from solvers.arrays import Floats, Ints
from solvers.compiling import kernel

#: An odd number, so that of any two folds exactly one follows the other.
_FOLDS = 15
#: A router's fit goes on from its last one. From nothing, it takes this many to settle.
_FITS = 12
#: Predictions keep this many digits of the results' spread, which makes files short and proofs quick.
_DIGITS = 6


class Contexts(NamedTuple):
    """What is known of each request before it gets an arm."""

    #: Numbered from 0, with -1 for none.
    types: Ints
    features: Floats

    def at(self, rows: Ints | slice) -> Self:
        """Return the contexts of some requests."""
        return type(self)(self.types[rows], self.features[rows])


def folds_of(requests: Sequence[str]) -> Ints:
    """Deal requests into folds of equal size by a hash of their names, so that the rows' order does not matter."""
    hashes = np.fromiter((zlib.crc32(name.encode(errors="replace")) for name in requests), np.uint64)
    # A checksum of names that count up has patterns, which a multiplication scatters.
    hashes *= np.uint64(0x9E3779B97F4A7C15)
    folds = np.empty(len(requests), np.int64)
    folds[np.argsort(hashes, kind="stable")] = np.arange(len(requests)) * _FOLDS // len(requests)
    return folds


@kernel
def _add_rows(
    model: Regression, rows: Ints, arms: Ints, types: Ints, features: Floats, results: Floats
) -> None:
    for row in rows:
        add_result(model, 0, arms[row], types[row], features[row], results[row], 1.0)
    update_gram(model)


@kernel
def _fit(model: Regression, types: int, middle: float, width: float, block: Records) -> None:
    for _ in range(_FITS):
        fit(model, 0, types, True, middle, width, block)


@kernel
def _predict(model: Regression, rows: Ints, types: Ints, features: Floats, predictions: Floats) -> None:
    for place in range(len(rows)):
        row = rows[place]
        for arm in range(predictions.shape[1]):
            effect = context_effect(model, 0, arm, types[row], features[row])[0]
            predictions[place, arm] = model.by_arm[0, arm]["intercept"] + effect


class Predictor:
    """The regression's sums for each fold of a log.

    Args:
        contexts: Each row's type and features.
        arms: Each row's arm, or -1.
        results: Each row's reward or cost, or NaN. A row with no arm or no result is predicted, and teaches nothing.
        arm_count: The number of arms.
        folds: Each row's fold, from ``folds_of``.
    """

    def __init__(self, contexts: Contexts, arms: Ints, results: Floats, arm_count: int, folds: Ints) -> None:
        self._contexts = contexts
        self._arm_count = arm_count
        self._type_count = int(contexts.types.max()) + 1
        self._rows = [np.flatnonzero(folds == fold) for fold in range(_FOLDS)]
        self._sums = []
        self._results = []
        is_known = (arms >= 0) & ~np.isnan(results)
        for rows in self._rows:
            known = rows[is_known[rows]]
            sums = self._empty()
            _add_rows(sums, known, arms, *contexts, results)
            self._sums.append(sums)
            self._results.append(results[known])

    def own_rows(self) -> Floats:
        """Return each arm's prediction for each of the log's rows, none of which rests on that row's result."""
        predictions = np.empty((len(self._contexts.types), self._arm_count))
        for fold, rows in enumerate(self._rows):
            following = [(fold + step) % _FOLDS for step in range(1, _FOLDS // 2 + 1)]
            predictions[rows] = self._predicted(following, self._contexts, rows)
        return predictions

    def new_rows(self, contexts: Contexts) -> Floats:
        """Return each arm's prediction for requests that are not in the log, from all of it."""
        return self._predicted(range(_FOLDS), contexts, np.arange(len(contexts.types)))

    def _empty(self) -> Regression:
        return initial_regression(1, self._arm_count, self._type_count, self._contexts.features.shape[1])

    def _predicted(self, folds: Iterable[int], contexts: Contexts, rows: Ints) -> Floats:
        """Fit to these folds alone, which also give the scale of the results and the range of the predictions."""
        model = self._empty()
        results = np.empty(0)
        for fold in folds:
            results = np.append(results, self._results[fold])
            add_sums(model, self._sums[fold])
        predictions = np.zeros((len(rows), self._arm_count))
        if len(results) == 0:
            return predictions
        # The width of a uniform distribution with the same spread.
        width = math.sqrt(12) * float(results.std())
        if results.min() == results.max() or width < 1e-100:
            return predictions + results[0]
        _fit(model, self._type_count, float(results.mean()), width, np.zeros(self._arm_count, BLOCK))
        _predict(model, rows, *contexts, predictions)
        rounded = predictions.round(_DIGITS - math.ceil(math.log10(width)))
        return rounded.clip(results.min(), results.max())
