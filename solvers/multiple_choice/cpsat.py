"""Solve the reduced problem with CP-SAT, which works in whole numbers."""

import math
import time

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.multiple_choice.incumbent import Incumbent
from solvers.multiple_choice.model import FLOAT_ERROR, ChoiceModel, Numbers
from solvers.multiple_choice.reduced_problem import OpenPart, least_losing, open_part
from solvers.programs.cpsat import CP_SAT_SETTINGS
from solvers.programs.isolation import run_isolated

#: CP-SAT reports its objective and bound as floats, which are exact below this.
_ROOM = 2**52


def search_open_pairs(
    model: ChoiceModel, prices: Floats, best: Incumbent, most_pairs: int, deadline: float
) -> bool:
    """Search the pairs that lose least, up to about ``most_pairs``. Return whether that search was finished."""
    losses, base, bound = model.losses(prices)
    is_open = least_losing(losses, most_pairs) & (losses <= max(bound - best.target, 0.0))
    outside = bound - losses.min(where=~is_open, initial=math.inf) + FLOAT_ERROR * abs(bound)
    if best.choice is not None:
        is_open[np.arange(len(base)), best.choice] = True
    part = open_part(model, is_open)
    hint = None if best.choice is None or len(part.arms) == 0 else part.counts(best.choice)
    counts, highest, finished = run_isolated(_solve, part, hint, deadline, deadline=deadline)
    if counts is not None:
        best.offer(part.choice(counts))
    best.lower(max(outside, model.value(part.base) + highest))
    return finished


def _divisor(numbers: Numbers, upper: Ints) -> int:
    return (
        sum(abs(number) * most for number, most in zip(numbers.tolist(), upper.tolist(), strict=True))
        // _ROOM
        + 1
    )


def _solve(part: OpenPart, hint: Ints | None, deadline: float) -> tuple[Ints | None, float, bool]:
    """Return the best counts, a bound on their gain, and whether the search finished. Rounding only relaxes."""
    from ortools.sat.python import cp_model

    model, weighted, upper = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum, part.sizes[part.groups]
    variables = [model.new_int_var(0, most, "") for most in upper.tolist()]
    ends = np.cumsum(np.bincount(part.groups)).tolist()
    for start, end, size in zip([0, *ends], ends, part.sizes.tolist(), strict=False):
        model.add(sum(variables[start:end]) == size)
    for steps, room in zip(part.steps, part.room, strict=True):
        used, divisor = np.flatnonzero(steps).tolist(), _divisor(steps, upper)
        total = weighted([variables[place] for place in used], (steps[used] // divisor).tolist())
        model.add(total <= max(min(room // divisor, 2 * _ROOM), -2 * _ROOM))
    divisor = _divisor(part.gains, upper)
    model.maximize(weighted(variables, (-(-part.gains // divisor)).tolist()))
    for variable, count in zip(variables, [] if hint is None else hint.tolist(), strict=False):
        model.add_hint(variable, count)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0.01)
    for name, setting in CP_SAT_SETTINGS.items():
        setattr(solver.parameters, name, setting)
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, -math.inf if status == cp_model.INFEASIBLE else math.inf, status == cp_model.INFEASIBLE
    counts = np.array([solver.value(variable) for variable in variables], np.int64)
    return counts, round(solver.best_objective_bound) * divisor, status == cp_model.OPTIMAL
