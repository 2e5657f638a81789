"""Offline methods for the assignment problem (Chen and Xie, 2022).

The k-th play on an arm gains the arm's mean times the chance that its demand is k or more. Unless a mean is negative,
those gains fall with k, so the best placement is a minimum-cost flow.
``solvers.assignments`` states each solver's cost.
"""

import functools
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from planner.core.contract import rules_of
from planner.core.errors import InfeasibleError, InputError, listed, quoted
from planner.core.method import DeadEndError, Method, Methods, Outcome
from planner.kinds.assignment.bounds import bound, certified, placement_of
from planner.kinds.assignment.dummy_arm import allowing_idle, with_idle_arm
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import FLOAT_ERROR, UNPLACED, exact_gains, marginal_gains, most_plays
from planner.kinds.programs import program_methods, variable_names
from solvers.arrays import Ints
from solvers.assignments import greedy, matching, network_simplex
from solvers.assignments.flow import place_by_flow
from solvers.assignments.hall_violator import hall_violator
from solvers.assignments.increasing_gains import place_with_increasing_gains
from solvers.assignments.integer_program import placement_program
from solvers.assignments.jonker_volgenant import place_one_each
from solvers.assignments.model import NoPlacementError, Placement, kernel_for_steps
from solvers.assignments.paths import place
from solvers.box_branching import Limit
from solvers.errors import NoPlanError
from solvers.programs.checked import solve_program
from solvers.programs.highs import solve_highs
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Program

#: Places the plays, and says how far above that the optimum may be, and what cut its search short.
RoundingSolver = Callable[[Placement], tuple[Ints, float, Limit | None]]
Found = TypeVar("Found")

#: The seconds for each pair that ``exact`` leaves to the heuristics, in case it is stopped.
_HEURISTICS_SECONDS = 1e-7
#: With negative means, the ranges of loads that are searched before the integer program takes over.
_MOST_RANGES = 1000
_MOST_PROGRAM_PAIRS = 500_000
#: Up to this many pairs, any solver takes a moment, and none is worth a process or a kernel of its own.
_FEW_PAIRS = 2000
_PAIRS_A_SECOND = 500_000


def too_few_places_error(problem: AssignmentProblem, capacities: Ints) -> InfeasibleError:
    """Name the plays that compete for too few places."""
    plays, arms = hall_violator(problem.costs, capacities)
    who = f"{'Play' if len(plays) == 1 else f'{len(plays):,} plays,'} {listed(problem.plays[play] for play in plays)}"
    if not arms:
        return InfeasibleError(f"{who} can go to no arm: every pair is forbidden.")
    where = listed(problem.names[arm] for arm in arms if capacities[arm] or not capacities[arms].any())
    return InfeasibleError(f"{who} can go only to {where}, with room for {capacities[arms].sum():,} in all.")


def any_placement(problem: AssignmentProblem, deadline: float = math.inf) -> Ints:
    """Return the placement of least cost, or say why there is none."""
    no_gains = np.zeros((len(problem.names), 1))
    no_gains.flags.writeable = False  # As the problem's arrays are, so that one compiled version serves.
    try:
        return place(Placement(problem.costs, no_gains, most_plays(problem)), deadline)
    except NoPlacementError:
        raise too_few_places_error(problem, most_plays(problem)) from None


def _increasing_arms(problem: AssignmentProblem) -> Ints:
    """The arms whose gains increase with their load, as those with a negative mean and any demand do."""
    return (marginal_gains(problem)[:, 0] < 0).nonzero()[0]


def _solve_and_refine(problem: AssignmentProblem, solver: RoundingSolver) -> Outcome:
    """Use a solver that rounds. If that leaves a gap, forbid the pairs too costly to matter, and repeat."""
    placement = placement_of(problem)
    while True:
        try:
            choice, error, stopped = solver(placement)
        except NoPlacementError:
            raise too_few_places_error(problem, most_plays(problem)) from None
        found = certified(problem, choice, error, stopped)
        value = rules_of(problem).value(choice)
        upper_bound = bound(problem)
        if found.status == "optimal" or upper_bound <= value:
            return Outcome(choice, "optimal")
        # The slack allows for the rounding of these sums themselves.
        cost_cutoff = problem.costs.min(axis=1, keepdims=True) + 2 * max(upper_bound - value, 0.0)
        too_costly = (placement.costs > cost_cutoff) & np.isfinite(placement.costs)
        too_costly[np.arange(len(choice)), choice] = False
        if stopped or not too_costly.any():
            return replace(found, bound=min(found.bound or upper_bound, upper_bound))
        placement = placement._replace(costs=np.where(too_costly, np.inf, placement.costs))


