import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planner
from benchmarks.bidding import FAMILIES, stored
from planner.kinds import kind_named
from solvers.subsets.exact import Blocks
from tests.strategies import bidding_problems

_TABLE_CASES = 5
EITHER = st.sampled_from(["auction", "deadline"])


@given(bidding_problems("auction"))
def test_the_lp_puts_the_budget_on_the_best_set(problem):
    sets = map(list, itertools.combinations(range(len(problem.names)), problem.winners))
    best = max(0, *(problem.means[arms].sum() / problem.costs[arms].sum() for arms in sets))
    assert planner.solve(problem, "lp").value == pytest.approx(best * problem.budget, abs=1e-9)


@pytest.mark.slow
@given(EITHER.flatmap(lambda kind: bidding_problems(kind, lowest_mean=0.1, budgets=(5, 9), lying=True)))
def test_a_truthful_payment_is_the_highest_winning_bid(problem):
    for name, payment in planner.solve(problem, "truthful").payments.items():
        arm, bids = problem.names.index(name), problem.bids.copy()
        assert bids[arm] <= payment <= problem.max_bid
        for factor in (1 - 1e-9, 1 + 1e-9):
            if (bid := payment * factor) <= problem.max_bid:
                bids[arm] = bid
                assert (name in planner.solve(problem.replace(bids=bids), "truthful").payments) == (
                    factor < 1
                )


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size"), [("auction", {"winners": 4}), ("deadline", {"deadline": 4})])
def test_exact_agrees_with_highs_on_every_family(kind, size):
    for family, budget in itertools.product(kind_named(kind).families, (7.5, 200)):
        problem = planner.generate(kind, family, arms=7, budget=budget, **size)
        plan, theirs = planner.solve(problem), planner.solve(problem, "highs", time_limit=2)
        assert plan.status == "optimal"
        assert plan.value >= theirs.value == pytest.approx(plan.value, rel=1e-2)


def _best_by_table(means, costs, budget, size, partial):
    """For each number of tasks, a table over the tasks given, the workers with an extra one, and the spend."""
    best = 0
    for blocks in range(budget // np.sort(costs)[:size].sum() + 1):
        table = np.full((blocks * size + size, size, budget + 1), -np.inf)
        table[0, 0, 0] = 0
        for value, cost in zip(means, costs, strict=True):
            before, (tasks, extras, spends) = table.copy(), table.shape
            for pulls in range(1, min(blocks + partial, budget // cost, tasks - 1) + 1):
                extra = int(pulls > blocks)
                after = table[pulls:, extra:, pulls * cost :]
                earlier = before[: tasks - pulls, : extras - extra, : spends - pulls * cost]
                np.maximum(after, earlier + pulls * value, out=after)
        best = max(
            best, *(table[blocks * size + last, : last + 1].max() for last in range(size if partial else 1))
        )
    return best


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("many", [1, 300])
def test_exact_equals_a_full_table_where_quality_follows_cost(family, many, monkeypatch):
    monkeypatch.setattr("solvers.subsets.search._MANY", many)
    for rng in map(np.random.default_rng, range(_TABLE_CASES)):
        costs, size = rng.integers(4, 40, rng.integers(5, 10)), int(rng.integers(2, 5))
        budget, means = int(rng.integers(30, 260)), FAMILIES[family](costs / 100, rng)
        shared = {"means": means, "costs": costs / 100, "budget": budget / 100, "max_bid": 1}
        for problem in (
            planner.AuctionProblem(**shared, winners=size),
            planner.DeadlineProblem(**shared, deadline=size),
        ):
            plan, best = (
                planner.solve(problem),
                _best_by_table(means, costs, budget, size, problem.kind == "deadline"),
            )
            assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-10))


def test_the_collected_hard_markets_are_proven_without_another_solver(shared, monkeypatch):
    monkeypatch.delattr("planner.kinds.bidding.offline.solve_cpsat")
    for case in json.loads((shared / "cases" / "slow.json").read_text()):
        plan = planner.solve(stored(case["problem"]))
        assert (plan.status, plan.value) == ("optimal", pytest.approx(case["value"], rel=1e-10))


def test_the_papers_largest_auction_is_proven():
    assert planner.solve(planner.generate("auction", arms=100, budget=1e6)).status == "optimal"


def test_the_papers_optimal_rule_is_beaten():
    problem = planner.AuctionProblem(
        means=[0.9, 0.9, 0.08], costs=[0.1, 1, 0.1], budget=2.2, winners=2, max_bid=1
    )
    assert (planner.solve(problem, "greedy").value, planner.solve(problem).value) == (3.6, 10.78)


@pytest.mark.slow
def test_aucb_earns_the_published_margin_over_both_baselines():
    rewards = []
    for run in range(30):
        result = planner.simulate(
            planner.generate("auction", run=run), ["aucb", "separated", "eps-first"], runs=1, seed=run
        )
        rewards.append([found["reward"] for found in result.policies.values()])
    aucb, *baselines = np.mean(rewards, axis=0)
    assert aucb >= 1.1249 * max(baselines)


@pytest.mark.parametrize("kind", ["auction", "deadline"])
def test_regret_to_the_papers_benchmark_is_within_its_bound(kind, examples):
    (found,) = planner.simulate(planner.load(examples / f"{kind}.toml"), runs=5).policies.values()
    assert 0 < found["paper"]["regret"] <= found["paper"]["regret_bound"]
    assert sum(arm["pay"] for arm in found["arms"].values()) == pytest.approx(found["spend"])
    assert min(arm["utility"] for arm in found["arms"].values()) >= 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bids": [0.5, 1.5]}, 'above "max_bid"'),
        ({"bids": [0.5, 0]}, "is zero"),
        ({"costs": [0, 0.5]}, "is zero"),
        ({"winners": 3}, "only 2 arms"),
        ({"budget": 1.9}, "starts with 2 pulls"),
    ],
)
def test_an_impossible_auction_is_explained(changes, message):
    problem = planner.AuctionProblem(costs=[0.5, 0.5], budget=10, winners=1, max_bid=1)
    with pytest.raises(planner.InputError, match=message):
        planner.learner(problem.replace(**changes))


@pytest.mark.parametrize("run", [7, 49, 54])
def test_a_tied_arm_that_is_always_hired_does_not_swell_the_search(run):
    problem = planner.generate("deadline", arms=20, deadline=5, budget=100_000, seed=0, run=run)
    found = Blocks(problem.means, problem.costs, problem.budget, 5, True).solve(math.inf, most_states=200)
    assert found.finished
    assert float(found.value) == pytest.approx(planner.solve(problem, "highs").value, rel=1e-9)
