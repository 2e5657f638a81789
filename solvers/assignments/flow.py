"""Placement as a minimum-cost flow in OR-Tools: play to arm to sink, with a sink arc for each distinct gain.

OR-Tools solves it by cost scaling (Goldberg and Tarjan, 1990), in O(nodes² × arcs × log(nodes × largest cost)) at
worst. The costs must be whole, so those with too many digits are rounded, and the result says by how much.
"""

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.assignments.model import NoPlacementError, Placement, gain_steps
from solvers.decimals import FAITHFUL
from solvers.errors import NoPlanError
from solvers.programs.interrupts import interruptibly


def _whole_costs(costs: Floats, largest_allowed: float) -> tuple[Ints, float]:
    """Scale by the least power of ten that is exact, or else as finely as allowed. Return the error per arc too."""
    largest = max(float(np.abs(costs).max()), 1e-280)
    factor = 1.0
    while largest * factor < min(largest_allowed, FAITHFUL) and factor <= FAITHFUL:
        # Most factors fail on the first few costs, which spares a pass over them all.
        if all((np.rint(part * factor) / factor == part).all() for part in (costs[:64], costs)):
            return np.rint(costs * factor).astype(np.int64), 0.0
        factor *= 10
    factor = 2.0 ** np.floor(np.log2(largest_allowed / largest))
    return np.rint(costs * factor).astype(np.int64), 0.5 / factor


def place_by_flow(problem: Placement) -> tuple[Ints, float]:
    """Return the arm of each play, and the most by which rounding may have cost the placement its optimality."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    count = len(problem.costs)
    sink = sum(problem.costs.shape)
    plays, arms = (side.astype(np.int32) for side in np.nonzero(np.isfinite(problem.costs)))
    gaining, gains, widths = gain_steps(problem)
    if len(plays) == 0:
        raise NoPlacementError
    # The solver multiplies costs by the number of nodes, and its prices move by that much again along a path.
    room = 2.0**60 / (sink + 2) / (2 * min(problem.costs.shape) + 4)
    costs, error = _whole_costs(np.concatenate([problem.costs[plays, arms], -gains]), room)
    solver = SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(
        plays, arms + count, np.ones(len(plays), np.int64), costs[: len(plays)]
    )
    solver.add_arcs_with_capacity_and_unit_cost(
        gaining + count, np.full(len(gaining), sink), widths, costs[len(plays) :]
    )
    solver.set_nodes_supplies(np.append(np.arange(count), sink), np.append(np.ones(count, np.int64), -count))
    del costs
    status = interruptibly(solver.solve) if len(plays) > 100_000 else solver.solve()
    if status == solver.INFEASIBLE:
        raise NoPlacementError
    if status != solver.OPTIMAL:
        raise NoPlanError(f"OR-Tools stopped with the status {status.name}.")
    taken = solver.flows(np.arange(len(plays), dtype=np.int32)) > 0
    # This placement and the best one each use two arcs per play.
    return arms[taken].astype(np.int64), 4 * count * error
