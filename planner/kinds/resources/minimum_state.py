"""What a run with minimums keeps beside its state. It is apart, so that other runs' kernels are not built with it."""

from typing import NamedTuple

import numpy as np

from planner.core.errors import InputError
from planner.kinds.resources.initial_state import initial_tableau
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import min_pulls
from planner.kinds.resources.state import ResourceRun
from planner.learning.state import Counters, initial_state
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import by_reference
from solvers.decimals import INTEGER_ROOM
from solvers.resources.tableau import Tableau


@by_reference
class Minimums(NamedTuple):
    """The minimums, the limits beside them, and room in which to try a round and find a completion after it."""

    #: The fewest pulls of each arm in the run, of a round, and of each group in a round.
    least_pulls: Ints
    least_per_round: int
    group_least: Ints
    #: The run's own arrays. ``open_pulls`` is above 0 for an arm that may be pulled in this round.
    counters: Counters
    per_round: int
    group_limits: Ints
    groups: Ints
    most_pulls: Ints
    prices: Ints
    left: Ints
    pulls: Ints
    present: Flags
    open_pulls: Floats
    chosen: Ints
    #: The completion that one round hands to the next.
    completion: Ints
    #: As this round begins: a completion, the pulls by which it misses the minimums (one number), a rounded solution
    #: of a linear program to make others from, and the arms with the cheapest first.
    current: Ints
    shortfall: Floats
    relaxed: Ints
    order: Ints
    #: The play rule's arms, the arms of the round on trial, and how many of those each group has.
    proposed: Ints
    taken: Flags
    in_round: Ints
    #: The completion on trial, with its bounds and its groups' totals.
    plan: Ints
    lower: Ints
    upper: Ints
    group_totals: Ints


def initial_minimums(problem: ResourceProblem, run: ResourceRun) -> Minimums:
    limits = run.limits
    arms = len(problem.names)
    groups = len(run.limits.group_limits)
    if (arms + 1) * (groups + 1) * problem.rounds > INTEGER_ROOM:
        raise InputError(
            'There are too many arms and "rounds" for a run that keeps minimums. Lower the rounds.'
        )
    return initial_state(
        Minimums,
        arms,
        least_pulls=min_pulls(problem).copy(),
        least_per_round=limits.least_per_round,
        group_least=limits.group_least,
        counters=run.counters,
        per_round=limits.per_round,
        group_limits=limits.group_limits,
        groups=run.lp.groups,
        most_pulls=limits.most_pulls,
        prices=limits.prices,
        left=run.remaining.left,
        pulls=run.roster.pulls,
        present=run.roster.present,
        open_pulls=run.lp.upper,
        chosen=run.current.chosen,
        shortfall=np.zeros(1),
        in_round=np.zeros(groups, np.int64),
        group_totals=np.zeros(groups, np.int64),
    )


def cheapest_relaxation(problem: ResourceProblem, run: ResourceRun) -> Tableau:
    """Return the linear program that uses the least shares of the budgets, at the prices that pulls reserve."""
    limits = run.limits
    lp = initial_tableau(problem, run.limits)
    shares = (lp.rows[1:, : lp.items] * (limits.sizes / (limits.budgets + limits.sizes))[:, None]).sum(axis=0)
    # The square roots break ties, so that the solution does not depend on the last basis.
    lp.values[: lp.items] = -shares / (shares.max() or 1.0) - 1e-6 * np.sqrt(
        np.arange(1, lp.items + 1) / lp.items
    )
    return lp
