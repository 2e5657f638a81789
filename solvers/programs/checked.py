"""Solve an integer program on any back end, and keep only points that pass an exact check."""

import math
import time
from fractions import Fraction

import numpy as np

from solvers.arrays import Ints
from solvers.decimals import exact, exact_dot
from solvers.errors import NoPlanError
from solvers.programs.program import Backend, Box, Program
from solvers.rounding import Answer, search_boxes

#: Shares of the budget held back, in turn, until a back end's point really fits.
_MARGINS = (1e-12, 1e-9, 1e-6, 1e-3)


def solve_program(program: Program, backend: Backend, deadline: float) -> Answer:
    """Return the best point found. A program with a budget must allow the point of all zeros."""
    nothing = np.zeros_like(program.upper)
    ceiling = exact_dot(np.maximum(program.objective, 0.0).tolist(), program.upper.tolist())
    fallback = Answer(nothing, Fraction(0), ceiling, finished=False)

    def attempt(lower: Ints, upper: Ints, budget: float | None = program.budget) -> Answer | None:
        claim = backend(program, Box(lower, upper, budget, max(deadline - time.monotonic(), 0.01)))
        if claim.point is None and claim.finished and budget is not None:
            return None
        point = None if claim.point is None else np.clip(np.rint(claim.point).astype(np.int64), lower, upper)
        if point is None or not _keeps_rows(program, point):
            if budget is None:
                raise NoPlanError("The solver stopped without a plan. Raise the time limit.")
            return fallback
        value = exact_dot(program.objective.tolist(), point.tolist())
        bound = min(ceiling, value + Fraction(claim.gap)) if math.isfinite(claim.gap) else ceiling
        return Answer(point, value, bound, claim.finished)

    def fits(point: Ints) -> bool:
        return program.budget is None or exact_dot(program.prices.tolist(), point.tolist()) <= exact(
            program.budget
        )

    def solve_cautiously() -> Answer:
        answers = (attempt(nothing, program.upper, (program.budget or 0) * (1 - share)) for share in _MARGINS)
        safe = next((answer for answer in answers if answer and fits(answer.counts)), fallback)
        return safe._replace(bound=ceiling)

    return search_boxes(attempt, solve_cautiously, fits, program.prices > 0, program.upper, deadline)


def _keeps_rows(program: Program, point: Ints) -> bool:
    for block in program.constraints:
        totals = np.zeros(len(block.limits), np.int64)
        np.add.at(totals, block.rows, block.factors * point[block.variables])
        if not (totals == block.limits if block.equal else totals <= block.limits).all():
            return False
    return True
