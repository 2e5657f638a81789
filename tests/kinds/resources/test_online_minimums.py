import itertools
import pickle

import numpy as np
import pytest

import planner
from tests.enumeration import is_allowed_round
from tests.kinds.resources.minimums import (
    all_plans,
    is_full_round,
    keeps_arm_limits,
    keeps_budgets,
    random_problem,
)

pytestmark = pytest.mark.slow
CREW = planner.ResourceProblem(
    names=["Ana", "Bo", "Chen", "Dee"],
    means=[0.9, 0.8, 0.3, 0.1],
    costs=[1, 1, 0.5, 2],
    budget=30,
    rounds=10,
    per_round=2,
    least_per_round=2,
    minimums=[None, None, None, 3],
    groups=["day", "day", "night", "night"],
)


def with_a_plan(seeds, **shape):
    """Yield problems that have a plan, half of them with just the least budget that allows one."""
    for seed in seeds:
        problem = random_problem(seed, lowest_mean=0, **shape)
        try:
            least = planner.solve(problem, target=-1).problem
        except planner.InfeasibleError:
            continue
        yield least if seed % 2 else least.replace(budget=least.budget + problem.budget / 2)


def play(learner, problem, rng, unavailable=lambda: None):
    """Return each round's arms, with empty rounds after an early end."""
    rounds = []
    while (decision := learner.ask(unavailable())) is not None:
        rounds.append(list(decision.arms))
        learner.tell(decision, rng.random(len(decision.arms)))
    return rounds + [[]] * (problem.rounds - len(rounds))


def meets_all(problem, rounds):
    pulls = np.bincount([arm for arms in rounds for arm in arms], minlength=len(problem.names)).tolist()
    assert keeps_budgets(problem, pulls)
    assert all(is_allowed_round(problem, arms) for arms in rounds)
    return keeps_arm_limits(problem, pulls) and all(is_full_round(problem, arms) for arms in rounds)


def warnings(caplog):
    return [record.message for record in caplog.records if record.name == "planner"]


def test_random_runs_meet_every_minimum(caplog):
    rng = np.random.default_rng(0)
    for problem in with_a_plan(range(80), most_arms=7, most_rounds=25):
        if problem.has_minimums:
            assert meets_all(problem, play(planner.learner(problem), problem, rng))
    assert not warnings(caplog)


def test_random_campaigns_meet_every_minimum_and_decide_as_learners_do(tmp_path):
    for number, problem in enumerate(with_a_plan(range(1000, 1012), most_arms=6, most_rounds=8)):
        if problem.has_minimums:
            path, rounds, rng = tmp_path / f"{number}.db", [], np.random.default_rng(0)
            planner.Campaign.create(path, problem)
            while (decision := planner.Campaign(path).ask()) is not None:
                rounds.append(list(decision.arms))
                planner.Campaign(path).tell(decision, rng.random(len(decision.arms)))
            rounds += [[]] * (problem.rounds - len(rounds))
            assert meets_all(problem, rounds)
            assert rounds == play(planner.learner(problem), problem, np.random.default_rng(0))
            assert planner.Campaign(path).status()["warnings"] == []


def can_be_met(problem, made, absent):
    """Try every way to finish after the rounds ``made``, with some arms absent from the next."""
    arms = range(len(problem.names))
    full = [one for size in range(len(arms) + 1) for one in itertools.combinations(arms, size)]
    full = [one for one in full if is_full_round(problem, one)]
    for first in (one for one in full if not set(one) & set(absent)):
        for rest in itertools.combinations_with_replacement(full, problem.rounds - len(made) - 1):
            pulls = np.bincount([*itertools.chain(*made, first, *rest)], minlength=len(arms)).tolist()
            if keeps_budgets(problem, pulls) and keeps_arm_limits(problem, pulls):
                return True
    return False


def test_an_absence_costs_a_minimum_only_if_it_must_and_then_there_is_a_warning(caplog):
    rng, missed = np.random.default_rng(0), 0
    for problem in with_a_plan(range(2000, 2100)):
        if not problem.has_minimums:
            continue
        caplog.clear()
        learner, when = planner.learner(problem), rng.integers(problem.rounds)
        absent = [int(rng.integers(len(problem.names)))]
        try:
            rounds = play(learner, problem, rng, lambda: absent if learner.rounds == when else None)  # noqa: B023
        except planner.InputError:  # No arm at all can be pulled without the absent one.
            continue
        is_met = meets_all(problem, rounds)
        assert is_met == can_be_met(problem, rounds[:when], absent) == (not warnings(caplog))
        missed += not is_met
    assert missed > 3


