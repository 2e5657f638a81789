"""A user's own policy on requests: what it is shown, and the rules that it keeps."""

import numpy as np
import pytest

import planner

pytestmark = pytest.mark.slow

TABLE = planner.RequestProblem(
    names=["small", "large"],
    means=[[0.1, 0.9], [0.2, 0.8], [0.3, 0.7], [0.4, 0.6]],
    costs=[[1, 2], [1, 4], [0.5, 4], [1.5, 6]],
    types=list("abcd"),
    features=[[0], [1], [2], [3]],
    random_costs={"cost": None},
    budget=13,
)


def test_it_sees_the_request_and_then_its_own_results_and_nothing_of_the_table():
    seen = []

    class Watcher:
        def decide(self, view):
            seen.append(view)
            return "large" if view.available[1] else [0]

        def observe(self, feedback):
            seen.append(feedback)

    (found,) = planner.simulate(TABLE, Watcher, runs=1).policies.values()
    left = 13
    for number, (view, feedback) in enumerate(zip(seen[::2], seen[1::2], strict=True)):
        request = "abcd".index(view.type)
        assert (view.problem.means, view.problem.types, view.problem.features) == (None, None, None)
        assert view.problem.costs["cost"].tolist() == [1, 4]
        assert (view.features.tolist(), view.costs["cost"].tolist()) == ([request], [1.5, 6])
        assert (view.budgets_left, view.rounds_left) == ({"cost": left}, 4 - number)
        assert feedback.arms.tolist() == [1 if left >= 6 else 0]
        assert (feedback.type, feedback.rewards) == (view.type, TABLE.means[request, feedback.arms])
        assert feedback.costs["cost"] == TABLE.costs["cost"][request, feedback.arms]
        left -= feedback.payments[0]
    assert (len(seen), found["spend"]) == (8, 13 - left)


def test_it_cannot_pass_a_budget_or_a_limit_or_take_two_arms(refusal):
    problem = TABLE.replace(costs=[1, 4], random_costs=None)
    for limited in (problem.replace(budget=9), problem.replace(limits=[None, 2])):
        (found,) = planner.simulate(limited, lambda view: 1, runs=1).policies.values()
        assert (found["spend"], found["unserved"]) == (8, 2)
    assert "round 1: 2 arms are chosen" in refusal(planner.simulate, problem, lambda view: [0, 1], runs=1)


def test_solve_plans_the_requests_to_come_or_typical_ones_with_their_share():
    plans = []

    def policy(view):
        typical = view.solve([[0.1, 0.9], [0.5, 0.6]], costs=[1, 5])
        plans.append((view.solve([0.2, 0.9]).choice.tolist(), typical.choice.tolist()))
        return 1 if view.round < 3 else 0

    planner.simulate(TABLE.replace(costs=[1, 4], random_costs=None), policy, runs=1)
    assert [sorted(rest) for rest, _ in plans] == [[0, 1, 1, 1], [0, 1, 1], [0, 1], [1]]
    assert plans[0][1] == [1, 0]


def test_a_learner_goes_from_a_users_policy_to_ours_and_back_with_its_money_and_results():
    live = planner.RequestProblem(
        names=["a", "b"], costs=[1, 4], random_costs={"cost": 8}, budget=99, rounds=20
    )
    learner = planner.learner(live, lambda view: 1)
    learner.tell(learner.ask(features=[1.0]), [0.5], costs={"cost": [3]})
    late = learner.ask(features=[2.0])
    learner.change(policy="auto")
    learner.tell(late, [1.0], costs={"cost": [2]})
    learner.tell(learner.ask(["b"], features=[3.0]), [0.25], costs={"cost": [1]})
    views = []
    learner.change(policy=lambda view: views.append(view) or [])
    learner.ask()
    assert (views[0].budget_left, views[0].pulls.tolist()) == (93, [1, 2])
    assert views[0].means == pytest.approx(np.array([0.25, 0.75]))


def test_a_holdout_that_would_do_nothing_is_refused(refusal):
    assert 'takes no "holdout"' in refusal(
        planner.learner, TABLE, planner.Policy(play=lambda view: 0, holdout=0.1)
    )
