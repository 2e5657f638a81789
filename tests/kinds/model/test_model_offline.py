import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pulp
import pytest

import planner
from planner import ModelProblem
from tests.kinds.model.programs import MEANS, badly_scaled, random_program, team, typed

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "count"),
    [("exact", 20), ("cp-sat", 10), ("highs", 8), ("pulp", 6), ("greedy", 15), ("lp", 15)],
)
def test_methods_agree_with_enumeration(method, count):
    for seed in range(count):
        problem, values = random_program(seed)
        if not values:
            if method != "lp":
                with pytest.raises(planner.InfeasibleError, match="infeasible"):
                    planner.solve(problem, method)
            continue
        plan, best = planner.solve(problem, method), float(max(values.values()))
        assert plan.bound >= best - 1e-9
        if method != "lp":
            assert plan.value == float(values[tuple(plan.plan.values())])
        if method not in ("lp", "greedy"):
            assert (plan.status, plan.value) == ("optimal", best)
        assert planner.verify(problem, json.loads(json.dumps(plan.to_dict())), optimum=False).holds


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "greedy"])
def test_solvers_give_what_listing_the_solutions_gives(method, monkeypatch):
    seeds = [seed for seed in range(5) if random_program(seed)[1]]
    listed = [planner.solve(random_program(seed)[0], method).value for seed in seeds]
    monkeypatch.setattr("planner.kinds.model.enumeration._MOST_CELLS", 0)
    assert [planner.solve(random_program(seed)[0], method).value for seed in seeds] == listed


def _random_graph(seed, shape=nx.Graph):
    rng = np.random.default_rng(seed)
    graph = shape(nx.path_graph(5, create_using=shape))
    graph.add_edges_from(rng.integers(5, size=(5, 2)).tolist())
    for *_, edge in graph.edges(data=True):
        edge["weight"] = int(rng.integers(5)) / 10
    return graph


def _is_path(part):
    return 0 in part and 4 in part and part.number_of_edges() == len(part) - 1 and nx.has_path(part, 0, 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "shape", "holds"),
    [
        ("matching", nx.MultiGraph, lambda part: all(degree == 1 for _, degree in part.degree)),
        ("tree", nx.MultiGraph, lambda part: len(part) == 5 and nx.is_tree(part)),
        ("path", nx.Graph, _is_path),
        ("path", nx.MultiDiGraph, _is_path),
    ],
)
def test_graphs_agree_with_enumeration_on_every_method(structure, shape, holds):
    ends = {"source": 0, "target": 4} if structure == "path" else {}
    for seed in range(3):
        graph = _random_graph(seed, shape)
        edges, problem = list(graph.edges(data=True)), ModelProblem.from_graph(graph, structure, **ends)
        values = {
            chosen: sum(typed(edge[2]["weight"]) for edge in itertools.compress(edges, chosen))
            * (-1 if ends else 1)
            for chosen in itertools.product((0, 1), repeat=len(edges))
            if holds(shape(list(itertools.compress(edges, chosen))))
        }
        best = float(max(values.values()))
        for method in ("exact", "highs", "cp-sat", "greedy"):
            plan = planner.solve(problem, method)
            assert plan.value == float(values[tuple(plan.plan.values())])
            assert plan.value == best or (method == "greedy" and structure != "tree")
        assert planner.solve(problem, "lp").value >= best - 1e-9
        for chosen in itertools.islice(itertools.product((0, 1), repeat=len(edges)), 0, None, 7):
            assert not planner.verify(problem, {"plan": chosen}, optimum=False).feasible or chosen in values


def test_large_graphs_agree_with_networkx():
    graph, rng = nx.grid_2d_graph(9, 9), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "time")

    def value(structure, **settings):
        return planner.solve(ModelProblem.from_graph(graph, structure, mean="time", **settings)).value

    matched = graph.edge_subgraph(nx.max_weight_matching(graph, weight="time"))
    assert value("matching") == pytest.approx(matched.size("time"))
    assert value("tree", sense="min") == pytest.approx(
        -nx.minimum_spanning_tree(graph, "time", "prim").size("time")
    )
    length = nx.bellman_ford_path_length(graph, (0, 0), (8, 7), "time")
    assert value("path", source=(0, 0), target=(8, 7)) == pytest.approx(-length)


def _knapsack(costs, budget, equal=False):
    model = pulp.LpProblem("knapsack", pulp.LpMaximize)
    take = [model.add_variable(f"x{item}", cat="Binary") for item in range(len(costs))]
    model += pulp.lpDot(costs, take) == budget if equal else pulp.lpDot(costs, take) <= budget
    return ModelProblem(model, take, means=[1.0] * len(costs))


@pytest.mark.parametrize("method", ["exact", "highs", "cp-sat"])
def test_typed_decimals_hold_exactly_and_thirds_add_up(method):
    assert planner.solve(_knapsack([0.1, 0.2], 0.3), method).value == 2
    assert planner.solve(_knapsack([0.1, 0.2000000001], 0.3), method).value == 1
    assert planner.solve(_knapsack([10**14, 10**14 + 1], 2 * 10**14), method).value == 1
    assert planner.solve(_knapsack([1 / 3] * 4, 1, equal=True), method).value == 3


