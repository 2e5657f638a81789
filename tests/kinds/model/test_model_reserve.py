"""What a run under budgets holds back for its later rounds, when every round must pay for something."""

import pytest

import planner

#: ``c`` takes more than ``a`` or ``b`` does in all, so a cheap reserve plays only those two.
CROSSED = {"cost": {"a": 1, "b": 0, "c": 0.6}, "hours": {"a": 0, "b": 1, "c": 0.6}}


def _one_of_three(costs, budgets, rounds):
    means = {"a": 0.1, "b": 0.1, "c": 0.9}
    model = {
        "sense": "max",
        "variables": [{"name": name, "upper": 1, "integer": True} for name in means],
        "constraints": [{"name": "one", "terms": dict.fromkeys(means, 1), "lower": 1, "upper": 1}],
    }
    return planner.ModelProblem(model, means=means, costs=costs, budgets=budgets, rounds=rounds)


@pytest.mark.parametrize("policy", ["auto", "thompson", "equal-share"])
def test_the_reserve_does_not_bar_the_best_solution(policy):
    learner = planner.learner(_one_of_three(CROSSED, {"cost": 60, "hours": 60}, 100), policy, seed=0)
    played = []
    while decision := learner.ask():
        played += decision.names
        learner.tell(decision, [float(decision.names == ["c"])])
    assert len(played) == 100
    assert played.count("c") >= 85
    assert all(10 * played.count(name) + 6 * played.count("c") <= 600 for name in "ab")


@pytest.mark.parametrize("policy", ["auto", "equal-share", lambda view: ["c"]])
def test_the_cheapest_available_solution_stands_in_for_the_reserves(policy, refusal):
    learner = planner.learner(_one_of_three({"a": 1, "b": 3, "c": 9}, {"cost": 12}, 10), policy)
    decision = learner.ask(unavailable=["a"])
    assert decision.names == ["b"]
    learner.tell(decision, [1.0])
    assert "the later rounds" in refusal(learner.ask, unavailable=["a"])
    assert learner.ask().names == ["a"]


@pytest.mark.parametrize(("absent", "played"), [("a", "b"), ("b", "a")])
def test_any_solution_of_the_reserve_may_come_first(absent, played):
    learner = planner.learner(_one_of_three(CROSSED, {"cost": 5, "hours": 5}, 10), "equal-share")
    assert learner.ask(unavailable=[absent]).names == [played]


@pytest.mark.parametrize("policy", ["cucb+lp+eager", lambda view: view.solve([0.1, 0.1, 0.9]).solutions[0]])
def test_the_rest_of_a_run_is_planned_with_every_digit_that_is_left(policy):
    problem = _one_of_three({"a": 1 / 3, "b": 1, "c": 1}, {"cost": 3.333333333333333}, 10)
    (found,) = planner.simulate(problem, policy, runs=1).policies.values()
    assert (found["regret"], found["spend"]) == (pytest.approx(0), 3.333333333333333)


def test_a_budget_that_is_just_short_is_shown_in_full():
    problem = _one_of_three({"a": 1, "b": 2, "c": 2}, {"cost": 2.9999999999999996}, 3)
    with pytest.raises(planner.InfeasibleError, match=r"from 2\.9999999999999996 to 3,"):
        planner.solve(problem)


def test_a_budget_with_room_to_spare_does_not_upset_the_mix():
    means = {"a": 0.04, "b": 0.92}
    model = {
        "sense": "max",
        "variables": [{"name": name, "upper": 1, "integer": True} for name in means],
        "constraints": [{"name": "some", "terms": dict.fromkeys(means, 1), "lower": 1}],
    }
    costs = {"cost": [0.15, 0.95], "hours": [0.7, 0.03]}
    budgets = {"cost": 2250, "hours": 1740}
    problem = planner.ModelProblem(
        model, means=means, stds=[0.02, 0.02], costs=costs, budgets=budgets, rounds=3000
    )
    result = planner.simulate(problem, runs=1)
    # The best plan has 750 rounds of a and 2,250 of b, and leaves most of the hours.
    assert result.benchmark == pytest.approx(2100)
    assert result.policies["auto"]["regret"] < 8
