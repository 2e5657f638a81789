"""Each search against a table over the capacity, or against HiGHS, at sizes that enumeration cannot reach."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import planner
from planner.kinds.requests.generate import FAMILIES
from planner.kinds.requests.linear import model_of
from solvers.multiple_choice import lp_relaxation, multidimensional, one_capacity
from solvers.multiple_choice.cpsat import search_open_pairs
from solvers.multiple_choice.ejection_chains import search_chains
from solvers.multiple_choice.enumeration import enumerate_moves
from solvers.multiple_choice.exact import best_plan
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.lagrangian import branch_on_requests
from solvers.multiple_choice.load_branching import branch_on_loads
from solvers.multiple_choice.model import ChoiceModel, Row, whole_model
from solvers.multiple_choice.one_capacity_lp import relax
from solvers.multiple_choice.rounding import first_plan

pytestmark = pytest.mark.slow


def best_by_table(values, weights, capacity):
    best = np.zeros(capacity + 1)
    for gains, sizes in zip(values, weights, strict=True):
        before, best = best, np.full(capacity + 1, -np.inf)
        for gain, size in zip(gains, sizes, strict=True):
            best[size:] = np.maximum(best[size:], before[: max(capacity + 1 - size, 0)] + gain)
    return best[-1]


def one_row(family, seed):
    rng = np.random.default_rng(seed)
    requests, arms = int(rng.choice([8, 40, 120])), int(rng.integers(2, 7))
    if family in FAMILIES:
        problem = planner.generate("requests", family, seed=seed, requests=requests, arms=arms, levels=60)
        values, _, (row,) = whole_model(model_of(problem)).model
        return values, row.weights, row.capacity
    weights = np.sort(
        rng.integers(0, 20, (1 if family == "fixed prices" else requests, arms))
    ) * rng.integers(1, 4)
    weights = weights + np.zeros((requests, 1), np.int64)
    values = {
        "fixed prices": 3 * weights + rng.integers(0, 3, (requests, arms)),
        "fee for each level": 5 * weights - 7 * np.arange(arms),
        "set-up fee": 5 * weights - 9 * (np.arange(arms) > 0),
    }[family]
    return values, weights, int(rng.integers(weights[:, 0].sum(), weights[:, -1].sum() + 1))


@pytest.mark.parametrize("family", [*FAMILIES, "fixed prices", "fee for each level", "set-up fee"])
def test_one_capacity_agrees_with_the_table(family, monkeypatch):
    # Short turns bring in the pairing and the further bounds, which are otherwise only for long searches.
    monkeypatch.setattr(one_capacity, "_FIRST_WORK", 8)
    monkeypatch.setattr(one_capacity, "_BOUNDS_COST", 0)
    for seed in range(15):
        values, weights, capacity = one_row(family, seed)
        if seed % 2:  # Whole numbers may come as floats.
            values, weights = values.astype(np.float64), weights.astype(np.float64)
        found = one_capacity.best_single(values, weights, np.ones(values.shape, bool), capacity, math.inf)
        pairs = np.arange(len(values)), found.choice
        assert weights[pairs].sum() <= capacity
        assert (
            values[pairs].sum()
            == found.value
            == found.bound
            == best_by_table(values, weights.astype(int), capacity)
        ), seed


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_between_two_multiples_of_the_other_values_does_not_hide_the_next_one(seed):
    """Sixteen requests in tens can fill the capacity exactly. One more fills the relaxation's room, for 5 less."""

    def with_an_empty_arm(numbers):
        return np.column_stack([np.zeros_like(numbers), numbers])

    rng = np.random.default_rng(seed)
    tens = 10 * rng.integers(1000, 10_000, 16)
    capacity = int(tens[rng.random(16) < 0.5].sum())
    allowed = np.ones((17, 2), bool)
    room = relax(with_an_empty_arm(tens), with_an_empty_arm(tens), allowed[:16], capacity).room
    values = with_an_empty_arm(np.append(tens, room - 5))
    weights = with_an_empty_arm(np.append(tens, room))
    found = one_capacity.best_single(values, weights, allowed, capacity, math.inf)
    assert found.value == found.bound == capacity


def rows_of(model):
    count, arms = model.values.shape
    limits = (optimize.LinearConstraint(row.table(arms).ravel(), ub=row.capacity) for row in model.rows)
    return [optimize.LinearConstraint(np.repeat(np.eye(count), arms, axis=1), 1, 1), *limits]


def by_cp_sat(model, pricing, best):
    return [search_open_pairs(model, pricing, best, pairs, math.inf) for pairs in (3, 1000)]


@pytest.mark.parametrize("search", [enumerate_moves, branch_on_requests, by_cp_sat])
def test_each_search_with_several_capacities_agrees_with_highs(search):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        weights = rng.integers(1, 20, (9, 3))
        rows = tuple(Row(weights[:, arm].copy(), int(rng.integers(15, 35)), arm) for arm in range(3))
        model = ChoiceModel(rng.integers(-30, 30, (9, 3)), np.ones((9, 3), bool), rows)
        theirs = optimize.milp(
            -model.values.ravel(), integrality=1, constraints=rows_of(model), options={"mip_rel_gap": 0}
        )
        best = CheckedIncumbent(model)
        list(search(model, model.priced(lp_relaxation.prices_of(model, math.inf)), best))
        assert best.is_proven
        assert best.plan is None if theirs.x is None else best.value == round(-theirs.fun)


