"""Methods against the exact optimum, on one problem."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from planner.core.errors import PlannerError
from planner.core.method import BrokenPlanError, DeadEndError
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.offline.solving import solve
from solvers.decimals import survives_rounding


class Trial(NamedTuple):
    """The true optimum lies from ``optimum`` to ``bound``. A method that gave no feasible plan has no value."""

    value: float | None
    optimum: float
    bound: float
    method_seconds: float
    exact_seconds: float
    failure: PlannerError | None = None
    #: The values are minus a loss.
    is_loss: bool = False

    @property
    def has_ratio(self) -> bool:
        """Whether the best value, or the least loss, is above 0."""
        return self.optimum < 0 if self.is_loss else self.optimum > 0

    def _share(self, value: float, best: float) -> float:
        if not self.is_loss:
            return value / best
        return max(best / value, 0.0) if value < 0 else 1.0  # Only a relaxation can lose nothing here.

    @property
    def ratio(self) -> float | None:
        """The value over the best known one, or the least known loss over this one. The true ratio is no higher."""
        if self.value is None or not self.has_ratio:
            return None
        return self._share(self.value, self.optimum)

    @property
    def least_ratio(self) -> float | None:
        """The other end of the true ratio's interval."""
        if self.value is None or self.ratio is None:
            return None
        return min(self._share(self.value, self.bound), self.ratio)

    @property
    def gap(self) -> float | None:
        return None if self.value is None else self.bound - self.value

    @property
    def is_optimal(self) -> bool:
        return self.gap is not None and survives_rounding(abs(self.gap), self.bound)

    @property
    def worst_first(self) -> tuple[int, float]:
        """A sort key: trials with no feasible plan, then the rest by ratio, then those with no ratio by gap."""
        if self.value is None:
            return 0, 0.0
        return (2, self.value - self.optimum) if self.ratio is None else (1, self.ratio)

    def breaks(self, claim: float) -> bool:
        """Say whether this is a counterexample to a claimed ratio, by more than rounding."""
        return self.value is None or (self.ratio is not None and not survives_rounding(claim - self.ratio, 1))


def run_trials(problem: Problem, methods: Iterable[Any], time_limit: float | None) -> list[Trial]:
    """Solve a problem exactly, and by each method. All are measured against the best plan that any of them found."""
    exact, exact_seconds = _timed(problem, "exact", time_limit)
    if isinstance(exact, PlannerError):
        raise exact
    outcomes = [_timed(problem, method, time_limit) for method in methods]
    plans = [plan for plan, _ in outcomes if isinstance(plan, Plan)]
    # A relaxed plan, or one that pays bids below cost, may be worth more than the optimum.
    best = max([exact.value, *(one.value for one in plans if one.status != "relaxed" and not one.payments)])
    bound, is_loss = max(exact.bound, best), kind_of(problem).minimises(problem)
    return [
        Trial(found.value, best, bound, seconds, exact_seconds, None, is_loss)
        if isinstance(found, Plan)
        else Trial(None, best, bound, seconds, exact_seconds, found, is_loss)
        for found, seconds in outcomes
    ]


def _timed(problem: Problem, method: Any, time_limit: float | None) -> tuple[Plan | PlannerError, float]:
    started = time.perf_counter()
    try:
        found: Plan | PlannerError = solve(problem, method, time_limit)
    except (BrokenPlanError, DeadEndError) as error:
        found = error.with_traceback(None)
    return found, time.perf_counter() - started
