"""The problem as tables, and its translation from decimals to whole numbers.

Maximise the sum of ``values[request, arm]`` over one allowed arm for each request, within the capacity of each row.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Floats, Ints
from solvers.box_branching import Limit
from solvers.compiling import Function, interpreted_throughout, worth_compiling
from solvers.decimals import INTEGER_ROOM, scale, scale_quickly
from solvers.totals import total

#: Floats, int64, or Python's integers.
Numbers = NDArray[Any]
#: A few float operations err by less than this share of the sizes of their operands.
FLOAT_ERROR = 2.0**-50
#: About the seconds that one step of a kernel's inner loop takes as plain Python.
_STEP_SECONDS = 1.5e-6
#: Python's integers must still convert to floats, for the bounds.
_MOST_BITS = 480


class Row(NamedTuple):
    """One limit. Its weights are 0 or more: a table, or one for each request if only one ``arm`` uses it."""

    weights: Numbers
    capacity: Any
    arm: int | None = None

    def table(self, arms: int) -> Numbers:
        if self.arm is None:
            return self.weights
        table = np.zeros((len(self.weights), arms), self.weights.dtype)
        table[:, self.arm] = self.weights
        return table

    def of(self, requests: Ints, arms: Ints) -> Numbers:
        """Return the weights of some pairs."""
        if self.arm is None:
            return self.weights[requests, arms]
        return self.weights[requests] * (arms == self.arm)

    def column(self, table: NDArray[Any]) -> NDArray[Any]:
        """Return a view of the part of a table that ``weights`` describes."""
        return table if self.arm is None else table[:, self.arm]


class ChoiceModel(NamedTuple):
    """Decimals as floats with fractions for capacities, or whole numbers. Every number is finite."""

    values: Numbers
    allowed: Flags
    rows: tuple[Row, ...]

    def value(self, choice: Ints) -> int:
        """Return a plan's value, in a model of whole numbers."""
        return int(self.values[np.arange(len(choice)), choice].sum())

    def room(self, choice: Ints) -> list[int]:
        """Return what a plan leaves of each capacity, in a model of whole numbers."""
        requests = np.arange(len(choice))
        return [row.capacity - int(row.of(requests, choice).sum()) for row in self.rows]

    def keeps(self, requests: Ints, arms: Ints, shares: Floats | None = None) -> bool:
        """Say exactly whether some pairs keep every limit, in a model of decimals."""
        return all(total(row.of(requests, arms), shares, row.capacity) <= row.capacity for row in self.rows)

    def part(self, requests: Ints, capacities: list[Any]) -> "ChoiceModel":
        """Return the problem of some requests alone."""
        rows = (
            Row(row.weights[requests], most, row.arm) for row, most in zip(self.rows, capacities, strict=True)
        )
        return ChoiceModel(self.values[requests], self.allowed[requests], tuple(rows))

    def of_arms(self, arms: list[int]) -> "ChoiceModel":
        """Return the problem with some arms alone. If no row is left, it has one that nothing uses."""
        rows = tuple(
            row._replace(weights=row.weights[:, arms])
            if row.arm is None
            else row._replace(arm=arms.index(row.arm))
            for row in self.rows
            if row.arm is None or row.arm in arms
        )
        return ChoiceModel(
            self.values[:, arms], self.allowed[:, arms], rows or (Row(np.zeros(len(self.values)), 0, 0),)
        )

    def losses(self, prices: Floats) -> tuple[Floats, Ints, float]:
        """Price the rows. Return what each pair loses beside its request's best arm, that arm, and a bound.

        No plan is worth more than the bound less its pairs' losses, whatever the prices and the float errors.
        """
        charges = np.zeros(self.values.shape)
        for row, price in zip(self.rows, prices.tolist(), strict=True):
            if price:
                row.column(charges)[...] += price * row.weights.astype(np.float64)
        gains, error = self.values.astype(np.float64), FLOAT_ERROR * (len(self.rows) + 1)
        gains += error * np.abs(gains) - (1 - error) * charges
        gains[~self.allowed] = -math.inf
        best = gains.argmax(axis=1)
        highest = gains[np.arange(len(best)), best]
        held = sum(price * float(row.capacity) for row, price in zip(self.rows, prices.tolist(), strict=True))
        bound = math.fsum(highest.data) + held + error * (held + float(np.abs(highest).sum()))
        return (highest[:, None] - gains) * (1 - error), best, bound


