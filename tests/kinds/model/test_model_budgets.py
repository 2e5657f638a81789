"""A model under budgets over the run, offline."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pulp
import pytest

import planner
from planner import ModelProblem
from tests.kinds.model.programs import COSTS, MEANS, at_most, team, typed

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")


def _best_run(problem, solutions):
    """Return the best total by a dynamic program over the rounds, given each solution's variables by name."""
    sign = 1 if problem.sense == "max" else -1
    gains = {one.name: typed(one.objective) for one in problem.variables}
    for name, mean in zip(problem.arms, problem.means, strict=True):
        gains[name] += typed(mean)
    costs = [
        dict(zip(problem.arms, problem.costs[name], strict=True)) | dict(problem.variable_costs.get(name, {}))
        for name in problem.budgets
    ]
    rounds = {
        (
            sign * sum(gains[name] * amount for name, amount in solution.items()),
            tuple(
                int(100 * sum(typed(cost) * solution.get(name, 0) for name, cost in row.items()))
                for row in costs
            ),
        )
        for solution in solutions
    }
    best = {tuple(int(100 * typed(budget)) for budget in problem.budgets.values()): Fraction(0)}
    for _ in range(problem.rounds):
        before, best = best, {}
        for (left, total), (value, uses) in itertools.product(before.items(), rounds):
            if min(after := tuple(have - use for have, use in zip(left, uses, strict=True))) >= 0:
                best[after] = max(total + value, best.get(after, total + value))
    return max(best.values(), default=None)


def _budgets(rng, names, rounds):
    resources = ["cost", "hours"][: rng.integers(1, 3)]
    costs = {
        one: {name: int(rng.integers(not place, 6)) / 10 for place, name in enumerate(names)}
        for one in resources
    }
    budgets = {one: int(rng.integers(0, 90 * rounds)) / 100 for one in resources}
    return {"costs": costs, "budgets": budgets, "rounds": rounds}


def _random_program(rng):
    model = pulp.LpProblem("random", rng.choice([pulp.LpMaximize, pulp.LpMinimize]))
    variables = [model.add_variable(f"v{place}", 0, 1 + (place == 4), "Integer") for place in range(5)]
    model += pulp.lpDot((rng.integers(-3, 4, 5) / 10).tolist(), variables)
    model += pulp.lpSum(variables) >= int(rng.integers(3))
    model += pulp.lpDot(rng.integers(-1, 4, 5).tolist(), variables) <= 4
    names = [one.name for one in variables]
    means = rng.random(4).round(rng.choice([1, 17]))
    problem = ModelProblem(model, variables[:4], means=means, **_budgets(rng, names, int(rng.integers(1, 7))))
    points = (dict(zip(names, point, strict=True)) for point in itertools.product(*[(0, 1)] * 4, (0, 1, 2)))
    return problem, [
        point
        for point in points
        if all(
            row.lower <= sum(factor * point[name] for name, factor in row.terms.items()) <= row.upper
            for row in problem.constraints
        )
    ]


def _random_graph(rng):
    structure = str(rng.choice(["matching", "tree", "path"]))
    graph = nx.complete_bipartite_graph(2, 3) if rng.random() < 0.5 else nx.complete_graph(4)
    nx.set_edge_attributes(graph, {edge: round(rng.random(), 2) for edge in graph.edges}, "weight")
    ends = {"source": 0, "target": 1} if structure == "path" else {}
    problem = ModelProblem.from_graph(graph, structure, **ends)
    subsets = [edges for size in range(5) for edges in itertools.combinations(graph.edges, size)]
    solutions = {
        "matching": [edges for edges in subsets if nx.is_matching(graph, set(edges))],
        "tree": [
            edges for edges in subsets if len(edges) == len(graph) - 1 and nx.is_forest(nx.Graph(edges))
        ],
        "path": [list(map(sorted, path)) for path in nx.all_simple_edge_paths(graph, 0, 1)],
    }[structure]
    problem = problem.replace(**_budgets(rng, problem.names, int(rng.integers(1, 7))))
    return problem, [{f"{tail}-{head}": 1 for tail, head in edges} for edges in solutions]


