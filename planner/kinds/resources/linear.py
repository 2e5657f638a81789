"""The resource problem's linear relaxation and its dual.

A bounded simplex solves it in floats, and an exact simplex in fractions goes on from that basis: see
``solvers.resources``. Any prices give a bound by weak duality, so a solve that is cut short still has one.
"""

import itertools
import math
import time
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted, unknown
from planner.core.labels import per_arm
from planner.core.method import Outcome
from planner.core.problem import derived, known_means
from planner.kinds.named_budgets import by_name
from planner.kinds.resources.formulation import model_of, plan_value
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import limited_groups, max_pulls, min_pulls
from solvers.box_branching import Limit
from solvers.decimals import exact, float_above, float_below, survives_rounding
from solvers.programs.limits import LimitError
from solvers.resources import heuristics, linear
from solvers.resources.exact import quick_plan
from solvers.resources.exact_simplex import solve_exactly
from solvers.resources.model import InfeasibleModelError
from solvers.resources.tableau import Tableau

_DUALS = ("budgets", "per_round", "groups", "arms", "least_per_round", "group_minimums", "minimums")
#: The share of a mean below which a price is only the rounding of floats.
_FLOAT_NOISE = 1e-14


@derived
def _last_tableau(problem: ResourceProblem) -> dict[bool, Tableau]:
    """The relaxation as far as it has been solved, under whether that was to the end."""
    return {}


def solved(problem: ResourceProblem, deadline: float) -> Tableau:
    """Return the relaxation in floats, solved as far as the time allows. A later call goes on from there."""
    kept = _last_tableau(problem)
    if True in kept:
        return kept[True]
    if (model := model_of(problem)[0]).is_plainly_infeasible():
        raise InfeasibleModelError
    lp = linear.solved(model, deadline, kept.get(False))
    kept[time.monotonic() < deadline] = lp
    return lp


def bound(problem: ResourceProblem, deadline: float = math.inf) -> float:
    """Return a value that no plan passes: the relaxation's, unless the deadline cuts its solve short."""
    model, _ = model_of(problem)
    if model.is_plainly_infeasible():
        return -math.inf
    # After a method that ran out of time, the bound must not start the work again.
    lp = solved(problem, -math.inf if _last_tableau(problem) and deadline == math.inf else deadline)
    return float(plan_value(problem, linear.prices_of(model, lp).bound(model)))


def _reduced_means(problem: ResourceProblem, rows: list[Fraction], groups: list[Fraction]) -> list[Fraction]:
    """Return what a pull of each arm is worth beyond all that it uses, at these prices in the user's units."""
    model, scales = model_of(problem)
    per_unit = [price * scales.value / factor for price, factor in zip(rows, scales.rows, strict=True)]
    prices = linear.Prices.of(per_unit, [price * scales.value for price in groups])
    return [Fraction(gain, prices.denominator * scales.value) for gain in prices.reduced_values(model)]


def _duals(problem: ResourceProblem, prices: linear.Prices) -> dict[str, Any]:
    """Return the prices as floats, rounded so that they stay exactly feasible. Each is 0 or more.

    The price of a pull is 0 where it is no more than the error of that rounding, or of a cost such as 0.1 * 3.
    """
    sizes = np.abs(known_means(problem))
    noise = _FLOAT_NOISE * sizes.min(initial=sizes.max(), where=sizes > 0)

    def denoised(price: float) -> float:
        return price if abs(price) > noise else 0.0

    _, scales = model_of(problem)
    unit = Fraction(1, prices.denominator * scales.value)
    rows = [
        float_above(price * factor * unit) for price, factor in zip(prices.rows, scales.rows, strict=True)
    ]
    rows[0] = denoised(rows[0])
    groups = {
        group: denoised(float_above(price * unit))
        for group, price in zip(limited_groups(problem), prices.groups, strict=True)
    }
    gains = _reduced_means(problem, list(map(exact, rows)), list(map(exact, groups.values())))
    arms = [
        (name, gain if abs(gain) > _FLOAT_NOISE * size else Fraction(0))
        for name, gain, size in zip(problem.names, gains, sizes.tolist(), strict=True)
    ]
    duals = {
        "budgets": dict(zip(problem.budgets, rows[1:], strict=True)),
        "per_round": max(0.0, rows[0]),
        "groups": {group: max(0.0, groups[group]) for group in problem.group_limits},
        "arms": {name: float_above(gain) if gain > 0 else 0.0 for name, gain in arms},
    }
    if not problem.has_minimums:
        return duals
    required = itertools.compress(arms, min_pulls(problem))
    return duals | {
        "least_per_round": max(0.0, -rows[0]),
        "group_minimums": {group: max(0.0, -groups[group]) for group in problem.group_minimums},
        "minimums": {name: float_below(-gain) if gain < 0 else 0.0 for name, gain in required},
    }


