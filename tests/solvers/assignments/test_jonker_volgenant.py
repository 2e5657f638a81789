import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from benchmarks.datasets import assignment_costs
from solvers.assignments import jonker_volgenant
from solvers.assignments.auction import auction
from solvers.assignments.model import NoPlacementError, Placement

pytestmark = pytest.mark.slow


def low_rank(rng, shape, rank=2):
    return rng.random((shape[0], rank)) @ rng.random((rank, shape[1]))


_COSTS = {
    "rank one": lambda rng, shape: low_rank(rng, shape, 1),
    "nearly rank one": lambda rng, shape: low_rank(rng, shape, 1) + 1e-3 * rng.random(shape),
    "rank two": low_rank,
    "negative": lambda rng, shape: -low_rank(rng, shape),
    "many ties": lambda rng, shape: np.floor(4 * low_rank(rng, shape)),
    "all equal": lambda rng, shape: np.ones(shape),
    "enormous": lambda rng, shape: 1e149 * low_rank(rng, shape),
    "minute": lambda rng, shape: 1e-300 * low_rank(rng, shape),
    "often forbidden": lambda rng, shape: np.where(rng.random(shape) < 0.6, math.inf, low_rank(rng, shape)),
    "often huge": lambda rng, shape: np.where(rng.random(shape) < 0.3, 1e15, low_rank(rng, shape)),
}


def frozen(array):
    """Return an array as a problem holds it, so that the same compiled kernels serve."""
    array.flags.writeable = False
    return array


def place(costs, gains):
    problem = Placement(frozen(costs), gains[:, None], np.ones(len(gains), int))
    found = jonker_volgenant.place_one_each(problem)
    assert len(set(found.arm_of.tolist())) == len(costs)
    return found, math.fsum((costs - gains)[np.arange(len(costs)), found.arm_of])


@pytest.fixture
def impatient(monkeypatch):
    """Give up every search but the last, so that even tiny problems are sorted and auctioned."""
    place_rest = jonker_volgenant._place_rest

    def last_only(costs, spare_costs, state, patience, clock):
        return patience == math.inf and place_rest(costs, spare_costs, state, patience, clock)

    monkeypatch.setattr(jonker_volgenant, "_place_rest", last_only)


@pytest.mark.parametrize("family", _COSTS)
def test_sorting_and_auctions_keep_the_optimum_of_enumeration(family, impatient):
    for rng in map(np.random.default_rng, range(40)):
        arms = (plays := int(rng.integers(1, 6))) + int(rng.integers(3))
        costs, gains = _COSTS[family](rng, (plays, arms)), rng.normal(size=arms) * rng.integers(2)
        orders = np.array(list(itertools.permutations(range(arms), plays)))
        least = (costs - gains)[np.arange(plays), orders].sum(axis=1).min()
        if least == math.inf:
            with pytest.raises(NoPlacementError):
                place(costs, gains)
            continue
        found, total = place(costs, gains)
        assert total - least <= found.gap + 1e-14 * (found.size + abs(least) + abs(gains).sum())
        assert found.gap <= 1e-11 * (found.size + abs(least))


@pytest.mark.parametrize("family", _COSTS)
@pytest.mark.parametrize("spare_arms", [0, 1, 50])
def test_costs_of_low_rank_equal_scipy(family, spare_arms):
    rng = np.random.default_rng(spare_arms)
    costs = _COSTS[family](rng, (150, 150 + spare_arms))
    gains = rng.random(150 + spare_arms) * costs.min()
    found, total = place(costs, gains)
    least = math.fsum((costs - gains)[linear_sum_assignment(costs - gains)])
    assert total == pytest.approx(least, rel=1e-12, abs=0)
    assert found.gap <= 1e-11 * abs(least)


@pytest.mark.parametrize(("name", "optimum"), [("100", 305), ("300", 626), ("p800", 2239)])
def test_auctions_keep_the_published_optima(shared, name, optimum, impatient):
    costs = np.array(assignment_costs(shared / "data" / "assign" / f"assign{name}.txt"), float)
    found, total = place(costs, np.zeros(len(costs)))
    assert (total, found.gap) == (optimum, pytest.approx(0, abs=1e-9))


def test_products_in_any_order_are_proven_by_sorting(monkeypatch):
    monkeypatch.delattr(jonker_volgenant, "auction")
    rng, size = np.random.default_rng(0), 300
    costs = np.outer(rng.permutation(size) + 1.0, rng.permutation(size) + 1.0)
    found, total = place(costs, np.zeros(size))
    # By the rearrangement inequality, the best plan pairs i with n + 1 - i.
    assert (total, found.gap) == (size * (size + 1) * (size + 2) / 6, 0)


def test_an_auctions_prices_bound_the_optimum_as_closely_as_it_says():
    costs, prices = frozen(low_rank(np.random.default_rng(0), (100, 100))), np.zeros(100)
    least = costs[linear_sum_assignment(costs)].sum()
    for gap in auction(costs, frozen(np.zeros(100)), prices, math.inf):
        assert least - gap <= prices.sum() + (costs - prices).min(axis=1).sum() <= least + 1e-12
    assert gap < 1e-5


@pytest.mark.parametrize("spare_arms", [0, 30])
def test_a_search_stopped_in_an_auction_has_a_true_gap(spare_arms, monkeypatch):
    monkeypatch.setattr("solvers.assignments.paths._LEAST_SECONDS", -1)
    rng = np.random.default_rng(0)
    costs, gains = frozen(low_rank(rng, (150, 150 + spare_arms))), rng.random(150 + spare_arms) / 10
    found = jonker_volgenant.place_one_each(Placement(costs, gains[:, None], np.ones(len(gains), int)), 0.0)
    total = (costs - gains)[np.arange(150), found.arm_of].sum()
    assert (found.stopped, len(set(found.arm_of.tolist()))) == ("time", 150)
    assert total - found.gap <= (costs - gains)[linear_sum_assignment(costs - gains)].sum() < total
