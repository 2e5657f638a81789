"""Offline methods for the request problem: give each request one arm, for the greatest reward within the limits.

With one limit this is the multiple-choice knapsack, and with a budget for each arm the generalised assignment problem.
Both are NP-hard. See Kellerer, Pferschy and Pisinger, "Knapsack Problems", 2004, chapter 11. The searches are in
``solvers.multiple_choice``, where each states its recurrence and its cost.
"""

import time
from dataclasses import replace

import numpy as np

from planner.core.contract import rules_of
from planner.core.errors import InputError
from planner.core.method import DeadEndError, Method, Methods, Outcome, searched
from planner.kinds.programs import program_methods, variable_names
from planner.kinds.requests.linear import as_choice, constraints, dual_bound, model_of, named_prices
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import IDLE, known_table
from planner.kinds.requests.shortfall import check_plainly_feasible, infeasible
from solvers.arrays import Ints
from solvers.box_branching import Limit
from solvers.decimals import survives_rounding
from solvers.multiple_choice.approximate import greedy_plan, relaxed_plan, row_prices
from solvers.multiple_choice.exact import best_plan
from solvers.multiple_choice.model import ChoiceModel
from solvers.programs.checked import solve_program
from solvers.programs.limits import LimitError
from solvers.programs.program import Backend, Program
from solvers.totals import chosen_total

#: The most entries in the rows of an integer program, which are dense.
_MOST_ENTRIES = 50_000_000
#: Past this many pairs, naming the variables would take much of a short time limit.
_MOST_NAMED = 50_000
#: The seconds that a large problem's bound may take, where no method's time limit applies.
_BOUND_SECONDS = 1.0
#: The recheck of a plan takes about as long as this many passes over the tables, which a method leaves time for.
_RECHECK_PASSES = 1
#: A gap of this share of a large problem's value is not worth passing the time limit for.
_NEGLIGIBLE_GAP = 1e-6


def _model(problem: RequestProblem) -> ChoiceModel:
    check_plainly_feasible(problem)
    return model_of(problem)


def _before_recheck(model: ChoiceModel, deadline: float) -> float:
    return deadline - _RECHECK_PASSES * model.pass_seconds


def _exact(problem: RequestProblem, deadline: float) -> Outcome:
    """Price the limits by the LP, fix the requests that those prices settle, and search the rest."""
    model = _model(problem)
    best = best_plan(model, _before_recheck(model, deadline))
    if best.choice is None:
        raise LimitError(best.stopped) if best.stopped else infeasible(problem, deadline)
    choice = as_choice(problem, best.choice)
    if not best.gap:
        return Outcome(choice, "optimal")
    # Adding the gap to a float would round twice, which can leave the bound below the optimum.
    value = chosen_total(model.values, best.choice)
    found = searched(choice, value, value + best.gap, not best.stopped, stopped=best.stopped)
    # On a large problem, trying greedy as well would pass the time limit. With several limits the search began as
    # greedy does, and with one, greedy can add no more than the gap.
    needs_greedy = len(model.rows) == 1 and best.gap > _NEGLIGIBLE_GAP * abs(value)
    return replace(found, restricted=model.is_large and not needs_greedy)


def _relax(problem: RequestProblem, deadline: float) -> Outcome:
    """Solve the LP, in which a request may be split among arms. Its dual bound confirms the value."""
    model = _model(problem)
    # The dual bound takes one more pass, and a table of shares is slower to recheck than a whole plan.
    deadline -= (1 + 3 * _RECHECK_PASSES) * model.pass_seconds
    if (found := relaxed_plan(model, deadline)) is None:
        raise infeasible(problem, deadline)
    shares = found.shares[:, : len(problem.names)]
    highest = float(dual_bound(model, found.prices))
    size = float(np.abs(model.values).max(axis=1).sum())
    stopped: Limit | None = None
    if not survives_rounding(highest - rules_of(problem).value(shares), size):
        stopped = "time" if found.is_cut_short else "rounding"
    duals = named_prices(problem, found.prices)
    return Outcome(shares, "relaxed", highest, duals, stopped=stopped, restricted=True)


def _bound(problem: RequestProblem, deadline: float | None = None) -> float:
    """Return the Lagrangian bound at the best prices that are found in time."""
    model = _model(problem)
    if deadline is None:
        deadline = time.monotonic() + _BOUND_SECONDS
    return float(dual_bound(model, row_prices(model, deadline - 2 * model.pass_seconds)))


def _heuristic_outcome(problem: RequestProblem, choice: Ints, deadline: float) -> Outcome:
    """Add the bound, in the time that is left. A stand-in for a search, whose deadline is 0, needs none."""
    return Outcome(choice, bound=_bound(problem, deadline) if deadline else None)


