import copy
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import planner
from planner.kinds import kind_named
from tests.enumeration import dot, is_allowed_round, typed

POLICIES = list(kind_named("resources").policies)
CLICKS = planner.ResourceProblem(
    names=["a", "b", "c"],
    costs={"cost": [0.1, 0.2, 0.3]},
    budgets={"cost": 50, "hours": 5},
    random_costs={"hours": 2},
    rounds=3,
    per_round=2,
)


def generated(**settings):
    shape = {"arms": 7, "rounds": 60, "per_round": 3, "groups": 3, "tightness": 0.15}
    return planner.generate("resources", **shape | settings)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_no_run_passes_a_budget_or_a_cap_whatever_the_costs(policy):
    rng = np.random.default_rng(0)
    for run, worst in enumerate([0.0, 0.3, 1.0]):
        problem = generated(run=run, random_costs=1, per_round=2 + run).replace(limits=[9, *[None] * 6])
        learner, pulls, paid = planner.learner(problem, policy), np.zeros(7), Fraction(0)
        while (decision := learner.ask()) is not None:
            assert is_allowed_round(problem, decision.arms)
            assert paid + len(decision.arms) <= typed([problem.budget])[0]
            costs = np.maximum(rng.random(len(decision.arms)), worst)
            learner.tell(decision, rng.random(len(costs)), costs={"cost": costs})
            pulls[decision.arms] += 1
            paid += sum(typed(costs))
        assert learner.spend == float(paid)
        assert dot(pulls, problem.costs["cost2"]) <= typed([problem.budgets["cost2"]])[0]
        assert pulls[0] <= 9 < pulls.sum()


def test_late_results_and_fading_are_the_same_compiled_and_round_by_round():
    problem, rows = generated(random_costs=1, rounds=300), []
    whole = planner.simulate(problem, ["auto@half_life=50"], runs=1, delay=3)
    traced = planner.simulate(problem, ["auto@half_life=50"], runs=1, delay=3, trace=rows.append)
    assert whole.policies == traced.policies
    assert len(rows) > 290


def test_with_random_costs_the_benchmark_is_the_relaxation():
    problem = generated(random_costs=1)
    assert planner.simulate(problem, runs=1).benchmark == pytest.approx(
        planner.solve(problem, "lp").bound, rel=1e-12
    )


def test_a_campaign_reserves_the_most_and_releases_the_rest(tmp_path, refusal):
    campaign = planner.Campaign.create(tmp_path / "c.db", CLICKS)
    first = campaign.ask()
    assert (first.names, campaign.status()["left"]["hours"]) == (["a", "b"], 1)
    assert campaign.ask(next=True).names == []
    campaign.tell(first, {"b": 1}, costs={"hours": {"b": 0.3}}, partial=True)
    assert campaign.status()["used"] == {"cost": 0.3, "hours": 2.3}
    campaign.change(prices={"a": 7}, budget={"hours": 6})
    campaign.cancel(first)
    status = planner.Campaign(tmp_path / "c.db").status()
    assert (status["used"], status["left"]) == ({"cost": 0.2, "hours": 0.3}, {"cost": 49.8, "hours": 5.7})
    assert "set at the start" in refusal(campaign.change, random_costs={"hours": 1})
    assert "hours" in refusal(campaign.change, budget={"hours": 0.2})


def test_the_books_of_every_resource_stay_exact_through_changes_and_refunds():
    rng, problem = np.random.default_rng(1), generated(resources=3, random_costs=1, rounds=150)
    learner, prices = planner.learner(problem), dict(zip(problem.names, problem.costs["cost2"], strict=True))
    held, used = [], {"cost": Fraction(0), "cost2": Fraction(0)}
    while decision := learner.ask(next=True):
        held.append((decision, typed(prices[name] for name in decision.names)))
        used["cost"] += len(decision.arms)
        used["cost2"] += sum(held[-1][1])
        assert all(amount <= typed([problem.budgets[name]])[0] for name, amount in used.items())
        if decision.round % 7 == 0:
            prices[name := str(rng.integers(7))] = rng.random()
            learner.change(prices={name: {"cost2": prices[name]}})
        if decision.round == 40:
            learner.change(add=[{"name": "new", "cost2": 0.1, "cost3": 0.1, "group": "0"}], retire=["1"])
            prices["new"] = 0.1
        if len(held) > 3:
            (late, paid), costs = held.pop(rng.integers(4)), rng.choice([0, 1, 0.1 * 3], 3)
            if rng.random() < 0.3:
                learner.cancel(late)
                used = {"cost": used["cost"] - len(paid), "cost2": used["cost2"] - sum(paid)}
            else:
                learner.tell(late, [1] * len(paid), costs={"cost": costs[: len(paid)]})
                used["cost"] -= len(paid) - sum(typed(costs[: len(paid)]))
        books = learner._run.agent.accounts()["used"]
        assert (books["cost"], books["cost2"], learner.spend) == tuple(
            map(float, [*used.values(), used["cost"]])
        )
    assert learner._run.agent.roster.pulls[7] > 0


