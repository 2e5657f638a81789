import contextlib
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy.optimize import linear_sum_assignment

import planner
from benchmarks.datasets import assignment_costs
from planner.core.method import DeadEndError
from planner.kinds.assignment.offline import program
from solvers.programs.checked import solve_program
from solvers.programs.cpsat import solve_cpsat
from tests.enumeration import best_assignment
from tests.strategies import assignment_problems


@pytest.mark.slow
@settings(max_examples=80)
@given(assignment_problems(lowest_mean=-2))
def test_exact_is_right_with_negative_means(problem):
    assume((best := best_assignment(problem)) is not None)
    plan = planner.solve(problem)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(float(best), rel=1e-9, abs=1e-9))


@pytest.mark.parametrize("method", ["matching", "networkx", "flow"])
def test_matchings_refuse_a_negative_mean(method):
    with pytest.raises(planner.InputError, match="negative mean"):
        planner.solve(planner.AssignmentProblem(means=[-1, 1], costs=[[0, 0]]), method)


@pytest.mark.parametrize(("shape", "optimum"), [("u", 34.915965), ("inc", 46.198090), ("dec", 40.823040)])
@pytest.mark.parametrize("method", ["exact", "flow", "matching"])
def test_the_papers_experiment_has_its_known_optimum(shape, optimum, method):
    assert planner.solve(planner.generate("assignment", shape=shape), method).value == pytest.approx(
        optimum, abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cost"), [("100", 305), ("300", 626), ("500", 991), ("800", 1552), ("p800", 2239)]
)
@pytest.mark.parametrize("method", ["exact", "flow", "matching"])
def test_or_library_optima_come_out(shared, name, cost, method):
    costs = assignment_costs(shared / "data" / "assign" / f"assign{name}.txt")
    plan = planner.solve(
        planner.AssignmentProblem(means=[0] * len(costs), costs=costs, capacities=[1] * len(costs)), method
    )
    assert (plan.status, plan.value) == ("optimal", -cost)


@pytest.mark.parametrize("method", ["exact", "flow", "matching", "networkx", "highs"])
def test_tiny_differences_count_beside_huge_costs(method):
    problem = planner.AssignmentProblem(
        means=[0] * 3, costs=[[2e-9, 1e-9, 1e15], [1e-9, 3e-9, 1e15]], capacities=[1] * 3
    )
    assert planner.solve(problem, method).plan == {"0": "1", "1": "0"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "lowest_mean"),
    [(method, 0) for method in ("exact", "flow", "matching", "networkx", "highs", "greedy")]
    + [("exact", -1), ("cp-sat", -1)],
)
def test_status_and_bound_are_true_where_huge_terms_cancel(method, lowest_mean):
    for rng in map(np.random.default_rng, range(30)):
        huge, costs = rng.choice([1e9, 1e12, 1e17]), rng.integers(10, size=(4, 3)) / 10
        means = rng.integers(10 * lowest_mean, 10, size=3) / 10
        if rng.random() < 0.4:  # A fare that only just pays for the drive.
            means[0], costs[:, 0], costs[0, 1:] = huge, huge, math.inf
        elif rng.random() < 0.5:  # A bonus that offsets a penalty.
            costs[0], costs[1, 0] = huge, -huge
        else:  # A bonus that no plan can take.
            costs[0, 1:], costs[1, 0] = math.inf, -huge
        problem = planner.AssignmentProblem(
            means=means, costs=costs, demand=[[0, 1], [0.5, 0.5], [0, 0.5, 0.5]], capacities=[1, 3, 3]
        )
        best = float(best_assignment(problem))
        with contextlib.suppress(DeadEndError):
            plan = planner.solve(problem, method)
            assert plan.value - 1e-9 <= best <= plan.bound + 1e-9
            assert plan.status == "optimal" or method != "exact" or lowest_mean < 0


def test_a_plan_whose_terms_cancel_is_worth_exactly_nothing():
    problem = planner.AssignmentProblem(means=[0.1, 0.2], costs=[[0.3, None], [None, 0]])
    plan = planner.solve(problem)
    assert (plan.value, plan.status, planner.verify(problem, plan).holds) == (0, "optimal", True)


@pytest.mark.parametrize("policy", ["matching-ucb", "kl-ucb"])
def test_a_huge_cost_does_not_blur_a_learners_later_rounds(policy):
    costs = [[0.6, 0, 0.6], [0.7, 1e15, 0.4], [0.4, 0.9, 0.6]]
    problem = planner.AssignmentProblem(
        means=[0.3, 0.2, 0.8], costs=costs, demand=[[0, 1], [0, 0, 1], [0, 1]], stds=[0] * 3, rounds=50
    )
    assert planner.simulate(problem, policy, runs=1).policies[policy]["regret"] < 1


