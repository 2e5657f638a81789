"""The CP-SAT back end. It works in integers, so what it proves is exact."""

import math
import operator
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.decimals import divide_up, exact, scale
from solvers.programs.native import interruptibly
from solvers.programs.program import Box, Claim, Program, grouped

#: CP-SAT reports its objective and bound as floats, which are exact below this.
_ROOM = 2**52


def _whole_numbers(numbers: Floats, upper: Ints) -> tuple[list[int], int, int]:
    """Return exact integers, their factor, and the divisor that keeps every sum within ``_ROOM``."""
    scaled = scale(np.where(upper > 0, numbers, 0.0))
    units = scaled.units.tolist()
    reach = sum(map(operator.mul, map(abs, units), upper.tolist()))
    return units, scaled.factor, reach // _ROOM + 1


def solve_cpsat(program: Program, box: Box) -> Claim:
    """Solve with prices rounded down and gains rounded up, where they must be rounded at all."""
    from ortools.sat.python import cp_model

    model, weighted = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    variables = [model.new_int_var(low, high, "") for low, high in zip(box.lower, box.upper, strict=True)]
    for block in program.constraints:
        for members, factors, limit in grouped(block):
            total = weighted([variables[member] for member in members], factors)
            model.add(total == limit if block.equal else total <= limit)
    if box.budget is not None:
        units, factor, divisor = _whole_numbers(program.prices, box.upper)
        limit = min(math.floor(exact(box.budget) * factor) // divisor, _ROOM)
        model.add(weighted(variables, [unit // divisor for unit in units]) <= limit)
    units, factor, divisor = _whole_numbers(program.objective, box.upper)
    model.maximize(weighted(variables, [divide_up(unit, divisor) for unit in units]))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = box.seconds
    solver.parameters.num_workers = 1  # One worker gives the same plan every time.
    solver.parameters.linearization_level = 2  # Or rows over 0-1 variables stay out of the bound.
    solver.parameters.catch_sigint_signal = False
    status = interruptibly(lambda: solver.solve(model), solver.stop_search)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Claim(None, status == cp_model.INFEASIBLE, math.inf)
    point = [solver.value(variable) for variable in variables]
    gap = Fraction(
        round(solver.best_objective_bound) * divisor - sum(map(operator.mul, units, point)), factor
    )
    return Claim(np.array(point), status == cp_model.OPTIMAL, float(gap))
