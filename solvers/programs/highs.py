"""The HiGHS back end, through SciPy. It works in floats, within tolerances.

It is branch and cut on a dual simplex (Huangfu and Hall, 2018), exponential at worst.
"""

import functools
import math
import warnings

import numpy as np

from solvers.programs.program import Box, Claim, Program, conditioned

_OPTIMAL = 0
_INFEASIBLE = 2
#: HiGHS stops at this absolute gap, whatever the relative gap asked for.
_ABSOLUTE_GAP = 1e-6
_STRICT = {"presolve": False, "mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-10}


def solve_highs(
    program: Program, box: Box, *, strict: bool = False, slack: float = 0.0, rescale: bool = True
) -> Claim:
    """Solve with the relative gap set to 0.

    ``strict`` leaves out the presolve, and tightens the tolerances a thousandfold. Rows of integers alone are widened
    by ``slack``, so that no solution lies at their edge, and the caller must refuse the points that this lets in.
    Without ``rescale``, HiGHS gets the prices and the objective as they are.
    """
    from scipy import optimize, sparse

    constraints = []
    for block in program.constraints:
        shape = len(block.limits), len(program.upper)
        matrix = sparse.csr_array((block.factors.astype(float), (block.rows, block.variables)), shape=shape)
        room = slack * (abs(matrix) @ program.continuous == 0)
        least = block.limits - room if block.equal else -np.inf
        constraints.append(optimize.LinearConstraint(matrix, least, block.limits + room))
    for row, budget in zip(program.prices, box.budgets.tolist(), strict=True):
        prices, factor = conditioned(row, box.upper, 1e3) if rescale else (row, 1.0)
        constraints.append(optimize.LinearConstraint(prices[None, :], -np.inf, budget * factor))
    objective, factor = (
        conditioned(program.objective, box.sizes(), 1e6) if rescale else (program.objective, 1.0)
    )
    options = {"mip_rel_gap": 0.0, "time_limit": box.seconds()} | (_STRICT if strict else {})
    if not rescale:
        options["mip_abs_gap"] = 0.0  # The objective may be as small as the usual gap.
    bounds = optimize.Bounds(box.lower, box.upper)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on to HiGHS.
        result = optimize.milp(
            -objective,
            integrality=~program.continuous,
            bounds=bounds,
            constraints=constraints,
            options=options,
        )
    if result.x is None:
        return Claim(None, result.status == _INFEASIBLE, math.inf)
    if (bound := result.mip_dual_bound) is None:  # A linear program has no search, and so no such bound.
        bound = result.fun if result.status == _OPTIMAL else -math.inf
    gap = max(result.fun - bound, _ABSOLUTE_GAP) / factor
    return Claim(result.x, result.status == _OPTIMAL, gap)


solve_highs_strictly = functools.partial(solve_highs, strict=True)
#: Where numbers differ by about its tolerance, HiGHS can cut off the optimum and still claim a proof. These
#: settings do so on different numbers.
HIGHS_VARIANTS = solve_highs, solve_highs_strictly, functools.partial(solve_highs, strict=True, slack=1e-6)
