"""What the two searches for a worst case share: their time, their trials, and hill climbing."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from planner.core.errors import PlannerError
from planner.core.problem import Problem
from planner.validation.trials import Referee, Trial


@dataclass(frozen=True)
class Case:
    """A problem with a method's trial on it. In a family's search, it has the settings and draws that made it."""

    problem: Problem
    trial: Trial
    settings: Mapping[str, Any] | None = None
    draws: tuple[int, ...] = ()

    @property
    def score(self) -> float:
        """What a search minimises: the ratio, cut off at 0; -1 for a plan that fails; 2 where there is no ratio."""
        if self.trial.is_failed_plan:
            return -1.0
        return 2.0 if self.trial.ratio is None else max(self.trial.ratio, 0.0)


class Search:
    """A search for the problem on which the referee's one method does worst."""

    #: How far the ratio may rise while the problem is made simpler.
    _simplifying_slack = 0.01

    def __init__(self, referee: Referee, seconds: float) -> None:
        self._referee = referee
        self._seconds = seconds
        self._started = time.monotonic()
        #: The problems on which the method gave a result.
        self.tried = 0
        #: The first error that it raised on one of the others.
        self.error: PlannerError | None = None

    def run(self, known: Case, claim: float | None, progress: Callable[[float], None]) -> Case:
        """Return a case about as bad as ``known`` or worse, which is easy to read."""
        raise NotImplementedError

    def _has_time(self, share: float) -> bool:
        return time.monotonic() < self._started + share * self._seconds

    def _trial(self, problem: Problem) -> Trial | None:
        """Try a problem. One that the method could not finish says nothing of its ratio."""
        try:
            (trial,) = self._referee.trials(problem)
        except PlannerError:
            return None
        if trial.own_status == "error":
            self.error = self.error or trial.failure
        if trial.own_status == "error" or trial.stopped in ("time", "memory"):
            return None
        self.tried += 1
        return trial

    def _climb(self, case: Case, neighbour: Callable[[Case], Case | None], steps: int, share: float) -> Case:
        """Move to any neighbour that is no better for the method, until the steps or this share of the time end."""
        for _ in range(steps):
            if case.score <= 0 or not self._has_time(share):
                break
            found = neighbour(case)
            # Accepting ties lets the search cross plateaus, where the method is optimal on every neighbour.
            if found is not None and found.score <= case.score:
                case = found
        return case

    def _simplify(
        self, case: Case, claim: float | None, simpler: Callable[[Case], Iterable[Case | None]]
    ) -> Case:
        """Move to simpler cases while one is about as bad, and still breaks the claim if this one does."""
        allowed = case.score
        if case.score > 0:
            allowed += min(self._simplifying_slack, abs(1 - case.score) / 10)
        must_break = claim if claim is not None and case.trial.breaks(claim) else None

        def first_as_bad(case: Case) -> Case | None:
            for found in simpler(case):
                if (
                    found
                    and found.score <= allowed
                    and (must_break is None or found.trial.breaks(must_break))
                ):
                    return found
                if not self._has_time(1.0):
                    break
            return None

        while self._has_time(1.0) and (found := first_as_bad(case)):
            case = found
        return case
