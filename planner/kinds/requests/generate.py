"""Random request problems: the multiple-choice knapsack families of Pisinger (1995)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.problem import arguments_of
from planner.kinds.families import arm_count, without_each_arm
from planner.kinds.requests.problem import RequestProblem
from solvers.arrays import Ints

#: Given costs from 1 to some greatest, returns whole means and costs.
Draw = Callable[[np.random.Generator, Ints, int], tuple[Ints, Ints]]

#: How far a correlated mean lies from its cost.
_OFFSET = 10
#: With more requests than this, none is tried alone for removal.
_MOST_REMOVED = 50


def _strongly_correlated(rng: np.random.Generator, costs: Ints, top: int) -> tuple[Ints, Ints]:
    """Each arm adds one more item of a strongly correlated knapsack, the lightest first."""
    items = np.sort(rng.integers(1, max(top // costs.shape[1], 2) + 1, costs.shape))
    return (items + _OFFSET).cumsum(axis=1), items.cumsum(axis=1)


_DRAWS: dict[str, Draw] = {
    "uncorrelated": lambda rng, costs, top: (rng.integers(1, top + 1, costs.shape), costs),
    "weakly-correlated": lambda rng, costs, top: (
        np.maximum(costs + rng.integers(-_OFFSET, _OFFSET + 1, costs.shape), 1),
        costs,
    ),
    "strongly-correlated": _strongly_correlated,
    "subset-sum": lambda rng, costs, top: (costs, costs),
    "zig-zag": lambda rng, costs, top: (np.sort(rng.integers(1, top + 1, costs.shape)), np.sort(costs)),
}


def _family(draw: Draw) -> Callable[..., RequestProblem]:
    def generate(
        rng: np.random.Generator,
        *,
        requests: int = 100,
        arms: int = 10,
        levels: int = 900,
        tightness: float = 0.5,
        budget: float | None = None,
    ) -> RequestProblem:
        """Costs are drawn from ``levels`` whole numbers, and all is divided by a power of ten to be at most 1.

        Unless it is given, the budget lies ``tightness`` of the way from the cheapest plan to the dearest.
        """
        arms = arm_count(arms)
        levels = checks.whole("levels", levels, most=10**9)
        requests = checks.whole("requests", requests, most=checks.MOST_GENERATED // arms)
        means, costs = draw(rng, rng.integers(1, levels + 1, (requests, arms)), levels)
        unit = 10 ** len(str(max(levels, means.max(), costs.max()) - 1))
        least = int(costs.min(axis=1).sum())
        most = int(costs.max(axis=1).sum())
        if budget is None:
            budget = (least + int(checks.number("tightness", tightness) * (most - least))) / unit
        return RequestProblem(means=means / unit, costs=costs / unit, budget=budget)

    return generate


FAMILIES = {name: _family(draw) for name, draw in _DRAWS.items()}


def simplifications(problem: RequestProblem) -> Iterator[dict[str, Any]]:
    """Yield the changes that remove one arm, or one request and what its cheapest arm costs."""
    arguments = arguments_of(problem)

    def without(place: int, axis: int) -> dict[str, Any]:
        costs = {name: np.delete(table, place, axis) for name, table in problem.costs.items()}
        return {"means": np.delete(arguments["means"], place, axis), "costs": costs}

    for arm, changes in enumerate(without_each_arm(problem)):
        most = {name: np.delete(row, arm) for name, row in problem.random_costs.items()}
        yield changes | without(arm, 1) | {"random_costs": most}
    for row in range(problem.request_count if problem.request_count <= _MOST_REMOVED else 0):
        described = (key for key in ("requests", "types", "features") if arguments[key] is not None)
        changes = without(row, 0) | {key: np.delete(arguments[key], row, 0) for key in described}
        yield changes
        left = {
            name: float(f"{most - problem.costs[name][row].min():.12g}")
            for name, most in problem.budgets.items()
        }
        yield changes | {"budgets": left}
