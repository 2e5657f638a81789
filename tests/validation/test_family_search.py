import numpy as np
import pytest

import planner
from planner.validation import family_search
from planner.validation.draws import DictatedBits
from tests.enumeration import BEST


@pytest.fixture
def few_steps(monkeypatch):
    """End the search by its steps, so that a busy machine finds the same."""
    monkeypatch.setattr(family_search, "_STEPS", 30)
    monkeypatch.setattr(family_search, "_FINAL_STEPS_PER_DRAW", 10)


def many_draws(rng):
    return [
        *rng.normal(size=3),
        *rng.permutation(5),
        *rng.integers(1, 7, 3),
        rng.gamma(0.5),
        *rng.choice(9, 2, replace=False),
    ]


def test_recorded_draws_replay_whatever_was_asked_of_the_generator():
    first = DictatedBits([], np.random.default_rng(1))
    values = many_draws(np.random.Generator(first))
    again = DictatedBits(first.used(), np.random.default_rng(2))
    assert many_draws(np.random.Generator(again)) == values
    assert sorted(values[3:8]) == [0, 1, 2, 3, 4]


def third_at_most(rng):
    """No arm costs more than a third of the budget, so greedy is sure of two thirds."""
    budget = 3 * int(rng.integers(10, 100))
    costs = rng.integers(1, budget // 3 + 1, 6)
    return planner.BudgetProblem(means=rng.integers(1, 100, 6), costs=costs, budget=budget, rounds=1)


@pytest.mark.slow
@pytest.mark.parametrize(("claim", "holds"), [(2 / 3, True), (0.9, False)])
def test_the_search_tries_only_members_and_so_refutes_only_false_claims(claim, holds, few_steps):
    seen = []

    def greedy(problem):
        seen.append(problem)
        return planner.solve(problem, "greedy")

    found = planner.ratio(
        "budget", greedy, family=third_at_most, instances=1, claim=claim, time_limit=None, search_seconds=60
    )
    assert (found.holds, found.search) == (holds, "family")
    assert found.searched > 20
    assert all(len(one.names) == 6 and 3 * one.costs.max() <= one.budget for one in [*seen, found.worst])
    ratio = planner.solve(found.worst, "greedy").value / float(BEST["budget"](found.worst))
    assert found.to_dict()["worst"]["ratio"] == pytest.approx(ratio)


def test_a_built_in_family_keeps_its_rule_and_the_settings_given():
    worst = planner.ratio(
        "budget", family="strongly-correlated", arms=5, instances=1, worst=True, search_seconds=0.2
    ).worst
    assert worst.means - worst.costs == pytest.approx([0.09] * 5)


def test_a_table_says_when_the_worst_case_is_from_outside_its_family(tmp_path):
    planner.ratio("budget", instances=1, worst=True, search_seconds=0.1).save_table(tmp_path / "t.md")
    assert "Worst of any family" in (tmp_path / "t.md").read_text()


def test_the_draws_of_spawned_generators_are_recorded_too():
    def spawning(bits):
        return [child.random() for child in np.random.Generator(bits).spawn(2)]

    first = DictatedBits([], np.random.default_rng(1))
    values = spawning(first)
    assert spawning(DictatedBits(first.used(), np.random.default_rng(2))) == values
    assert values[0] != values[1]


def test_a_family_that_ignores_its_generator_is_sampled_with_a_warning(caplog, few_steps):
    own = np.random.default_rng(0)
    found = planner.ratio(
        "budget", family=lambda rng: third_at_most(own), instances=1, worst=True, search_seconds=60
    )
    assert found.searched > 100
    assert "takes no draws" in caplog.text


def test_a_family_that_fails_now_and_then_loses_only_those_instances():
    calls = iter(range(9))

    def unlucky(rng):
        if next(calls) == 3:
            raise ValueError("no luck")
        return third_at_most(rng)

    found = planner.ratio("budget", family=unlucky, instances=5).to_dict()
    assert found["instances"] == 4
    assert "no luck" in found["left_out"][0]["cause"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "guarantee", "near", "steps"),
    [("tree", 1, 1, 3), ("matching", 0.5, 0.6, 60), ("coverage", 1 - 1 / np.e, 0.72, 1)],
)
def test_greedy_keeps_its_guarantee_on_models_and_the_search_comes_close(
    family, guarantee, near, steps, monkeypatch
):
    monkeypatch.setattr(family_search, "_STEPS", steps)
    monkeypatch.setattr(family_search, "_HARD_MEMBERS", 20)
    monkeypatch.setattr(family_search, "_FINAL_STEPS_PER_DRAW", steps // 3)
    monkeypatch.setattr(family_search, "_rounder", lambda share: [])  # Rounding takes thousands of trials.
    found = planner.ratio("model", family=family, instances=20, claim=guarantee, search_seconds=60)
    assert found.holds
    assert guarantee <= found.to_dict()["worst"]["ratio"] <= near