def _dead_end(problem: RequestProblem, deadline: float, cause: str) -> Exception:
    """Tell a problem that has no plan from a heuristic that found none."""
    best = best_plan(_model(problem), deadline) if deadline else None
    is_infeasible = best is not None and best.choice is None and not best.stopped
    return infeasible(problem, deadline) if is_infeasible else DeadEndError(f'{cause} Use method "exact".')


def _greedy(problem: RequestProblem, deadline: float) -> Outcome:
    """Upgrade the cheapest arms by gain per cost along each convex hull, or with several limits round the LP."""
    model = _model(problem)
    # The bound that follows takes at least three passes.
    arms = greedy_plan(model, _before_recheck(model, deadline) - 3 * model.pass_seconds)
    if arms is None:
        raise _dead_end(problem, deadline, "Greedy found no plan that keeps every limit.")
    return _heuristic_outcome(problem, as_choice(problem, arms), deadline)


def _single_arm(problem: RequestProblem, deadline: float) -> Outcome:
    """Try each arm alone: one check of the limits for each or, where requests may be idle, one greedy plan."""
    model = _model(problem)
    rules = rules_of(problem)
    idle_arm = len(problem.names)
    plans = []
    for arm in range(len(problem.names)):
        if problem.idle:
            if (taken := greedy_plan(model.of_arms([arm, idle_arm]), deadline)) is not None:
                plans.append(np.where(taken == 0, arm, IDLE))
        elif not rules.violations(choice := np.broadcast_to(arm, problem.request_count)):
            plans.append(choice)
    if not plans:
        raise _dead_end(problem, deadline, "No single arm can serve every request within the limits.")
    return _heuristic_outcome(problem, np.array(max(plans, key=rules.value)), deadline)


def _pair_names(problem: RequestProblem, requests: Ints, arms: Ints) -> list[str]:
    starts = variable_names("give", problem.requests)
    ends = variable_names("arm", problem.names)
    pairs = zip(requests.tolist(), arms.tolist(), strict=True)
    return [f"{starts[request]}_{ends[arm]}" for request, arm in pairs]


def program(problem: RequestProblem, *, named: bool = True) -> Program:
    """Return the integer program: a 0-1 variable for each pair that is allowed."""
    means = known_table(problem)
    requests, arms = problem.allowed.nonzero()
    # A request with no arm would have an empty row, which a file leaves out.
    check_plainly_feasible(problem)
    priced = [limit for limit in constraints(problem) if limit.key != "limits"]
    if len(arms) * len(priced) > _MOST_ENTRIES:
        raise InputError(
            f'The integer program would have over {_MOST_ENTRIES:,} entries. Use method "exact".'
        )
    rows = variable_names("budget", tuple(limit.name for limit in priced))
    model = Program({row: limit.most for row, limit in zip(rows, priced, strict=True)})
    prices = np.zeros((len(priced), len(arms)))
    for row, limit in zip(prices, priced, strict=True):
        costs = problem.costs[limit.name if limit.arm is None else problem.main_resource][requests, arms]
        row[:] = costs if limit.arm is None else costs * (arms == limit.arm)
    names = _pair_names(problem, requests, arms) if named else len(arms)
    pairs = model.add_variables(names, 1, means[requests, arms], prices)
    model.add_rows("request", np.ones(len(means), np.int64), (requests, pairs, 1), equal=not problem.idle)
    if len(limited := np.flatnonzero(problem.limits < len(means))):
        own = np.isin(arms, limited)
        terms = np.searchsorted(limited, arms[own]), pairs[own], 1
        model.add_rows("limit", problem.limits[limited].astype(np.int64), terms)
    return model


def _solve_program(problem: RequestProblem, backend: Backend, deadline: float) -> Outcome:
    choice = np.full(problem.request_count, IDLE)
    requests, arms = problem.allowed.nonzero()
    if len(arms) == 0:
        return Outcome(choice, "optimal")
    found = solve_program(program(problem, named=problem.allowed.size <= _MOST_NAMED), backend, deadline)
    choice[requests[found.counts > 0]] = arms[found.counts > 0]
    if not problem.idle and (choice == IDLE).any():  # A back end with no point hands in all zeros.
        raise LimitError(found.stopped or "rounding")
    return searched(choice, found.value, found.bound, found.finished, stopped=found.stopped)


METHODS = Methods(
    {
        "exact": Method(_exact, "the LP's prices settle most requests, and a search settles the rest"),
        **program_methods(_solve_program),
        "lp": Method(_relax, "the linear relaxation, with a dual price for every limit"),
        "greedy": Method(_greedy, "the cheapest arms, then upgrades by gain per cost; no guarantee"),
        "single-arm": Method(_single_arm, "the best one arm for all requests; with idle, for as many as fit"),
    },
    _bound,
)
