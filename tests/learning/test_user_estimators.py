"""A user's own estimator, policy options and families."""

import logging
import math
import statistics
from fractions import Fraction

import numpy as np
import pytest

import planner

PROBLEMS = {
    "budget": planner.generate("budget", arms=5, rounds=120),
    "auction": planner.generate("auction", arms=6, winners=2, budget=150),
    "assignment": planner.generate("assignment", "city", arms=3, plays=4, rounds=80),
}
BUDGET, WIDTH = PROBLEMS["budget"], 1.0


def radius(mean, seen, alpha=5.0):
    return min(1.0, mean + math.sqrt(mean * (alpha / seen)) + alpha / seen)


def hoeffding(round, mean, seen):
    return mean + math.sqrt(3 * math.log(round - 1) / seen)


def self_normalised(mean, seen, std, round, rounds_left):
    rounds = round + rounds_left - 1
    return mean + std * (math.sqrt((seen + 1.0) * (math.log(seen + 1.0) + 2 * math.log(rounds))) / seen)


def pulls(problem, policy, **options):
    (found,) = planner.simulate(problem, policy, runs=2, **options).policies.values()
    return [arm["pulls"] for arm in found["arms"].values()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "theirs", "ours"),
    [
        ("budget", planner.Policy(radius, "greedy", "eager", alpha=2), "greedy-ucb@alpha=2"),
        ("auction", planner.Policy(hoeffding), "aucb"),
        ("assignment", self_normalised, "matching-ucb"),
    ],
)
def test_a_published_index_written_by_hand_compiles_and_pulls_as_the_built_in_one(kind, theirs, ours, caplog):
    assert pulls(PROBLEMS[kind], theirs) == pulls(PROBLEMS[kind], ours)
    assert "runs in Python" not in caplog.text


def test_what_numba_cannot_compile_runs_in_python_with_one_warning(caplog):
    def exact_radius(mean, seen):
        return radius(float(Fraction(mean)), seen)

    assert pulls(BUDGET, planner.Policy(exact_radius, "greedy", "eager")) == pulls(BUDGET, "greedy-ucb")
    (warning,) = [
        one.message for one in caplog.records if one.name == "planner" and one.levelno == logging.WARNING
    ]
    assert "test_user_estimators.py" in warning
    assert "Fraction" in warning


def test_an_estimator_gets_each_seen_arms_own_figures():
    calls = []

    def spy(mean, seen, variance, std, round, rounds_left, rng):
        calls.append((mean, seen, variance, std, round, rounds_left, rng.random() < 1))
        return mean

    problem = planner.BudgetProblem(costs=[1, 1], stds=[0.5, None], budget=99, rounds=9, reward_range=(0, 10))
    learner, rewards = planner.learner(problem, planner.Policy(spy, "greedy", "eager")), [1, 4, 10]
    for reward in rewards:
        learner.tell(learner.ask(unavailable=[1]), [reward])
    calls.clear()
    assert learner.ask().arms == [0, 1]
    assert calls == [(5, 3, pytest.approx(statistics.pvariance(rewards)), 0.5, 4, 6, True)]


def divides_by_zero(mean, seen):
    bonus = 1 / abs(seen - 3)
    return mean + min(bonus, 1.0)


def gives_nan(mean, seen):
    if seen > 3:
        return math.nan
    return mean + 1


def hides_a_bad_root(mean, seen):
    return min(1.0, radius(mean, seen) + math.sqrt(3 - seen))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "line", "cause"),
    [(divides_by_zero, 1, "ZeroDivisionError"), (gives_nan, 2, '"nan"'), (hides_a_bad_root, 1, "ValueError")],
)
def test_a_failure_in_compiled_code_names_the_users_line(estimator, line, cause):
    with pytest.raises(planner.InputError, match=cause) as caught:
        pulls(BUDGET, planner.Policy(estimator, "greedy", "eager"))
    assert f"test_user_estimators.py, line {estimator.__code__.co_firstlineno + line}" in str(caught.value)


@pytest.mark.slow
def test_helpers_compile_too_and_a_global_that_changes_is_not_served_stale(monkeypatch, caplog):
    def wide(mean, seen):
        return radius(mean, seen, WIDTH)

    before = pulls(BUDGET, policy := planner.Policy(wide, "greedy", "eager"))
    monkeypatch.setitem(globals(), "WIDTH", 50.0)
    assert pulls(BUDGET, policy) != before
    assert "runs in Python" not in caplog.text


@pytest.mark.slow
def test_a_models_learner_notices_that_a_value_which_its_estimator_reads_has_changed(monkeypatch):
    def signed(mean, seen):
        return 0.5 + WIDTH * (mean - 0.5)

    model = {
        "sense": "max",
        "variables": [{"name": name, "upper": 1, "integer": True} for name in "ab"],
        "constraints": [{"name": "one", "terms": {"a": 1, "b": 1}, "upper": 1}],
    }
    problem = planner.ModelProblem(model, ["a", "b"], rounds=9)
    learner = planner.learner(problem, planner.Policy(signed), history={"a": [1], "b": [0]})
    assert learner.ask().names == ["a"]
    monkeypatch.setitem(globals(), "WIDTH", -1.0)
    assert learner.ask(next=True).names == ["b"]


def test_a_parameter_that_cannot_be_given_is_named():
    with pytest.raises(planner.InputError, match=r'takes "pulls"\. It may take "mean"'):
        planner.learner(BUDGET, planner.Policy(lambda mean, pulls: mean))


def test_a_policy_in_a_file_takes_options_and_keeps_its_own_defaults(tmp_path):
    for folder, arm in (("one", 1), ("two", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "my.py").write_text(f"def rule(view, alpha={arm}):\n    return [alpha]\n")
    names = "one/my.py:rule", "two/my.py:rule", "one/my.py:rule@alpha=4"
    assert [planner.learner(BUDGET, f"{tmp_path}/{name}").ask().arms for name in names] == [[1], [2], [4]]
    with pytest.raises(planner.InputError, match='Did you mean "alpha"'):
        planner.learner(BUDGET, f"{tmp_path}/one/my.py:rule@alpah=4")


class Cautious:
    def __call__(self, view):
        return np.arange(5) < 2


def test_a_class_is_refused_at_its_own_line_and_a_mask_is_read_as_one():
    with pytest.raises(planner.InputError, match=r"test_user_estimators.py, line \d+\) is a class"):
        planner.learner(BUDGET, Cautious)
    assert planner.learner(BUDGET, Cautious()).ask().arms == [0, 1]


def test_a_family_of_ones_own_is_seeded_and_checked():
    def pair(rng, budget=3):
        return planner.BudgetProblem(means=rng.random(2), costs=[1, 2], budget=budget, rounds=2)

    first, again, other = (planner.generate("budget", pair, seed=1, run=run, budget=5) for run in (0, 0, 1))
    assert (first == again, first == other, first.budget) == (True, False, 5)
    assert planner.ratio("budget", "exact", family=pair, instances=3).to_dict()["family"] == "pair"
    with pytest.raises(planner.InputError, match='must return a problem of kind "auction"'):
        planner.generate("auction", pair)
    with pytest.raises(planner.InputError, match="Unknown pair option"):
        planner.generate("budget", pair, arms=3)
