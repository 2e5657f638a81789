import math
import time

import numpy as np
import pytest

from solvers.compiling import interpreted_throughout
from solvers.resources import branching, dense_branching, heuristics, linear, search
from solvers.resources.exact import best_plan
from solvers.resources.model import whole_model
from solvers.resources.tabu import TabuSearch
from tests.enumeration import dot
from tests.solvers.resources.instances import instance


def solved(given):
    model, scales = given.model()
    found = best_plan(model, time.monotonic() + 120)
    assert found.finished
    assert given.fits(found.counts)
    assert found.value / scales.value == dot(found.counts, given.values)
    return found.value / scales.value, found.bound / scales.value


def hard_model(items=250, rows=10):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 1000, (rows, items))
    values = weights.sum(axis=0) // rows + rng.integers(0, 500, items)
    return whole_model(values, weights, weights.sum(axis=1) // 4, np.ones(items, int))[0]


@pytest.fixture(params=["dense", "revised"])
def either_simplex(request, monkeypatch):
    if request.param == "revised":
        monkeypatch.setattr(dense_branching, "suits_dense_search", lambda lp, memory: False)


@pytest.mark.slow
def test_the_search_agrees_with_enumeration(either_simplex):
    for seed in range(200):
        given = instance(seed, items=7, copies=3)
        assert solved(given)[0] == given.by_enumeration(), seed


@pytest.mark.slow
def test_the_search_agrees_with_highs(either_simplex):
    for seed in range(16):
        given = instance(seed, items=24, copies=30, shapes=4)
        value, bound = solved(given)
        assert value == bound
        assert float(value) == pytest.approx(given.by_highs(whole=True), abs=1e-4)


def test_the_search_is_right_whatever_the_simplex_answers(monkeypatch):
    rng, explore = np.random.default_rng(0), interpreted_throughout(branching.explore)
    honest = explore.__globals__["solve"]

    def careless(lp, cutoff, most_steps):
        outcome = honest(lp, cutoff, rng.integers(1, 4))
        for answer in (lp.point, lp.prices, lp.group_prices[:-1]):
            answer += rng.normal(0, 0.3, len(answer)) * (rng.random() < 0.3)
        return rng.choice([outcome, 0, 1, 2])

    monkeypatch.setitem(explore.__globals__, "solve", careless)
    monkeypatch.setattr(search, "worth_compiling", lambda seconds: False)
    monkeypatch.setattr(dense_branching, "suits_dense_search", lambda lp, memory: False)
    for seed in range(40):
        given = instance(seed, items=6, copies=3)
        assert solved(given)[0] == given.by_enumeration(), seed


@pytest.mark.slow
def test_the_dense_search_is_right_whatever_its_tableau_holds(monkeypatch):
    rng, explore = np.random.default_rng(0), interpreted_throughout(dense_branching.explore)
    honest = explore.__globals__["solve"]

    def careless(lp, level, cutoff):
        for numbers in (lp.tableaux[level], lp.amounts[level, : len(lp.prices)], lp.objectives[level:]):
            numbers += rng.normal(0, 0.3, numbers.shape) * (rng.random() < 0.2)
        lp.tableaux[level, 0, 0] *= rng.choice([1, np.nan, np.inf], p=[0.98, 0.01, 0.01])
        return honest(lp, level, cutoff + rng.normal())

    monkeypatch.setitem(explore.__globals__, "solve", careless)
    monkeypatch.setattr(search, "worth_compiling", lambda seconds: False)
    for seed in range(40):
        given = instance(seed, items=6, copies=3)
        assert solved(given)[0] == given.by_enumeration(), seed


@pytest.mark.slow
def test_tabu_search_alone_finds_the_optimum_under_groups_and_minimums():
    model = hard_model(items=40, rows=6)._replace(
        groups=np.arange(40) % 4,
        group_capacities=np.array([1, 40, 40], object),
        group_minimums=np.array([0, 4, 0], object),
    )
    tabu, value = TabuSearch(model, np.random.default_rng(0), math.inf), 0
    for _ in range(20):
        for plan in tabu.better_plans(value):
            assert model.is_feasible(plan)
            value = model.values @ plan
    assert value == best_plan(model).value


def test_a_search_that_is_cut_short_says_why_and_beats_the_quick_plans():
    model = hard_model()
    lp = linear.solved(model)
    quick = max(model.values @ plan(model, lp) for plan in (heuristics.greedy, heuristics.rounded))
    for limits, reason in [
        ((0.0,), "time"),
        ((time.monotonic() + 0.3,), "time"),
        ((time.monotonic() + 20, 1000), "memory"),
    ]:
        found = best_plan(model, *limits)
        assert (found.finished, found.stopped) == (False, reason)
        assert quick <= found.value < found.bound <= linear.prices_of(model, lp).bound(model)


def test_the_bound_holds_wherever_the_search_is_stopped(monkeypatch):
    model = hard_model(items=50, rows=4)
    optimum = best_plan(model).value
    for looks in range(1, 400, 17):
        monkeypatch.setattr(time, "monotonic", iter(range(10**6)).__next__)
        found = best_plan(model, deadline=looks)
        assert found.value <= optimum <= found.bound


def test_a_trillion_copies_are_counted_to_the_last_one():
    # Both prices are 1, and only a plan that used up both budgets could gain one more. No whole one does.
    best, weights = np.array([123_456_789_012, 987_654_321_098, 0]), np.array([[3, 1, 3], [1, 2, 2]])
    model, _ = whole_model(np.array([4, 3, 4]), weights, weights @ best + [1, 0], np.full(3, 10**12))
    found = best_plan(model)
    assert (found.value, found.finished) == (np.array([4, 3, 4]) @ best, True)


def test_numbers_that_were_computed_in_floats_are_proven_too():
    for seed in (1012, 1030, 1228):
        given = instance(seed, items=30, copies=50)
        value, bound = solved(given)
        sevenths, _ = solved(given._replace(values=(given.values * 7).round()))
        assert (value, bound) == pytest.approx((sevenths / 7, sevenths / 7), rel=2e-12)
