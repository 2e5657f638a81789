"""Offline methods for the resource problem, a bounded multidimensional knapsack.

Maximise the sum of mean × pulls, within a budget for each resource and the caps and minimums on arms, groups and
rounds (Sankararaman and Slivkins, 2018). It is NP-hard. ``solvers.resources`` states each search and its cost.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from planner.core.errors import listed
from planner.core.method import Method, Methods, Outcome, Run, searched
from planner.core.problem import known_means
from planner.kinds.programs import program_methods, solve_for_pulls, variable_names
from planner.kinds.resources import linear
from planner.kinds.resources.conflicts import conflict_error
from planner.kinds.resources.formulation import model_of, plan_value, unshifted_model
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, known_costs, min_pulls
from solvers.arrays import Ints
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Program
from solvers.resources.exact import best_plan, quick_plan
from solvers.resources.heuristics import Heuristic, greedy, rounded
from solvers.resources.model import InfeasibleModelError, affordable


def _pulls(problem: ResourceProblem, counts: Any) -> Ints:
    """Add the arms' own minimums, which the model leaves out."""
    return counts.astype(np.int64) + min_pulls(problem)


def _exact(problem: ResourceProblem, deadline: float) -> Outcome:
    """Branch and bound from the relaxation, which is exponential at worst."""
    best = best_plan(model_of(problem)[0], deadline, lp=linear.solved(problem, deadline))
    value = plan_value(problem, best.value)
    bound = plan_value(problem, best.bound)
    return searched(_pulls(problem, best.counts), value, bound, best.finished, stopped=best.stopped)


def _heuristic(heuristic: Heuristic) -> Run:
    """Make a method that solves the relaxation, and builds a plan from it in one sort and a few passes."""

    def run(problem: ResourceProblem, deadline: float) -> Outcome:
        lp = linear.solved(problem, deadline)
        return Outcome(_pulls(problem, quick_plan(heuristic, model_of(problem)[0], lp, deadline)))

    return run


def program(problem: ResourceProblem) -> Program:
    """Return the integer program: one variable for each arm's pulls."""
    whole = unshifted_model(problem)[0]
    required = min_pulls(problem)
    rows = variable_names("budget", tuple(problem.budgets))
    model = Program(dict(zip(rows, problem.budgets.values(), strict=True)))
    upper = affordable(whole)
    arms = model.add_variables(
        variable_names("pulls", problem.names), upper, known_means(problem), known_costs(problem)
    )
    groups = group_numbers(problem)
    most_in_group = whole.group_totals(upper)
    if problem.per_round:
        model.add_rows("per_round", min(whole.capacities[0], sum(upper)), (0, arms, 1))
    if count := len(problem.group_limits):
        caps = np.minimum(whole.group_capacities, most_in_group)[:count]
        capped = arms[groups < count]
        model.add_rows("group", caps.tolist(), (groups[capped], capped, 1))
    # A program's rows are upper limits, so a minimum's row is negated. One beyond reach need only stay so.
    if len(needed := np.flatnonzero(required)):
        model.add_rows("minimum", -required[needed], (np.arange(len(needed)), needed, -1))
    if whole.min_count:
        model.add_rows("least_per_round", -min(whole.min_count, sum(upper) + 1), (0, arms, -1))
    if len(needed := np.flatnonzero(whole.group_minimums)):
        sides = -np.minimum(whole.group_minimums, most_in_group + 1)[needed]
        members = arms[np.isin(groups, needed)]
        model.add_rows(
            "group_minimum", sides.tolist(), (np.searchsorted(needed, groups[members]), members, -1)
        )
    return model


def _on_a_back_end(problem: ResourceProblem, backend: Backend, deadline: float) -> Outcome:
    found = solve_for_pulls(program, problem, backend, deadline)
    # A back end that has no plan hands in the empty one.
    if problem.has_minimums and not found.choice.any():
        raise LimitError(found.stopped or "rounding")
    return found


def _explained(method: Method) -> Method:
    """Make a method name the limits that conflict, and note that a plan on mean costs may pass a budget."""

    @functools.wraps(method.run)
    def run(problem: ResourceProblem, deadline: float, **options: Any) -> Outcome:
        try:
            found = method.run(problem, deadline, **options)
        except InfeasibleModelError:
            raise conflict_error(problem, deadline) from None
        if not problem.random_costs:
            return found
        note = (
            f"The plan counts {listed(problem.random_costs)} at the mean, so carrying it out may use more than "
            "the budget. A campaign never does."
        )
        return replace(found, notes=(*found.notes, note))

    return replace(method, run=run)


_TABLE = {
    "exact": Method(_exact, "branch and bound on a bounded simplex, narrowed by its dual prices"),
    **program_methods(_on_a_back_end),
    "lp": Method(linear.relax, "the linear relaxation, with a dual price for every limit"),
    "greedy": Method(_heuristic(greedy), "best mean per dual-priced cost first; no guarantee"),
    "lp-rounding": Method(
        _heuristic(rounded), "the relaxation rounded down, and what that frees filled greedily"
    ),
}
METHODS = Methods(
    {name: _explained(method) for name, method in _TABLE.items()},
    linear.bound,
    heuristics=("lp-rounding", "greedy"),
)