def test_branching_on_loads_agrees_with_highs():
    for seed in range(8):
        rng, shape = np.random.default_rng(seed), (30, 4)
        allowed = rng.random(shape) < [1, 0.9, 0.9, 0.9]
        prices = np.sort(rng.integers(1, 20, 4)) * allowed
        rows = Row(prices, int(rng.integers(150, 300))), Row(1 * allowed[:, 1], int(rng.integers(3, 12)), 1)
        model = ChoiceModel(np.sort(rng.integers(0, 1000, shape)) * allowed, allowed, rows)
        settings = {"integrality": 1, "bounds": (0, allowed.ravel()), "options": {"mip_rel_gap": 0}}
        theirs = optimize.milp(-model.values.ravel(), constraints=rows_of(model), **settings)
        best = CheckedIncumbent(model)
        list(branch_on_loads(model, model.priced(lp_relaxation.prices_of(model, math.inf)), best, math.inf))
        assert best.is_proven
        assert best.plan is None if theirs.x is None else best.value == round(-theirs.fun)


def test_a_sifted_relaxation_is_the_whole_one(monkeypatch):
    monkeypatch.setattr(lp_relaxation, "_FIRST_PAIRS", 20)
    rng, shape = np.random.default_rng(0), (400, 3)
    rows = tuple(Row(rng.integers(0, 100, shape), 16_000) for _ in range(2))
    model = ChoiceModel(rng.integers(0, 100, shape), np.ones(shape, bool), rows)
    shares, prices, _ = lp_relaxation.relaxation(model, math.inf)
    best = -optimize.milp(-model.values.ravel(), constraints=rows_of(model)).fun
    assert [(shares * model.values).sum(), model.priced(prices).bound] == pytest.approx(
        [best, best], rel=1e-9
    )


def small_model(rng, shared_rows, rows_per_arm, scale):
    shape = 7, 3
    allowed = rng.random(shape) < [1, 0.8, 0.8]

    def numbers(low, high, size):
        return rng.integers(low, high, size).astype(object if scale > 2**60 else np.int64) * scale

    rows = [Row(numbers(0, 20, shape), 65 * scale) for _ in range(shared_rows)]
    rows += [Row(numbers(1, 20, 7), 30 * scale, arm) for arm in range(3) for _ in range(rows_per_arm)]
    return ChoiceModel(numbers(-30, 30, shape), allowed, tuple(rows))


def best_by_enumeration(model):
    plans = map(np.array, itertools.product(*map(np.flatnonzero, model.allowed)))
    return max((model.value(plan) for plan in plans if min(model.room(plan)) >= 0), default=None)


@pytest.mark.parametrize(
    ("shared_rows", "rows_per_arm", "scale"), [(0, 1, 1), (0, 2, 1), (3, 0, 1), (1, 1, 1), (1, 1, 2**70)]
)
def test_ejection_chains_alone_find_most_optima_of_small_problems(shared_rows, rows_per_arm, scale):
    misses = 0
    for seed in range(5):
        model = small_model(np.random.default_rng(seed), shared_rows, rows_per_arm, scale)
        best = CheckedIncumbent(model)
        chains = search_chains(model, model.priced(lp_relaxation.prices_of(model, math.inf)), best)
        list(itertools.islice(chains, 8))
        misses += (None if best.plan is None else best.value) != best_by_enumeration(model)
    assert misses <= 1


def test_ejection_chains_come_near_a_published_optimum_of_type_d(shared):
    model = whole_model(model_of(planner.load(shared / "data" / "gap" / "d10200", format="gap"))).model
    best = CheckedIncumbent(model)
    list(itertools.islice(search_chains(model, first_plan(model, math.inf).pricing, best), 100))
    assert 12430 <= -best.value <= 12430 * 1.002


@pytest.mark.parametrize("search", [enumerate_moves, branch_on_requests])
def test_a_proof_that_takes_turns_with_ejection_chains_agrees_with_enumeration(search):
    for seed in range(8):
        model = small_model(np.random.default_rng(seed), 0, 1, 1)
        pricing = model.priced(lp_relaxation.prices_of(model, math.inf))
        best = CheckedIncumbent(model)
        chains = search_chains(model, pricing, best)
        list(multidimensional._with_chains(search(model, pricing, best), chains, best, head_start=-1e-3))
        assert best.is_proven
        assert (None if best.plan is None else best.value) == best_by_enumeration(model), seed


@pytest.mark.parametrize("most", [2**50 // 4, 2**50 // 4 + 6, 2**53])
def test_whole_numbers_at_the_edge_of_what_floats_add_up_agree_with_enumeration(most):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values, weights = most - rng.integers(0, 12, (2, 4, 3))
        capacity = int(weights[:, 0].sum())
        allowed = np.ones((4, 3), bool)
        whole = ChoiceModel(values, allowed, (Row(weights, capacity),))
        best = best_plan(ChoiceModel(values * 1.0, allowed, (Row(weights * 1.0, capacity),)), math.inf)
        assert whole.room(best.choice)[0] >= 0
        assert whole.value(best.choice) <= best_by_enumeration(whole) <= whole.value(best.choice) + best.gap
        assert best.gap == 0 or most == 2**53
