"""The problem as tables, and its translation from decimals to whole numbers.

Maximise the sum of ``values[request, arm]`` over one allowed arm for each request, within the capacity of each row.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Floats, Ints
from solvers.box_branching import Limit
from solvers.compiling import Function, interpreted_throughout, worth_compiling
from solvers.decimals import INTEGER_ROOM, scale
from solvers.table_scaling import scale_table
from solvers.totals import total

#: Floats, int64, or Python's integers.
Numbers = NDArray[Any]
#: A few float operations err by less than this share of the sizes of their operands.
FLOAT_ERROR = 2.0**-50
#: About the seconds that one step of a kernel's inner loop takes as plain Python.
_STEP_SECONDS = 1.5e-6
#: Python's integers must still convert to floats, for the bounds.
_MOST_BITS = 480
#: A table is priced in blocks of about this many pairs, which stay in the processor's cache.
_BLOCK = 2**15
#: About the seconds that pricing takes for each entry of a table.
_ENTRY_SECONDS = 4e-9
#: With more pairs than this, a model is large: even its first plan is made with an eye on the clock.
_MANY_PAIRS = 200_000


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


class Pricing(NamedTuple):
    """The Lagrangian relaxation at some prices of the rows: each request takes its best arm, net of its charges.

    No plan is worth more than ``bound`` less its pairs' ``losses``, whatever the prices and the float errors.
    """

    prices: Floats
    #: What each pair loses beside its request's best arm, which is its reduced cost. It is infinite if forbidden.
    losses: Floats
    best_arms: Ints
    bound: float


class ChoiceModel(NamedTuple):
    """Decimals as floats with fractions for capacities, or whole numbers. Every number is finite."""

    values: Numbers
    allowed: Flags
    rows: tuple[Row, ...]

    @property
    def is_large(self) -> bool:
        return self.values.size > _MANY_PAIRS

    @property
    def pass_seconds(self) -> float:
        """About the time of one pass over all the tables, which cannot be cut short at a deadline."""
        return _ENTRY_SECONDS * (self.values.size + sum(row.weights.size for row in self.rows))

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

    def priced(self, prices: Floats) -> Pricing:
        """Price the rows, in one pass over the tables."""
        count, arms = self.values.shape
        error = FLOAT_ERROR * (len(self.rows) + 1)
        paid = [(row, price) for row, price in zip(self.rows, prices.tolist(), strict=True) if price]
        losses = np.empty((count, arms))
        best_arms = np.empty(count, np.int64)
        highest = np.empty(count)
        # A row of one arm costs a call for each block, so many such rows get longer blocks.
        height = max(_BLOCK * (1 + len(paid) // 8) // arms, 1)
        for first in range(0, count, height):
            block = slice(first, first + height)
            gains = self.values[block].astype(np.float64)
            charges = np.zeros(gains.shape)
            for row, price in paid:
                row.column(charges)[...] += price * row.weights[block].astype(np.float64)
            gains += error * np.abs(gains) - (1 - error) * charges
            gains[~self.allowed[block]] = -math.inf
            best_arms[block] = gains.argmax(axis=1)
            highest[block] = gains[np.arange(len(gains)), best_arms[block]]
            losses[block] = (highest[block, None] - gains) * (1 - error)
        held = sum(price * float(row.capacity) for row, price in paid)
        bound = math.fsum(highest.data) + held + error * (held + float(np.abs(highest).sum()))
        return Pricing(prices, losses, best_arms, bound)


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


class _Units(NamedTuple):
    table: Numbers
    #: The units in 1.
    factor: Fraction | int
    #: The most error in a sum that has one number from each request.
    error: int


def whole_model(model: ChoiceModel) -> Whole:
    """Scale to int64. Numbers with too many digits are rounded, and weights always downward."""
    values = _units(model.values, is_weight=False)
    rows = []
    factors = []
    errors = []
    for row in model.rows:
        weights = _units(row.weights, is_weight=True)
        numerator, denominator = row.capacity.as_integer_ratio()
        capacity = min(numerator * weights.factor // denominator, 2 * INTEGER_ROOM)
        rows.append(Row(weights.table, capacity, row.arm))
        factors.append(weights.factor)
        errors.append(weights.error)
    whole = ChoiceModel(values.table, model.allowed, tuple(rows))
    return Whole(whole, values.factor, factors, values.error, errors)


def _units(numbers: Floats, *, is_weight: bool) -> _Units:
    """Scale by a power of ten if that is exact and no sum can overflow, or else by a power of two."""
    count = len(numbers)
    scaled = scale_table(numbers)
    if scaled is not None and scaled.largest * count < INTEGER_ROOM:
        return _Units(scaled.units, scaled.factor, 0)
    reach = float(max(numbers.max(), -numbers.min())) * count
    power = min(math.frexp(INTEGER_ROOM / 2)[1] - math.frexp(reach)[1], 1000)
    units = np.empty(numbers.shape, np.int64)
    if is_weight:  # The cast drops the fraction, which rounds down, as no weight is negative.
        np.multiply(numbers, 2.0**power * (1 - FLOAT_ERROR), out=units, casting="unsafe")
    else:
        np.rint(numbers * 2.0**power, out=units, casting="unsafe")
    error = count + math.ceil(2 * FLOAT_ERROR * reach * 2.0**power)
    return _Units(units, Fraction(2) ** power, error)


def _unrounded_units(numbers: Floats) -> _Units:
    distinct, places = np.unique(numbers, return_inverse=True)
    scaled = scale(distinct)
    return _Units(scaled.units.astype(object)[places.reshape(numbers.shape)], scaled.factor, 0)


def unrounded_model(model: ChoiceModel) -> Whole | None:
    """Scale to Python's integers, which is exact and slow. Return ``None`` if they would be too long even so."""
    values = _unrounded_units(model.values)
    weights = [_unrounded_units(row.weights) for row in model.rows]
    if any(int(np.abs(units.table).max()).bit_length() > _MOST_BITS for units in (values, *weights)):
        return None
    rows = tuple(
        Row(units.table, min(math.floor(row.capacity * units.factor), int(units.table.sum())), row.arm)
        for row, units in zip(model.rows, weights, strict=True)
    )
    whole = ChoiceModel(values.table, model.allowed, rows)
    return Whole(whole, values.factor, [units.factor for units in weights], 0, [0] * len(rows))


def integer_type(numbers: Numbers) -> Any:
    """Return the type that holds sums of these whole numbers."""
    return object if numbers.dtype == object else np.int64


def runnable(function: Function, numbers: Numbers, steps: float) -> Function:
    """Return a kernel compiled, or as plain Python if the job is small or its ``numbers`` are Python's integers."""
    is_compiled = numbers.dtype != object and worth_compiling(steps * _STEP_SECONDS)
    return function if is_compiled else interpreted_throughout(function)
