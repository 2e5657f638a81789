"""Offline methods for auctions and deadlines, which differ only in whether the last block may be partial.

A block is one pull each of a fixed number of distinct arms: a round's winners (Gao et al., 2021), or the workers of
one deadline's steps (Biswas et al., 2015). A plan is the blocks of greatest total mean within the budget.
"""

import contextlib
import functools
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import rules_of
from planner.core.errors import InfeasibleError, InputError
from planner.core.method import Method, Methods, Outcome, packed, searched
from planner.core.problem import known_means
from planner.kinds.bidding.mechanism import critical_payment
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.rules import block_size, has_partial_block
from planner.kinds.programs import program_methods, solve_for_pulls, variable_names
from solvers.arrays import Floats, Ints
from solvers.compiling import interpreted
from solvers.decimals import exact, exact_sum, float_above, float_below, scale, survives_rounding
from solvers.errors import NoPlanError
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.program import Program
from solvers.ranking import ratio_order
from solvers.subsets.exact import Blocks
from solvers.subsets.search import MOST_STATES

#: The states that the dynamic program may hold before CP-SAT has a turn.
_FIRST_STATES = 80_000


def _blocks(problem: BiddingProblem) -> Blocks:
    """Return the solver's view of the problem: choose blocks of distinct arms within the budget."""
    return Blocks(
        known_means(problem), problem.costs, problem.budget, block_size(problem), has_partial_block(problem)
    )


def _exact(problem: BiddingProblem, deadline: float) -> Outcome:
    """Blocks of one are an unbounded knapsack. Others go to a dynamic program, then CP-SAT, then a larger program.

    The problem is NP-hard, so each has a limit on its states or its time.
    """
    if block_size(problem) == 1:
        return packed(known_means(problem), problem.costs, problem.budget, None, deadline)
    blocks = _blocks(problem)

    def dynamic_program(most_states: int) -> Outcome:
        counts, value, bound, finished, stopped = blocks.solve(deadline, most_states)
        return searched(counts, value, bound, finished, stopped=stopped)

    found = [dynamic_program(_FIRST_STATES)]
    # Where many arms nearly tie, branching often closes what dynamic programming cannot, and the reverse.
    for attempt in (
        lambda: solve_for_pulls(program, problem, solve_cpsat, (time.monotonic() + deadline) / 2),
        lambda: dynamic_program(MOST_STATES),
    ):
        if found[-1].status != "optimal" and found[0].stopped != "time" and time.monotonic() < deadline:
            with contextlib.suppress(NoPlanError):
                found.append(attempt())
    best = (
        found[0] if len(found) == 1 else max(found, key=lambda one: rules_of(problem).exact_value(one.choice))
    )
    if found[-1].status == "optimal":
        return Outcome(best.choice, "optimal")
    stopped = "time" if time.monotonic() > deadline else found[-1].stopped
    return replace(best, bound=min(outcome.bound or 0.0 for outcome in found), stopped=stopped)


def _reduced_profits(problem: BiddingProblem, price: Fraction) -> list[Fraction]:
    """Each arm's mean less its cost at this price, best first."""
    pairs = zip(known_means(problem).tolist(), problem.costs.tolist(), strict=True)
    return sorted((exact(mean) - price * exact(cost) for mean, cost in pairs), reverse=True)


def _relax(problem: BiddingProblem, deadline: float) -> Outcome:
    """Spend the whole budget on the block of greatest mean per cost, whose ratio is the budget's price.

    Dinkelbach's method (1967) finds that block, by ranking the arms once in each of a few steps.
    """
    blocks = _blocks(problem)
    pulls = np.zeros(len(problem.names))
    if blocks.price:
        pulls[blocks.best_set] = float_below(
            exact(problem.budget) / exact_sum(problem.costs[blocks.best_set].tolist())
        )
    has_slack = blocks.bound > blocks.price * exact(problem.budget)
    notes = ("A last, partial block can beat this value. The bound allows for that.",) if has_slack else ()
    return Outcome(pulls, "relaxed", float(blocks.bound), {"budget": float_above(blocks.price)}, notes=notes)


def check_duals(problem: BiddingProblem, duals: Mapping[str, Any]) -> tuple[list[str], Fraction]:
    """Check that no block is worth more than its cost at the budget's price, and return the bound that proves."""
    price = exact(checks.to_finite("duals.budget", duals.get("budget", 0)))
    needed = _blocks(problem).price
    if not survives_rounding(needed - price, needed):
        return [
            f"duals: the budget's price is {float(price):.12g}, but some block earns {float(needed):.12g} per unit"
        ], Fraction(0)
    price = max(price, needed)
    best_profits = (
        _reduced_profits(problem, price)[: block_size(problem) - 1] if has_partial_block(problem) else []
    )
    return [], price * exact(problem.budget) + sum(score for score in best_profits if score > 0)