def _refuse_increasing(problem: AssignmentProblem) -> None:
    if len(increasing := _increasing_arms(problem)):
        raise InputError(
            f"Arm {quoted(problem.names[increasing[0]])} has a negative mean, so its gains increase and a matching "
            'or flow would be wrong. Use method "exact".'
        )


def _is_classical(problem: AssignmentProblem) -> bool:
    """Say whether each arm has one place, in a problem large enough for a solver of that case to pay."""
    return problem.costs.size > _FEW_PAIRS and bool((most_plays(problem) == 1).all())


def _exact(problem: AssignmentProblem, deadline: float) -> Outcome:
    """Place the plays by shortest augmenting paths, one for each play.

    With one place at each arm this is Jonker and Volgenant's method. A negative mean makes gains increase, and needs
    branching. If floats leave a gap, a network simplex in whole numbers closes it.
    """
    deadline -= _HEURISTICS_SECONDS * problem.costs.size
    try:
        if _is_classical(problem):
            choice, gap, size, stopped = place_one_each(placement_of(problem), deadline)
            found = certified(problem, choice, gap + FLOAT_ERROR * size, stopped)
            if stopped or found.status == "optimal":
                return found
        if len(increasing := _increasing_arms(problem)):
            return _branch_on_loads(problem, increasing, deadline)
        found = certified(problem, place(placement_of(problem), deadline))
    except NoPlacementError:
        raise too_few_places_error(problem, most_plays(problem)) from None
    if found.status == "optimal" or (pairs := np.isfinite(problem.costs).sum()) > network_simplex.MOST_PAIRS:
        return found
    unrounded = placement_of(problem)._replace(gains=exact_gains(problem))
    if pairs <= _FEW_PAIRS:
        return Outcome(network_simplex.place_exactly(unrounded), "optimal")
    try:
        return Outcome(run_isolated(network_simplex.place_exactly, unrounded, deadline=deadline), "optimal")
    except LimitError as error:
        return replace(found, stopped=error.limit)


def _branch_on_loads(problem: AssignmentProblem, increasing: Ints, deadline: float) -> Outcome:
    """Branch on the loads of the arms with negative means. What that leaves open goes to the integer program."""
    # The program is no use on a large problem, where the branching has all the time.
    is_large = problem.costs.size > _MOST_PROGRAM_PAIRS
    choice, gap, finished = place_with_increasing_gains(
        placement_of(problem),
        increasing,
        functools.partial(place, deadline=deadline),
        deadline if is_large else (time.monotonic() + deadline) / 2,
        sys.maxsize if is_large else _MOST_RANGES,
        FLOAT_ERROR,
    )
    found = certified(problem, choice, gap, None if finished else "time")
    if found.status == "optimal" or is_large:
        return found
    try:
        other = _solve_as_program(problem, solve_highs, deadline, choice)
    except NoPlanError:
        return found
    best = max(found, other, key=lambda outcome: rules_of(problem).value(outcome.choice))
    if other.status == "optimal":
        return Outcome(best.choice, "optimal")
    return replace(other, choice=best.choice, bound=min(found.bound or 0.0, other.bound or 0.0))


def _isolated_if_slow(
    solve: Callable[[Placement], Found], placement: Placement, size: float, deadline: float
) -> Found:
    """Run a library's solver, which cannot be stopped, in a process that can be, if it may take a second."""
    return run_isolated(solve, placement, deadline=deadline) if size > 1 else solve(placement)


def _flow(problem: AssignmentProblem, deadline: float) -> Outcome:
    """Solve a minimum-cost flow from plays to arms, in which an arm's places cost minus its marginal gains."""
    _refuse_increasing(problem)
    size = problem.costs.size / _PAIRS_A_SECOND
    return _solve_and_refine(
        problem, lambda network: (*_isolated_if_slow(place_by_flow, network, size, deadline), None)
    )


