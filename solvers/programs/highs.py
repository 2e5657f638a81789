"""The HiGHS back end, through SciPy. It works in floats, within tolerances."""

import math

import numpy as np

from solvers.programs.program import Box, Claim, Program, conditioned

_OPTIMAL, _INFEASIBLE = 0, 2
#: HiGHS stops at this absolute gap, whatever the relative gap asked for.
_ABSOLUTE_GAP = 1e-6


def solve_highs(program: Program, box: Box) -> Claim:
    """Solve with the relative gap set to 0."""
    from scipy import optimize, sparse

    constraints = []
    for block in program.constraints:
        shape = len(block.limits), len(program.upper)
        matrix = sparse.csr_array((block.factors.astype(float), (block.rows, block.variables)), shape=shape)
        constraints.append(
            optimize.LinearConstraint(matrix, block.limits if block.equal else -np.inf, block.limits)
        )
    for row, budget in zip(program.prices, box.budgets.tolist(), strict=True):
        prices, factor = conditioned(row, box.upper, 1e3)
        constraints.append(optimize.LinearConstraint(prices[None, :], -np.inf, budget * factor))
    objective, factor = conditioned(program.objective, box.sizes(), 1e6)
    options = {"mip_rel_gap": 0.0, "time_limit": box.seconds()}
    bounds = optimize.Bounds(box.lower, box.upper)
    result = optimize.milp(
        -objective, integrality=~program.continuous, bounds=bounds, constraints=constraints, options=options
    )
    if result.x is None:
        return Claim(None, result.status == _INFEASIBLE, math.inf)
    if (bound := result.mip_dual_bound) is None:  # A linear program has no search, and so no such bound.
        bound = result.fun if result.status == _OPTIMAL else -math.inf
    gap = max(result.fun - bound, _ABSOLUTE_GAP) / factor
    return Claim(result.x, result.status == _OPTIMAL, gap)