def test_a_fee_behind_a_big_m_is_paid_and_the_plan_names_its_tolerance():
    model = pulp.LpProblem("plant", pulp.LpMaximize)
    run, is_open = (model.add_variable(name, cat="Binary") for name in ("run", "open"))
    made = model.add_variable("made", 0)
    model += -0.5 * is_open - 0.1 * made
    model += made >= 1.5 * run
    model += made <= 1e8 * is_open
    plan = planner.solve(problem := ModelProblem(model, [run], means=[0.9]))
    assert (plan.status, plan.value, plan.variables) == ("optimal", 0.25, {"made": 1.5, "open": 1})
    assert "tolerance of 1e-06" in plan.notes[0]
    assert planner.solve(problem, "highs").notes == plan.notes
    assert planner.solve(problem.replace(means=[0.6])).plan == {"run": 0}
    with pytest.raises(planner.InputError, match="CP-SAT needs"):
        planner.solve(problem, "cp-sat")


@pytest.mark.slow
def test_small_gains_count_beside_huge_penalties_and_in_any_unit():
    for seed in range(40):
        problem, best = badly_scaled(seed)
        plan = planner.solve(problem)
        assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-6, abs=0)), seed
        assert planner.solve(problem, "greedy").bound >= best * (1 - 1e-15), seed


def test_a_node_is_the_same_however_its_number_is_written():
    graph = nx.Graph([(1, 2, {"weight": 0.5}), (2.0, 3, {"weight": 0.25})])
    assert planner.solve(ModelProblem.from_graph(graph, "path", source=1.0, target=3)).value == -0.75


def test_the_users_model_is_copied_and_never_changed():
    model, hire, problem = team()
    before = str(model)
    assert planner.solve(problem).plan == {"ann": 0, "bo": 1, "cy": 1, "di": 1}
    assert (str(model), hire["bo"].varValue) == (before, None)
    model += hire["bo"] == 0
    assert planner.solve(problem).value == 1.6


def test_arms_are_matched_by_name_and_may_have_tuples_as_keys():
    model, hire, problem = team()
    assert ModelProblem(model, hire, means=dict(reversed(MEANS.items())), rounds=300) == problem
    assert ModelProblem(model, means=MEANS, rounds=300) == problem
    assert (
        ModelProblem(model, list(hire.values()), means=dict(reversed(MEANS.items())), rounds=300) == problem
    )
    paired = ModelProblem(
        model, {("a", 1): hire["ann"], ("b", 2): hire["bo"]}, means={("b", 2): 1, ("a", 1): 0.5}
    )
    assert planner.solve(paired).plan == {"a-1": 0, "b-2": 1}
    keyed = {("a", 1): hire["ann"], ("b", 2): hire["bo"]}
    assert ModelProblem(model, keyed, means=pd.Series({("b", 2): 1, ("a", 1): 0.5})) == paired


def test_a_users_plan_of_arms_alone_is_completed_or_refused():
    _, _, problem = team()
    plan = planner.solve(problem, lambda problem: {"ann": 1, "di": 1})
    assert (plan.value, plan.variables, plan.spend) == (1.0, {"van": 1}, 0.25)
    assert planner.verify(problem, {"plan": {"ann": 1, "bo": 1}}).violations == [
        'constraint "feud" comes to 2, but must be at most 1'
    ]
    assert not planner.verify(problem, {"plan": {"di": 1}, "variables": {"van": 0}}).feasible


def test_bad_models_get_errors_that_name_the_cause():
    model, hire, _ = team()
    hours = model.add_variable("hours", 0)
    model += hours >= hire["ann"]
    cases = [(hours, "not binary"), ("eve", "Unknown variable"), (2 * hire["bo"], "not a variable")]
    for variable, cause in [*cases, (hire["ann"], "another arm's")]:
        with pytest.raises(planner.InputError, match=f'arm "x".*{cause}'):
            ModelProblem(model, {"ann": hire["ann"], "x": variable}, means=[1, 1])
    model.setObjective(1 * hours)
    for method in ("exact", "lp", "greedy", "highs"):
        with pytest.raises(planner.InputError, match='unbounded: "hours"'):
            planner.solve(ModelProblem(model, hire, means=MEANS), method)
    model += hire["ann"] + hire["bo"] >= 2
    with pytest.raises(planner.InfeasibleError):
        planner.solve(ModelProblem(model, hire, means=MEANS))


