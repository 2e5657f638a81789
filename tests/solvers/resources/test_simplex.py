import math

import numpy as np
import pytest

from solvers.resources import heuristics, linear, simplex
from solvers.resources.exact_simplex import solve_exactly
from solvers.resources.model import as_tableau
from tests.solvers.resources.instances import instance


def value_of(lp, given):
    point, (matrix, sides) = lp.point[: lp.items], given.limits()
    assert (matrix @ point <= sides + 1e-6).all()
    assert ((point >= -1e-6) & (point <= given.copies + 1e-6)).all()
    return point @ given.values


def test_the_simplex_agrees_with_highs_on_degenerate_programs():
    for seed in range(120):
        given = instance(seed, items=60, copies=9, shapes=5)
        lp = as_tableau(given.model()[0])
        assert simplex.solve(lp, -math.inf, 200) == simplex.OPTIMAL
        assert value_of(lp, given) == pytest.approx(given.by_highs(whole=False), abs=1e-6)


def test_a_solve_from_the_last_basis_is_right_whatever_has_changed():
    rng, given = np.random.default_rng(0), instance(3, items=20, copies=9)
    lp = as_tableau(given.model()[0])
    lp.upper[: lp.items] = given.copies
    for _ in range(60):
        weights = rng.integers(0, 3, given.weights.shape) / 2
        values, budgets = rng.integers(0, 4, lp.items) / 3, rng.integers(0, 20, len(weights))
        given = given._replace(values=values, weights=weights, budgets=budgets.tolist())
        lp.values[: lp.items], lp.rows[1:, : lp.items], lp.capacities[1:] = values, weights, budgets
        simplex.open_slacks(lp)
        assert simplex.solve(lp, -math.inf, 200) == simplex.OPTIMAL
        assert value_of(lp, given) == pytest.approx(given.by_highs(whole=False), abs=1e-6)
        assert simplex.solve(lp, -math.inf, 1) == simplex.OPTIMAL


def test_thousands_of_groups_take_few_steps():
    rng = np.random.default_rng(0)
    given = instance(3, items=8, copies=9)._replace(
        values=rng.random(6000),
        weights=rng.random((2, 6000)),
        budgets=[4000, 5000],
        copies=np.full(6000, 10),
        most=None,
        groups=rng.integers(0, 2000, 6000),
        group_caps=[10] * 2000,
    )
    model, _ = given.model()
    lp = as_tableau(model)
    assert simplex.solve(lp, -math.inf, 300) == simplex.OPTIMAL
    plan, bound = heuristics.round_down(model, lp), linear.prices_of(model, lp).bound(model)
    assert model.is_feasible(plan)
    assert 0.999 < model.values @ plan / bound <= 1


def test_the_relaxation_in_fractions_meets_its_dual_exactly():
    for seed in range(60):
        model, _ = instance(seed, items=10, copies=5).model()
        counts, prices, _ = solve_exactly(model, linear.solved(model))
        assert model.is_feasible(counts)
        assert model.values @ counts == prices.bound(model)
