"""For each arm, the mean or the cost at which the linear relaxation would take it in or drop it."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from planner.core.errors import InputError, quoted
from planner.core.problem import Problem, known_means
from planner.kinds import kind_of
from planner.kinds.sensitivity import GRACE, Threshold, VariedBudget, seconds_until
from planner.offline.limits import deadline_after, varied_limit


def check_explainable(problem: Problem) -> Callable[[Any, float], Iterator[Threshold]]:
    """Return the function that finds the thresholds of this problem's kind, or refuse."""
    sensitivity = kind_of(problem).sensitivity
    if sensitivity is None or sensitivity.thresholds is None:
        advice = "" if sensitivity is None else " Its frontier shows where each arm enters."
        raise InputError(
            f"A problem of kind {quoted(problem.kind)} has no thresholds at which an arm comes in or drops out.{advice}"
        )
    return sensitivity.thresholds


def explain(problem: Problem, time_limit: float | None = 60) -> dict[str, dict[str, Any]]:
    """Return each arm's pulls in the relaxation, and the mean or cost at which it enters or leaves.

    The relaxation uses an arm whose mean is above ``threshold_mean``, or whose cost is below ``threshold_cost``.
    Either is ``None`` if no such change would matter. Arms that the time limit does not reach are left out.

    >>> import planner
    >>> problem = planner.BudgetProblem(means=[0.9, 0.3], costs=[0.5, 0.5], budget=1, rounds=4)
    >>> explain(problem)["1"]
    {'lp_pulls': 0.0, 'mean': 0.3, 'threshold_mean': 0.9, 'cost': 0.5, 'threshold_cost': 0.16666666666666666}
    """
    thresholds = check_explainable(problem)
    deadline = max(deadline_after(time_limit), time.monotonic() + GRACE)
    limit = varied_limit(problem)
    assert isinstance(limit, VariedBudget)
    pulls = kind_of(problem).methods.solve(problem, "lp", seconds_until(deadline)).choice.tolist()
    rows = zip(problem.names, pulls, known_means(problem).tolist(), limit.costs.tolist(), strict=True)
    arms = {}
    for (name, lp_pulls, mean, cost), threshold in zip(rows, thresholds(problem, deadline), strict=False):
        is_finite = -sys.float_info.max < threshold.mean < sys.float_info.max
        arms[name] = {
            "lp_pulls": lp_pulls,
            "mean": mean,
            "threshold_mean": float(threshold.mean) if is_finite else None,
            "cost": cost,
            "threshold_cost": float(threshold.cost) if 0 < threshold.cost < sys.float_info.max else None,
        }
        if time.monotonic() > deadline:
            break
    return arms