def by_ratio(means: Floats, prices: Floats) -> list[int]:
    """Return the arms by falling mean per price."""
    return ratio_order(scale(means).units.tolist(), scale(prices).units.tolist())


def _repeat_block(problem: BiddingProblem, winners: list[int], prices: Floats) -> Ints:
    """Return the pulls of hiring the same winners for as many whole blocks as the budget pays for."""
    pulls = np.zeros(len(problem.names), np.int64)
    pulls[winners] = math.floor(exact(problem.budget) / exact_sum(prices[winners].tolist()))
    return pulls


def _greedy(problem: BiddingProblem, deadline: float) -> Outcome:
    """Hire the top arms by mean per cost, block after block. One sort."""
    winners = by_ratio(known_means(problem), problem.costs)[: block_size(problem)]
    return Outcome(_repeat_block(problem, winners, problem.costs))


def critical_payments(problem: BiddingProblem) -> tuple[list[int], Floats]:
    """Return the winners by mean per bid, and each arm's pay per pull."""
    means = known_means(problem)
    size = block_size(problem)
    order = by_ratio(means, problem.bids)
    first_loser_ratio = (
        exact(means[order[size]]) / exact(problem.bids[order[size]]) if size < len(order) else 0
    )
    payments = np.zeros(len(order))
    for arm in order[:size]:
        payments[arm] = float_below(
            interpreted(critical_payment)(exact(means[arm]), first_loser_ratio, exact(problem.max_bid))
        )
    return order[:size], payments


def _truthful(problem: BiddingProblem, deadline: float) -> Outcome:
    """Algorithm 1 of Biswas et al. (2015): pay each winner the highest bid with which it would still win. One sort."""
    winners, payments = critical_payments(problem)
    return Outcome(_repeat_block(problem, winners, payments), payments=payments)


def _budgeted_for_truthful(problem: BiddingProblem, target: float) -> BiddingProblem:
    """The winners and their payments do not depend on the budget, so a target takes a whole number of their blocks."""
    winners, payments = critical_payments(problem)
    block_value = exact_sum(known_means(problem)[winners].tolist())
    if target <= 0:
        return problem.replace(budget=0)
    if block_value <= 0:
        raise InfeasibleError(
            f"No budget reaches {target:.15g}: the truthful mechanism's winners earn nothing."
        )
    blocks = math.ceil(exact(target) / block_value)
    if float((blocks - 1) * block_value) >= target:  # A plan's value is a float, which a user may type back.
        blocks -= 1
    if blocks * len(winners) > checks.MOST_PULLS:
        raise InputError(
            f"A target of {target:.15g} takes more than {checks.MOST_PULLS:,} pulls, which is the limit."
        )
    return problem.replace(budget=float_above(blocks * exact_sum(payments[winners].tolist())))


def program(problem: BiddingProblem) -> Program:
    """Return the integer program: each arm's pulls, the whole blocks, and any arms of a last, partial block."""
    model = Program(problem.budget)
    arms = np.arange(len(problem.names))
    size = block_size(problem)
    most_blocks = math.floor(exact(problem.budget) / exact_sum(np.sort(problem.costs)[:size].tolist()))
    most = [
        min(most_blocks + has_partial_block(problem), exact(problem.budget) // exact(cost))
        for cost in problem.costs
    ]
    model.add_variables(variable_names("pulls", problem.names), most, known_means(problem), problem.costs)
    blocks = model.add_variables(["blocks"], most_blocks)
    total: list[Any] = [(0, arms, 1), (0, blocks, -size)]
    once: list[Any] = [(arms, arms, 1), (arms, blocks, -1)]
    if has_partial_block(problem):
        extra = model.add_variables(variable_names("last", problem.names), 1)
        total.append((0, extra, -1))
        once.append((arms, extra, -1))
        model.add_rows("last_size", size - 1, (0, extra, 1))
    model.add_rows("size", 0, *total, equal=True)
    model.add_rows("once", np.zeros_like(arms), *once)
    return model


METHODS = Methods(
    {
        "exact": Method(_exact, "the true optimum, with arms paid their cost"),
        **program_methods(functools.partial(solve_for_pulls, program)),
        "lp": Method(_relax, "the whole budget on the block with the best ratio"),
        "greedy": Method(_greedy, "the top arms by mean per cost, in whole blocks; not optimal"),
        "truthful": Method(
            _truthful,
            "the top arms by mean per bid, at critical payments",
            budgeted_for=_budgeted_for_truthful,
        ),
    },
    lambda problem: float(_blocks(problem).bound),
)
