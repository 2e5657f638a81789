"""The budget problem's linear relaxation and its dual (Equations 3 and 4 of Das et al.).

The relaxation takes the arms by falling mean per cost, and a fraction of the first that does not fit (Dantzig, 1957).
That arm's mean per cost is the budget's price. It costs one sort.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted
from planner.core.labels import per_arm
from planner.core.method import Outcome
from planner.core.problem import derived, known_means
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.budget.rules import most_pulls
from solvers.arrays import Floats
from solvers.decimals import exact, float_above, float_below, scale, survives_rounding
from solvers.knapsacks.greedy import Ranked


@derived
def scaled(problem: BudgetProblem) -> tuple[Any, Any]:
    """Return the means and the costs as whole numbers, which is slow to work out if they have many digits."""
    return scale(known_means(problem)), scale(problem.costs)


@derived
def ranked(problem: BudgetProblem) -> Ranked:
    """Rank the arms by mean per cost."""
    return Ranked(*scaled(problem), most_pulls(problem), problem.budget)


def bound(problem: BudgetProblem) -> float:
    """Return the relaxation's value, which no plan passes."""
    return float(ranked(problem).fractional().value)


def _reduced_profits(problem: BudgetProblem, price: Fraction) -> list[Fraction]:
    """What a pull of each arm is worth beyond the budget that it uses."""
    pairs = zip(known_means(problem).tolist(), problem.costs.tolist(), strict=True)
    return [max(exact(mean) - price * exact(cost), Fraction(0)) for mean, cost in pairs]


def relax(problem: BudgetProblem, deadline: float) -> Outcome:
    """Solve the relaxation. Pulls round down and duals round up, so that both stay exactly feasible."""
    best = ranked(problem).fractional()
    pulls = np.array(
        [count if isinstance(count, int) else float_below(count) for count in best.counts], float
    )
    price = float_above(best.price)
    arms = dict(zip(problem.names, map(float_above, _reduced_profits(problem, exact(price))), strict=True))
    return Outcome(pulls, "relaxed", float(best.value), {"budget": price, "arms": arms})


def check_duals(problem: BudgetProblem, duals: Mapping[str, Any]) -> tuple[list[str], Fraction]:
    """Name the dual constraints that are broken, and return the bound that the duals prove."""
    price = exact(checks.to_finite("duals.budget", duals.get("budget", 0)))
    stated = [exact(dual) for dual in per_arm(problem.names, "dual", duals.get("arms", {}))]
    broken = ["duals: the budget's price is negative"] if price < 0 else []
    total = price * exact(problem.budget)
    for arm, (dual, needed) in enumerate(zip(stated, _reduced_profits(problem, price), strict=True)):
        if not survives_rounding(needed - dual, exact(known_means(problem)[arm])):
            name = quoted(problem.names[arm])
            broken.append(
                f"duals: arm {name} has {float(dual):.12g}, but needs at least {float(needed):.12g}"
            )
        total += max(dual, needed) * int(most_pulls(problem)[arm])
    return broken, total


class ScaledDual(NamedTuple):
    """The relaxation as Das et al. scale it: ``matrix @ pulls <= scale``, worth ``scale * eta.sum()``."""

    matrix: Floats
    eta: Floats
    scale: float


def scaled_rows(problem: BudgetProblem) -> tuple[float, Floats, Floats]:
    """Return the common right-hand side, the scaled matrix's diagonal, and its last row."""
    budget = max(problem.budget, checks.SMALLEST)
    common = min(budget, problem.rounds)
    return common, common / np.maximum(most_pulls(problem), 1), problem.costs * (common / budget)


def scaled_dual(problem: BudgetProblem) -> ScaledDual:
    """Return the matrix M and dual solution η of a budget problem, with a row per arm and then the budget's.

    Args:
        problem: A budget problem with its means, whose budget and limits are above 0.

    Returns:
        ``matrix``, ``eta`` and ``scale``. The relaxation is ``matrix @ pulls <= scale``, and its value is
        ``scale * eta.sum()``.

    >>> scaled = scaled_dual(BudgetProblem(means=[0.9, 0.5], costs=[0.5, 0.5], budget=3, rounds=4))
    >>> round(scaled.scale * float(scaled.eta.sum()), 9)
    4.6
    """
    if not isinstance(problem, BudgetProblem) or problem.budget == 0 or most_pulls(problem).min() == 0:
        raise InputError("The scaled dual needs a budget problem whose budget and limits are above 0.")
    common, diagonal, last_row = scaled_rows(problem)
    price = ranked(problem).fractional().price
    eta = np.append(
        np.array(_reduced_profits(problem, price), float) / diagonal, float(price) * problem.budget / common
    )
    return ScaledDual(np.vstack([np.diag(diagonal), last_row]), eta, common)
