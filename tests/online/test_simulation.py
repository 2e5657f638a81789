import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import planner

PROBLEM = planner.generate("budget", rounds=300)


def pull_everything(view):
    return np.flatnonzero(view.available)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["thompson", pull_everything])
def test_a_run_depends_on_neither_the_jobs_nor_the_other_policies(policy):
    (alone,) = planner.simulate(PROBLEM, policy, runs=6, seed=3).policies.values()
    _, together = planner.simulate(PROBLEM, ["lp-ucb", policy], runs=6, seed=3, jobs=2).policies.values()
    assert alone == together


def test_the_interval_is_students():
    result = planner.simulate(PROBLEM, "thompson", runs=12)
    expected = stats.ttest_1samp(result.to_frame()["regret"], 0).confidence_interval()
    assert result.policies["thompson"]["regret_ci"] == pytest.approx(list(expected))


@pytest.mark.slow
@pytest.mark.parametrize("std", [None, 0.05, 3])
def test_rewards_stay_in_range_and_have_the_stated_mean(std):
    problem = planner.BudgetProblem(
        means=[1.7], stds=[std], costs=[0], budget=0, rounds=4000, reward_range=[1, 5]
    )
    rows = []
    planner.simulate(problem, runs=1, trace=rows.append)
    rewards = np.array([row["reward"] for row in rows])
    assert 1 <= rewards.min() < rewards.max() <= 5
    assert abs(rewards.mean() - 1.7) < 4 * stats.sem(rewards)
    if std == 0.05:
        assert stats.kstest(rewards, stats.norm(1.7, std).cdf).pvalue > 0.001


def test_a_replay_draws_logged_rewards_and_matches_its_benchmark():
    problem, rows = planner.BudgetProblem(means=[0.1, 0.9], costs=[1, 1], budget=50, rounds=50), []
    result = planner.simulate(problem, runs=1, replay={"0": [0.5, 1], "1": [0.25]}, trace=rows.append)
    assert result.benchmark == 50 * 0.75
    assert {pair for row in rows for pair in zip(row["arms"], row["rewards"], strict=True)} == {
        ("0", 0.5),
        ("0", 1),
        ("1", 0.25),
    }


def test_rounds_that_hit_the_work_cap_are_counted():
    found = planner.simulate(PROBLEM, ["exact-ucb", "exact-ucb@work_cap=1"], runs=2).policies.values()
    assert [policy["capped_rounds"] > 0 for policy in found] == [False, True]


def test_memory_does_not_grow_with_the_rounds():
    peaks = []
    for rounds in (2000, 2000, 200_000):
        tracemalloc.start()
        planner.simulate(planner.generate("budget", rounds=rounds), "greedy-ucb", runs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_users_policy_sees_no_means_and_cannot_overspend():
    def greedy_for_everything(view):
        assert view.problem.means is None
        return range(10)

    (found,) = planner.simulate(PROBLEM, greedy_for_everything, runs=1).policies.values()
    assert PROBLEM.budget - 1 < found["spend"] <= PROBLEM.budget


@pytest.mark.parametrize(
    ("policy", "message"),
    [(lambda view: [0, 0], "twice"), (lambda view: [99], "0 to 9"), (lambda view: 1 / 0, "line")],
)
def test_a_faulty_policy_is_explained(policy, message):
    with pytest.raises(planner.InputError, match=message):
        planner.simulate(PROBLEM, policy, runs=1)


@pytest.mark.slow
def test_the_default_policy_has_less_regret_than_the_papers(tmp_path):
    policies = ["auto", "greedy-ucb", "lp-ucb", "semibwk-rrs"]
    spec = {"kind": "budget", "policies": policies, "runs": 60, "seed": 11, "generate": {"rounds": 2000}}
    frame = planner.study(spec | {"sweep": {"budget": [60, 600, 3000, 6000]}}, tmp_path, jobs=1).to_frame()
    regrets = frame.groupby(["budget", "policy"])["regret"].mean().unstack()
    shares = regrets.drop(columns=policies[1:]).squeeze() / regrets[policies[1:]].min(axis=1)
    assert shares.max() < 1
    assert stats.gmean(shares) <= 0.6


@pytest.mark.parametrize("rounds", [3, 50, 501])
@pytest.mark.parametrize("policy", ["greedy-ucb", pull_everything])
def test_a_run_that_earns_the_optimum_in_every_round_has_a_flat_regret_curve(policy, rounds):
    problem = planner.generate("budget", rounds=rounds, budget=10 * rounds)
    curve = planner.simulate(problem, policy, runs=2).plot().axes[0].lines[0].get_ydata()
    assert curve == pytest.approx(np.zeros(41), abs=1e-9)


@pytest.mark.parametrize("kind", ["budget", "auction", "deadline", "assignment"])
def test_kernels_keep_no_hold_on_a_runs_generator(kind):
    learner = planner.learner(planner.generate(kind), "thompson")
    holders = sys.getrefcount(learner._run.agent.rng)
    learner.ask()
    after = sys.getrefcount(learner._run.agent.rng)
    assert after == holders