def _random_coverage(rng):
    problem = planner.generate("model", "coverage", seed=int(rng.integers(99)), arms=4, sets=3, chosen=2)
    names = [one.name for one in problem.variables]
    problem = problem.replace(**_budgets(rng, names[rng.choice([0, 4]) :], int(rng.integers(1, 5))))
    points = (dict(zip(names, point, strict=True)) for point in itertools.product((0, 1), repeat=7))
    rows = problem.constraints
    return problem, [
        point
        for point in points
        if all(sum(factor * point[name] for name, factor in row.terms.items()) <= row.upper for row in rows)
    ]


@pytest.mark.parametrize("make", [_random_program, _random_graph, _random_coverage])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 60), marks=pytest.mark.slow)])
def test_the_optimum_is_that_of_enumeration_and_every_plan_verifies(make, seeds):
    for seed in seeds:
        problem, solutions = make(np.random.default_rng(seed))
        if (best := _best_run(problem, solutions)) is None:
            with pytest.raises(planner.InfeasibleError):
                planner.solve(problem)
            continue
        plan, relaxed = planner.solve(problem), planner.solve(problem, "lp")
        assert (plan.status, plan.value) == ("optimal", float(best)), seed
        assert planner.verify(problem, relaxed, optimum=False).dual_bound == pytest.approx(relaxed.value)
        assert relaxed.bound >= plan.value
        for stated in (plan.to_dict(), {"plan": plan.plan}):
            assert planner.verify(problem, stated, optimum=False).value == plan.value, seed
        if len(problem.budgets) == 1:
            assert all(
                planner.solve(problem, method).value <= plan.value for method in ("greedy", "per-round")
            )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rounds"), [(0, 2000), (1, 2000), (2, 37), (3, 10**9)])
def test_resources_proves_the_same_optimum_where_it_can_state_the_problem(seed, rounds):
    model, resources = at_most(3, 10, rounds, seed, resources=1 + seed % 2)
    for method, status in (("exact", "optimal"), ("lp", "relaxed")):
        plans = [planner.solve(problem, method) for problem in (model, resources)]
        assert [plan.status for plan in plans] == [status] * 2
        assert plans[0].value == pytest.approx(plans[1].value, rel=1e-14)


def _team(**settings):
    return team(**{"costs": COSTS, "budget": 200} | settings)[2]


def test_a_plan_has_the_pulls_the_solutions_and_a_schedule_of_the_whole_run():
    plan = planner.solve(_team(budget=400))
    rounds = pd.DataFrame(plan.schedule()).groupby("round").arm.agg(tuple).value_counts().to_dict()
    assert rounds == {("bo", "cy"): 267, ("bo", "cy", "di"): 33}
    assert plan.solutions[1] == {"rounds": 33, "arms": ["bo", "cy", "di"], "variables": {"van": 1}}
    assert (plan.plan, plan.variables) == ({"ann": 0, "bo": 300, "cy": 300, "di": 33}, {"van": 33})
    assert (plan.value, plan.used) == (453.3, {"cost": 399.6})


def test_money_is_the_decimals_that_were_typed():
    assert planner.solve(_team(costs=dict.fromkeys(MEANS, 0.1), budget=0.3)).plan["ann"] == 3


def test_a_budget_that_cannot_pay_for_every_round_is_told_what_would(refusal):
    graph = nx.Graph(
        [(0, 1, {"weight": 0.1, "price": 3}), (0, 2, {"weight": 0.4, "price": 0.7}), (2, 1, {"weight": 0.4})]
    )
    route = ModelProblem.from_graph(graph, "path", source=0, target=1, cost="price", budget=60, rounds=100)
    for method in ("exact", "lp", "greedy", "per-round"):
        with pytest.raises(planner.InfeasibleError, match='"cost" from 60 to 70,'):
            planner.solve(route, method)
    assert planner.solve(route.replace(budget=70)).value == -80
    assert planner.solve(route.replace(budget=93)).plan["0-1"] == 10
    assert [point.value for point in planner.frontier(route, [60, 93, 300]).points] == [None, -73, -10]
    assert planner.solve(route, target=-73).spend == 93