def test_bad_graphs_get_errors_that_name_the_cause():
    graph = nx.Graph([("a", "b", {"weight": 0.5}), ("c", "d", {"weight": -1})])
    for structure, settings, cause in [
        ("tree", {}, "no tree that joins every node"),
        ("path", {"source": "a", "target": "d", "mean": None}, 'no path from "a" to "d"'),
        ("path", {"source": "a", "target": "z"}, 'Unknown node "z"'),
        ("path", {"source": "a", "target": "b"}, "is negative"),
        ("path", {}, 'needs a "source"'),
        ("matching", {"mean": "wieght"}, 'Did you mean "weight"'),
        ("matching", {"mean": ["weight"]}, "Give the name of an attribute"),
        ("matching", {"std": {"a-b": 1}}, "Give the name of an attribute"),
        ("matching", {"sense": np.array([1, 2])}, '"sense" is'),
        ("path", {"source": ["a"], "target": "b"}, "Unknown node"),
        (np.array(["path", "tree"]), {}, 'Choose from "matching"'),
        ("tour", {}, 'Choose from "matching"'),
    ]:
        with pytest.raises(planner.PlannerError, match=cause):
            ModelProblem.from_graph(graph, structure, **settings)


def test_greedy_picks_sets_in_a_users_own_coverage_model():
    sets = {"one": [0], "rest": [1, 2, 3, 4], "other": [5]}
    model = pulp.LpProblem("cover", pulp.LpMaximize)
    pick = {name: model.add_variable(name, cat="Binary") for name in sets}
    covered = [model.add_variable(f"e{element}", cat="Binary") for element in range(6)]
    model += pulp.lpSum(pick.values()) <= 1
    for element, variable in enumerate(covered):
        model += pulp.lpSum(pick[name] for name in sets if element in sets[name]) >= variable
    plan = planner.solve(ModelProblem(model, covered, means=[1, 0.9, 0.9, 0.9, 0.9, 0.2]), "greedy")
    assert (plan.value, plan.variables["rest"]) == (3.6, 1)
    problem = planner.generate("model", "coverage")
    assert planner.solve(problem).value == planner.solve(problem, lambda _: _on_highs(problem)).value


def _on_highs(problem):
    return planner.solve(problem, "highs").plan


@pytest.mark.slow
@pytest.mark.parametrize("spare", [None, "kept", "bought"])
@pytest.mark.parametrize(
    ("base", "cents", "limit", "means"),
    [
        (10**8, [18, 8, 2, 15], 2 * 10**8 + 26, [74, 21, 90, 84]),
        (10**7, [20, 16, 16, 28, 26, 28], 3 * 10**7 + 70, [5, 69, 97, 8, 81, 6]),
        (10**8, [20, 13, 3, 24, 9, 19, 12, 22], 4 * 10**8 + 73, [67, 51, 37, 93, 33, 79, 49, 7]),
        (10**9, [2, 21, 10, 25, 10], 3 * 10**9 + 37, [64, 86, 74, 90, 7]),
    ],
)
def test_large_prices_that_differ_by_cents_lose_no_solution(base, cents, limit, means, spare):
    """The money that is left over may be a variable, or more may be bought at a point for a cent."""
    prices, model = base + np.array(cents), pulp.LpProblem("dear", pulp.LpMaximize)
    take = [model.add_variable(f"x{item}", cat="Binary") for item in range(len(means))]
    total, amount = pulp.lpDot((prices / 100).tolist(), take), model.add_variable("amount", 0)
    if spare == "bought":
        model += -amount
    model += total + amount == limit / 100 if spare == "kept" else total - amount * bool(spare) <= limit / 100
    model += model.add_variable("share", 0, 1) <= take[0]
    points = np.array(list(itertools.product((0, 1), repeat=len(means))))
    excess = np.maximum(points @ prices - limit, 0)
    best = (points @ means - excess * (1 if spare == "bought" else 1000)).max() / 100
    plan = planner.solve(ModelProblem(model, take, means=np.array(means) / 100))
    assert plan.bound >= best - 1e-6
    assert plan.value == pytest.approx(best, abs=0.01 if spare == "bought" else 1e-6)


def test_a_computed_bound_has_the_tolerance_of_a_computed_constraint():
    model, hire, _ = team()
    model.objective += model.add_variable("y", -0.3 / 0.1, 0.3 / 0.1, "Integer")
    model.objective -= model.add_variable("z", -0.3 / 0.1, 2.9, "Integer")
    assert planner.solve(ModelProblem(model, hire, means=MEANS)).variables == {"van": 1, "y": 3, "z": -3}


def test_a_row_that_nothing_can_keep_is_not_dropped_from_an_export(tmp_path):
    model, hire, _ = team()
    model += pulp.lpSum([]) >= 1, "north"
    with pytest.raises(planner.InfeasibleError):
        planner.export(ModelProblem(model, hire, means=MEANS), tmp_path / "team.lp")


@pytest.mark.slow
def test_a_total_that_no_prices_reach_is_infeasible_though_many_come_within_cents():
    model = pulp.LpProblem("odd", pulp.LpMaximize)
    take = [model.add_variable(f"x{item}", cat="Binary") for item in range(5)]
    model += pulp.lpDot([(10**8 + 2 * item) / 100 for item in range(5)], take) == 2_000_000.07
    model += model.add_variable("share", 0, 1) <= take[0]
    with pytest.raises(planner.InfeasibleError):
        planner.solve(ModelProblem(model, take, means=[0.5] * 5))