def relax(problem: ResourceProblem, deadline: float) -> Outcome:
    """Solve the relaxation exactly, and round its pulls down to floats. Cut short, give the rounded plan."""
    model = model_of(problem)[0]
    lp = solved(problem, deadline)
    stopped: Limit | None = None
    try:
        counts, prices, _ = solve_exactly(model, lp, deadline)
    except LimitError as error:
        counts = quick_plan(heuristics.rounded, model, lp, deadline)
        prices = linear.prices_of(model, lp)
        stopped = error.limit if model.values @ counts < prices.bound(model) else None
    counts = counts + min_pulls(problem).astype(object)
    pulls = np.array([float(count) if count.denominator == 1 else float_below(count) for count in counts])
    highest = float(plan_value(problem, prices.bound(model)))
    return Outcome(pulls, "relaxed", highest, _duals(problem, prices), stopped=stopped, restricted=True)


def _stated_prices(
    duals: Mapping[str, Any], key: str, what: str, names: Collection[str]
) -> dict[str, Fraction]:
    stated = by_name(f"duals.{key}", duals.get(key), '{"cost": 0.5}')
    if strangers := stated.keys() - set(names):
        raise InputError(f'"duals.{key}": {unknown(what, min(strangers), names)}')
    return {name: exact(checks.to_finite(f"duals.{key}.{name}", stated.get(name, 0))) for name in names}


def check_duals(problem: ResourceProblem, duals: Mapping[str, Any]) -> tuple[list[str], Fraction]:
    """Name the dual constraints that are broken, and return the bound that the duals prove."""
    if strangers := [key for key in duals if key not in _DUALS]:
        raise InputError(f'"duals": {unknown("key", strangers[0], _DUALS)}')
    per_round, least_per_round = (
        exact(checks.to_finite(f"duals.{key}", duals.get(key) or 0))
        for key in ("per_round", "least_per_round")
    )
    budgets = _stated_prices(duals, "budgets", "resource", problem.budgets)
    caps = _stated_prices(duals, "groups", "group", problem.group_limits)
    floors = _stated_prices(duals, "group_minimums", "group", problem.group_minimums)
    rounds = problem.rounds
    #: Each limit's name, its price, and its right-hand side as an upper limit.
    limits: list[tuple[str, Fraction, Fraction | int]] = [
        ("per_round", per_round, (problem.per_round or len(problem.names)) * rounds),
        ("least_per_round", least_per_round, -(problem.least_per_round or 0) * rounds),
        *((name, price, exact(problem.budgets[name])) for name, price in budgets.items()),
        *((group, price, problem.group_limits[group] * rounds) for group, price in caps.items()),
        *((group, price, -problem.group_minimums[group] * rounds) for group, price in floors.items()),
    ]
    broken = [f"duals: the price of {quoted(name)} is negative" for name, price, _ in limits if price < 0]
    total = sum((price * side for _, price, side in limits), Fraction(0))
    groups = [caps.get(group, Fraction(0)) - floors.get(group, 0) for group in limited_groups(problem)]
    gains = _reduced_means(problem, [per_round - least_per_round, *budgets.values()], groups)
    above, below = (
        per_arm(problem.names, "dual", duals.get(key, {})).tolist() for key in ("arms", "minimums")
    )
    for arm, (gain, dual, floor) in enumerate(zip(gains, map(exact, above), map(exact, below), strict=True)):
        name = quoted(problem.names[arm])
        needed = max(gain + floor, Fraction(0))
        if floor < 0:
            broken.append(f"duals: the price of the minimum of {name} is negative")
        if dual < needed and not survives_rounding(
            needed - dual, abs(exact(known_means(problem)[arm])) + floor
        ):
            broken.append(
                f"duals: arm {name} has {float(dual):.12g}, but needs at least {float(needed):.12g}"
            )
        total += max(dual, needed) * int(max_pulls(problem)[arm]) - floor * int(min_pulls(problem)[arm])
    return broken, total
