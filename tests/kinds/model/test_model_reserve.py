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
