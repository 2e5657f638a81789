"""Each stage of the search against the textbook table, which shares no code with it."""

import itertools
import math

import numpy as np
import pytest

import solvers
from solvers.incumbent import Incumbent
from solvers.knapsacks import cardinality, stages
from solvers.knapsacks.control import SearchControl
from solvers.knapsacks.group_relaxation import GroupRelaxation
from solvers.knapsacks.meet_in_the_middle import MeetInTheMiddle
from solvers.knapsacks.relaxation import BASE, BreakSolution, relax, table_for
from solvers.knapsacks.workspace import IntegerKnapsack
from tests.enumeration import best_packing

RUNS = 15
FAMILIES = {
    "uncorrelated": lambda weights, noise: noise(-5, 200),
    "weak": lambda weights, noise: weights + noise(-20, 20),
    "strong": lambda weights, noise: weights + 20,
    "inverse": lambda weights, noise: weights - 20,
    "almost strong": lambda weights, noise: weights + 40 + noise(-2, 2),
    "almost inverse": lambda weights, noise: 3 * weights - 90 + noise(-2, 2),
    "subset sum": lambda weights, noise: weights,
    "two lines": lambda weights, noise: weights + 40 + 20 * (weights % 6 == 0),
    "circle": lambda weights, noise: np.sqrt(weights * (2000 - weights)).astype(int),
    "steps": lambda weights, noise: (weights + 29) // 30 * 30,
}


