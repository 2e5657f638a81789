"""Solve an integer program on any back end, and keep only points that pass an exact check."""

import math
import time
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.box_branching import Answer, Limit, search_boxes
from solvers.decimals import exact, exact_dot
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Box, Program

#: Shares of the budgets held back, in turn, until a back end's point really fits.
_MARGINS = (1e-12, 1e-9, 1e-6, 1e-3)
#: The seconds before its deadline at which a solver may stop and still have run out of time.
_EARLY = 1.0


def solve_program(program: Program, backend: Backend, deadline: float) -> Answer:
    """Return the best point found by the deadline and within the memory cap.

    A program with budgets must allow the point of all zeros. One with none raises ``NoPlanError`` if the back
    end finds no point.
    """
    nothing, has_budgets = np.zeros_like(program.upper), len(program.budgets) > 0
    ceiling = _ceiling(program)

    def empty_handed(limit: Limit) -> Answer:
        if not has_budgets:
            raise LimitError(limit)
        return Answer(nothing, Fraction(0), ceiling, False, limit)

    def attempt(lower: Ints, upper: Ints, budgets: Floats = program.budgets) -> Answer | None:
        try:
            claim = run_isolated(backend, program, Box(lower, upper, budgets, deadline), deadline=deadline)
        except LimitError as error:
            return empty_handed(error.limit)
        if claim.point is None and claim.finished and has_budgets:
            return None
        point = None if claim.point is None else np.clip(np.rint(claim.point).astype(np.int64), lower, upper)
        # A solver that gives up long before its deadline was defeated by the numbers.
        limit: Limit = "rounding" if claim.finished or time.monotonic() < deadline - _EARLY else "time"
        if point is None or not _keeps_rows(program, point):
            return empty_handed(limit)
        value = _total(program.objective, point)
        bound = min(ceiling, value + Fraction(claim.gap)) if math.isfinite(claim.gap) else ceiling
        return Answer(point, value, bound, claim.finished, None if claim.finished else "time")

    def fits(point: Ints) -> bool:
        rows = zip(program.prices, program.budgets, strict=True)
        return all(_total(prices, point) <= exact(budget) for prices, budget in rows)

    def solve_cautiously() -> Answer:
        answers = (attempt(nothing, program.upper, program.budgets * (1 - share)) for share in _MARGINS)
        safe = next((answer for answer in answers if answer and fits(answer.counts)), None)
        return (safe or empty_handed("rounding"))._replace(bound=ceiling)

    costly = program.prices.sum(axis=0) > 0
    return search_boxes(attempt, solve_cautiously, fits, costly, program.upper, deadline)


def _total(numbers: Floats, point: Ints) -> Fraction:
    used = np.flatnonzero(point)
    return exact_dot(numbers[used].tolist(), point[used].tolist())


def _ceiling(program: Program) -> Fraction:
    """The worth of every variable at its best, in floats, with a margin far above their error."""
    return Fraction(float(np.maximum(program.objective, 0.0) @ program.upper) * (1 + 1e-9))


def _keeps_rows(program: Program, point: Ints) -> bool:
    for block in program.constraints:
        totals = np.zeros(len(block.limits), np.int64)
        np.add.at(totals, block.rows, block.factors * point[block.variables])
        if not (totals == block.limits if block.equal else totals <= block.limits).all():
            return False
    return True
