"""Solve an integer program on any back end, and keep only points that pass an exact check."""

import contextlib
import contextvars
import functools
import math
import time
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.box_branching import Answer, Limit, search_boxes
from solvers.decimals import exact, exact_dot
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.highs import solve_highs
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import EmptyHandedError, LimitError
from solvers.programs.program import Backend, Box, Claim, Program

#: Shares of the budgets held back, in turn, until a back end's point really fits.
_MARGINS = (1e-12, 1e-9, 1e-6, 1e-3)
#: The seconds before its deadline at which a solver may stop and still have run out of time.
_EARLY = 1.0
_is_unaided = contextvars.ContextVar("is_unaided", default=False)


@contextlib.contextmanager
def unaided() -> Iterator[None]:
    """Within this, ``solve_program`` gives a back end's own answer, as a comparison of solvers needs.

    One that works in floats is asked once, and its point and its proof are passed on unchecked. One that finds no
    point raises ``EmptyHandedError``.
    """
    token = _is_unaided.set(True)
    try:
        yield
    finally:
        _is_unaided.reset(token)


def solve_program(program: Program, backend: Backend, deadline: float) -> Answer:
    """Return the best point found by the deadline and within the memory cap.

    A program with budgets must allow the point of all zeros. One with none raises ``NoPlanError`` if the back
    end finds no point.
    """
    # CP-SAT overspends only where its prices were rounded for it, which is no fault of its own.
    if _is_unaided.get() and backend is not solve_cpsat:
        return _first_answer(program, backend, deadline)
    nothing = np.zeros_like(program.upper)
    has_budgets = len(program.budgets) > 0
    ceiling = _ceiling(program)

    def empty_handed(limit: Limit) -> Answer:
        if _is_unaided.get():
            raise EmptyHandedError(limit)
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
        if point is None or not _keeps_rows(program, point):
            return empty_handed(_why_stopped(claim, deadline))
        value = _total(program.objective, point)
        # The gap is read as a decimal, like the value. Its float may be just below that.
        bound = min(ceiling, value + exact(claim.gap)) if math.isfinite(claim.gap) else ceiling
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


def _first_answer(program: Program, backend: Backend, deadline: float) -> Answer:
    if backend is solve_highs:
        backend = functools.partial(solve_highs, rescale=False)
    box = Box(np.zeros_like(program.upper), program.upper, program.budgets, deadline)
    try:
        claim = run_isolated(backend, program, box, deadline=deadline)
    except LimitError as error:
        raise EmptyHandedError(error.limit) from None
    if claim.point is None:
        raise EmptyHandedError(_why_stopped(claim, deadline))
    point = np.rint(claim.point).astype(np.int64)
    value = _total(program.objective, point)
    if claim.finished:
        return Answer(point, value, value, True)
    bound = value + exact(claim.gap) if math.isfinite(claim.gap) else _ceiling(program)
    return Answer(point, value, bound, False, "time")


def _why_stopped(claim: Claim, deadline: float) -> Limit:
    """A solver that gives up long before its deadline was defeated by the numbers."""
    return "rounding" if claim.finished or time.monotonic() < deadline - _EARLY else "time"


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
