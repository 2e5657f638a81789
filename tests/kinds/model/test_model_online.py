import itertools
import math

import networkx as nx
import numpy as np
import pytest

import planner
from planner import ModelProblem
from tests.kinds.model.programs import MEANS, random_program, team

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")]
POLICIES = ["auto", "cucb", "thompson", "greedy-ucb"]


def _trace(problem, policy, **settings):
    rows = []
    result = planner.simulate(problem, policy, runs=1, trace=rows.append, **settings)
    return result, rows


def _roads(rounds=400):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        [("s", "t", 0.9), ("s", "a", 0.1), ("a", "t", 0.2), ("s", "b", 0.6), ("b", "t", 0.5)]
    )
    return ModelProblem.from_graph(graph, "path", source="s", target="t", rounds=rounds)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_round_is_feasible_and_earns_what_enumeration_says(policy):
    for problem, values in map(random_program, range(5)):
        if not values:
            with pytest.raises(planner.InfeasibleError):
                planner.learner(problem, policy)
            continue
        result, rows = _trace(problem, policy, delay=2)
        earned = [float(values[tuple(name in row["arms"] for name in problem.names)]) for row in rows]
        assert [row["expected_reward"] for row in rows] == earned
        regret = 60 * float(max(values.values())) - sum(earned)
        assert result.policies[policy]["regret"] == pytest.approx(regret, abs=1e-9)


def test_cucb_plays_the_best_matching_for_the_papers_index():
    problem = planner.generate("model", "matching", arms=9, rounds=80)
    seen, totals = np.zeros(9), np.zeros(9)
    for row in _trace(problem, "cucb")[1]:
        arms = list(map(problem.names.index, row["arms"]))
        if seen.all():
            index = (totals / seen + np.sqrt(1.5 * math.log(row["round"]) / seen)).reshape(3, 3)
            best = max(index[range(3), order].sum() for order in itertools.permutations(range(3)))
            assert index.ravel()[arms].sum() == pytest.approx(best)
        seen[arms] += 1
        totals[arms] += row["rewards"]
    assert seen.all()


def _hopeful(mean, seen, round):
    return mean + math.sqrt(0.5 * math.log(round) / seen)


@pytest.mark.parametrize("policy", ["auto", "thompson", _hopeful])
def test_losses_are_learnt_from_the_hopeful_side(policy):
    played = [row["arms"] for row in _trace(_roads(), policy)[1]]
    assert played[-100:].count(["s-a", "a-t"]) > 85


def test_the_default_seldom_calls_its_oracle_and_beats_cucb():
    problem, calls = planner.generate("model", "matching", arms=9, rounds=1500), []

    def oracle(estimated):
        calls.append(estimated.means)
        return planner.solve(estimated)

    planner.simulate(problem, planner.Policy("smoothed-kl", oracle, "lazy"), runs=1)
    ours = planner.simulate(problem, runs=10).policies["auto"]
    theirs = planner.simulate(problem, "cucb", runs=1).policies["cucb"]
    assert len(calls) < 50
    assert ours["regret"] < theirs["regret"] / 2


@pytest.mark.parametrize("settings", [{"delay": 7}, {"changes": [{"round": 100, "arm": "s-a", "mean": 1}]}])
def test_rounds_that_are_drawn_together_are_those_drawn_one_by_one(settings):
    result = planner.simulate(_roads(), runs=1, **settings)
    assert result.to_dict() == _trace(_roads(), "auto", **settings)[0].to_dict()
    assert result.benchmark == pytest.approx(-0.3 * 400 if "delay" in settings else -0.3 * 99 - 0.9 * 301)


@pytest.mark.parametrize("policy", POLICIES)
def test_unavailable_arms_are_left_out_or_the_round_is_refused_with_nothing_lost(policy):
    learner, twin = (planner.learner(_roads(), policy) for _ in range(2))
    for round in range(40):
        with pytest.raises(planner.InputError, match='no solution without "s-t", "s-a", "s-b"'):
            learner.ask(["s-t", "s-a", "s-b"])
        decision = learner.ask(away := ["s-a"] * (round % 7 == 6))
        assert decision == twin.ask(away)
        assert decision.names in (["s-t"], ["s-b", "b-t"]) or (decision.names == ["s-a", "a-t"] and not away)
        for one in (learner, twin):
            one.tell(decision, [0.0 if "a" in name else 1.0 for name in decision.names])
    assert learner.ask().names == ["s-a", "a-t"]


def test_a_campaign_takes_late_results_and_retires_arms(tmp_path):
    problem = team(means=None)[2]
    campaign = planner.Campaign.create(tmp_path / "c.db", problem)
    out = [campaign.ask(next=True) for _ in range(6)]
    campaign.cancel(out.pop())
    for decision in reversed(out):
        campaign.tell(decision, {name: MEANS[name] for name in decision.names})
    campaign.change(retire=["bo", "cy"])
    decision = campaign.ask()
    assert decision.names == ["ann", "di"]
    assert problem.variables_for(decision.names) == {"van": 1}
    assert campaign.status()["reward"] == pytest.approx(sum(MEANS[name] for one in out for name in one.names))
    with pytest.raises(planner.InputError, match="budget limits nothing"):
        planner.load(problem.to_dict(), budget=5)


def test_a_users_rule_that_breaks_a_constraint_is_stopped():
    problem = team()[2]
    result = planner.simulate(problem, planner.Policy(play=lambda view: ["di", "ann"], name="mine"), runs=1)
    assert result.policies["mine"]["regret"] == pytest.approx(300 * 0.6)
    with pytest.raises(planner.InputError, match='round 1: constraint "feud"'):
        planner.simulate(problem, lambda view: ["ann", "bo"], runs=1)


def test_a_study_gives_what_a_simulation_gives(tmp_path):
    planner.save(problem := team()[2], tmp_path / "team.json")
    spec = {"problem": str(tmp_path / "team.json"), "policies": ["auto"], "methods": ["greedy"], "runs": 2}
    frame = planner.study(spec, tmp_path / "study", 1).to_frame()
    expected = planner.simulate(problem, runs=2).policies["auto"]["regret"]
    regrets = frame.groupby("policy")["regret"].mean().to_dict()
    assert regrets == pytest.approx({"lazy-kl": expected, "greedy": 300 * 0.6})


def test_a_first_round_in_which_every_arm_is_unavailable_is_empty():
    problem = team()[2]
    assert planner.learner(problem).ask(unavailable=problem.names).arms == []
