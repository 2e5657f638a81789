"""Offline methods for the budget problem, a bounded knapsack (Das, Jain and Gujar, 2022).

Maximise the sum of mean × pulls, where the sum of cost × pulls is at most the budget, and an arm's pulls are a whole
number up to its limit and the rounds.
"""

import functools
import time

import numpy as np

from planner.core import checks
from planner.core.contract import rules_of
from planner.core.method import Method, Methods, Outcome, packed
from planner.core.problem import known_means
from planner.kinds.budget import linear
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import most_pulls
from planner.kinds.programs import program_methods, solve_for_pulls, variable_names
from solvers.arrays import Ints
from solvers.decimals import exact, exact_sum
from solvers.errors import NoPlanError
from solvers.knapsacks.table import knapsack_table
from solvers.programs.highs import solve_highs
from solvers.programs.limits import LimitError
from solvers.programs.program import Program

#: The seconds past the time limit in which ``per-round`` goes on, so that a small problem is never cut short.
_GRACE = 0.25


def _affordable_pulls(problem: BudgetProblem) -> Ints:
    """The most pulls that each arm could have if it had the whole budget."""
    _, costs = linear.scaled(problem)
    budget = costs.within(problem.budget)
    pairs = zip(most_pulls(problem).tolist(), costs.units.tolist(), strict=True)
    return np.array([min(most, budget // cost) if cost else most for most, cost in pairs])


def _exact(problem: BudgetProblem, deadline: float) -> Outcome:
    """Solve the bounded knapsack by Pisinger's expanding core, which is pseudo-polynomial at worst."""
    return packed(*linear.scaled(problem), problem.budget, most_pulls(problem), deadline)


def _dynamic_program(problem: BudgetProblem, deadline: float) -> Outcome:
    """Fill Bellman's table, in time and memory of the arms times the budget in whole units."""
    try:
        pulls = knapsack_table(
            known_means(problem), problem.costs, most_pulls(problem), problem.budget, deadline
        )
    except NoPlanError:
        raise LimitError("time") from None
    return Outcome(pulls, "optimal")


def _greedy(problem: BudgetProblem, deadline: float) -> Outcome:
    """Give each arm all the pulls that fit, by falling mean per cost (Dantzig, 1957). One sort."""
    return Outcome(linear.ranked(problem).greedy())


def _greedy_half(problem: BudgetProblem, deadline: float) -> Outcome:
    """Take the better of greedy and the best single arm, which is worth half the optimum or more. One sort."""
    return Outcome(linear.ranked(problem).greedy_half())


def _per_round(problem: BudgetProblem, deadline: float) -> Outcome:
    """Solve a 0-1 knapsack on a round's share of the budget, again whenever an arm reaches its limit.

    That is at most one knapsack for each arm, and one more.
    """
    share = exact(problem.budget) / problem.rounds
    most = most_pulls(problem)
    pulls = np.zeros_like(most)
    rounds_done = 0
    stopped = None
    while rounds_done < problem.rounds:
        if rounds_done and time.monotonic() > deadline + _GRACE:
            rest = linear.ranked(problem).in_turns(share, most - pulls, problem.rounds - rounds_done)
            return Outcome(pulls + rest, stopped="time", restricted=True)
        open_arms = (pulls < most).astype(np.int64)
        found = packed(*linear.scaled(problem), share, open_arms, deadline)
        best = found.choice
        stopped = stopped or found.stopped
        # The same set stays best until one of its arms reaches its limit.
        repeats = int((most - pulls)[best > 0].min(initial=problem.rounds - rounds_done))
        pulls += repeats * best
        rounds_done += repeats
    return Outcome(pulls, stopped=stopped, restricted=True)


def _fixed_k(problem: BudgetProblem, deadline: float, *, k: int | None = None) -> Outcome:
    """Solve on HiGHS the integer program with a number of rounds played, each of exactly ``k`` distinct arms."""
    arms = np.arange(len(problem.names))
    size = min(2, len(arms)) if k is None else checks.whole("k", k, most=len(arms))

    def build(problem: BudgetProblem) -> Program:
        model = program(problem)
        rounds = model.add_variables(["rounds"], problem.rounds)
        model.add_rows("size", 0, (0, arms, 1), (0, rounds, -size), equal=True)
        model.add_rows("once", np.zeros_like(arms), (arms, arms, 1), (arms, rounds, -1))
        return model

    try:
        found = solve_for_pulls(build, problem, solve_highs, deadline)
    except LimitError as error:
        found = Outcome(np.zeros_like(arms), stopped=error.limit)
    pulls = found.choice
    if found.stopped:
        pulls = max(pulls, _repeat_best_arms(problem, size), key=rules_of(problem).exact_value)
    notes = (f"Exactly {size} arms in each round played.",)
    return Outcome(pulls, notes=notes, stopped=found.stopped, restricted=True)


def _repeat_best_arms(problem: BudgetProblem, size: int) -> Ints:
    """Play the arms of best mean per cost together, for as long as the budget and their limits allow."""
    most = most_pulls(problem)
    order = linear.ranked(problem).order
    pulls = np.zeros_like(most)
    arms = order[most[order] > 0][:size]
    if len(arms) == size:
        rounds = int(most[arms].min())
        cost = exact_sum(problem.costs[arms].tolist())
        pulls[arms] = min(rounds, exact(problem.budget) // cost) if cost else rounds
    return pulls


def program(problem: BudgetProblem) -> Program:
    """Return the integer program: one variable for each arm's pulls."""
    model = Program(problem.budget)
    model.add_variables(
        variable_names("pulls", problem.names),
        _affordable_pulls(problem),
        known_means(problem),
        problem.costs,
    )
    return model


METHODS = Methods(
    {
        "exact": Method(_exact, "dynamic programming over an expanding core"),
        "dp": Method(_dynamic_program, "the textbook table over scaled costs"),
        **program_methods(functools.partial(solve_for_pulls, program)),
        "lp": Method(linear.relax, "the linear relaxation, with its dual prices"),
        "greedy": Method(_greedy, "best mean per cost first; no guarantee"),
        "greedy-half": Method(_greedy_half, "greedy or the best single arm; at least half the optimum"),
        "per-round": Method(_per_round, "the best plan that spends an equal share each round"),
        "fixed-k": Method(_fixed_k, "the best plan with exactly k arms a round (fixed-k@k=3; default 2)"),
    },
    linear.bound,
    heuristics=("greedy-half",),
)
