"""Hand a linear model to a back end, with its numbers scaled to the sizes that the back end works in."""

import math
from typing import Any

import numpy as np

from planner.kinds.model.linear import LinearModel
from solvers.arrays import Floats
from solvers.decimals import scale_quickly
from solvers.errors import RefusedError
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.isolation import run_isolated
from solvers.programs.program import Backend, Box, Claim, Program, Rows

#: CP-SAT's rows are scaled to whole numbers whose totals stay below this.
_ROOM = 2.0**52
#: Below this share of a row's greatest term, a term is well within any tolerance.
_LOST_SHARE = 1e-11


def program_of(model: LinearModel, gains: Floats, factors: Floats, least: Floats, most: Floats) -> Program:
    """Return the program with the model's variables, and these numbers in its rows."""
    program = Program()
    is_equal = least == most
    program.add_variables(len(gains), 0, gains)
    program.lower = model.lower
    program.upper = model.upper
    program.continuous = ~model.is_integer
    for name, sign, limits in (("equal", 1, most), ("most", 1, most), ("least", -1, least)):
        if (kept := np.isfinite(limits) & (is_equal == (name == "equal"))).any():
            terms = kept[model.rows]
            rows = (np.cumsum(kept) - 1)[model.rows[terms]]
            block = rows, model.columns[terms], sign * factors[terms], sign * limits[kept]
            program.constraints.append(Rows(name, *block, name == "equal"))
    return program


def _greatest_by_row(model: LinearModel, terms: Floats) -> Floats:
    greatest = np.full(len(model.constraints), -math.inf)
    np.maximum.at(greatest, model.rows, terms)
    return greatest


def _in_floats(model: LinearModel, gains: Floats, units: Floats, reach: Floats) -> Program:
    """Count the variables in ``units``, and scale each row so that its numbers lie about 1.

    ``reach`` is the greatest size of each variable.
    """
    factors = model.factors * units[model.columns]
    spans = np.abs(model.factors) * reach[model.columns]
    # A continuous term that is lost beside the others misleads HiGHS. It leaves the row, which is widened by it.
    greatest = _greatest_by_row(model, np.minimum(spans, np.abs(factors)))[model.rows]
    is_lost = ~model.is_integer[model.columns] & (spans < _LOST_SHARE * greatest)
    slack = model.by_row(np.where(is_lost, spans, 0))
    logs = np.log2(np.where(is_lost, greatest, np.abs(factors)))
    # HiGHS takes a factor below 1e-9 for 0, and refuses one above 1e15. A row's least gives way to its greatest.
    low = -_greatest_by_row(model, -logs)
    high = _greatest_by_row(model, logs)
    middles = model.by_row(logs) / np.maximum(np.diff(model.starts), 1)
    scales = 2.0 ** -np.rint(np.maximum(np.minimum(middles, low + 20), high - 26))
    least = (model.least - slack) * scales
    most = (model.most + slack) * scales
    return program_of(model, gains * units, factors * ~is_lost * scales[model.rows], least, most)


def has_long_factors(model: LinearModel) -> bool:
    """Say whether a row tells integer solutions apart by less than its largest factor's fifth digit."""
    sizes = np.abs(model.factors) * model.is_integer[model.columns]
    largest = _greatest_by_row(model, sizes)[model.rows]
    steps = sizes[sizes > 0] / 10.0 ** (np.floor(np.log10(largest[sizes > 0])) - 4)
    return not np.allclose(steps, np.rint(steps), rtol=1e-14, atol=0)


def suits_cp_sat(model: LinearModel) -> bool:
    return bool(model.is_integer.all() and np.maximum(-model.lower, model.upper).max() < 2**31)


def _in_integers(model: LinearModel, gains: Floats) -> Program:
    """Scale each row to whole numbers. A row that must be rounded is widened, so that it loses no solution."""
    if not suits_cp_sat(model):
        raise RefusedError('CP-SAT needs every variable to be an integer with bounds. Use method "exact".')
    factors = model.factors.copy()
    least = model.least.copy()
    most = model.most.copy()
    sizes = np.maximum(-model.lower, model.upper)[model.columns] + 1
    for row, reach in enumerate(model.by_row(np.abs(factors) * sizes).tolist()):
        terms = model.terms_of(row)
        ends = np.array([least[row], most[row]])
        ends[(ends * (-1, 1)) > reach] *= math.inf
        ends = np.where(np.isfinite(ends), np.clip(ends, -2 * reach - 1, 2 * reach + 1), ends)
        scaled = scale_quickly(np.append(factors[terms], ends[np.isfinite(ends)]))
        if scaled is None or model.tolerances[row] or scaled.factor * reach > _ROOM:
            factor = _ROOM / 4 / (reach or 1)
            slack = np.ceil(sizes[terms].sum() + model.tolerances[row] * _ROOM)
        else:
            factor = scaled.factor
            slack = 0
        factors[terms] = np.rint(factors[terms] * factor)
        least[row], most[row] = np.rint(ends * factor) + np.array([-slack, slack])
    return program_of(model, gains, factors.astype(np.int64), least, most)


def ask(
    backend: Backend,
    model: LinearModel,
    gains: Floats,
    lower: Floats,
    upper: Floats,
    deadline: float,
    relaxed: bool = False,
) -> Claim:
    """Return what a back end claims, in the model's own units. ``relaxed`` lets the integers be fractions."""
    gains, units = gains * (lower < upper), np.ones(len(gains))
    ends: tuple[Any, Any]
    if backend is solve_cpsat:
        program = _in_integers(model, gains)
        ends = (lower.astype(np.int64), upper.astype(np.int64))
    else:
        is_continuous = ~model.is_integer | relaxed
        reach = np.maximum(-lower, upper)
        powers = 2.0 ** np.ceil(np.log2(reach, where=reach > 0, out=np.full(len(reach), math.inf)))
        units[is_continuous] = np.minimum(model.units, powers)[is_continuous]
        program = _in_floats(model, gains, units, reach)
        ends = (lower / units, upper / units)
        program.continuous = is_continuous
        program.lower, program.upper = ends
    box = Box(ends[0], ends[1], program.budgets, deadline)
    claim = run_isolated(backend, program, box, deadline=deadline)
    if claim.point is None:
        return claim
    point = claim.point * units
    best_ends = np.where(gains > 0, upper, lower)
    # A gain that is too small for the back end to see still adds up over a wide range.
    is_unseen = claim.finished & (np.abs(gains) * units < claim.gap) & np.isfinite(best_ends)
    hidden = float(gains[is_unseen] @ (best_ends - point)[is_unseen]) * (backend is not solve_cpsat)
    return claim._replace(point=point, gap=claim.gap + max(hidden, 0.0) if gains.any() else 0.0)