class Found(NamedTuple):
    """A search's best plan, if it has one, and a bound on the best value. The value and the bound are whole."""

    choice: Ints | None
    value: int
    bound: int
    #: What cut the search short. With neither this nor a plan, there is none.
    stopped: Limit | None = None


NO_PLAN = Found(None, 0, 0)


class Whole(NamedTuple):
    """A model in whole numbers, which allows every plan that the decimals allow."""

    model: ChoiceModel
    #: The units in a value of 1, and in a weight of 1 in each row.
    factor: Fraction | int
    row_factors: list[Fraction | int]
    #: The most units by which rounding can have changed a plan's value, and lowered its weight in each row.
    error: int
    row_errors: list[int]

    def tightened(self, share: float = 0.0) -> ChoiceModel:
        """Return a model whose every plan the decimals allow, with a ``share`` of each capacity held back too."""
        rows = zip(self.model.rows, self.row_errors, strict=True)
        less = (
            row._replace(capacity=row.capacity - error - int(share * row.capacity)) for row, error in rows
        )
        return self.model._replace(rows=tuple(less))


def whole_model(model: ChoiceModel) -> Whole:
    """Scale to int64. Numbers with too many digits are rounded, and weights always downward."""
    count = len(model.values)
    values, factor, error = _units(model.values, count, np.rint)
    rows, factors, errors = [], [], []
    for row in model.rows:
        weights, row_factor, row_error = _units(
            row.weights, count, lambda units: np.floor(units * (1 - FLOAT_ERROR))
        )
        rows.append(Row(weights, min(math.floor(row.capacity * row_factor), 2 * INTEGER_ROOM), row.arm))
        factors.append(row_factor)
        errors.append(row_error)
    return Whole(ChoiceModel(values, model.allowed, tuple(rows)), factor, factors, error, errors)


def _units(
    numbers: Floats, count: int, rounding: Callable[[Floats], Floats]
) -> tuple[Ints, Fraction | int, int]:
    """Return whole numbers, the units in 1, and the most error in a sum that has one number from each request."""
    reach = float(np.abs(numbers).max()) * count
    if (scaled := scale_quickly(numbers)) is not None and reach * scaled.factor < INTEGER_ROOM:
        return np.ascontiguousarray(scaled.units), scaled.factor, 0
    power = min(math.frexp(INTEGER_ROOM / 2)[1] - math.frexp(reach)[1], 1000)
    units = rounding(numbers * 2.0**power).astype(np.int64, order="C")
    return units, Fraction(2) ** power, count + math.ceil(2 * FLOAT_ERROR * reach * 2.0**power)


def unrounded_model(model: ChoiceModel) -> Whole | None:
    """Scale to Python's integers, which is exact and slow. Return ``None`` if they would be too long even so."""

    def units(numbers: Floats) -> tuple[Numbers, int]:
        distinct, places = np.unique(numbers, return_inverse=True)
        scaled = scale(distinct)
        return scaled.units.astype(object)[places.reshape(numbers.shape)], scaled.factor

    (values, factor), *weights = map(units, [model.values, *(row.weights for row in model.rows)])
    if any(
        int(np.abs(table).max()).bit_length() > _MOST_BITS
        for table in (values, *(pair[0] for pair in weights))
    ):
        return None
    rows = tuple(
        Row(table, min(math.floor(row.capacity * row_factor), int(table.sum())), row.arm)
        for row, (table, row_factor) in zip(model.rows, weights, strict=True)
    )
    return Whole(
        ChoiceModel(values, model.allowed, rows), factor, [pair[1] for pair in weights], 0, [0] * len(rows)
    )


def runnable(function: Function, numbers: Numbers, steps: float) -> Function:
    """Return a kernel compiled, or as plain Python if the job is small or its ``numbers`` are Python's integers."""
    is_compiled = numbers.dtype != object and worth_compiling(steps * _STEP_SECONDS)
    return function if is_compiled else interpreted_throughout(function)
