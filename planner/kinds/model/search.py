"""Solve a linear model on any back end, and keep only solutions that pass the model's own check."""

import math
import time

import numpy as np

from planner.core.errors import InputError, listed
from planner.core.method import Outcome
from planner.kinds.model.enumeration import best_listed, is_small
from planner.kinds.model.linear import LinearModel
from solvers.arrays import Floats
from solvers.decimals import scale_quickly, survives_rounding
from solvers.errors import NoPlanError, RefusedError
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.highs import solve_highs
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Box, Claim, Program, Rows
from solvers.rounding import Limit

#: Solvers that work in floats keep constraints, whole numbers and optimality within this.
TOLERANCE = 1e-6
#: The most times that a back end is asked again, after answers that held only within its tolerance.
_MOST_BOXES = 500
#: The time past the deadline in which the last answer's continuous variables are still solved for.
_POLISH_SECONDS = 1.0
#: CP-SAT's rows are scaled to whole numbers whose totals stay below this.
_ROOM = 2.0**52


def program_of(model: LinearModel, gains: Floats, factors: Floats, least: Floats, most: Floats) -> Program:
    """Return the program with the model's variables, and these numbers in its rows."""
    program, is_equal = Program(), least == most
    program.add_variables(len(gains), 0, gains)
    program.lower, program.upper, program.continuous = model.lower, model.upper, ~model.is_integer
    for name, sign, limits in (("equal", 1, most), ("most", 1, most), ("least", -1, least)):
        if (kept := np.isfinite(limits) & (is_equal == (name == "equal"))).any():
            terms = kept[model.rows]
            rows = (np.cumsum(kept) - 1)[model.rows[terms]]
            block = rows, model.columns[terms], sign * factors[terms], sign * limits[kept]
            program.constraints.append(Rows(name, *block, name == "equal"))
    return program


def _conditioned(model: LinearModel, gains: Floats) -> Program:
    """Scale each row by a power of two, so that its numbers lie about 1, where tolerances are meant."""
    middles = model.by_row(np.log2(np.abs(model.factors))) / np.maximum(np.diff(model.starts), 1)
    scales = 2.0 ** -np.rint(middles)
    return program_of(
        model, gains, model.factors * scales[model.rows], model.least * scales, model.most * scales
    )


def suits_cp_sat(model: LinearModel) -> bool:
    return bool(model.is_integer.all() and np.maximum(-model.lower, model.upper).max() < 2**31)


def _in_integers(model: LinearModel, gains: Floats) -> Program:
    """Scale each row to whole numbers. A row that must be rounded is widened, so that it loses no solution."""
    if not suits_cp_sat(model):
        raise RefusedError('CP-SAT needs every variable to be an integer with bounds. Use method "exact".')
    factors, least, most = model.factors.copy(), model.least.copy(), model.most.copy()
    sizes = np.maximum(-model.lower, model.upper)[model.columns] + 1
    for row, reach in enumerate(model.by_row(np.abs(factors) * sizes).tolist()):
        terms, ends = model.terms_of(row), np.array([least[row], most[row]])
        ends[(ends * (-1, 1)) > reach] *= math.inf
        ends = np.where(np.isfinite(ends), np.clip(ends, -2 * reach - 1, 2 * reach + 1), ends)
        scaled = scale_quickly(np.append(factors[terms], ends[np.isfinite(ends)]))
        if scaled is None or model.tolerances[row] or scaled.factor * reach > _ROOM:
            factor = _ROOM / 4 / (reach or 1)
            slack = np.ceil(sizes[terms].sum() + model.tolerances[row] * _ROOM)
        else:
            factor, slack = scaled.factor, 0
        factors[terms] = np.rint(factors[terms] * factor)
        least[row], most[row] = np.rint(ends * factor) + np.array([-slack, slack])
    return program_of(model, gains, factors.astype(np.int64), least, most)


def _ask(backend: Backend, program: Program, lower: Floats, upper: Floats, deadline: float) -> Claim:
    if backend is solve_cpsat:
        lower, upper = lower.astype(np.int64), upper.astype(np.int64)
    return run_isolated(backend, program, Box(lower, upper, program.budgets, deadline), deadline=deadline)


def relax(model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float) -> Floats | None:
    """Return the best solution in fractions, or ``None`` if there is none."""
    program = _conditioned(model, gains)
    program.continuous = np.ones(len(gains), bool)
    claim = _ask(solve_highs, program, lower, upper, deadline)
    if not claim.finished:
        raise (
            LimitError("time") if time.monotonic() > deadline else NoPlanError("HiGHS gave up on the model.")
        )
    return None if claim.point is None else np.clip(claim.point, lower, upper).astype(float) + 0.0


