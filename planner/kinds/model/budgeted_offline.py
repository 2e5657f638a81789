"""Offline methods for a model with budgets over the run, and the check of its dual prices."""

import functools
import math
import time
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted, unknown
from planner.core.method import DeadEndError, Outcome
from planner.core.problem import derived
from planner.kinds.model import oracles, written_out
from planner.kinds.model.budgeted import BudgetedModel, as_plan, whole_run
from planner.kinds.model.budgeted_search import BudgetedSearch, best_mix
from planner.kinds.model.column_generation import Priced, Prices, Relaxation, best_priced, relax
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.programs import program_of
from planner.kinds.model.search import search
from planner.kinds.named_budgets import by_name
from planner.kinds.programs import variable_names
from planner.kinds.sensitivity import GRACE
from solvers.decimals import exact, float_above, float_below, survives_rounding
from solvers.errors import NoPlanError
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Program

#: The seconds that the relaxation has to bound another method's plan.
_BOUND_SECONDS = 5.0
#: The seconds that the oracle has to check a plan's prices.
_CHECK_SECONDS = 60.0
_DUALS = ("budgets", "rounds")


def _with_grace(deadline: float) -> float:
    """A plan needs a mix that fits the budgets, so even a limit of 0 leaves a moment to find one."""
    return max(deadline, time.monotonic() + GRACE)


def relaxation_of(run: BudgetedModel, deadline: float) -> Relaxation:
    deadline = _with_grace(deadline)
    return relax(run, lambda prices: best_priced(run, prices, deadline), deadline)


@derived
def _solved(problem: ModelProblem) -> list[Relaxation]:
    """Empty until the relaxation has been solved to its end."""
    return []


def relaxation(problem: ModelProblem, deadline: float) -> Relaxation:
    if kept := _solved(problem):
        return kept[0]
    found = relaxation_of(whole_run(problem), deadline)
    if not found.stopped:
        kept.append(found)
    return found


def bound(problem: ModelProblem) -> float:
    """Return the relaxation's bound, or infinity if not even one solution is found in a few seconds."""
    run = whole_run(problem)
    try:
        return float(relaxation(problem, time.monotonic() + _BOUND_SECONDS).bound(run.budgets, run.rounds))
    except NoPlanError:
        return math.inf


def best(problem: ModelProblem, deadline: float) -> Outcome:
    return BudgetedSearch(whole_run(problem), relaxation(problem, deadline), deadline).solve()


def relaxed(problem: ModelProblem, deadline: float) -> Outcome:
    """Return the relaxation, with its rounds rounded down to floats, so that it keeps every budget."""
    run = whole_run(problem)
    try:
        found = relaxation(problem, deadline)
    except LimitError as error:  # Or a heuristic's plan would stand in for what is meant as a bound.
        raise NoPlanError(str(error)) from None
    plan = as_plan([column.solution for column in found.columns], list(map(float_below, found.counts)))
    duals = None
    if found.ceiling is not None:
        prices = dict(zip(run.resources, map(float_above, found.prices), strict=True))
        duals = {"budgets": prices, "rounds": float_above(found.ceiling)}
    highest = float(found.bound(run.budgets, run.rounds))
    return Outcome(
        plan, "relaxed", highest, duals, stopped=found.stopped, restricted=True, caveats=found.caveats
    )


def greedy(problem: ModelProblem, deadline: float) -> Outcome:
    """Generate columns with the model's greedy rule in place of its oracle, and mix those in whole rounds."""
    run = whole_run(problem)
    deadline = _with_grace(deadline)

    def oracle(prices: Prices) -> Priced:
        if (solution := oracles.greedy(run.model, run.priced_gains(prices), run.allowed, deadline)) is None:
            raise run.model.infeasible()
        return Priced(run.column(solution), None)

    found = relax(run, oracle, deadline)
    used = [column for column, count in zip(found.columns, found.counts, strict=True) if count]
    for columns in (used, found.columns):
        if (plan := best_mix(run, columns, _with_grace(0.0))[0]) is not None:
            return Outcome(plan, stopped=found.stopped, restricted=True)
    raise DeadEndError(
        'The greedy solutions fit the budgets only in fractions of rounds. Use method "exact".'
    )


def per_round(problem: ModelProblem, deadline: float) -> Outcome:
    """Repeat the best solution within an equal share of each budget (Das, Jain and Gujar, 2022, Lemma 1)."""
    run = whole_run(problem)
    found = written_out.solve_written_out(written_out.equal_share(run), written_out.best_solver(deadline))
    if found is None:
        relaxation(problem, deadline)  # It raises if no plan of any sort can pay.
        raise DeadEndError('No solution fits an equal share of every budget. Use method "exact".')
    return Outcome(as_plan(found.choice[:, 1:], [run.rounds]), stopped=found.stopped, restricted=True)


def on_back_end(problem: ModelProblem, backend: Backend, deadline: float) -> Outcome:
    found = written_out.solve_written_out(
        whole_run(problem), functools.partial(search, deadline=deadline, backend=backend)
    )
    if found is None:
        raise NoPlanError('The solver found no solution. Use method "exact".')
    return found


def program(problem: ModelProblem) -> tuple[Program, float]:
    """Return the program that is written out for every round, and the constant of its objective."""
    run = whole_run(problem)
    model = written_out.written_out(run)
    written = program_of(
        model, written_out.in_every_round(run, run.gains), model.factors, model.least, model.most
    )
    written.names.update(enumerate(variable_names("x", model.variables)))
    return written, model.constant


def check_duals(problem: ModelProblem, duals: Mapping[str, Any]) -> tuple[list[str], Fraction]:
    """Name the dual constraints that are broken, and return the bound that the duals prove.

    There is a constraint for each solution, so the oracle finds the one that is hardest to keep.
    """
    if not problem.budgets:
        raise InputError('The plan\'s "duals" are not those of a model with no budget. Leave them out.')
    if strangers := [key for key in duals if key not in _DUALS]:
        raise InputError(f'"duals": {unknown("key", strangers[0], _DUALS)}')
    run = whole_run(problem)
    stated = by_name("duals.budgets", duals.get("budgets"), '{"cost": 0.5}')
    if strangers := [name for name in stated if name not in run.resources]:
        raise InputError(f'"duals.budgets": {unknown("resource", strangers[0], run.resources)}')
    prices = tuple(
        exact(checks.to_finite(f"duals.budgets.{name}", stated.get(name, 0))) for name in run.resources
    )
    if negative := [name for name, price in zip(run.resources, prices, strict=True) if price < 0]:
        return [f"duals: the price of {quoted(name)} is negative" for name in negative], Fraction(0)
    try:
        found = best_priced(run, prices, time.monotonic() + _CHECK_SECONDS)
    except NoPlanError:
        found = None
    if found is None or found.ceiling is None:
        raise InputError(f'The "duals" could not be checked in {_CHECK_SECONDS:g} seconds. Leave them out.')
    needed = found.column.value - found.column.cost(prices)
    dual = needed if duals.get("rounds") is None else exact(checks.to_finite("duals.rounds", duals["rounds"]))
    broken = []
    if not survives_rounding(needed - dual, abs(found.column.value) + found.column.cost(prices)):
        broken.append(f"duals: a round has {float(dual):.12g}, but needs at least {float(needed):.12g}")
    priced_budgets = np.array(prices, object) @ np.array(run.budgets, object)
    return broken, priced_budgets + run.rounds * max(dual, found.ceiling)
