"""Solve a linear model on any back end, and keep only solutions that pass the model's own check."""

import copy
import itertools
import math
import time

import numpy as np

from planner.core.errors import InputError, listed
from planner.core.method import Outcome
from planner.kinds.model.enumeration import best_listed, is_small, least_gain
from planner.kinds.model.linear import LinearModel
from planner.kinds.model.programs import ask
from solvers.arrays import Flags, Floats
from solvers.box_branching import Limit, OpenBoxes
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.highs import solve_highs, solve_highs_strictly
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Claim

#: Solvers that work in floats keep constraints, whole numbers and optimality within this.
TOLERANCE = 1e-6
#: The share of that which a proof by CP-SAT may leave open, as its plan has no note of a tolerance.
_CP_SAT_SHARE = 1e-3
#: The most times that a back end is asked again, after answers that held only within its tolerance.
_MOST_BOXES = 500
#: The time past the deadline in which the last answer's continuous variables are still solved for.
_POLISH_SECONDS = 1.0


def relax(
    model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float
) -> tuple[Floats, float] | None:
    """Return the best solution in fractions and the gain that rounding may hide, or ``None`` if there is none."""
    found: tuple[Floats, float] | None = None
    while (claim := _solve_relaxed(model, gains, lower, upper, deadline)).finished:
        if claim.point is None:
            return found
        point = np.clip(claim.point, lower, upper).astype(float) + 0.0
        if found and gains @ point < gains @ found[0]:
            return found
        found = point, claim.gap
        if not (box := _narrowed(gains, *found, lower, upper, False)):
            return found
        lower, upper = box
    raise LimitError("time" if time.monotonic() > deadline - 1 else "rounding")


def _solve_relaxed(model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float) -> Claim:
    """HiGHS's usual tolerance is wider than the model's, so a point that fails the check is solved for again."""
    for backend in (solve_highs, solve_highs_strictly):
        claim = ask(backend, model, gains, lower, upper, deadline, relaxed=True)
        if claim.point is None or not model.broken_rows(np.clip(claim.point, lower, upper), relaxed=True):
            break
    return claim


def is_negligible(gap: float, model: LinearModel, gains: Floats, solution: Floats) -> bool:
    """Say whether a gap is within the tolerance of the solution's value or, if that is less, of the least gain."""
    return gap <= TOLERANCE * max(abs(float(gains @ solution) + model.constant), least_gain(gains))


def _narrowed(
    gains: Floats, known: Floats, gap: float, lower: Floats, upper: Floats, is_integer: Flags | bool
) -> tuple[Floats, Floats] | None:
    """Return the bounds of the solutions that could beat a ``known`` one, if they are worth another solve.

    Beside a very large gain or penalty a back end cannot see the small gains. Narrow bounds take its weight away.
    """
    if gap <= TOLERANCE * least_gain(gains):
        return None
    best_ends = np.select([gains > 0, gains < 0], [upper, lower], known)
    if (loss := max(float(gains @ (best_ends - known)), 0.0)) == math.inf:
        return None
    reach = np.divide(loss * (1 + 1e-9), np.abs(gains), np.full(len(gains), math.inf), where=gains != 0)
    reach = np.where(is_integer, np.floor(reach), reach)
    low = np.maximum(lower, best_ends - reach)
    high = np.minimum(upper, best_ends + reach)
    return (low, high) if (high - low < (upper - lower) / 2).any() else None