def draw(rng, family, rows):
    """Weights are spread out, in clusters or all even, and some items are free, worthless or never fit."""
    weights = rng.integers(rng.choice([0, 1, 100]), 200, rows)
    weights = [weights, 2 * weights, 400 // 2 ** (weights % 5) + weights % 7][rng.integers(3)]
    values = FAMILIES[family](weights, lambda low, high: rng.integers(low, high + 1, rows))
    copies = rng.integers(rng.integers(2), rng.choice([2, 2, 4, 30]), rows)
    return IntegerKnapsack(
        values, weights, copies, int(rng.random() ** 2 * min(weights @ copies + 9, 12_000))
    )


def optimum(values, weights, copies, capacity):
    table = np.zeros(capacity + 1, int)
    for value, weight, most in zip(values, weights, copies, strict=True):
        for _ in range(most if weight <= capacity else 0):
            table[weight:] = np.maximum(table[weight:], table[: capacity + 1 - weight] + value)
    return int(table[-1])


def magnified(items, rng):
    """Return the same knapsack with totals near 2**59, and the factor on its values. Weights share no divisor."""
    values, weights, copies, capacity = items
    factor = 2**59 // (max(int(abs(values).max()), 1) * max(int(copies.max()), 1) * len(values))
    unit = 2**59 // max(capacity + 1, int(weights.max()))
    dust = rng.integers(0, unit // (int(copies.sum()) + 1), len(values))
    return IntegerKnapsack(values * factor, weights * unit + dust, copies, (capacity + 1) * unit - 1), factor


def assert_solves(items, counts, value):
    assert ((counts >= 0) & (counts <= items.copies)).all()
    assert counts.astype(object) @ items.weights.astype(object) <= items.capacity
    assert counts @ items.values == value


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("hurried", [False, True])
def test_the_search_proves_the_value_of_the_table(family, hurried, monkeypatch):
    monkeypatch.setattr(stages, "FEW_ROWS", 64)
    if hurried:  # Every later stage then gets its turn on these easy problems.
        monkeypatch.setattr(stages, "_FIRST_SLICES", (2,))
        monkeypatch.setattr(stages, "_GROUP_CORE", 2)
        monkeypatch.setattr(stages, "work_to_afford", lambda rows, weight: [0, 1, math.inf][weight % 3])
        for name in ("CHUNK", "_CARDINALITY_WORK", "_CARDINALITY_ROW_WORK"):
            monkeypatch.setattr(stages, name, 1)
    rng = np.random.default_rng(hurried)
    for _ in range(RUNS):
        items = draw(rng, family, rng.choice([12, 50, 70, 200, 700], p=[0.2, 0.3, 0.25, 0.2, 0.05]))
        best = solvers.knapsack(items.values, items.weights, items.capacity, items.copies)
        assert (best.status, best.value) == ("optimal", optimum(*items))
        assert_solves(items, best.counts, best.value)


@pytest.mark.parametrize("family", FAMILIES)
def test_totals_near_the_edge_of_64_bits_do_not_overflow(family, monkeypatch):
    monkeypatch.setattr(stages, "FEW_ROWS", 64)
    rng = np.random.default_rng(2)
    for _ in range(RUNS):
        small = draw(rng, family, rng.choice([20, 70]))
        items, factor = magnified(small, rng)
        best = solvers.knapsack(items.values, items.weights, items.capacity, items.copies, time_limit=0)
        assert best.value <= optimum(*small) * factor <= best.bound
        assert_solves(items, best.counts, best.value)


@pytest.mark.parametrize("family", FAMILIES)
def test_meet_in_the_middle_alone_proves_the_value_of_the_table(family):
    rng = np.random.default_rng(3)
    for run in range(RUNS):
        small = draw(rng, family, rng.choice([6, 14, 45]))
        items, factor = magnified(small, rng) if run % 2 and len(small.values) < 20 else (small, 1)
        table = table_for(items)
        relaxed = BreakSolution(*relax(*items, table))
        best = Incumbent(table[1], relaxed.value, relaxed.bound)
        if best.value < best.bound:
            assert None not in MeetInTheMiddle(items, best, SearchControl(math.inf, 2**28)).run()
        assert best.value == best.bound == optimum(*small) * factor
        assert_solves(items, best.plan, best.value)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_cardinality_bound_is_never_below_the_best_of_all_packings(family):
    rng = np.random.default_rng(4)
    for _ in range(RUNS):
        values, weights, copies, _ = draw(rng, family, 5)
        copies = np.minimum(copies, 2) * (values > 0)
        small = IntegerKnapsack(values, weights, copies, int(weights @ copies) // 2)
        items, factor = magnified(small, rng)
        relaxed = BreakSolution(*relax(*items, table_for(items)))
        best = best_packing(values, weights, small.capacity, copies) * factor
        assert best <= relaxed.bound
        if relaxed.break_row >= 0:
            assert (
                best
                <= max(case.bound for case in cardinality.cardinality_bounds(items, relaxed, 0, 0))
                <= relaxed.bound
            )


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_group_relaxation_keeps_every_packing_that_beats_the_cutoff(family):
    rng, tighter = np.random.default_rng(5), 0
    for run in range(4 * RUNS):
        values, weights, copies, _ = draw(rng, family, 6)
        copies = np.minimum(copies, 3)
        # Odd runs have values of 53 bits or more, whose products with a weight overflow or round.
        values = values * 2**46 + rng.integers(0, 99, 6) if run % 2 else values
        items = IntegerKnapsack(values, weights, copies, int(weights @ copies * rng.random()))
        table = table_for(items)
        relaxed = BreakSolution(*relax(*items, table))
        if relaxed.value == relaxed.bound:
            continue
        plans = np.array(list(itertools.product(*map(range, copies * (values > 0) + 1))))
        plans = plans[plans @ weights <= items.capacity]
        best = int((plans @ values).max())
        for cutoff in {relaxed.value, max(best - 1, relaxed.value), min(best, relaxed.bound - 1)}:
            group = GroupRelaxation(items, table, relaxed, np.arange(6), cutoff)
            bound, rows = group.bound, group.undecided(cutoff)
            changed = (plans[plans @ values > cutoff] != table[BASE]).any(axis=0)
            assert best <= bound
            assert set(np.flatnonzero(changed)) <= set(rows)
            tighter += bound < relaxed.bound
    assert tighter > 0
