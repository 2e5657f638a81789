"""A copy or a pickle of a public object, made at any time, behaves as the original."""

import copy
import pickle

import pytest

import planner
from examples.mine import good_enough, tuned
from planner.kinds import KINDS, kind_named
from tests.campaign.playing import PROBLEMS, context, results


def pickled(one):
    return pickle.loads(pickle.dumps(one))


WAYS = [copy.copy, copy.deepcopy, pickled]


def with_notes(view):
    view.memory["turn"] = view.memory.get("turn", 0) + int(view.rng.integers(3))
    return [view.memory["turn"] % 4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "policy"),
    [
        *((kind, policy) for kind in KINDS for policy in kind_named(kind).policies),
        *((kind, f"{'auto' if kind == 'requests' else 'thompson'}@half_life=3") for kind in KINDS),
        ("budget", planner.Policy(tuned, scale=2)),
        ("budget", good_enough),
        ("budget", with_notes),
    ],
)
def test_a_learner_that_is_copied_at_every_step_decides_as_one_that_never_is(kind, policy):
    problem = PROBLEMS[kind]
    original, twin, out = planner.learner(problem, policy, 3), planner.learner(problem, policy, 3), []
    for step in range(12):
        twin = WAYS[step % 3](source := twin)
        known = context(problem, policy, step)
        source.ask(next=True, **known)  # What becomes of the source must not reach the copy.
        decision = original.ask(next=True, **known)
        assert twin.ask(next=True, **known) == decision
        out += [decision] if decision else []
        for late in (out.pop(0) for _ in range(len(out) * (step % 2) - 1)):
            original.tell(late, *results(problem, late))
            twin.tell(pickled(late), *results(problem, late))
    assert (twin.spend, twin.explain(), twin.rounds > 5) == (original.spend, original.explain(), True)


@pytest.mark.parametrize("way", WAYS)
def test_a_copied_learner_goes_on_learning(way):
    problem = planner.AuctionProblem(
        names=["bad", "good"], costs=[0.5, 0.5], budget=200, winners=1, max_bid=1
    )
    learner, hires = way(planner.learner(problem)), 0
    while decision := learner.ask():
        learner.tell(decision, decision.arms)
        hires += "good" in decision.names
    assert hires == 371


@pytest.mark.parametrize("way", WAYS)
def test_a_copied_campaign_is_another_handle_on_the_same_file(way, tmp_path):
    original = planner.Campaign.create(tmp_path / "c.db", PROBLEMS["budget"])
    decision, twin = original.ask(), way(original)
    original.change(add={"new": 0.1})
    assert twin.tell(decision, [1] * len(decision.arms))
    assert "new" in twin.ask().names
    assert (twin.ask(), twin.status()) == (original.ask(), original.status())


@pytest.mark.parametrize("kind", KINDS)
def test_a_copied_plan_has_the_same_figures_and_schedule(kind):
    plan = planner.solve(planner.generate(kind) if kind == "requests" else PROBLEMS[kind])
    for twin in (way(plan) for way in WAYS):
        assert (twin.to_dict(), twin.problem) == (plan.to_dict(), plan.problem)
        assert twin.to_frame().equals(plan.to_frame())
        assert list(twin.schedule()) == list(plan.schedule())


@pytest.mark.parametrize(
    "make",
    [
        lambda: planner.simulate(PROBLEMS["budget"], ["auto"], runs=2),
        lambda: planner.frontier(PROBLEMS["budget"], budgets=[1, 5]),
        lambda: planner.ratio("budget", instances=2),
        lambda: planner.audit(PROBLEMS["auction"], "aucb", runs=2, arms=[0]),
    ],
    ids=["simulation", "frontier", "ratio", "audit"],
)
def test_a_copied_result_has_the_same_figures(make):
    original = make()
    for twin in (way(original) for way in WAYS):
        assert (twin.to_dict(), repr(twin)) == (original.to_dict(), repr(original))


@pytest.mark.parametrize("way", WAYS)
def test_copied_results_by_policy_are_still_found_under_the_name_that_was_given(way):
    found = planner.simulate(PROBLEMS["budget"], ["auto"], runs=2).policies
    assert way(found)["auto"] == found["auto"]


@pytest.mark.parametrize("way", WAYS)
def test_a_copied_error_says_the_same(way):
    with pytest.raises(planner.InputError) as caught:
        planner.BudgetProblem(costs=[-1], budget=1, rounds=1)
    assert (type(way(caught.value)), str(way(caught.value))) == (caught.type, str(caught.value))
