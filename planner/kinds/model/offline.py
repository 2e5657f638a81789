"""Offline methods for a model."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.core.contract import rules_of
from planner.core.method import Method, Methods, Outcome
from planner.core.problem import derived, known_means
from planner.kinds.model import budgeted_offline, oracles
from planner.kinds.model.enumeration import is_small
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.programs import program_of
from planner.kinds.model.search import is_negligible, relax, search
from planner.kinds.programs import program_methods, variable_names
from solvers.arrays import Flags, Floats
from solvers.errors import NoPlanError
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Program

#: The seconds that the linear relaxation has to bound a plan that is not proven.
_BOUND_SECONDS = 2.0


@derived
def _gains(problem: ModelProblem) -> Floats:
    return problem.model.gains(known_means(problem))


def _every_arm(problem: ModelProblem) -> Flags:
    return np.ones(len(problem.names), bool)


def _exact(problem: ModelProblem, deadline: float) -> Outcome:
    if (found := oracles.best(problem.model, _gains(problem), _every_arm(problem), deadline)) is None:
        raise problem.model.infeasible()
    return found


def _greedy(problem: ModelProblem, deadline: float) -> Outcome:
    if (solution := oracles.greedy(problem.model, _gains(problem), _every_arm(problem), deadline)) is None:
        raise problem.model.infeasible()
    return Outcome(solution)


def _relaxation(problem: ModelProblem, deadline: float) -> tuple[Floats, float, float]:
    """Return the best solution in fractions, its value, and the gain that rounding may hide."""
    model = oracles.linear(problem.model, deadline)
    try:
        found = relax(model, _gains(problem), model.lower, model.upper, deadline)
    except LimitError as error:  # Or a heuristic's plan would stand in for what is meant as a bound.
        raise NoPlanError(str(error)) from None
    if found is None:
        raise model.infeasible()
    return found[0], rules_of(problem).value(found[0]), found[1]


def _relaxed(problem: ModelProblem, deadline: float) -> Outcome:
    if isinstance(problem.model, GraphModel) and problem.model.structure != "matching":
        solution = _exact(problem, deadline).choice  # These polytopes have whole vertices.
        return Outcome(solution, "relaxed", rules_of(problem).value(solution))
    solution, value, gap = _relaxation(problem, deadline)
    if is_negligible(gap, oracles.linear(problem.model), _gains(problem), solution):
        return Outcome(solution, "relaxed", value)
    return Outcome(solution, "relaxed", value + gap, stopped="rounding", restricted=True)


def _bound(problem: ModelProblem) -> float:
    """Return the relaxation's value or, where greedy loads no solver, a bound that needs none."""
    if problem.budgets:
        return budgeted_offline.bound(problem)
    gains = _gains(problem)
    model = problem.model
    if isinstance(model, GraphModel) or oracles.coverage_of(model, len(problem.names)):
        return float(np.maximum(gains, 0).sum()) * (1 + 1e-12) + model.constant
    model = oracles.linear(model)
    if is_small(model):
        return rules_of(problem).value(_exact(problem, math.inf).choice)
    ceiling = float(gains @ np.select([gains > 0, gains < 0], [model.upper, model.lower])) + model.constant
    with contextlib.suppress(NoPlanError):
        seconds = _BOUND_SECONDS if ceiling < math.inf else math.inf
        _, value, gap = _relaxation(problem, time.monotonic() + seconds)
        return value + gap
    return ceiling


def _on_back_end(problem: ModelProblem, backend: Backend, deadline: float) -> Outcome:
    if problem.budgets:
        return budgeted_offline.on_back_end(problem, backend, deadline)
    model = oracles.linear(problem.model, deadline)
    gains = _gains(problem)
    padded = np.pad(gains, (0, len(model.variables) - len(gains)))
    if (found := search(model, padded, model.lower, model.upper, deadline, backend)) is None:
        raise NoPlanError('The solver found no solution. Use method "exact".')
    if isinstance(problem.model, GraphModel) and problem.model.structure != "matching":
        # Leave out the flows, and any edge that the path does not need.
        return replace(found, choice=problem.model.best(gains, found.choice[: len(gains)] == 1))  # type: ignore[arg-type]
    return found


def _program(problem: ModelProblem) -> tuple[Program, float]:
    model = oracles.linear(problem.model)
    gains = _gains(problem)
    arms = len(problem.names)
    padded = np.pad(gains, (0, len(model.variables) - len(gains)))
    written = program_of(model, padded, model.factors, model.least, model.most)
    names = variable_names("pulls", problem.names) + variable_names("other", model.variables[arms:])
    written.names.update(enumerate(names))
    return written, model.constant


def program(problem: ModelProblem) -> Program:
    """Return the program with the means in its objective. A fixed variable carries any constant."""
    model = oracles.linear(problem.model)
    # A file leaves out a row with no terms, even one that no solution keeps.
    if ((np.diff(model.starts) == 0) & ((model.least > 0) | (model.most < 0))).any():
        raise model.infeasible()
    written, constant = budgeted_offline.program(problem) if problem.budgets else _program(problem)
    if constant:
        fixed = written.add_variables(["constant"], 1, constant)
        written.lower[fixed] = 1
    return written


def _method(
    one_round: Callable[[ModelProblem, float], Outcome],
    whole_run: Callable[[ModelProblem, float], Outcome],
    summary: str,
) -> Method:
    """Without a budget the rounds are independent, so a plan is one round's."""

    def run(problem: ModelProblem, deadline: float) -> Outcome:
        return whole_run(problem, deadline) if problem.budgets else one_round(problem, deadline)

    return Method(run, summary)


METHODS = Methods(
    {
        "exact": _method(
            _exact,
            budgeted_offline.best,
            "a graph's own algorithm, or by size enumeration, CP-SAT or HiGHS; under budgets, their best mix",
        ),
        **program_methods(_on_back_end),
        "lp": _method(
            _relaxed, budgeted_offline.relaxed, "the linear relaxation; under budgets, by column generation"
        ),
        "greedy": _method(
            _greedy,
            budgeted_offline.greedy,
            "the best arms first, while a solution remains; for coverage, the best sets",
        ),
        "per-round": _method(
            _exact,
            budgeted_offline.per_round,
            "the best solution within an equal share of each budget, repeated",
        ),
    },
    _bound,
)