def test_semibwk_rrs_pulls_with_the_probabilities_of_its_linear_program():
    problem, rng = generated(rounds=10**6, per_round=2), np.random.default_rng(0)
    learner, seen, totals = planner.learner(problem, "semibwk-rrs"), np.zeros(7), np.zeros(7)
    rows = [*problem.costs.values(), np.ones(7), *(np.arange(7) % 3 == group for group in range(3))]
    sides = [*(budget / problem.rounds for budget in problem.budgets.values()), 2, 1, 1, 1]
    for _ in range(600):
        decision = learner.ask()
        learner.tell(decision, rewards := problem.means[decision.arms] * rng.random(len(decision.arms)))
        seen[decision.arms] += 1
        totals[decision.arms] += rewards
    counts = np.maximum(seen, 1)
    indices = np.minimum(totals / counts + np.sqrt(5 * totals) / counts + 5 / counts, 1)
    shares = optimize.linprog(-indices, A_ub=rows, b_ub=sides, bounds=(0, 1)).x
    engine, pulled = learner._run.agent, np.zeros(7)
    before = engine.snapshot()
    for _ in range(500):
        pulled[engine.decide().arms] += 1
        engine.restore(before | {"rng": engine.rng.bit_generator.state})
    assert pulled / 500 == pytest.approx(shares, abs=0.07)


def _wilson(totals, seen, number, sign):
    square = 0.5 * math.log(number)
    spread = np.sqrt(square * (totals * (seen - totals) / seen + square / 4))
    return (totals + square / 2 + sign * spread) / (seen + square)


def _radius(totals, seen, number, sign):
    return np.clip((totals + sign * (np.sqrt(5 * totals) + 5)) / seen, 0, 1)


@pytest.mark.parametrize(("policy", "end"), [("omega-ucb", _wilson), ("primal-dual", _radius)])
def test_with_one_pull_a_round_a_published_rule_pulls_what_its_formula_says(policy, end):
    problem = planner.generate(
        "resources", arms=4, resources=1, rounds=900, per_round=1, budget=300, random_costs=1
    )
    learner, rng = planner.learner(problem, policy), np.random.default_rng(0)
    seen, rewards, costs, weights = np.zeros(4), np.zeros(4), np.zeros(4), np.ones(2)
    for number in range(1, 400):
        (arm,) = (decision := learner.ask()).arms
        if number > 4:
            # Time is a resource too, scaled to the same budget.
            uses = np.array([end(costs, seen, number, -1), np.full(4, 300 / 900)])
            cost = weights @ uses if policy == "primal-dual" else uses[0]
            ratios = end(rewards, seen, number, 1) / cost
            assert ratios[arm] == pytest.approx(ratios.max())
            weights *= (1 + math.sqrt(math.log(2) / 300)) ** uses[:, arm]
        reward, cost = rng.uniform(0.5, 1, 2) * (problem.means[arm], problem.costs["cost"][arm])
        learner.tell(decision, [reward], costs={"cost": [cost]})
        seen[arm], rewards[arm], costs[arm] = seen[arm] + 1, rewards[arm] + reward, costs[arm] + cost


@pytest.mark.parametrize("random_costs", [0, 2])
def test_the_default_has_less_regret_than_semibwk_rrs(random_costs):
    problem = planner.generate(
        "resources", rounds=2000, per_round=3, tightness=0.2, random_costs=random_costs, seed=7
    )
    found = planner.simulate(problem, ["auto", "semibwk-rrs"], runs=12).policies
    ours, theirs = (policy["regret"] for policy in found.values())
    assert 0 < ours < 0.6 * theirs


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        (None, 'Give "costs"'),
        ({"hours": [2.01, 0]}, "at most 2"),
        ({"hours": [-1, 0]}, "0 or more"),
        ({"hours": [1]}, "2 pulls"),
        ({"hours": [1, 1], "cost": [1, 1]}, '"cost" is not random'),
    ],
)
def test_a_wrong_cost_is_refused_and_changes_nothing(costs, cause, refusal):
    learner = planner.learner(CLICKS)
    decision = learner.ask()
    before = copy.deepcopy(learner)._run.agent.snapshot()
    assert cause in refusal(learner.tell, decision, [1, 1], costs=costs)
    assert learner._run.agent.snapshot() == before


def test_a_cap_that_cannot_bind_leaves_the_regret_of_the_default_as_it_was():
    regrets = np.zeros(2)
    for run in range(40):
        plain = planner.generate("budget", seed=3, run=run, arms=10, budget=1500, rounds=1000)
        capped = planner.load(plain.to_dict(), per_round=10)
        assert capped.kind == "resources"
        regrets += [
            planner.simulate(one, runs=3, seed=run).policies["auto"]["regret"] for one in (plain, capped)
        ]
    assert regrets[1] == pytest.approx(regrets[0], rel=0.05)


def test_a_users_rule_sees_no_mean_cost_and_may_not_pass_a_cap(refusal):
    def everything(view):
        assert list(view.problem.costs) == ["cost2"]
        return range(7)

    assert '"per_round" is 3' in refusal(planner.learner(generated(random_costs=1), everything).ask)
    assert 'group "0"' in refusal(planner.learner(generated(), lambda view: [0, 3]).ask)


@pytest.mark.slow
def test_a_users_estimator_and_an_offline_oracle_serve_too():
    def hopeful(mean, seen):
        return mean + 1 / seen

    problem = generated(random_costs=1, rounds=25)
    policies = [planner.Policy(hopeful, "lp", "paced"), planner.Policy("smoothed-kl", "lp-rounding", "paced")]
    found = planner.simulate(problem, policies, runs=2)
    assert all(policy["reward"] > found.benchmark / 2 for policy in found.policies.values())