def test_verify_refutes_false_prices_totals_and_rounds():
    problem = _team()
    relaxed, plan = (planner.solve(problem, method).to_dict() for method in ("lp", "exact"))
    forgeries = {
        "needs at least": relaxed | {"duals": relaxed["duals"] | {"budgets": {"cost": 0}}},
        "but its solutions have": plan | {"plan": plan["plan"] | {"di": 5}},
        "but there are 300": plan | {"solutions": plan["solutions"][:1]},
        "feud": plan | {"solutions": [{"rounds": 300, "arms": ["ann", "bo"]}]},
        "but the budget is 200": {"plan": {"bo": 300, "cy": 300}},
        "no solutions of the model": {"plan": {"ann": 200, "bo": 101}},
    }
    for cause, forgery in forgeries.items():
        assert cause in planner.verify(problem, forgery, optimum=False).violations[0]


def test_a_users_method_reads_the_rows_and_may_answer_in_any_form():
    def alone(problem):
        rivals = {name for row in problem.constraints if "ann" in row.terms for name in row.terms}
        assert (rivals, [one.arm for one in problem.variables]) == ({"ann", "bo", "cy"}, [*MEANS, None])
        return [{"rounds": 100, "arms": ["di"]}, {"rounds": 200, "arms": []}]

    schedule = [{"round": round, "arm": "di"} for round in range(1, 101)]
    for method in (alone, lambda problem: schedule, lambda problem: {"di": 100}):
        plan = planner.solve(_team(), method)
        assert (plan.value, plan.spend) == (10, 120)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["highs", "cp-sat"])
def test_a_back_end_agrees_on_the_program_written_out(method):
    for problem in (
        _team(rounds=7, budget=8.7),
        _random_graph(np.random.default_rng(4))[0].replace(budget=9),
    ):
        assert planner.solve(problem, method).value == planner.solve(problem).value


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [3, 30_000])
def test_a_continuous_variable_may_take_the_last_of_the_budget(rounds):
    model, hire, _ = team()
    overtime = model.add_variable("overtime", 0, 2)
    model.objective += 0.1 * overtime
    costs = {"bo": 0.5, "cy": 0.5, "di": 9, "ann": 9, overtime: 0.3}
    plan = planner.solve(
        ModelProblem(model, hire, means=MEANS, rounds=rounds, costs=costs, budget=rounds + 0.7)
    )
    assert (plan.status, plan.value) == ("optimal", pytest.approx(1.5 * rounds + 0.7 / 3, rel=1e-9))
    assert plan.spend <= rounds + 0.7


def test_costs_go_by_name_in_any_container():
    model, hire, _ = team()
    given = [
        pd.Series(COSTS).iloc[::-1],
        pd.DataFrame({"cost": COSTS}),
        {hire.get(name, name): cost for name, cost in COSTS.items()},
    ]
    for costs in given:
        assert ModelProblem(model, hire, means=MEANS, rounds=300, costs=costs, budget=200) == _team()
    assert _team().replace(costs={"ann": 1}).variable_costs == {}
    assert _team().replace(budget=9).variable_costs == {"cost": {"van": 1}}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"budget": None}, "no budget"),
        ({"costs": None}, 'no column for "cost"'),
        ({"rounds": None}, 'needs "rounds"'),
        ({"costs": {"vann": 1}}, 'Did you mean "van"'),
        ({"costs": {"van": -1}}, "0 or more"),
        ({"costs": [1, 2]}, "2 values"),
        ({"variable_costs": {"van": 2}}, "given twice"),
        ({"budgets": {"hours": 5}}, "a column for each"),
    ],
)
def test_bad_costs_get_errors_that_name_the_cause(refusal, settings, cause):
    assert cause in refusal(_team, **settings)


def test_the_commands_solve_and_verify_a_saved_problem(cli, tmp_path):
    planner.save(_team(), tmp_path / "team.toml")
    assert planner.load(tmp_path / "team.toml") == _team()
    shown = cli("solve", "team.toml", "--budget", "400", "--out", "plan.csv").out
    assert "453.3 (proven optimal)" in shown
    assert "per-round" in shown
    assert cli("verify", "team.toml", "plan.csv", "--budget", "400", "--json").json["gap"] == 0
