"""Means that change, results that come late, and learners that forget."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest

import planner
from planner.kinds import kind_named
from planner.online.conditions import checked_conditions
from tests.enumeration import best_assignment, dot, is_allowed_round, typed

PAIR = planner.BudgetProblem(names=["Ana", "Bo"], means=[0.9, 0.5], costs=[1, 1], budget=60, rounds=60)
TIRED = {"round": 21, "arm": "Ana", "mean": 0.1}


def tenths(rng, *shape, least=0):
    return rng.integers(least, 11, shape) / 10


def some_changes(rng, rounds):
    places = itertools.product(range(1, rounds + 1), range(3))
    chosen = rng.permutation(list(places))[: rng.integers(1, 6)].tolist()
    return [{"round": number, "arm": arm, "mean": float(tenths(rng))} for number, arm in chosen]


def means_in(number, problem, changes):
    means = problem.means.copy()
    for change in sorted(changes, key=lambda change: change["round"]):
        if change["round"] <= number:
            means[change["arm"]] = change["mean"]
    return means


def benchmark(problem, changes):
    return checked_conditions(changes).benchmark(problem, 60)


def best_rounds(problem, changes, costs, budgets, is_allowed):
    """Choose each real round's arms in turn, keeping the most earned with each count of pulls."""
    sets = [one for one in itertools.product((0, 1), repeat=3) if is_allowed(np.flatnonzero(one).tolist())]
    earned = {(0, 0, 0): 0}
    for number in range(1, problem.rounds + 1):
        means, before, earned = means_in(number, problem, changes), earned, {}
        for (pulls, value), one in itertools.product(before.items(), sets):
            after = tuple(np.add(pulls, one).tolist())
            earned[after] = max(earned.get(after, 0), value + dot(one, means))
    return max(
        value
        for pulls, value in earned.items()
        if not any(problem.limits < pulls)
        and all(dot(pulls, column) <= most for column, most in zip(costs, typed(budgets), strict=True))
    )


def some_limits(rng):
    return [None if rng.random() < 0.6 else int(rng.integers(4)) for _ in range(3)]


@pytest.mark.slow
def test_the_budget_benchmark_is_the_best_of_all_runs():
    for rng in map(np.random.default_rng, range(40)):
        means, costs = tenths(rng, 2, 3)
        problem = planner.BudgetProblem(
            means=means, costs=costs, budget=rng.integers(50) / 10, rounds=4, limits=some_limits(rng)
        )
        found = benchmark(problem, changes := some_changes(rng, 4))
        best = best_rounds(problem, changes, [costs], [problem.budget], lambda arms: True)
        assert (found.value, found.bound, found.is_bound) == (pytest.approx(float(best)), found.value, False)
        assert found.earned_by(np.ones(1)) == pytest.approx([found.value])


@pytest.mark.slow
@pytest.mark.parametrize("per_round", [None, 2])
@pytest.mark.parametrize("groups", [{}, {"groups": ["x", "x", None], "group_limits": {"x": 1}}])
def test_the_resources_benchmark_is_the_best_of_all_runs(per_round, groups):
    for rng in map(np.random.default_rng, range(12)):
        means, *costs = tenths(rng, 3, 3)
        budgets = (rng.integers(5, 50, 2) / 10).tolist()
        problem = planner.ResourceProblem(
            means=means,
            costs=dict(zip(("cost", "hours"), costs, strict=True)),
            budgets=dict(zip(("cost", "hours"), budgets, strict=True)),
            rounds=4,
            per_round=per_round,
            limits=some_limits(rng),
            **groups,
        )
        found = benchmark(problem, changes := some_changes(rng, 4))
        best = best_rounds(problem, changes, costs, budgets, functools.partial(is_allowed_round, problem))
        assert (found.value, found.bound, found.is_bound) == (pytest.approx(float(best)), found.value, False)
        relaxed = benchmark(problem.replace(random_costs={"hours": 1}), changes)
        assert relaxed.is_bound
        assert relaxed.value >= best - 1e-9


def test_the_assignment_benchmark_is_the_best_placement_of_every_round():
    for rng in map(np.random.default_rng, range(10)):
        problem = planner.AssignmentProblem(
            means=tenths(rng, 3), costs=tenths(rng, 2, 3) / 2, demand=[[0.25, 0.5, 0.25]] * 3, rounds=4
        )
        found = benchmark(problem, changes := some_changes(rng, 4))
        rounds = (problem.replace(means=means_in(number, problem, changes)) for number in range(1, 5))
        assert found.value == found.bound == pytest.approx(float(sum(map(best_assignment, rounds))))


