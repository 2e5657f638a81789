"""OR-Tools' solvers, called directly, as methods for the studies in ``benchmarks/studies``.

The planner's own ``cp-sat`` has settings of its own, and a peer must not be held back by those.
"""

from typing import Any

import numpy as np
from ortools.algorithms.python import knapsack_solver
from ortools.sat.python import cp_model

from benchmarks.measuring import PEER_CP_SAT
from solvers.decimals import scale


def _answer(pulls: Any, is_proven: bool) -> dict[str, Any]:
    return {"plan": pulls, "status": "optimal" if is_proven else "feasible"}


def _most_pulls(problem: Any) -> list[int]:
    """Return how many copies of each item fit in a knapsack of whole numbers."""
    return np.minimum(problem.budget // problem.costs, problem.rounds).astype(int).tolist()


def _knapsack_solver(algorithm: Any, problem: Any, seconds: float) -> dict[str, Any]:
    items = np.arange(len(problem.names))
    sizes = np.ones_like(items)
    if problem.rounds > 1:
        # These solvers take each item once, so copies come in bundles of 1, 2, 4, ….
        bundles = [
            (item, 1 << bit)
            for item, most in enumerate(_most_pulls(problem))
            for bit in range(most.bit_length())
        ]
        items, sizes = np.array(bundles).T
    values, weights = (
        (row.astype(np.int64)[items] * sizes).tolist() for row in (problem.means, problem.costs)
    )
    solver = knapsack_solver.KnapsackSolver(algorithm, "")
    solver.init(values, [weights], [int(problem.budget)])
    solver.set_time_limit(seconds)
    solver.solve()
    pulls = np.zeros(len(problem.names), np.int64)
    np.add.at(pulls, items, sizes * [solver.best_solution_contains(bundle) for bundle in range(len(items))])
    return _answer(pulls, solver.is_solution_optimal())


def branch_and_bound(problem: Any, seconds: float = 60) -> dict[str, Any]:
    algorithm = knapsack_solver.SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER
    return _knapsack_solver(algorithm, problem, seconds)


def dynamic_program(problem: Any, seconds: float = 60) -> dict[str, Any]:
    return _knapsack_solver(knapsack_solver.SolverType.KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER, problem, seconds)


def cp_sat(problem: Any, seconds: float = 60) -> dict[str, Any]:
    """CP-SAT with one worker, on a ``budget`` or a ``resources`` problem. ``seconds`` in the answer is the solver's."""
    if problem.kind == "budget":
        most = _most_pulls(problem)
        rows = [(problem.costs, problem.budget)]
        settings = {"num_workers": 1}
    else:
        most = [problem.rounds] * len(problem.names)
        rows = [(problem.costs[name], budget) for name, budget in problem.budgets.items()]
        settings = PEER_CP_SAT
    model = cp_model.CpModel()
    total = cp_model.LinearExpr.weighted_sum
    pulls = [model.new_int_var(0, top, "") for top in most]
    for costs, budget in rows:
        whole = scale(costs)
        model.add(total(pulls, whole.units.tolist()) <= whole.within(budget))
    model.maximize(total(pulls, scale(problem.means).units.tolist()))
    solver = cp_model.CpSolver()
    for name, setting in (settings | {"max_time_in_seconds": seconds}).items():
        setattr(solver.parameters, name, setting)
    status = solver.solve(model)
    has_plan = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    plan = [solver.value(one) if has_plan else 0 for one in pulls]
    return _answer(plan, status == cp_model.OPTIMAL) | {"seconds": solver.wall_time}
