"""The linear relaxation of a run under budgets, by column generation (Dantzig and Wolfe, 1960).

The master program mixes the solutions found so far: maximise Σ nⱼ × valueⱼ, with Σ nⱼ = rounds and Σ nⱼ × useⱼ within
each budget. Its dual prices turn the search for a better solution into one call of the model's oracle, on gain −
price × cost. For any prices, no plan passes price × budgets + rounds × that oracle's value. Where no mix fits the
budgets, the prices are those of the master's proof of that, and the oracle looks for a cheaper solution.

Each step is one call and one small exact simplex. The number of steps does not depend on the rounds.
"""

import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from planner.core.errors import InfeasibleError, counted, quoted
from planner.core.method import Outcome
from planner.core.wording import in_full
from planner.kinds.model import oracles
from planner.kinds.model.budgeted import BudgetedModel, Column
from planner.kinds.model.graphs import GraphModel
from solvers.arrays import Floats
from solvers.box_branching import Limit
from solvers.decimals import float_above, float_below
from solvers.programs.limits import LimitError
from solvers.resources import linear
from solvers.resources.exact_simplex import InfeasibleRelaxationError, solve_exactly
from solvers.resources.model import ResourceModel, Scales, whole_model

Prices = tuple[Fraction, ...]


class Priced(NamedTuple):
    """An oracle's answer."""

    column: Column
    #: No solution's value less its priced costs is greater. ``None`` if the oracle does not know.
    ceiling: Fraction | None
    stopped: Limit | None = None
    caveats: tuple[str, ...] = ()


Oracle = Callable[[Prices], Priced]


class Relaxation(NamedTuple):
    columns: list[Column]
    #: The rounds of each column, in fractions.
    counts: list[Fraction]
    #: The prices that gave the lowest bound, and the oracle's ceiling at them.
    prices: Prices
    ceiling: Fraction | None
    stopped: Limit | None
    caveats: tuple[str, ...]

    def bound(self, budgets: Sequence[Fraction], rounds: int) -> Fraction | float:
        return _bound(self.prices, self.ceiling, budgets, rounds)


def _bound(
    prices: Prices, ceiling: Fraction | None, budgets: Sequence[Fraction], rounds: int
) -> Fraction | float:
    if ceiling is None:
        return math.inf
    return rounds * ceiling + sum(price * budget for price, budget in zip(prices, budgets, strict=True))


def best_within(
    run: BudgetedModel, gains: Floats, lower: Floats, upper: Floats, deadline: float
) -> Outcome | None:
    """Priced gains are floats already, so a graph may use its quicker algorithm in floats."""
    exactly = not isinstance(run.model, GraphModel)
    return oracles.best_within(run.model, gains, len(run.means), lower, upper, deadline, exactly)


def best_priced(run: BudgetedModel, prices: Prices, deadline: float) -> Priced:
    """Return the solution of greatest value less priced costs."""
    lower, upper = oracles.bounds(run.model, run.allowed)
    if (found := best_within(run, run.priced_gains(prices), lower, upper, deadline)) is None:
        raise run.model.infeasible()
    column = run.column(oracles.tidied(run.model, found.choice))
    if found.status == "optimal":
        return Priced(column, column.value - column.cost(prices), caveats=found.caveats)
    return Priced(column, None if found.bound is None else Fraction(found.bound), found.stopped)


def _cheapest(run: BudgetedModel, prices: Prices, deadline: float) -> Column:
    """Return the solution that costs least at these prices, whatever it earns."""
    highest = max(prices)
    gains = -np.array([price / highest for price in prices], float) @ run.costs
    if (found := best_within(run, gains, *oracles.bounds(run.model, run.allowed), deadline)) is None:
        raise run.model.infeasible()
    if found.stopped == "time":
        raise LimitError("time")
    return run.column(oracles.tidied(run.model, found.choice))


def master(
    columns: Sequence[Column], budgets: Sequence[Fraction], rounds: int
) -> tuple[ResourceModel, Scales]:
    """Return the program over these columns, as a knapsack whose items fill exactly so many places."""
    values = np.array([column.value for column in columns], object)
    uses = np.array([column.uses for column in columns], object).T
    return whole_model(values, uses, budgets, np.full(len(columns), rounds), rounds, min_count=rounds)


def _solve_master(
    columns: Sequence[Column], budgets: Sequence[Fraction], rounds: int
) -> tuple[list[Fraction] | None, Prices]:
    """Return the best counts and their prices, or ``None`` and prices at which every column costs too much."""
    model, scales = master(columns, budgets, rounds)
    try:
        optimum = solve_exactly(model, linear.solved(model))
        counts = list(map(Fraction, optimum.counts))
        prices = optimum.prices
    except InfeasibleRelaxationError as error:
        counts = None
        prices = error.ray
    per_unit = zip(prices.rows[1:], scales.rows[1:], strict=True)
    return counts, tuple(
        Fraction(price * factor, prices.denominator * scales.value) for price, factor in per_unit
    )


def relax(run: BudgetedModel, oracle: Oracle, deadline: float) -> Relaxation:
    """Solve the relaxation, or get as far as the time allows. With a heuristic oracle, stop where it finds no more."""
    best_prices = (Fraction(0),) * len(run.budgets)
    best = oracle(best_prices)
    columns = [best.column]
    caveats = best.caveats
    stopped: Limit | None
    while True:
        counts, prices = _solve_master(columns, run.budgets, run.rounds)
        if counts is None:
            cheapest = _cheapest(run, prices, deadline)
            if cheapest.cost(prices) >= min(column.cost(prices) for column in columns):
                raise unaffordable(run, columns)
            columns.append(cheapest)
            continue
        try:
            found = best if prices == best_prices else oracle(prices)
        except LimitError as error:
            stopped = error.limit
            break
        caveats = caveats or found.caveats
        bound = _bound(prices, found.ceiling, run.budgets, run.rounds)
        if bound <= _bound(best_prices, best.ceiling, run.budgets, run.rounds):
            best_prices = prices
            best = found
        known = max(column.value - column.cost(prices) for column in columns)
        if found.column.value - found.column.cost(prices) <= known:
            stopped = found.stopped
            break
        if time.monotonic() >= deadline:
            stopped = "time"
            break
        columns.append(found.column)
    ceiling = best.ceiling
    if ceiling is not None:  # In floats the oracle may take the lesser of two solutions that all but tie.
        ceiling = max(ceiling, *(column.value - column.cost(best_prices) for column in columns))
    return Relaxation(columns, counts, best_prices, ceiling, stopped, caveats)


def unaffordable(run: BudgetedModel, columns: Sequence[Column]) -> InfeasibleError:
    """Say which budgets would pay for every round. With one budget, that is the least which would."""

    def shortfall(column: Column) -> Fraction:
        needs = zip(column.uses, run.budgets, strict=True)
        return sum(
            (1 - budget / (run.rounds * use) for use, budget in needs if run.rounds * use > budget),
            Fraction(0),
        )

    nearest = min(columns, key=lambda column: (shortfall(column), sum(column.uses)))
    raised = [
        f"the budget for {quoted(name)} from {in_full(float_below(budget))} "
        f"to {in_full(float_above(run.rounds * use))}"
        for name, use, budget in zip(run.resources, nearest.uses, run.budgets, strict=True)
        if run.rounds * use > budget
    ]
    remedy = " and ".join(raised)
    return InfeasibleError(
        f"No plan can pay for a solution in each of {counted(run.rounds, 'round')}. Raise {remedy}, or play fewer."
    )
