import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers
from benchmarks import datasets
from solvers.knapsacks import control, exact
from tests.enumeration import best_packing, dot, typed
from tests.strategies import numbers

HUGE = st.integers(0, 2**53).map(float)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(numbers(-0.2, 1) | HUGE, numbers(0, 1), st.integers(0, 3)), max_size=5), numbers(0, 3)
)
def test_the_packing_is_the_best_of_all_packings(items, capacity):
    values, weights, copies = (list(column) for column in zip(*items, strict=True)) if items else ([], [], [])
    best = solvers.knapsack(values, weights, capacity, np.array(copies, int))
    assert dot(best.counts, weights) <= typed([capacity])[0]
    assert best.status == "optimal"
    assert best.value == pytest.approx(float(best_packing(values, weights, capacity, copies)), rel=1e-12)


@pytest.mark.parametrize("spread", [0, 3, 100])
@pytest.mark.parametrize("most_copies", [1, 4, 300])
def test_correlated_items_give_the_value_of_the_textbook_table(spread, most_copies):
    rng = np.random.default_rng(spread + most_copies)
    for _ in range(15):
        weights, copies = rng.integers(20, 120, 40), rng.integers(1, most_copies + 1, 40)
        values, capacity = weights + 10 + rng.integers(0, spread + 1, 40), int(rng.integers(100, 2500))
        table = np.zeros(capacity + 1, int)
        for value, weight, most in zip(values, weights, copies, strict=True):
            for _ in range(min(most, capacity // weight)):
                table[weight:] = np.maximum(table[weight:], table[:-weight] + value)
        assert solvers.knapsack(values, weights, capacity, copies).value == table[-1]


def solve(instance, time_limit=60):
    best = solvers.knapsack(instance.values, instance.weights, instance.capacity, instance.copies, time_limit)
    assert dot(best.counts, instance.weights) <= instance.capacity
    return best


@pytest.mark.slow
def test_published_optima_are_proven(shared):
    data = shared / "data"
    instances = [
        *datasets.pisinger(data),
        *datasets.pisinger_hard(data, 10),
        *datasets.jooken(data, combo_seconds=1),
    ]
    assert len(instances) > 100
    for instance in instances:
        best = solve(instance)
        assert (best.status, best.value) == ("optimal", pytest.approx(instance.optimum, abs=1e-4, rel=0)), (
            instance.name
        )


@pytest.mark.slow
def test_a_search_cut_short_brackets_the_optimum(shared):
    statuses = set()
    for instance in (*datasets.jooken(shared / "data"), *datasets.unbounded(shared / "data")):
        # With no time, a search stops after a fixed amount of work, so the machine's speed plays no part.
        best = solve(instance, time_limit=0)
        assert best.value <= instance.optimum <= best.bound, instance.name
        assert best.status == "feasible" or best.value == instance.optimum
        statuses.add((best.status, best.stopped))
    assert statuses == {("optimal", None), ("feasible", "time")}


def test_at_the_memory_cap_the_best_packing_comes_back_with_its_gap(monkeypatch):
    weights = np.random.default_rng(0).integers(10**14, 10**15, 60)
    monkeypatch.setattr(exact, "MEMORY_CAP", 2**20)
    best = solvers.knapsack(weights, weights, int(weights.sum() // 2), time_limit=None)
    assert (best.status, best.stopped) == ("feasible", "memory")
    assert best.counts @ weights == best.value < best.bound <= weights.sum() // 2


def test_all_the_arrays_of_a_solve_together_keep_to_the_memory_cap(monkeypatch):
    weights = np.random.default_rng(0).integers(10**14, 10**15, 60)
    arguments = weights, weights, int(weights.sum() // 2), 1, None
    monkeypatch.setattr(exact, "MEMORY_CAP", 2**20)
    solvers.knapsack(*arguments)  # Loading the kernels is not what is measured.
    monkeypatch.setattr(exact, "MEMORY_CAP", 2**26)
    held = []
    monkeypatch.setattr(control.SearchControl, "target", watched(control.SearchControl.target, held))
    tracemalloc.start()
    try:
        assert solvers.knapsack(*arguments).stopped == "memory"
    finally:
        tracemalloc.stop()
    assert 2**24 < max(held) <= 2**26


def watched(method, held):
    return lambda *arguments: (held.append(tracemalloc.get_traced_memory()[0]), method(*arguments))[1]


def test_a_search_cut_short_is_no_worse_than_filling_in_order_of_ratio(monkeypatch):
    monkeypatch.setattr(exact, "MEMORY_CAP", 0)
    rng = np.random.default_rng(0)
    for _ in range(10):
        weights = rng.integers(10**13, 10**14, 300) >> rng.integers(0, 40, 300)
        capacity, greedy = int(weights.sum() // 2), 0
        for weight in weights.tolist():
            greedy += weight * (greedy + weight <= capacity)
        assert greedy <= solvers.knapsack(weights, weights, capacity, time_limit=0).value <= capacity


def test_numbers_of_fifteen_digits_meet_in_the_middle():
    rng = np.random.default_rng(0)
    weights = rng.integers(10**14, 10**15, 36)
    capacity = int(weights @ rng.integers(0, 2, 36))
    best = solvers.knapsack(weights, weights, capacity, time_limit=None)
    assert (best.status, best.value) == ("optimal", capacity)


@pytest.mark.parametrize("intercept", [100_000, -100_000])
def test_values_that_follow_weights_reach_the_cardinality_bound(intercept):
    base = np.random.default_rng(0).integers(1, 10**6, 1000)
    weights = base + max(-intercept, 0)
    ordered = np.sort(weights)[:: np.sign(intercept)]
    # The lightest 500 fit and no 501 do, or the heaviest 500 leave more room than one more premium costs.
    capacity = int(ordered[:500].sum() + ordered[500] * 0.9)
    best = solvers.knapsack(weights + intercept, weights, capacity, time_limit=None)
    assert (best.status, best.value) == ("optimal", capacity + intercept * (500 + (intercept < 0)))


def test_equal_items_are_taken_from_the_lowest_index():
    rng = np.random.default_rng(0)
    for noise in (1, 30):
        weights = rng.integers(50, 100, 600)
        values = weights + 10 + rng.integers(0, noise, 600)
        counts = solvers.knapsack(values, weights, 20_011, 2).counts
        for value, weight in set(zip(values, weights, strict=True)):
            assert (np.diff(counts[(values == value) & (weights == weight)]) <= 0).all()


@pytest.mark.slow
def test_small_knapsacks_need_no_numba_and_get_the_plans_that_it_gives():
    program = """
import sys, numpy, solvers
rng = numpy.random.default_rng(0)
for values, weights in (rng.integers(0, 9, (2, 30)), rng.random((2, 8)), rng.integers(1, 10**12, (2, 20))):
    print(solvers.knapsack(values, weights, float(weights.sum() * 20), 50).counts)
print("numba" in sys.modules)
"""
    command = [sys.executable, "-W", "error", "-c"]
    plain = subprocess.check_output([*command, program], text=True)
    forced = "import solvers.compiling; solvers.compiling.worth_compiling(1e9)"
    assert plain.endswith("False\n")
    assert subprocess.check_output([*command, forced + program], text=True) == plain.replace("False", "True")


def test_products_past_64_bits_do_not_spoil_the_bounds():
    weights = [10**10 - 7, 5 * 10**9 + 1, 5 * 10**9 - 1, 3]
    assert solvers.knapsack(
        [10**10 + 5, 5 * 10**9 + 9, 5 * 10**9 + 1, 1], weights, 10**10
    ).counts.tolist() == [0, 1, 1, 0]


def test_many_copies_need_no_more_than_a_few_bundles():
    assert solvers.knapsack([3, 5], [2, 3], 10**15 + 1, copies=None).value == 5 * (10**15 - 1) // 3 + 3


@pytest.mark.parametrize(
    "arguments",
    [
        ([1], [1, 2], 1),
        ([1], [-1], 1),
        ([np.nan], [1], 1),
        ([1], [1], -1),
        ([1], [1], 1, 0.5),
        (["a"], [1], 1),
        ([1], [0], 1, None),
        ([1], [-1], 1, None),
        (np.ma.array([9, 1], mask=[1, 0]), [1, 1], 1),
        ([9, 1], [1, 1], 1, np.ma.array([1, 1], mask=[1, 0])),
        (pd.Series({"ann": 9, "bo": 1}), pd.Series({"bo": 5, "ann": 1}), 1),
    ],
)
def test_malformed_input_is_a_value_error(arguments):
    with pytest.raises(ValueError, match=r"values|weights|copies"):
        solvers.knapsack(*arguments)


def test_whole_values_past_64_bits_keep_an_exact_bound():
    best = solvers.knapsack([10**19, 1, 2, 3], [1, 1, 1, 1], 2)
    assert best.value <= 10**19 + 3 <= best.bound
    assert (best.status == "optimal") == (best.value == best.bound)
