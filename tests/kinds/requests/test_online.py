"""Simulated routers, against the table's own arithmetic, the LP and a ridge regression in NumPy."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import planner
from planner.kinds import kind_named

pytestmark = pytest.mark.slow

POLICIES = list(kind_named("requests").policies)


def prompts(count=400, *, share=0.3, seed=0, signal=1.0, **settings):
    """The small arm fails on one type, and where the first feature is high. Costs have a long tail."""
    rng = np.random.default_rng(seed)
    types, features = rng.integers(3, size=count), rng.normal(size=(count, 4)) * [1e3, 1, 1e-3, 1] + 50
    difficulty = signal * (0.3 * (types == 0) + 0.15 * np.tanh((features[:, 0] - 50) / 1e3) - 0.1)
    means = (
        np.array([0.6, 0.7, 0.85]) - np.outer(difficulty, [1, 0.5, 0]) + rng.normal(0, 0.1, (count, 3))
    ).clip(0, 1)
    costs = (
        np.array([1, 4, 10]) / 3000 * rng.lognormal(0, 0.6, (count, 1)) * rng.lognormal(0, 0.2, (count, 3))
    )
    least, most = costs.min(axis=1).sum(), costs.max(axis=1).sum()
    given = {"means": means, "costs": costs, "budget": least + share * (most - least), "types": types}
    return planner.RequestProblem(**given | {"features": features, "random_costs": {"cost": None}} | settings)


def limited(seed):
    """Two resources, one of them random, with arms' budgets and limits and some forbidden pairs."""
    rng, base = np.random.default_rng(seed), prompts(150, seed=seed)
    seconds = np.where(rng.random((150, 3)) < [0, 0.2, 0.2], np.inf, rng.random((150, 3)) * [3, 2, 1])
    return prompts(
        150,
        seed=seed,
        costs={"cost": base.costs["cost"], "seconds": seconds},
        budget=None,
        budgets={"cost": base.budget * rng.uniform(0.8, 1.5), "seconds": rng.uniform(150, 200)},
        arm_budgets=[None, 0.05, None],
        limits=[None, None, 25],
        idle=seed % 2 == 1,
    )


def quality(problem, policies="auto", **settings):
    found = planner.simulate(problem, policies, runs=settings.pop("runs", 5), **settings).policies
    return [one["reward"] / problem.request_count for one in found.values()]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("seed", "delay", "options"), [(0, 0, ""), (1, 9, "@half_life=40"), (2, 200, "")])
def test_both_paths_agree_and_keep_every_limit(policy, seed, delay, options):
    problem, rows = limited(seed), []
    traced = planner.simulate(problem, policy + options, runs=1, delay=delay, trace=rows.append)
    assert traced.to_dict() == planner.simulate(problem, policy + options, runs=1, delay=delay).to_dict()
    # A bill is a long decimal, so it tells which request a round was for.
    plan = [None] * problem.request_count
    for row in (row for row in rows if row["arms"]):
        ((request,),) = np.nonzero(problem.costs["cost"][:, int(row["arms"][0])] == row["payments"][0])
        plan[request] = row["arms"][0]
    assert planner.verify(problem.replace(idle=True), {"plan": plan}).holds
    (found,) = traced.policies.values()
    assert (len(rows), found["unserved"]) == (150, plan.count(None))
    assert found["reward"] == pytest.approx(sum(row["reward"] for row in rows))
    assert found["spend"] == float(sum(Fraction(str(row["payments"][0])) for row in rows if row["arms"]))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("random", [None, {"cost": None}])
def test_a_budget_that_covers_the_cheapest_arm_serves_nearly_everyone(policy, random):
    for share in (0.003, 0.05):
        problem = prompts(2000, share=share, random_costs=random)
        found = planner.simulate(problem, policy, runs=3, delay=3)
        assert found.policies[policy]["unserved"] <= 10
        assert found.to_frame()["spend"].max() <= problem.budget


def test_thirds_are_spent_to_the_last():
    problem = planner.RequestProblem(means=[[0.1, 0.9]] * 30, costs=[1 / 7, 1 / 3], budget=10)
    assert planner.simulate(problem, "pace", runs=1).policies["pace"]["regret"] == 0


def test_types_and_features_each_pay_and_noise_costs_little():
    problem = prompts(2000)
    both, blind = quality(problem, ["auto", "no-context"])
    (typed,), (featured,) = (quality(problem.replace(**{key: None})) for key in ("features", "types"))
    assert both > max(typed, featured) > min(typed, featured) > blind + 0.01
    noisy, blind = quality(prompts(2000, signal=0), ["auto", "no-context"])
    assert noisy > blind - 0.005


def test_pace_earns_nearly_the_optimum():
    found = planner.simulate(prompts(5000, random_costs=None), "pace", runs=3)
    assert 0.995 * found.benchmark < found.policies["pace"]["reward"] <= found.benchmark


def test_the_references_are_the_lp_on_averages():
    problem = prompts(300)
    found = planner.simulate(problem, "best-fixed", runs=1)
    for groups, value in ((np.zeros(300), found.best_mix), (np.array(problem.types), found.best_by_type)):
        means, costs = (
            np.concatenate([table[groups == group].sum(axis=0) for group in np.unique(groups)])
            for table in (problem.means, problem.costs["cost"])
        )
        each = np.kron(np.eye(len(means) // 3), np.ones(3))
        assert value == pytest.approx(
            -linprog(-means, [costs], [problem.budget], each, np.ones(len(each))).fun
        )
    assert json.loads(json.dumps(found.to_dict()))["best_by_type"] == found.best_by_type
    assert found.benchmark == planner.solve(problem).value


def test_the_best_fixed_arm_is_the_best_that_the_budget_covers():
    problem = prompts(300, share=0.5)
    assert quality(problem, "best-fixed") == [pytest.approx(planner.solve(problem, "single-arm").value / 300)]


def test_linucb_is_a_ridge_regression_plus_its_width():
    problem = planner.RequestProblem(names=["a", "b"], costs=[1, 1], budget=99, rounds=60)
    learner, rng, seen = planner.learner(problem, "linucb", alpha=0.7), np.random.default_rng(0), ([], [])
    for step in range(60):
        type, features = rng.integers(3), rng.normal(size=2) * (step > 0)
        decision, row = learner.ask(type=type, features=features), np.r_[1, features, 1, np.eye(3)[type]]
        for past, arm in zip(seen, learner.explain()["arms"].values(), strict=True):
            rows = np.reshape(past, (-1, 8))
            inverse = np.linalg.inv(np.eye(7) + rows[:, :7].T @ rows[:, :7])
            mean = row @ inverse @ rows[:, :7].T @ rows[:, 7]
            assert arm["index"] == pytest.approx(mean + 0.7 * np.sqrt(row @ inverse @ row))
        learner.tell(decision, [reward := rng.random()])
        seen[decision.arms[0]].append(np.r_[row, reward])


def test_what_cannot_be_simulated_is_refused_and_a_short_budget_is_named(caplog):
    with pytest.raises(planner.InputError, match='request "0", arm "1": the reward 2 is outside'):
        planner.simulate(planner.RequestProblem(means=[[1, 2]], costs=[1, 1], budget=1))
    with pytest.raises(planner.InputError, match="changes"):
        planner.simulate(prompts(20), changes=[{"round": 5, "arm": "0", "mean": 0.2}])
    found = planner.simulate(planner.RequestProblem(means=[[0.5, 1]] * 9, costs=[1, 5], budget=4), runs=1)
    assert (found.benchmark, found.policies["auto"]["unserved"]) == (2, 5)
    assert "may leave requests unserved" in caplog.text