def test_a_simulation_keeps_the_minimums_compiled_as_round_by_round_and_learns():
    problem, rows = CREW.replace(rounds=2000, budget=3600, minimums=[None, None, None, 300]), []
    whole = planner.simulate(problem, runs=1)
    traced = planner.simulate(problem, runs=1, trace=rows.append)
    assert whole.policies == traced.policies
    assert whole.benchmark == planner.solve(problem).value
    (policy,) = whole.policies.values()
    assert 0 <= policy["regret"] < 0.02 * whole.benchmark


def test_with_changing_means_the_benchmark_keeps_the_minimums_in_every_period():
    problem = CREW.replace(budget=99, group_minimums={"night": 1})
    found = planner.simulate(problem, runs=1, changes=[{"round": 6, "arm": "Chen", "mean": 0.05}])
    # Ana has every round. Dee's three pulls fall in the second half, where she is the better at night anyway.
    assert found.benchmark == pytest.approx(10 * 0.9 + 5 * 0.3 + 5 * 0.1)


def test_random_costs_are_reserved_for_the_minimums():
    problem = CREW.replace(random_costs={"cost": 2}, budget=44, per_round=4)
    learner, rounds = planner.learner(problem), []
    while (decision := learner.ask()) is not None:
        rounds.append(decision.arms)
        learner.tell(decision, [1] * len(decision.arms), costs={"cost": [2] * len(decision.arms)})
    assert (len(rounds), min(map(len, rounds)), learner.spend) == (10, 2, 44)
    assert sum(3 in arms for arms in rounds) >= 3


def test_a_refund_is_made_up_and_a_change_that_ends_a_minimum_is_reported(tmp_path, caplog):
    campaign, told = planner.Campaign.create(tmp_path / "c.db", CREW), 0
    has_refunded = False
    while (decision := campaign.ask()) is not None:
        if 3 in decision.arms and not has_refunded:
            has_refunded = True
            campaign.tell(decision, {name: 1 for name in decision.names if name != "Dee"}, refund=["Dee"])
        else:
            told += 3 in decision.arms
            campaign.tell(decision, [0.5, 0.5])
    assert (has_refunded, told >= 3, campaign.status()["warnings"]) == (True, True, [])

    campaign = planner.Campaign.create(tmp_path / "d.db", CREW)
    campaign.change(budget=15)
    assert campaign.status()["warnings"] == [
        'The budget of "cost" is 3 too small to meet the minimum of "Dee" and "least_per_round" of 2.'
    ]
    campaign.change(budget=30, retire=["Dee"])
    campaign.ask(["Ana", "Bo"])
    assert caplog.messages[-2:] == [
        '"least_per_round" was not met in round 1.',
        'The minimum of "Dee" cannot be met, as it is retired.',
    ]


def test_limits_on_spend_count_what_was_paid_before_a_change_of_price():
    problem = CREW.replace(
        minimums=None, budget=99, rounds=20, max_spend=[9, None, None, None], min_spend=[None, None, None, 21]
    )
    learner, paid = planner.learner(problem), np.zeros(4)
    while (decision := learner.ask()) is not None:
        paid[decision.arms] += decision.payments
        learner.tell(decision, problem.means[decision.arms])
        if decision.round == 6:
            learner.change(prices={"Ana": 0.5, "Dee": 3})
            learner = pickle.loads(pickle.dumps(learner))
    assert paid[0] == 9
    assert 21 <= paid[3] < 24


def test_a_new_arm_is_tried_without_breaking_a_minimum():
    problem = CREW.replace(group_minimums={"night": 1})
    learner = planner.learner(problem)
    learner.change(add=[{"name": "Eve", "cost": 1, "group": "day"}])
    assert learner.ask().names in (["Chen", "Eve"], ["Dee", "Eve"])


@pytest.mark.parametrize("policy", ["semibwk-rrs", "budgeted-ts", "kl-ucb+exact+paced"])
def test_a_policy_that_cannot_keep_minimums_refuses(policy, refusal):
    assert "cannot keep minimums" in refusal(planner.learner, CREW, policy)


def test_a_run_with_no_plan_is_refused_at_the_start():
    problem = CREW.replace(means=None, budget=17.5)
    assert not all_plans(problem)
    with pytest.raises(planner.InfeasibleError, match='A budget of 18 for "cost" would do'):
        planner.learner(problem)
