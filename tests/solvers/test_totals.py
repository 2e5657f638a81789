"""The compiled scaling and totals of decimals, against Python's fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from solvers import compiling
from solvers.table_scaling import are_whole, scale_table
from solvers.totals import chosen_total


def tables():
    rng = np.random.default_rng(0)
    for size in (1, 1e3, 1e9, 1e14, 1e15, 1e19, 1e-9):
        for digits in (0, 2, 9, 20):
            table = (size * rng.normal(size=(40, 3))).round(digits)
            yield table
            yield np.r_[table.round(), [[0.125, 0.125, 0.125]]]  # Only the last row has a fraction.
    yield np.full((1500, 3), 9e14)  # Its total passes 2**60.


@pytest.fixture(params=[0.0, pytest.param(math.inf, marks=pytest.mark.slow)], ids=["numpy", "compiled"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(compiling, "_interpreted_seconds", request.param)


def test_scaled_units_are_the_decimals_as_typed(either_way):
    for table in tables():
        typed = [Fraction(repr(number)) for number in table.ravel().tolist()]
        factors = (10**digits for digits in range(16))
        factor = next((one for one in factors if all((number * one) % 1 == 0 for number in typed)), 0)
        largest = max(map(abs, typed)) * factor
        scaled = scale_table(table)
        assert (scaled is not None) == (factor > 0 and largest < 10**15)
        assert are_whole(table, 10**9) == (factor == 1 and largest <= 10**9)
        if scaled is not None:
            assert (scaled.factor, scaled.largest) == (factor, largest)
            assert scaled.units.ravel().tolist() == [number * factor for number in typed]


def test_a_total_of_chosen_entries_is_exact(either_way):
    rng = np.random.default_rng(1)
    for table in tables():
        columns = rng.integers(-1, 3, len(table)) if len(table) < 100 else np.zeros(len(table), np.int64)
        chosen = (row[column] for row, column in zip(table.tolist(), columns, strict=True) if column >= 0)
        assert chosen_total(table, columns) == sum(Fraction(repr(number)) for number in chosen)
    with pytest.raises(IndexError):
        chosen_total(np.ones((2, 3)), np.array([0, 3]))
