"""Plans for means that are estimates: what they promise, and what they deliver."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import planner
from benchmarks.estimates import crowd_split, generated
from planner.core.estimates import confidence_intervals
from tests.offline import everything

#: Ann's one lucky answer looks better than Bo's 180 of 200.
EVIDENCE = {
    "names": ["ann", "bo", "cy", "di"],
    "means": [1.0, 0.9, 0.5, 0.4],
    "samples": [1, 200, 100, 50],
}
PRICED = EVIDENCE | {"costs": [1, 1, 1, 1], "budget": 4}
PROBLEMS = {
    "budget": planner.BudgetProblem(**PRICED, rounds=4),
    "resources": planner.ResourceProblem(**PRICED, rounds=4, per_round=1),
    "auction": planner.AuctionProblem(**PRICED, winners=1, max_bid=1),
    "deadline": planner.DeadlineProblem(**PRICED, deadline=1, max_bid=1),
    "assignment": planner.AssignmentProblem(**EVIDENCE, costs=[[0.1] * 4], mean_demand=[2] * 4),
}
LUCKY = PROBLEMS["budget"]
each_kind = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@each_kind
def test_the_raw_plan_stays_and_the_shrunken_one_passes_over_a_lucky_arm(problem):
    plain = planner.solve(problem.replace(samples=None))
    raw, shrunk = planner.solve(problem), planner.solve(problem, shrink=True)
    assert (raw.plan, raw.value, plain.estimate) == (plain.plan, plain.value, None)
    assert "estimate" not in plain.to_dict()
    assert raw.estimate["low"] < raw.estimate["value"] < shrunk.value < raw.value
    assert shrunk.estimate["low"] < shrunk.estimate["value"] == shrunk.value < shrunk.estimate["high"]
    assert shrunk.plan.get("bo") == 4 or shrunk.plan == {"0": "bo"}
    assert '"ann" (1 result)' in raw.notes[-1]
    assert not shrunk.notes
    assert pickle.loads(pickle.dumps(shrunk)).to_dict() == shrunk.to_dict()
    assert planner.verify(problem, json.loads(json.dumps(shrunk.to_dict()))).holds


@pytest.mark.slow
@each_kind
def test_a_frontier_has_the_estimates_of_its_plans(problem):
    for shrink in (False, True):
        result = planner.frontier(problem, ["100%"], shrink=shrink)
        expected = planner.solve(problem, shrink=shrink).estimate
        assert result.to_dict()["points"][0]["estimate"] == pytest.approx(expected)
        assert result.to_frame()["low"].item() == pytest.approx(expected["low"])


def test_no_plan_has_a_higher_estimate_than_the_shrunken_one():
    problem = LUCKY.replace(costs=[0.7, 1.3, 0.6, 0.5], rounds=2, budget=3)
    best = planner.solve(problem, shrink=True)
    pulls = [each for each in np.ndindex(3, 3, 3, 3) if np.dot(each, [7, 13, 6, 5]) <= 30]
    assert best.value == max(
        planner.solve(problem, lambda _, each=each: each).estimate["value"] for each in pulls
    )


def test_a_shrunken_target_is_reached_in_expectation_for_the_least_spend():
    raw, shrunk = (planner.solve(LUCKY, target=4, shrink=shrink) for shrink in (False, True))
    assert raw.estimate["value"] < 4 <= shrunk.estimate["value"] == shrunk.value
    assert shrunk.spend == min(spend for spend, value in everything.plans(shrunk.problem) if value >= 4) == 5


@pytest.mark.parametrize("are_shares", [True, False])
def test_many_arms_have_the_conjugate_posterior_of_the_prior_that_drew_them(are_shares):
    rng, count = np.random.default_rng(1), 1200
    if are_shares:
        evidence = {"means": rng.binomial(10, rng.beta(6, 3, count)) / 10}
        exact = stats.beta(6 + 10 * evidence["means"], 13 - 10 * evidence["means"])
    else:
        evidence = {"means": rng.normal(rng.normal(50, 3, count), 3), "stds": [3 * 10**0.5] * count}
        exact = stats.norm((50 + evidence["means"]) / 2, 3 / 2**0.5)
    problem = planner.BudgetProblem(**evidence, samples=[10] * count, costs=[1] * count, budget=1, rounds=1)
    errors = (planner.solve(problem, shrink=True).problem.means - exact.mean()) / exact.std()
    assert np.abs(errors).mean() < 0.1


def test_plenty_of_results_leave_the_usual_interval_and_a_mean_with_no_count_is_exact():
    plan = planner.solve(LUCKY.replace(means=[0.2, 0.9, 0.5, 0.4], samples=[10**6] * 4))
    assert [plan.estimate[end] for end in ("low", "high")] == pytest.approx(
        4 * np.array(stats.norm.interval(0.95, 0.9, 0.3 / 1000)), abs=1e-4
    )
    known = planner.solve(LUCKY.replace(samples={"bo": 200}), shrink=True)
    assert known.estimate == {"value": 4, "low": 4, "high": 4}


@pytest.mark.parametrize(
    "evidence",
    [
        {"means": [1, 1], "samples": [1, 1]},
        {"means": [0, 0], "samples": [0, 0]},
        {"means": [0.5, 0.9], "samples": [0, 10**12]},
        {"means": [7, 7], "samples": [3, 2], "stds": [0, 0]},
        {"means": [7, 9], "samples": [0, 0], "stds": [1, 2]},
        {"means": [7e12, -9e12], "samples": [0, 1], "stds": [None, 2e12]},
        {"means": [3e-9, 5e-9], "samples": [4, 1], "stds": [1e-9, None]},
        {
            "means": [0, 1, 2, 3, 4, 90, 7],
            "samples": [9, 2, 2, 2, 2, 2, 0],
            "stds": [0, 1, 1e-6, 1, 9, 1e4, None],
        },
        {"means": [4.0], "samples": [1], "stds": [0]},
    ],
    ids=str,
)
def test_the_thinnest_evidence_gives_an_interval_with_some_width_or_says_why_not(evidence):
    problem = planner.BudgetProblem(**evidence, costs=[1] * len(evidence["means"]), budget=9, rounds=2)
    plan = planner.solve(problem, lambda _: [1] * len(evidence["means"]))
    if "stds" in evidence and not any(evidence["samples"]):
        assert plan.estimate is None
        assert "no estimate" in plan.notes[0]
    else:
        assert -np.inf < plan.estimate["low"] < plan.estimate["value"] < plan.estimate["high"] < np.inf


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "evidence",
    [
        {"means": [0, 0], "samples": [10**7, 0]},
        {"means": [0, 1], "samples": [10**12, 0]},
        {"means": [0.5, 0.5], "samples": [10, 10], "stds": [1e-9, 1e-9]},
        {"means": [0, 1], "samples": [10**7, 0], "stds": [0, 0]},
        {"means": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "samples": [10] * 6, "stds": [1e-100] * 6},
        {"means": [4.9, 4.8], "samples": [2, 2], "stds": [1, 1], "reward_range": (0, 5)},
    ],
    ids=str,
)
def test_extreme_evidence_gives_intervals_inside_the_reward_range(evidence):
    arms = len(evidence["means"])
    problem = planner.BudgetProblem(**evidence, costs=[1] * arms, budget=9, rounds=1)
    found = planner.solve(problem, lambda _: [1] * arms).estimate
    assert 0 <= found["low"] <= found["value"] <= found["high"] <= arms * problem.reward_range[1]
    intervals = confidence_intervals(problem)
    assert 0 <= intervals.min() <= intervals.max() <= problem.reward_range[1]


def test_shrinking_needs_samples_and_a_known_noise(refusal):
    assert 'no "samples"' in refusal(planner.solve, LUCKY.replace(samples=None), shrink=True)
    assert '"std"' in refusal(planner.frontier, LUCKY.replace(means=[5, 6, 7, 8]), shrink=True)
    assert "true or false" in refusal(planner.solve, LUCKY, shrink="no")
    assert "whole number" in refusal(LUCKY.replace, samples=[1, 2, -3, 4])


def test_a_users_function_still_gets_an_option_called_shrink():
    assert planner.solve(LUCKY, lambda problem, shrink: [shrink, 0, 0, 0], shrink=3).plan["ann"] == 3
    assert planner.solve(LUCKY, lambda problem: 4 * (problem.means > 0.85), shrink=True).plan["bo"] == 4


def test_samples_go_with_their_means():
    assert LUCKY.replace(means=None).samples is None
    assert LUCKY.replace(names=["ed"], means=[1], costs=[1], stds=None, limits=None).samples is None
    assert LUCKY.replace(samples={"di": 3, "ann": 2}).to_dict()["arms"][3]["samples"] == 3


def test_a_resource_called_samples_stays_a_resource():
    stored = {"version": 2, "kind": "resources", "budgets": {"samples": 5.0}, "rounds": 9}
    stored["arms"] = [{"name": "assay", "mean": 1.0, "samples": 2.5}]
    problem = planner.load(stored)
    assert (problem.to_dict(), problem.samples, planner.solve(problem).value) == (stored, None, 2)
    changes = planner.learner(problem).change(
        arms=pd.DataFrame({"name": ["assay", "scan"], "samples": [3, 1]})
    )
    assert [change["new"] for change in changes] == [3, {"samples": 1}]


def test_a_learner_takes_on_an_arm_of_which_nothing_is_known():
    assert [change["change"] for change in planner.learner(LUCKY).change(add={"ed": 1})] == ["add"]


def test_a_fit_keeps_its_counts_and_no_interval_is_empty():
    log = pd.DataFrame({"arm": ["a", "a", "b", "b"], "clicks": [2, 3, 0, 0], "shown": [2, 3, 10, 30]})
    options = {"reward": "clicks", "price": 1, "budget": 5, "rounds": 5}
    fitted = planner.fit("budget", log, trials="shown", **options)
    assert fitted.problem.samples.tolist() == [5, 40]
    wilson = stats.binomtest(5, 5).proportion_ci(method="wilson")
    assert (fitted.arms["a"].low, fitted.arms["a"].high) == pytest.approx(wilson)
    assert all(arm.standard_error > 0 for arm in fitted.arms.values())
    counted = planner.fit("budget", log.assign(clicks=[2.5, 2.5, 0, 1]), count="shown", **options)
    assert counted.problem.samples.tolist() == [5, 40]
    assert all(arm.low < arm.mean <= arm.high <= 2.5 and arm.standard_error for arm in counted.arms.values())


@pytest.mark.slow
@pytest.mark.parametrize("rewards", ["shares", "normal", "skewed"])
def test_the_interval_usually_holds_the_true_value_of_the_luckiest_arms(rewards):
    rng, held = np.random.default_rng(7), []
    for _ in range(20):
        problem, truth = generated(rng, 60, rewards)
        plan = planner.solve(problem)
        held.append(plan.estimate["low"] <= plan.choice @ truth <= plan.estimate["high"])
    assert sum(held) >= 16


@pytest.mark.slow
def test_on_a_crowd_log_the_shrunken_crew_earns_more_and_about_what_it_promised(shared):
    log, rng = pd.read_csv(shared / "data" / "crowd" / "rte-log.csv"), np.random.default_rng(7)
    raw_promise, raw_earns, promise, earns = np.mean([crowd_split(log, rng) for _ in range(10)], axis=0)
    assert earns > raw_earns
    assert abs(promise - earns) < 0.04 < raw_promise - raw_earns


@pytest.mark.slow
def test_the_commands_say_what_to_expect_and_suggest_the_flag(cli, tmp_path):
    planner.save(LUCKY, path := tmp_path / "lucky.toml")
    gain = planner.solve(LUCKY, shrink=True).value - planner.solve(LUCKY).estimate["value"]
    assert f"With --shrink, which discounts lucky results, expect {gain:.4g} more" in cli("solve", path).out
    assert "miss the target" in cli("solve", path, "--target", "4").out
    shown = cli("solve", path, "--shrink").out
    assert "95% interval" in shown
    assert "--shrink" not in shown
    assert "95% interval" in cli("frontier", path, "--shrink").out
    labels = planner.frontier(LUCKY, shrink=True).plot().axes[0].get_legend_handles_labels()[1]
    assert "95% interval of the true value" in labels


@pytest.mark.slow
def test_a_study_goes_on_when_its_problem_gains_samples(tmp_path):
    for problem, computed in ((LUCKY.replace(samples=None), 1), (LUCKY, 0)):
        assert (
            planner.study({"problem": problem, "methods": ["greedy"]}, tmp_path, jobs=1).computed == computed
        )