def check_bounded(model: LinearModel, deadline: float) -> None:
    """Refuse a model whose objective can grow without end. The arms play no part in that, as they are binary."""
    is_open = np.where(model.objective > 0, model.upper, model.lower)[model.objective != 0]
    if np.isfinite(is_open).all():
        return
    directions = copy.copy(model)
    directions.least, directions.most = (
        np.where(np.isfinite(ends), 0.0, ends) for ends in (model.least, model.most)
    )
    ends = -model.units * np.isinf(model.lower), model.units * np.isinf(model.upper)
    ray = found[0] if (found := relax(directions, model.objective, *ends, deadline)) else None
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
    if (lower > upper).any():
        return None
    best = None
    value = -math.inf
    # ``bound`` covers the boxes that are done with. Each of the others has a ceiling of its own.
    bound = -math.inf
    boxes = OpenBoxes(depth_first=True)
    boxes.add(math.inf, [(lower, upper)])
    stopped: Limit | None = None
    for searched in itertools.count():
        box = boxes.take(value)
        if box is None or stopped or searched == _MOST_BOXES:
            break
        lower, upper, ceiling = box
        try:
            claim = _ask_twice(backend, model, gains, lower, upper, deadline)
            if (point := None if claim.point is None else claim.point.astype(float)) is not None:
                solution, is_polished = _rounded(model, gains, point, lower, upper, deadline)
        except LimitError as error:
            stopped = error.limit
            break
        if not claim.finished:
            stopped = "time" if time.monotonic() > deadline - 1 else "rounding"
        if point is None:
            bound = bound if claim.finished else max(bound, ceiling)
            continue
        broken = model.broken_rows(solution)
        claimed = float(gains @ point)
        if not broken and gains @ solution > value:
            best = solution
            value = float(gains @ solution)
        ceiling = min(ceiling, claimed + claim.gap)
        if broken and is_polished and model.has_continuous[broken].all():
            # Other values of the continuous variables may keep these rows, so these integers are not ruled out.
            bound = max(bound, min(ceiling, float(gains @ solution) + claim.gap))
        if broken or claimed - gains @ solution > TOLERANCE * _size(gains, point):
            boxes.add(ceiling, _split(model, point, solution, broken, lower, upper))
        elif claim.finished and (
            narrower := _narrowed(gains, solution, claim.gap, lower, upper, model.is_integer)
        ):
            boxes.add(ceiling, [narrower])
        else:
            bound = max(bound, ceiling)
    bound = max(bound, value)
    if box is not None:
        bound = max(bound, boxes.abandon(box))
        stopped = stopped or "rounding"
    if best is None:
        if stopped or bound > -math.inf:
            raise LimitError(stopped or "rounding")
        return None
    # Terms that cancel leave their rounding in the totals that were compared.
    gap = bound - value + 1e-15 * _size(gains, best)
    if not stopped and is_negligible(
        gap / (_CP_SAT_SHARE if backend is solve_cpsat else 1), model, gains, best
    ):
        return Outcome(best, "optimal")
    known = value + model.constant + gap if math.isfinite(bound) else None
    return Outcome(best, "feasible", known, stopped=stopped or "rounding")


def _ask_twice(
    backend: Backend, model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float
) -> Claim:
    """HiGHS gives up if the answer of its presolve fails its own check, so it is then asked without that."""
    claim = ask(backend, model, gains, lower, upper, deadline)
    if backend is solve_highs and claim.point is None and not claim.finished and time.monotonic() < deadline:
        return ask(solve_highs_strictly, model, gains, lower, upper, deadline)
    return claim


def _size(gains: Floats, point: Floats) -> float:
    return float(np.abs(gains) @ np.abs(point))


def _rounded(
    model: LinearModel, gains: Floats, point: Floats, lower: Floats, upper: Floats, deadline: float
) -> tuple[Floats, bool]:
    """Make the integers whole, and then solve for the continuous variables again. Say whether that gave any."""
    solution = np.clip(np.where(model.is_integer, np.rint(point), point), lower, upper) + 0.0
    if model.is_integer.all():
        return solution, False
    lower, upper = (np.where(model.is_integer, solution, ends) for ends in (lower, upper))
    polished = relax(model, gains, lower, upper, deadline + _POLISH_SECONDS)
    return (solution, False) if polished is None else (polished[0], True)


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
    at = solution[variable]
    boxes = []
    for low, high in ((lower[variable], at - 1), (at + 1, upper[variable]), (at, at)):
        if low <= high:
            boxes.append((lower.copy(), upper.copy()))
            boxes[-1][0][variable] = low
            boxes[-1][1][variable] = high
    return boxes
