"""The CP-SAT back end. It works in integers, so what it proves is exact.

OR-Tools' CP-SAT is lazy clause generation with LP relaxations (Perron, Didier and Gay, 2023), exponential at worst.
"""

import math
import operator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.decimals import Scaled, divide_up, float_above, scale
from solvers.programs.program import Box, Claim, Program, grouped

CP_SAT_SETTINGS = {
    "num_workers": 1,  # One worker gives the same plan every time.
    "linearization_level": 2,  # Or rows over 0-1 variables stay out of the bound.
    "catch_sigint_signal": False,
    # With coefficients of nine digits or more, the presolve of rows that include one another can cut off the optimum.
    "presolve_inclusion_work_limit": 0,
}
#: CP-SAT reports its objective and bound as floats, which are exact below this.
ROOM = 2**52


def divisor_for(units: NDArray[Any], upper: Ints) -> int:
    """Return what to divide whole coefficients by, so that no sum of up to ``upper`` of each passes ``ROOM``."""
    reach = sum(map(operator.mul, map(abs, units.tolist()), upper.tolist()))
    return reach // ROOM + 1


def _whole_numbers(numbers: Floats, upper: Ints) -> tuple[Scaled, int]:
    """Return exact integers, and their divisor."""
    scaled = scale(np.where(upper > 0, numbers, 0.0))
    return scaled, divisor_for(scaled.units, upper)


def whole_money(prices: Floats, budget: float, upper: Ints) -> tuple[list[int], int]:
    """Return prices and a budget in integers, rounded so that every plan that fitted still does."""
    scaled, divisor = _whole_numbers(prices, upper)
    return [unit // divisor for unit in scaled.units.tolist()], min(scaled.within(budget) // divisor, ROOM)


def load_cpsat() -> None:
    """Import the solver, which takes seconds that a short time limit should not have to cover."""
    from ortools.sat.python import cp_model  # noqa: F401


def solve_cpsat(program: Program, box: Box, hint: Ints | None = None) -> Claim:
    """Solve with prices rounded down and gains rounded up, where they must be rounded at all.

    The search starts near the point ``hint``, if there is one.
    """
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    weighted = cp_model.LinearExpr.weighted_sum
    variables = [model.new_int_var(low, high, "") for low, high in zip(box.lower, box.upper, strict=True)]
    for block in program.constraints:
        for members, factors, limit in grouped(block):
            total = weighted([variables[member] for member in members], factors)
            model.add(total == limit if block.equal else total <= limit)
    for row, amount in zip(program.prices, box.budgets.tolist(), strict=True):
        prices, budget = whole_money(row, amount, box.upper)
        model.add(weighted(variables, prices) <= budget)
    gains, divisor = _whole_numbers(program.objective, box.sizes())
    units = gains.units.tolist()
    model.maximize(weighted(variables, [divide_up(unit, divisor) for unit in units]))
    if hint is not None:
        for variable, count in zip(variables, hint.tolist(), strict=True):
            model.add_hint(variable, count)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = box.seconds()
    for name, setting in CP_SAT_SETTINGS.items():
        setattr(solver.parameters, name, setting)
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Claim(None, status == cp_model.INFEASIBLE, math.inf)
    point = [solver.value(variable) for variable in variables]
    bound = round(solver.best_objective_bound) * divisor
    gap = Fraction(bound - sum(map(operator.mul, units, point)), gains.factor)
    return Claim(np.array(point), status == cp_model.OPTIMAL, float_above(gap))