_TIED_COSTS = {
    "tenths on a line": lambda rng: np.abs(rng.integers(12, size=(60, 1)) - np.arange(12)) / 10,
    "few whole numbers": lambda rng: rng.integers(3, size=(60, 12)),
    "few distinct plays": lambda rng: rng.random((4, 12))[rng.integers(4, size=60)],
    "units beside trillions": lambda rng: rng.integers(4, size=(60, 12)) + 10**12 * rng.integers(3, size=12),
}


@pytest.mark.parametrize("costs", _TIED_COSTS)
def test_exact_equals_scipys_matching_among_many_ties(costs):
    for rng in map(np.random.default_rng, range(25)):
        problem = planner.AssignmentProblem(
            means=rng.integers(4, size=12),
            demand=[[0.25, 0.25, 0, 0, 0.5]] * 12,
            costs=_TIED_COSTS[costs](rng),
            capacities=rng.integers(5, 9, size=12),
        )
        ours, theirs = (planner.solve(problem, method).value for method in ("exact", "matching"))
        assert ours == pytest.approx(theirs, rel=0, abs=1e-9)


@pytest.mark.parametrize("run", range(6))
def test_exact_equals_or_tools_on_crowded_arms(run):
    problem = planner.generate("assignment", "city", run=run, plays=2000, arms=3 + run)
    costs = problem.costs.round(run + 1)
    costs[:, 1:][np.random.default_rng(run).random((2000, 2 + run)) < 0.2] = math.inf
    problem = problem.replace(costs=costs, capacities=[None] + [300] * (2 + run))
    ours, theirs = (planner.solve(problem, method) for method in ("exact", "flow"))
    assert (ours.status, ours.value) == ("optimal", pytest.approx(theirs.value, rel=1e-9))


def test_an_infeasible_problem_names_the_plays_that_compete():
    costs = [[1, math.inf], [1, 1], [2, math.inf]]
    problem = planner.AssignmentProblem(
        means=[1, 1], costs=costs, capacities=[1, 5], plays=["ann", "bo", "cy"]
    )
    with pytest.raises(planner.InfeasibleError, match='"ann", "cy" can go only to "0", with room for 1'):
        planner.solve(problem)


@pytest.mark.parametrize("method", ["greedy", "nearest"])
def test_a_dead_end_is_not_called_infeasible(method):
    problem = planner.AssignmentProblem(means=[1, 1], costs=[[0, 1], [0.5, math.inf]], capacities=[1, 1])
    with pytest.raises(DeadEndError, match="A plan exists"):
        planner.solve(problem, method)


def test_a_graph_too_large_is_refused_with_the_method_to_use():
    with pytest.raises(planner.InputError, match='"flow"'):
        planner.solve(planner.generate("assignment", "city", plays=5000, arms=50), "matching")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["matching-ucb", "thompson"])
@pytest.mark.parametrize(("run", "plays"), [(0, 9), (1, 9), (2, 9), (3, 70)])
def test_the_warm_oracle_equals_a_fresh_scipy_solve_in_every_round(policy, run, plays):
    problem = planner.generate("assignment", "city", run=run, plays=plays, arms=4, std=1.0, rounds=250)
    rng, costs = np.random.default_rng(run), problem.costs.copy()
    costs[rng.integers(plays, size=4), rng.integers(1, 4, size=4)] = math.inf
    problem = problem.replace(costs=costs, capacities=[None, 2, 3, None])
    learner, demands, slots = planner.learner(problem, policy), [], np.arange(plays)
    while decision := learner.ask():
        tails = np.mean(np.array(demands or [[1] * 4])[:, :, None] > slots, axis=0)
        gains = np.where(
            slots >= problem.capacities[:, None],
            -math.inf,
            learner._run.agent.beliefs.indices[:, None] * tails,
        )
        weights = gains.ravel() - np.repeat(costs, plays, axis=1)
        loads = np.bincount(decision.arms, minlength=4)
        ours = gains[slots < loads[:, None]].sum() - sum(decision.payments)
        assert ours == pytest.approx(weights[linear_sum_assignment(weights, maximize=True)].sum(), rel=1e-10)
        demands.append([rng.choice(len(chances), p=chances) for chances in problem.demand])
        served = [
            decision.arms[:play].count(arm) < demands[-1][arm] for play, arm in enumerate(decision.arms)
        ]
        learner.tell(
            decision, np.where(served, rng.normal(problem.means[decision.arms]), np.nan), demand=demands[-1]
        )
    assert len(demands) == 250


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["u", "inc", "dec"])
def test_matching_ucb_flattens_below_the_three_baselines(shape):
    policies = ["matching-ucb", "request-prop", "reward-prop", "nearest"]
    problem = planner.generate("assignment", shape=shape)
    ours, *theirs = (
        found["regret"] for found in planner.simulate(problem, policies, runs=2).policies.values()
    )
    early = planner.simulate(problem.replace(rounds=10_000), "matching-ucb", runs=2).policies["matching-ucb"][
        "regret"
    ]
    assert 100 * ours < min(theirs)
    assert ours < 10**0.5 * early  # Slower than the square root of the rounds.