def _solve_as_matching(
    match: Callable[[Placement], Ints], edges_a_second: int, problem: AssignmentProblem, deadline: float
) -> Outcome:
    """Algorithm 1 of Chen and Xie (2022): match the plays to each arm's places. The graph has plays² × arms edges."""
    _refuse_increasing(problem)
    size = problem.costs.size * len(problem.plays) / edges_a_second

    def solver(graph: Placement) -> tuple[Ints, float, None]:
        matched = _isolated_if_slow(match, graph, size, deadline)
        return matching.matching_to_profile(matching.make_v_monotone(matched)), 0.0, None

    return _solve_and_refine(problem, solver)


def program(problem: AssignmentProblem) -> Program:
    """Return the integer program of a feasible problem."""
    problem = with_idle_arm(problem)
    names = variable_names("play", problem.plays), variable_names("arm", problem.names)
    model, _ = placement_program(placement_of(problem), names)
    any_placement(problem)
    return model


def _solve_as_program(
    problem: AssignmentProblem, backend: Backend, deadline: float, known: Ints | None = None
) -> Outcome:
    """Solve a feasible problem's program. A ``known`` placement stands if the back end is stopped with none."""

    def solver(placement: Placement) -> tuple[Ints, float, Limit | None]:
        nonlocal known
        model, arms = placement_program(placement)
        try:
            found = solve_program(model, backend, deadline)
        except LimitError as error:
            return any_placement(problem, deadline) if known is None else known, math.inf, error.limit
        known = arms[found.counts[: len(arms)] > 0]
        return known, float(found.bound - found.value), found.stopped

    return _solve_and_refine(problem, solver)


def _heuristic(
    problem: AssignmentProblem, name: str, complete: bool, arm_of: Ints, deadline: float
) -> Outcome:
    if complete:
        return Outcome(arm_of)
    any_placement(problem, deadline)
    stuck = quoted(problem.plays[int(np.argmax(arm_of == UNPLACED))])
    raise DeadEndError(
        f'Method "{name}" reached a dead end: it filled every arm open to play {stuck}. A plan exists; use "exact".'
    )


def _greedy(problem: AssignmentProblem, deadline: float) -> Outcome:
    """Place the pair of greatest marginal gain less cost, until every play has an arm. It sorts each arm's costs."""
    arm_of = np.empty(len(problem.plays), np.int64)
    loads, heads = np.empty((2, len(problem.names)), np.int64)
    complete = kernel_for_steps(greedy.place_greedily, problem.costs.size)(
        placement_of(problem), greedy.cheapest_first(problem.costs), arm_of, loads, heads
    )
    return _heuristic(problem, "greedy", complete, arm_of, deadline)


def _nearest(problem: AssignmentProblem, deadline: float) -> Outcome:
    """Send each play in turn to its cheapest arm with room, in one pass over the costs."""
    arm_of = np.empty(len(problem.plays), np.int64)
    loads = np.empty(len(problem.names), np.int64)
    return _heuristic(
        problem,
        "nearest",
        kernel_for_steps(greedy.place_nearest, problem.costs.size)(placement_of(problem), arm_of, loads),
        arm_of,
        deadline,
    )


_PLACING_ALL = {
    "exact": Method(_exact, "augmenting paths over the arms, with branching if a mean is negative"),
    "flow": Method(_flow, "minimum-cost flow in OR-Tools"),
    "matching": Method(
        functools.partial(_solve_as_matching, matching.match_with_scipy, 500_000),
        "Algorithm 1 of Chen and Xie, in SciPy",
    ),
    "networkx": Method(
        functools.partial(_solve_as_matching, matching.match_with_networkx, 10_000),
        "the same graph in NetworkX",
    ),
    **program_methods(_solve_as_program),
    "greedy": Method(_greedy, "repeatedly the pair of greatest marginal gain"),
    "nearest": Method(_nearest, "each play's cheapest arm with room"),
}
METHODS = Methods(
    {name: allowing_idle(method, last_resort=name == "nearest") for name, method in _PLACING_ALL.items()},
    lambda problem: bound(with_idle_arm(problem)),
    heuristics=("greedy", "nearest"),
)