def best_hiring(problem, changes):
    """Choose each real round's winners, or each real task's worker, in turn."""
    costs, is_auction = typed(problem.costs), problem.kind == "auction"
    choices = list(itertools.combinations(range(3), problem.winners if is_auction else 1))
    remembered = 0 if is_auction else problem.deadline - 1
    means = functools.cache(lambda number: means_in(number, problem, changes))

    @functools.cache
    def best(number, left, busy):
        values = [0]
        for arms in choices:
            if (cost := sum(costs[arm] for arm in arms)) <= left and arms[0] not in busy:
                later = best(number + 1, left - cost, (*arms, *busy)[:remembered])
                values.append(means(number)[list(arms)].sum() + later)
        return max(values)

    return best(1, typed([problem.budget])[0], ())


@pytest.mark.parametrize(
    ("build", "key"), [(planner.AuctionProblem, "winners"), (planner.DeadlineProblem, "deadline")]
)
def test_the_bidding_benchmark_bounds_every_run_and_is_not_far_above_the_best(build, key):
    shares = []
    for rng in map(np.random.default_rng, range(30)):
        settings = {"budget": rng.integers(40, 80) / 10, "max_bid": 1, key: int(rng.integers(1, 4))}
        problem = build(means=tenths(rng, 3, least=1), costs=tenths(rng, 3, least=3), **settings)
        found = benchmark(problem, changes := some_changes(rng, 8))
        assert found.is_bound
        shares.append(best_hiring(problem, changes) / found.value)
    assert max(shares) <= 1
    assert np.mean(shares) > 0.8


WORLDS = {
    "budget": ({"arms": 5, "rounds": 90}, "greedy-ucb"),
    "auction": ({"arms": 5, "winners": 2, "budget": 120}, "aucb"),
    "deadline": ({"arms": 5, "deadline": 2, "budget": 70}, "lean"),
    "assignment": ({"family": "city", "plays": 4, "arms": 3, "rounds": 90}, "matching-ucb"),
    "resources": ({"arms": 5, "rounds": 90, "per_round": 3}, "auto"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WORLDS)
def test_the_compiled_loop_and_the_round_by_round_path_agree_in_a_changing_world(kind):
    (settings, policy), rows = WORLDS[kind], []
    changes = [{"round": 1, "arm": 1, "mean": 0.9}, {"round": 30, "arm": 0, "mean": 0.05}]
    simulate = functools.partial(
        planner.simulate,
        planner.generate(kind, **settings),
        f"{policy}@half_life=20",
        2,
        changes=changes,
        delay=3,
    )
    result = simulate()
    assert simulate(trace=rows.append).to_dict() == result.to_dict()
    (found,) = result.policies.values()
    assert found["reward"] == pytest.approx(sum(row["expected_reward"] for row in rows) / 2)
    assert found["regret"] > 0


def test_a_change_holds_from_its_round_on():
    rows, rich = [], PAIR.replace(budget=120, stds=[0, 0])
    result = planner.simulate(rich, "greedy-ucb", 1, changes=TIRED, trace=rows.append)
    assert [row["rewards"][0] for row in rows] == [0.9] * 20 + [0.1] * 40
    assert result.benchmark == pytest.approx(20 * 0.9 + 40 * 0.1 + 60 * 0.5)
    assert result.policies["greedy-ucb"]["regret"] == 0


def test_a_changed_placement_earns_the_changed_mean():
    problem = planner.AssignmentProblem(
        means=[0.8], costs=[[0.1]], demand=[[0.5, 0.5]], stds=[0.1], rounds=10
    )
    result = planner.simulate(problem, "matching-ucb", 1, changes={"round": 5, "arm": 0, "mean": 0.4})
    assert result.policies["matching-ucb"]["reward"] == pytest.approx(4 * 0.3 + 6 * 0.1)


@pytest.mark.parametrize("delay", [0, 1, 5, 100])
def test_a_result_is_known_so_many_rounds_after_its_pull(delay):
    known = []

    def watch(view):
        known.append(int(view.pulls[0]))
        return [0]

    planner.simulate(PAIR, watch, 1, delay=delay)
    assert known == [max(pulled - delay, 0) for pulled in range(60)]


def faded(rows, name, number, half_life):
    """Return the weight, mean and variance of an arm's results before this round."""
    told = [(row["round"], row["rewards"][row["arms"].index(name)]) for row in rows[: number - 1]]
    weights, rewards = np.transpose([(0.5 ** ((number - 1 - when) / half_life), one) for when, one in told])
    mean = np.average(rewards, weights=weights)
    return weights.sum(), mean, np.average((rewards - mean) ** 2, weights=weights)


def test_a_users_estimator_sees_results_that_halve_in_weight_every_half_life():
    shown, rows = [], []

    def noting(round, seen, mean, variance):
        shown.append((round, seen, mean, variance))
        return 1.0

    problem = planner.BudgetProblem(names=["Ana"], means=[0.6], stds=[0.1], costs=[1], budget=30, rounds=30)
    # A partial runs in Python, so it can keep notes.
    policy = planner.Policy(functools.partial(noting), "greedy", "eager", half_life=7)
    planner.simulate(problem, policy, 1, trace=rows.append)
    assert len(shown) >= 29
    for number, *numbers in shown:
        assert numbers == pytest.approx(faded(rows, "Ana", number, 7), abs=1e-12)


def radius(mean, seen):
    return min(1.0, mean + math.sqrt(mean * (5.0 / seen)) + 5.0 / seen)


@pytest.mark.slow
def test_a_built_in_estimator_forgets_as_its_formula_does_and_gains_by_it():
    problem = PAIR.replace(budget=3000, rounds=3000, means=[0.5, 0.1])
    changes = [{"round": 1000, "arm": "Bo", "mean": 0.9}]
    policies = [
        "ucb+lp+paced",
        "ucb+lp+paced@half_life=300",
        planner.Policy(radius, "lp", "paced", half_life=300),
    ]
    steady, ours, theirs = planner.simulate(problem, policies, 5, changes=changes).policies.values()
    assert ours == theirs
    assert ours["regret_ci"][1] < steady["regret_ci"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"changes": [TIRED | {"round": 0}]}, 'entry 1: "round"'),
        ({"changes": [TIRED | {"round": 61}]}, "ends with round 60"),
        ({"changes": [TIRED | {"arm": "Anna"}]}, "Anna"),
        ({"changes": [TIRED | {"arm": 2}]}, "round 21"),
        ({"changes": [TIRED | {"mean": 1.5}]}, "outside the reward range"),
        ({"changes": [TIRED | {"mean": math.nan}]}, '"mean"'),
        ({"changes": [TIRED | {"cost": 1}]}, "cost"),
        ({"changes": [TIRED, {"round": 3, "arm": "Bo"}]}, 'entry 2: "mean" is missing'),
        ({"changes": [TIRED, TIRED | {"mean": 0.2}]}, "Keep one"),
        ({"changes": [(21, "Ana", 0.1)]}, "not a table"),
        ({"changes": 3}, '"changes"'),
        ({"changes": TIRED, "replay": {"Ana": [1], "Bo": [0]}}, "not both"),
        ({"delay": -1}, '"delay"'),
        ({"delay": 1.5}, '"delay"'),
        ({"delay": 10**9}, '"delay"'),
        ({"bidders": "strategic"}, "do not bid"),
        ({"bidders": "greedy"}, "strategic"),
        ({"sweeps": 0}, '"sweeps"'),
        ({"policies": "greedy-ucb@half_life=0.5"}, "at least 1"),
    ],
)
def test_faulty_conditions_are_explained(refusal, options, cause):
    assert cause in refusal(planner.simulate, PAIR, **{"policies": "greedy-ucb", "runs": 1} | options)


