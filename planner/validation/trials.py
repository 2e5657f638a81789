"""Methods against the exact optimum, on one problem."""

import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from planner.core.errors import InfeasibleError, PlannerError
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.offline.attempts import Attempt, Contestant, best_value
from planner.offline.solving import solve
from solvers.box_branching import Limit
from solvers.decimals import survives_rounding


class Trial(NamedTuple):
    """The true optimum lies from ``best_known`` to ``bound``. A method that gave no feasible plan has no value."""

    value: float | None
    best_known: float
    bound: float
    method_seconds: float
    exact_seconds: float
    failure: PlannerError | None = None
    #: The values are minus a loss.
    is_loss: bool = False
    #: The status of the method's ``Attempt``. A trial that an earlier release pickled has none.
    own_status: str | None = None
    stopped: Limit | None = None

    @property
    def optimum(self) -> float | None:
        """The best value, if it is proven."""
        return None if self.bound > self.best_known else self.best_known

    @property
    def is_failed_plan(self) -> bool:
        """Whether the method's plan broke a limit or met a dead end. An error or a time-out says nothing of a ratio."""
        return self.value is None and self.own_status != "error" and self.stopped is None

    @property
    def has_ratio(self) -> bool:
        """Whether the best value, or the least loss, is above 0."""
        return self.best_known < 0 if self.is_loss else self.best_known > 0

    def _share(self, value: float, best: float) -> float:
        if not self.is_loss:
            return value / best
        return max(best / value, 0.0) if value < 0 else 1.0  # Only a relaxation can lose nothing here.

    @property
    def ratio(self) -> float | None:
        """The value over the best known one, or the least known loss over this one. The true ratio is no higher."""
        if self.value is None or not self.has_ratio:
            return None
        return self._share(self.value, self.best_known)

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
        """A sort key: failed plans, then the rest by ratio, then those with no ratio by gap, then those unfinished."""
        if self.value is None:
            return (0 if self.is_failed_plan else 3), 0.0
        return (2, self.value - self.best_known) if self.ratio is None else (1, self.ratio)

    def breaks(self, claim: float) -> bool:
        """Say whether this is a counterexample to a claimed ratio, by more than rounding."""
        return self.is_failed_plan or (
            self.ratio is not None and not survives_rounding(claim - self.ratio, 1)
        )


class Referee:
    """Runs ``exact`` and some methods, each alone, and measures them against the best plan that any of them found.

    Users' methods warm up on ``small``. ``exact_limit`` is the time limit of ``exact`` as the yardstick.
    """

    def __init__(
        self,
        kind: str,
        methods: Iterable[Any],
        time_limit: float | None,
        exact_limit: float | None,
        small: Problem | None,
    ) -> None:
        self.kind = kind
        self._exact = Contestant(kind, "exact", exact_limit)
        self._contestants = [
            self._exact
            if isinstance(method, str) and method == "exact"
            else Contestant(kind, method, time_limit, small)
            for method in methods
        ]

    def trials(self, problem: Problem) -> list[Trial]:
        """Return each method's trial, or raise why there is no plan to measure them against."""
        exact = self._exact.attempt(problem)
        if isinstance(exact.failure, InfeasibleError):
            raise exact.failure
        attempts = [exact if one is self._exact else one.attempt(problem) for one in self._contestants]
        best, bound = _optimum_interval(problem, [exact, *attempts])
        is_loss = kind_of(problem).minimises(problem)
        judged = (attempt.judged(best) for attempt in attempts)
        return [
            Trial(
                one.value,
                best,
                bound,
                one.seconds,
                exact.seconds,
                one.failure,
                is_loss,
                one.status,
                one.stopped,
            )
            for one in judged
        ]


def _optimum_interval(problem: Problem, attempts: list[Attempt]) -> tuple[float, float]:
    """Return the best value found, and a bound that rests on no solver's word. The first attempt is ``exact``'s."""
    best = best_value(attempts)
    if best is not None and any(attempt.is_proven for attempt in attempts):
        return best, best
    values = [] if best is None else [best]
    bounds = [
        one.bound for one in attempts if one.outcome and not one.outcome.unconfirmed and one.bound is not None
    ]
    with contextlib.suppress(PlannerError):
        # With no time, this is the heuristics' plan and the relaxation's bound.
        quick = solve(problem, "exact", 0)
        values.append(quick.value)
        bounds.append(quick.bound)
    if not values:
        raise attempts[0].failure or PlannerError("No method found a plan.")
    bound = min(bounds) if bounds else kind_of(problem).methods.bound(problem)
    return max(values), max(bound, *values)
