import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import planner

MEANS, COSTS = [0.9, 0.6, 0.5], [3, 1, 2]
BUDGET = planner.BudgetProblem(means=MEANS, costs=COSTS, budget=9, rounds=4, names=["a", "b", "c"])
CAPPED = planner.ResourceProblem(
    means=MEANS, costs={"cost": COSTS}, budgets={"cost": 9}, rounds=4, per_round=1
)


def waking(problem, availability, runs, seed=0):
    """Return who is awake in each run and round, as a user's policy sees it, and that simulation."""
    seen = []

    def watch(view):
        seen.append(np.array(view.available))
        return []

    result = planner.simulate(problem, watch, runs, seed, availability=availability)
    return np.reshape(seen, (runs, problem.rounds, -1)), result


def best_in_hindsight(awake, cap):
    rounds = [
        [arms for size in range(cap + 1) for arms in itertools.combinations(np.flatnonzero(row), size)]
        for row in awake
    ]
    plans = (list(itertools.chain(*plan)) for plan in itertools.product(*rounds))
    return max(np.take(MEANS, pulls).sum() for pulls in plans if np.take(COSTS, pulls).sum() <= 9)


def test_each_runs_benchmark_is_the_best_use_of_its_waking_rounds():
    awake, result = waking(BUDGET, 0.5, runs=5)
    best = [best_in_hindsight(run, 3) for run in awake]
    assert len(set(best)) > 1
    assert result.to_frame().regret.tolist() == pytest.approx(best)
    assert (result.benchmark, result.benchmark_is_bound) == (pytest.approx(np.mean(best)), False)
    curves = result.curves().regret
    assert curves.is_monotonic_increasing
    assert curves.iloc[-1] == pytest.approx(result.benchmark)


def test_a_cap_on_a_round_makes_the_benchmark_a_bound():
    awake, result = waking(CAPPED, 0.4, runs=12)
    excess = result.to_frame().regret - [best_in_hindsight(run, 1) for run in awake]
    assert result.benchmark_is_bound
    assert excess.min() > -1e-12
    assert excess.max() > 0.01


def test_chances_are_matched_by_name_and_an_arm_left_out_never_sleeps():
    awake, _ = waking(BUDGET.replace(rounds=1000), pd.Series({"c": 0.25, "a": 0}), runs=1)
    assert awake[0].mean(axis=0) == pytest.approx([0, 1, 0.25], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [BUDGET.replace(budget=400, rounds=300), CAPPED.replace(rounds=20)])
def test_every_policy_meets_the_same_draws_compiled_or_not(problem, monkeypatch):
    monkeypatch.setattr("planner.learning.sleeping._BLOCK_DRAWS", 21)
    awake, _ = waking(problem, 0.6, runs=1)
    rows = []
    traced = planner.simulate(problem, runs=1, availability=0.6, trace=rows.append)
    assert any(row["arms"] for row in rows)
    assert all(awake[0, row["round"] - 1, problem.names.index(arm)] for row in rows for arm in row["arms"])
    assert planner.simulate(problem, runs=1, availability=0.6).policies == traced.policies


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "resources"])
def test_the_default_paces_its_budget_by_how_often_arms_wake(kind):
    means = np.linspace(0.9, 0.1, 9)
    problem = planner.BudgetProblem(means=means, costs=[1] * 9, budget=4000, rounds=2000)
    if kind == "resources":
        problem = planner.ResourceProblem(means=means, costs=[1] * 9, budget=4000, rounds=2000)
    result = planner.simulate(problem, runs=3, availability=0.4)
    assert result.policies["auto"]["regret"] < 0.02 * result.benchmark


@pytest.mark.slow
def test_a_learner_that_meets_the_same_absences_decides_as_the_simulation_does():
    problem = BUDGET.replace(budget=150, rounds=100)
    rows = []
    planner.simulate(problem, runs=1, availability=0.6, trace=rows.append)
    learner = planner.learner(problem)
    for row, awake in zip(rows, waking(problem, 0.6, runs=1)[0][0], strict=False):
        decision = learner.ask(unavailable=~awake)
        assert list(decision.names) == row["arms"]
        learner.tell(decision, row["rewards"])
        learner = pickle.loads(pickle.dumps(learner))


def test_a_users_policy_may_not_pull_a_sleeping_arm():
    with pytest.raises(planner.InputError, match='"a"'):
        planner.simulate(BUDGET, lambda view: ["a"], runs=1, availability={"a": 0})


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (BUDGET, {"availability": 70}, "from 0 to 1"),
        (BUDGET, {"availability": [0.5, 0.5]}, "2 chances for 3 arms"),
        (BUDGET, {"availability": {"d": 0.5}}, '"d"'),
        (BUDGET, {"availability": 0.5, "changes": [{"round": 2, "arm": "a", "mean": 0}]}, "not both"),
        (CAPPED.replace(least_per_round=1), {"availability": 0.5}, "minimum"),
        (planner.generate("auction", arms=30), {"availability": 0.5}, "budget and resources"),
    ],
)
def test_what_cannot_sleep_is_refused(problem, options, cause):
    with pytest.raises(planner.InputError, match=cause):
        planner.simulate(problem, runs=1, **options)


@pytest.mark.slow
def test_the_flag_and_a_study_give_what_simulate_does(cli, tmp_path):
    planner.save(BUDGET, tmp_path / "p.toml")
    expected = planner.simulate(BUDGET, runs=3, availability=[0.5, 1, 0.25]).to_dict()
    shown = cli("simulate", tmp_path / "p.toml", "--runs", 3, "--availability", "c=0.25,a=0.5", "--json").json
    assert shown["policies"] == expected["policies"]
    (tmp_path / "s.toml").write_text(
        'kind = "budget"\nproblem = "p.toml"\npolicies = ["auto"]\nruns = 3\navailability = [0.5, 1, 0.25]\n'
    )
    rows = planner.study(tmp_path / "s.toml", tmp_path / "out").to_frame()
    assert rows.regret.mean() == pytest.approx(expected["policies"]["brisk-kl"]["regret"])
