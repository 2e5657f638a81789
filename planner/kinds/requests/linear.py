"""The request problem as the solvers take it, its linear relaxation, and that one's dual."""

import math
import operator
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted, unknown
from planner.kinds.named_budgets import by_name
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import IDLE, capped_arms, forbids_pairs, known_table
from solvers.arrays import Floats, Ints
from solvers.decimals import exact
from solvers.multiple_choice.model import ChoiceModel, Row

#: Up to this many products, a dual bound is found with fractions. Past it, floats give one with a safe margin.
_MOST_EXACT = 400


class Constraint(NamedTuple):
    """One row of the model: the setting that it comes from, and the resource or arm that it limits."""

    key: str
    name: str
    most: float
    arm: int | None = None


def constraints(problem: RequestProblem) -> Iterator[Constraint]:
    """Yield the problem's limits, in the order of the model's rows."""
    for name, budget in problem.budgets.items():
        yield Constraint("budgets", name, budget)
    for key in ("arm_budgets", "limits"):
        amounts = getattr(problem, key)
        for arm in capped_arms(problem):
            if not math.isnan(amounts[arm]):
                yield Constraint(key, problem.names[arm], float(amounts[arm]), arm)


def model_of(problem: RequestProblem) -> ChoiceModel:
    """Return the problem's decimals. Where requests may be idle, that is one more arm, the last."""
    means = known_table(problem)
    costs = problem.costs
    if forbids_pairs(problem):
        costs = {name: np.where(problem.allowed, table, 0.0) for name, table in costs.items()}

    def widened(table: Any, idle: Any) -> Any:
        return np.column_stack([table, np.full(len(table), idle)]) if problem.idle else table

    def weights(limit: Constraint) -> Floats:
        if limit.key == "budgets":
            return widened(costs[limit.name], 0.0)
        table = problem.allowed if limit.key == "limits" else costs[problem.main_resource]
        return table[:, limit.arm].astype(np.float64)

    rows = tuple(Row(weights(limit), exact(limit.most), limit.arm) for limit in constraints(problem))
    return ChoiceModel(widened(means, 0.0), widened(problem.allowed, True), rows)


def as_choice(problem: RequestProblem, arms: Ints) -> Ints:
    """Turn the model's arms into a plan."""
    return np.where(arms == len(problem.names), IDLE, arms) if problem.idle else arms


def dual_bound(model: ChoiceModel, prices: Floats) -> Fraction:
    """Return what no plan passes: the worth of the limits, and each request's best mean less its priced costs."""
    if model.values.size * len(prices) > _MOST_EXACT:
        return exact(model.priced(prices).bound)
    paid = [(exact(price), row) for price, row in zip(prices.tolist(), model.rows, strict=True) if price]
    fractions = np.frompyfunc(exact, 1, 1)
    gains = fractions(model.values)
    for price, row in paid:
        row.column(gains)[...] -= price * fractions(row.weights)
    held = sum(price * row.capacity for price, row in paid)
    return Fraction(held + sum(map(max, map(operator.getitem, gains, model.allowed))))


def named_prices(problem: RequestProblem, prices: Floats) -> dict[str, dict[str, float]]:
    """Return the duals as a plan states them."""
    duals: dict[str, dict[str, float]] = {"budgets": {}}
    for limit, price in zip(constraints(problem), prices.tolist(), strict=True):
        duals.setdefault(limit.key, {})[limit.name] = price
    return duals


def check_duals(problem: RequestProblem, duals: Mapping[str, Any]) -> tuple[list[str], Fraction]:
    """Name the prices that are negative, and return the bound that the rest prove.

    A request's own dual is not stated, as it follows from the prices.
    """
    limits = list(constraints(problem))
    keys = {"budgets": "resource", "arm_budgets": "arm with a budget", "limits": "arm with a limit"}
    if strays := [key for key in duals if key not in keys]:
        raise InputError(f'"duals": {unknown("key", strays[0], keys)}')
    stated = {key: by_name(f"duals.{key}", duals.get(key), '{"cost": 0.5}') for key in keys}
    for key, what in keys.items():
        known = [limit.name for limit in limits if limit.key == key]
        if strays := [name for name in stated[key] if name not in known]:
            raise InputError(f'"duals.{key}": {unknown(what, strays[0], known)}')
    prices = [checks.to_finite(f"duals.{key}.{name}", stated[key].get(name, 0)) for key, name, *_ in limits]
    broken = [
        f"duals: the price of {quoted(limit.name)} in {quoted(limit.key)} is negative"
        for limit, price in zip(limits, prices, strict=True)
        if price < 0
    ]
    return broken, dual_bound(model_of(problem), np.maximum(prices, 0.0))