def test_a_kind_with_no_benchmark_of_its_own_refuses_changes(refusal, monkeypatch):
    plain = dataclasses.replace(kind_named("budget"), benchmark=None)
    monkeypatch.setattr("planner.kinds.budget.kind.KIND", plain)
    assert planner.simulate(PAIR, "greedy-ucb", 1).benchmark == 54
    assert "no benchmark" in refusal(planner.simulate, PAIR, "greedy-ucb", changes=TIRED)


def test_changes_mean_the_same_in_every_form(cli, write):
    write("name,mean,cost\nAna,0.9,1\nBo,0.5,1\n", "arms.csv")
    command = "simulate", "arms.csv", "--budget", 60, "--rounds", 60, "--policy", "greedy-ucb", "--runs", 2
    expected = planner.simulate(PAIR, "greedy-ucb", 2, changes=pd.DataFrame([TIRED])).to_dict()
    assert expected["changes"] == [TIRED]
    for flags in (
        ("--change", "21:Ana=0.1"),
        ("--changes", write("arm,round,mean\nAna,21,0.1\n")),
        ("--changes", write('changes = [{ round = 21, arm = "Ana", mean = 0.1 }]', "c.toml")),
    ):
        assert cli(*command, *flags, "--json").json == expected
    assert "knowing the changes" in cli(*command, *flags).out
    for flags, cause in (
        (("--change", "Ana=0.1"), "ROUND:ARM=MEAN"),
        (("--changes", write("arm,round,mean\nAna,21,0.1\nBo,2.5,0.1\n")), "row 3"),
    ):
        ran = cli(*command, *flags)
        assert (ran.code, cause in ran.err) == (2, True)


def test_a_result_is_found_by_the_name_that_was_given():
    result = planner.simulate(PAIR, "auto", 21)
    (label,) = result.to_dict()["policies"]
    assert result.policies["auto"] == result.policies.get("auto") == result.policies[label]
    assert ("auto" in result.policies, "thompson" in result.policies) == (True, False)
    assert result.policies["auto"]["regret_p95"] == pytest.approx(sorted(result.to_frame()["regret"])[19])