def check_bounded(model: LinearModel, deadline: float) -> None:
    """Refuse a model whose objective can grow without end. The arms play no part in that, as they are binary."""
    is_open = np.where(model.objective > 0, model.upper, model.lower)[model.objective != 0]
    if np.isfinite(is_open).all():
        return
    least, most = (np.where(np.isfinite(ends), 0.0, ends) for ends in (model.least, model.most))
    directions = program_of(model, model.objective, model.factors, least, most)
    directions.continuous = np.ones(len(model.variables), bool)
    ray = _ask(
        solve_highs, directions, -1.0 * np.isinf(model.lower), 1.0 * np.isinf(model.upper), deadline
    ).point
    if ray is None or model.objective @ ray <= 1e-9 * (np.abs(model.objective) @ np.abs(ray)):
        return
    if search(model, 0 * model.objective, model.lower, model.upper, deadline):
        growing = listed(model.variables[place] for place in np.flatnonzero(model.objective * ray > 0))
        raise InputError(
            f"The model is unbounded: {growing} can improve its objective without end. Add a bound."
        )
    raise model.infeasible()


def search(
    model: LinearModel,
    gains: Floats,
    lower: Floats,
    upper: Floats,
    deadline: float,
    backend: Backend | None = None,
) -> Outcome | None:
    """Return the best solution within these bounds, or ``None`` if the back end finds that there is none.

    An answer may break a constraint, or owe its value to a variable that is not quite whole, within the back end's
    tolerance. Its box is then split on one variable, and each part is solved again. With no back end named, a
    small model is enumerated, and any other goes to HiGHS.
    """
    if backend is None and is_small(model):
        return best_listed(model, gains, lower, upper)
    backend = backend or solve_highs
    program = _in_integers(model, gains) if backend is solve_cpsat else _conditioned(model, gains)
    # ``bound`` covers the boxes that are done with. Each of the others has a ceiling of its own.
    best, value, bound = None, -math.inf, -math.inf
    boxes = [(lower, upper, math.inf)] if (lower <= upper).all() else []
    stopped: Limit | None = None
    for _ in range(_MOST_BOXES):
        if stopped or not (boxes := [box for box in boxes if box[2] > value]):
            break
        lower, upper, ceiling = boxes[-1]
        try:
            claim = _ask(backend, program, lower, upper, deadline)
            point = None if claim.point is None else claim.point.astype(float)
            solution = None if point is None else _rounded(model, gains, point, lower, upper, deadline)
        except LimitError as error:
            stopped = error.limit
            break
        boxes.pop()
        if not claim.finished:
            stopped = "time" if time.monotonic() > deadline - 1 else "rounding"
        if point is None or solution is None:
            bound = bound if claim.finished else max(bound, ceiling)
            continue
        broken, claimed = model.broken_rows(solution), float(gains @ point)
        if not broken and gains @ solution > value:
            best, value = solution, float(gains @ solution)
        ceiling = min(ceiling, claimed + claim.gap)
        if broken or claimed - gains @ solution > TOLERANCE * _size(gains, point):
            boxes += [(*part, ceiling) for part in _split(model, point, solution, broken, lower, upper)]
        else:
            bound = max(bound, ceiling)
    ceilings = [box[2] for box in boxes if box[2] > value]
    bound, stopped = max(bound, value, *ceilings), stopped or ("rounding" if ceilings else None)
    if best is None:
        if stopped:
            raise LimitError(stopped)
        return None
    if not stopped and (backend is not solve_cpsat or survives_rounding(bound - value, _size(gains, best))):
        return Outcome(best, "optimal")
    known = bound + model.constant if math.isfinite(bound) else None
    return Outcome(best, "feasible", known, stopped=stopped or "rounding")


def _size(gains: Floats, point: Floats) -> float:
    return float(np.abs(gains) @ np.abs(point))


def _rounded(
    model: LinearModel, gains: Floats, point: Floats, lower: Floats, upper: Floats, deadline: float
) -> Floats:
    """Make the integers whole, and then solve for the continuous variables again."""
    solution = np.clip(np.where(model.is_integer, np.rint(point), point), lower, upper) + 0.0
    if model.is_integer.all():
        return solution
    lower, upper = (np.where(model.is_integer, solution, ends) for ends in (lower, upper))
    polished = relax(model, gains, lower, upper, deadline + _POLISH_SECONDS)
    return solution if polished is None else polished


def _split(
    model: LinearModel, point: Floats, solution: Floats, broken: list[int], lower: Floats, upper: Floats
) -> list[tuple[Floats, Floats]]:
    """Return the boxes in which the integer that is most to blame is less than it is here, is more, and is fixed."""
    blame = np.abs(point - solution)
    if broken:
        suspects = model.columns[model.terms_of(broken[0])]
        blame[suspects] += 1 + (solution[suspects] != 0)
        if model.is_integer[suspects].all() and (lower == upper)[suspects].all():
            return []
    if not (is_free := model.is_integer & (lower < upper)).any():
        return []
    variable = int(np.where(is_free, blame, -1).argmax())
    at, boxes = solution[variable], []
    for low, high in ((at, at), (at + 1, upper[variable]), (lower[variable], at - 1)):
        if low <= high:
            boxes.append((lower.copy(), upper.copy()))
            boxes[-1][0][variable], boxes[-1][1][variable] = low, high
    return boxes
