"""A model under budgets over the run, online."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import planner
from planner import ModelProblem
from tests.kinds.model.programs import COSTS, MEANS, at_most, team, typed

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")]
#: Each route's edges, with what a round of it uses of money and of hours.
ROUTES = {("s-t",): (3, 0.1), ("a-t", "s-a"): (0.7, 2), ("b-t", "s-b"): (2, 1.5)}


def _roads(**budgets):
    """Every round must pay for a route, and under both budgets no one route can be played throughout."""
    graph = nx.DiGraph()
    graph.add_edge("s", "t", weight=0.5, cost=3, hours=0.1)
    graph.add_edge("s", "a", weight=0.4, cost=0.7, hours=2)
    graph.add_edge("s", "b", weight=0.1, cost=2, hours=1.5)
    graph.add_weighted_edges_from([("a", "t", 0.4), ("b", "t", 0.1)])
    return ModelProblem.from_graph(graph, "path", source="s", target="t", budgets=budgets, rounds=100)


def _team(**settings):
    return team(**{"costs": COSTS, "budget": 400} | settings)[2]


def _hopeful(mean, seen, round):
    return mean + (0.5 * np.log(round) / seen) ** 0.5


class _Spendthrift:
    def __init__(self, problem, rng):
        pass

    def decide(self, view):
        return ["s-b", "b-t"]


class _Clairvoyant:
    def __init__(self, problem, rng):
        self.rounds = []

    def decide(self, view):
        if not self.rounds:
            means = MEANS if "ann" in view.problem.names else _roads(cost=999).means
            self.rounds = [one for one in view.solve(means).solutions for _ in range(one["rounds"])]
        return self.rounds.pop()


@pytest.mark.parametrize(
    "policy",
    ["auto", "cucb", "thompson", "greedy-ucb", "equal-share", "smoothed-kl+lp+lazy", _hopeful, _Spendthrift],
)
@pytest.mark.parametrize("budgets", [{"cost": 70}, {"cost": 123.4}, {"cost": 190, "hours": 110}])
def test_every_round_is_a_route_and_no_budget_is_passed(policy, budgets):
    rows = []
    result = planner.simulate(_roads(**budgets), policy, runs=1, trace=rows.append, delay=1)
    used = np.sum([list(map(typed, ROUTES[tuple(sorted(row["arms"]))])) for row in rows], axis=0)
    assert len(rows) == 100
    assert all(amount <= typed(budget) for amount, budget in zip(used, budgets.values(), strict=False))
    (found,) = result.policies.values()
    assert found["spend"] == float(used[0])
    assert found["regret"] >= -1e-9


@pytest.mark.parametrize("problem", [_team, lambda: _roads(cost=190, hours=110)])
def test_a_class_that_plays_the_best_plan_has_no_regret(problem):
    (found,) = planner.simulate(problem(), _Clairvoyant, runs=1).policies.values()
    assert found["regret"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("family", ["budgeted-matching", "budgeted-team", "budgeted-coverage"])
def test_rounds_that_are_simulated_together_are_those_played_one_by_one(family):
    problem = planner.generate("model", family, arms=9, rounds=600)
    together, apart = (planner.simulate(problem, runs=2, trace=trace) for trace in (None, lambda row: None))
    for key in ("regret", "spend"):
        assert together.policies["auto"][key] == pytest.approx(apart.policies["auto"][key])
    assert together.policies["auto"]["spend"] <= problem.budget


def test_the_default_beats_both_baselines_and_its_regret_only_grows():
    problem = planner.generate("model", "budgeted-matching", arms=9, rounds=2000)
    result = planner.simulate(problem, ["auto", "cucb", "equal-share"], runs=2)
    default, *baselines = (found["regret"] for found in result.policies.values())
    assert default < 0.6 * min(baselines)
    assert np.diff(result.curves().query("policy == 'lazy-kl'").regret).min() > -1e-6


def test_the_benchmark_under_changing_means_is_the_relaxation_of_both_periods():
    model, _ = at_most(2, 4, 100, seed=0)
    later = [0.05, *model.means[1:]]
    result = planner.simulate(model, runs=1, changes=[{"round": 31, "arm": "a0", "mean": 0.05}])
    rows = [np.tile(model.costs["cost"], 2), [1] * 4 + [0] * 4, [0] * 4 + [1] * 4]
    best = linprog(-np.append(model.means, later), rows, [50, 60, 140], bounds=[(0, 30)] * 4 + [(0, 70)] * 4)
    assert result.benchmark == pytest.approx(-best.fun)


def test_a_campaign_and_a_pickled_learner_agree_and_the_ledger_has_the_van(tmp_path):
    problem = _team(means=None, rounds=40, budget=70)
    learner, _ = (
        planner.learner(problem, seed=3),
        planner.Campaign.create(tmp_path / "team.db", problem, seed=3),
    )
    spend, vans = Fraction(0), 0
    while decision := learner.ask():
        campaign = planner.Campaign(tmp_path / "team.db")
        assert campaign.ask().to_dict() == decision.to_dict()
        assert decision.overhead == decision.variables["van"] >= ("di" in decision.names)
        if decision.overhead and (vans := vans + 1) == 1:
            learner.cancel(decision)
            campaign.cancel(decision)
            continue
        # The van has made its trip, even if one who was to ride in it stayed at home.
        refund = decision.names[:1] if vans == 2 and decision.overhead else []
        paid = [name for name in decision.names if name not in refund]
        for run in (learner, campaign):
            run.tell(decision, {name: 1.0 if name == "di" else 0.5 for name in paid}, refund=refund)
        spend += sum(typed(COSTS[name]) for name in paid) + typed(decision.overhead)
        learner = pickle.loads(pickle.dumps(learner))
    status = campaign.status()
    assert vans > 2
    assert status["spend"] == status["used"]["cost"] == float(spend) <= 70
    campaign.export(tmp_path / "ledger.csv")
    assert pd.read_csv(tmp_path / "ledger.csv").payment.sum() == pytest.approx(float(spend))


def test_a_change_must_leave_enough_for_every_round(refusal):
    learner = planner.learner(_roads(cost=100).replace(means=None))
    decision = learner.ask()
    learner.tell(decision, [0.5] * len(decision.arms))
    assert "No plan can pay" in refusal(learner.change, retire="s-a")
    assert "No plan can pay" in refusal(learner.change, budget=60)
    learner.change(retire="s-a", add_budget=101)
    assert "leaves enough for the later rounds" in refusal(learner.ask, unavailable=["s-b", "s-t"])
    while decision := learner.ask():
        assert "s-a" not in decision.names
        learner.tell(decision, [0.5] * len(decision.arms))
    assert (learner.rounds, learner.spend <= 201) == (100, True)


def test_an_oracle_that_reaches_its_limit_still_plays_and_says_so(caplog):
    problem = planner.generate("model", "team", arms=400, rounds=5).replace(means=None)
    decision = planner.learner(problem, "auto@seconds=0.01").ask()
    assert set(problem.variables_for(decision.names).values()) <= {0, 1}
    assert "reached its time limit" in caplog.text