def test_crowded_arms_get_the_optimum_that_sorting_gives():
    costs = np.random.default_rng(0).integers(1000, size=(12_000, 2))
    plan = planner.solve(planner.AssignmentProblem(means=[0, 0], costs=costs, capacities=[5000, 7000]))
    least = costs[:, 1].sum() + np.sort(costs[:, 0] - costs[:, 1])[:5000].sum()
    assert (plan.status, plan.value) == ("optimal", -least)


def test_request_prop_shares_a_play_among_its_open_arms_by_their_demand():
    demand = [np.eye(5)[units] for units in (1, 3, 4, 0)]
    problem = planner.AssignmentProblem(
        means=[1] * 4, stds=[0] * 4, demand=demand, costs=[[0, 0, None, 0]], rounds=20_000
    )
    arms = planner.simulate(problem, "request-prop", runs=1).policies["request-prop"]["arms"]
    assert [arm["pulls"] / 20_000 for arm in arms.values()] == pytest.approx([0.25, 0.75, 0, 0], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("most_ranges", [1, 1000])
def test_branching_on_negative_means_equals_cp_sat(most_ranges, monkeypatch):
    monkeypatch.setattr("planner.kinds.assignment.offline._MOST_RANGES", most_ranges)
    for rng in map(np.random.default_rng, range(8)):
        problem = planner.AssignmentProblem(
            means=rng.integers(-20, 6, 5) / 10,
            demand=[rng.permutation([0, 0.25, 0.25, 0.5]) for _ in range(5)],
            costs=rng.integers(40, size=(14, 5)) / 10,
            capacities=rng.integers(3, 9, 5),
        )
        best = solve_program(program(problem), solve_cpsat, math.inf)
        plan = planner.solve(problem)
        assert (plan.status, plan.value) == ("optimal", pytest.approx(float(best.value), rel=1e-9))


def test_one_negative_mean_in_a_large_problem_is_proven_without_the_program(monkeypatch):
    monkeypatch.delattr("planner.kinds.assignment.offline.solve_highs")
    problem = planner.generate("assignment", "city", plays=1000, arms=100)
    clipped, negative = (problem.replace(means=[first, *problem.means[1:]]) for first in (0, -0.05))
    plan = planner.solve(negative)
    assert plan.status == "optimal"
    assert planner.solve(negative, "greedy").value < plan.value <= planner.solve(clipped).value


@pytest.mark.parametrize("is_classical", [False, True])
def test_exact_at_its_time_limit_matches_the_heuristics_and_gives_the_gap(is_classical, monkeypatch):
    monkeypatch.setattr("solvers.assignments.paths._CHUNK_STEPS", 1)
    monkeypatch.setattr("solvers.assignments.paths._LEAST_SECONDS", -1)
    problem = planner.generate("assignment", "city", plays=100, arms=110 if is_classical else 40)
    if is_classical:
        problem = problem.replace(capacities=[1] * 110)
    plan = planner.solve(problem, time_limit=0)
    assert plan.value >= max(planner.solve(problem, name).value for name in ("greedy", "nearest"))
    assert plan.bound >= planner.solve(problem).value > plan.value
    assert "reached its time limit" in plan.notes[-1]


_SQUARES = {
    "floats": lambda rng, shape: rng.normal(size=shape),
    "many ties": lambda rng, shape: rng.integers(4, size=shape) * 1.0,
    "products": lambda rng, shape: np.outer(*(np.arange(1.0, side + 1) for side in shape)),
    "tenths on a line": lambda rng, shape: (
        np.abs(rng.integers(30, size=(shape[0], 1)) - np.arange(shape[1])) / 10
    ),
    "mostly forbidden": lambda rng, shape: np.where(rng.random(shape) < 0.92, math.inf, rng.random(shape)),
    "mostly huge": lambda rng, shape: np.where(rng.random(shape) < 0.8, 1e15, rng.random(shape)),
}


@pytest.mark.parametrize("costs", _SQUARES)
@pytest.mark.parametrize("spare_arms", [0, 1, 20])
def test_one_play_for_each_arm_equals_scipy(costs, spare_arms):
    for rng in map(np.random.default_rng, range(4)):
        arms = (plays := int(rng.integers(46, 70))) + spare_arms
        matrix, means = _SQUARES[costs](rng, (plays, arms)), rng.integers(-2, 3, arms) * rng.integers(2)
        problem = planner.AssignmentProblem(means=means, costs=matrix, capacities=[1] * arms)
        try:
            best = (means - matrix)[linear_sum_assignment(matrix - means)].sum()
        except ValueError:
            with pytest.raises(planner.InfeasibleError):
                planner.solve(problem)
            continue
        plan = planner.solve(problem)
        assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-11, abs=1e-11))
