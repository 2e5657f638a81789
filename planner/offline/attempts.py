"""One method on one problem, standing alone, as a comparison needs it.

``solve`` wants the best plan, so it lets a heuristic stand in for a search that found nothing, and lets ``exact``
prove another solver's plan. Here a method has only its own plan, its own proof and the seconds of its own work.
"""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from planner.core.contract import rules_of
from planner.core.errors import InfeasibleError, PlannerError, quoted
from planner.core.method import (
    BrokenPlanError,
    DeadEndError,
    Outcome,
    check_feasible,
    seconds_allowed,
    users_function,
)
from planner.core.problem import Problem, known_means, without_derived
from planner.kinds import kind_named, kind_of
from planner.offline.instances import generate
from planner.offline.timing import Call, timed_call, warm_call
from planner.offline.user_methods import UserMethod
from planner.offline.user_methods import release_user_methods as release_user_methods
from solvers.box_branching import Limit
from solvers.decimals import ROUNDING_TOLERANCE
from solvers.programs.checked import unaided
from solvers.programs.isolation import waiting_helper

Status = Literal["optimal", "feasible", "none", "wrong", "error"]

#: The share by which the floats of two equal values may differ.
_FLOAT_NOISE = 1e-12
#: The seconds in which another project's solver must load, and solve a tiny problem.
_WARM_UP_SECONDS = 60.0


class FalseProofError(PlannerError):
    """A method claimed an optimum or a bound, and a better plan is known."""


@dataclass(frozen=True)
class Attempt:
    """What one method did by itself.

    Attributes:
        method: Its name.
        status: ``optimal`` if it says so itself; ``feasible``; ``none`` if it had no plan at a limit or a dead end;
            ``wrong`` for a plan that is not feasible or a false proof; ``error`` for an exception, a refusal or
            a crash.
        seconds: The time of its own work, with nothing left to load.
        value: Its plan's value, recomputed from the problem, if it has a feasible plan.
        bound: Its own bound on the optimum, if it gives one.
        spend: What its plan pays out.
        stopped: The limit that cut it short.
        failure: Why its status is ``none``, ``wrong`` or ``error``.
        outcome: The feasible plan itself.
    """

    method: str
    status: Status
    seconds: float
    value: float | None = None
    bound: float | None = None
    spend: float | None = None
    stopped: Limit | None = None
    failure: PlannerError | None = None
    outcome: Outcome | None = field(default=None, repr=False, compare=False)

    @property
    def is_rival(self) -> bool:
        """Whether it has a plan of the problem as posed. Fractions, or bids below cost, may beat the optimum."""
        return self.outcome is not None and self.outcome.status != "relaxed" and self.outcome.payments is None

    @property
    def is_proven(self) -> bool:
        """Whether its plan is optimal by exact arithmetic. A solver in floats, or a user's method, only claims so."""
        return self.status == "optimal" and self.outcome is not None and not self.outcome.unconfirmed

    def judged(self, best: float) -> "Attempt":
        """Return this attempt, as ``wrong`` if a plan worth ``best`` refutes its proof or its bound."""
        if self.bound is None or self.outcome is None:
            return self
        if not is_beaten(self.bound, best, is_proven=not self.outcome.unconfirmed):
            return self
        failure = FalseProofError(
            f"Method {quoted(self.method)} claims that no plan is worth more than {self.bound:.15g}, "
            f"but one is worth {best:.15g}."
        )
        return replace(self, status="wrong", failure=failure)


def best_value(attempts: Iterable[Attempt]) -> float | None:
    """Return the value of the best plan that any of them found for the problem as posed."""
    return max((one.value for one in attempts if one.is_rival and one.value is not None), default=None)


def is_beaten(value: float, best: float, is_proven: bool = False) -> bool:
    """Say whether ``best`` is above a value that was called optimal. A proof allows for forced rounding."""
    return best - value > (ROUNDING_TOLERANCE if is_proven else _FLOAT_NOISE) * abs(best)


class Contestant:
    """A method that is ready to run alone on many problems of one kind.

    A user's method warms up on ``small``, by default a tiny generated problem.
    """

    def __init__(
        self, kind: str, method: Any, time_limit: float | None, small: Problem | None = None
    ) -> None:
        methods = kind_named(kind).methods
        self.name, self._run = methods.find(method, {})
        self._seconds = seconds_allowed(time_limit)
        self._small = small
        function = users_function(method, {})
        self._users = None if function is None else UserMethod(self.name, function, self._seconds)
        self._is_outside = function is None and methods.is_outside(self.name)

    def attempt(self, problem: Problem) -> Attempt:
        """Run the method, and check its plan. No failure of the method is raised."""
        if self._users is not None:
            call = self._users.call(problem, lambda: self._small or _tiny(problem))
        else:
            if self._is_outside:
                self._load_solver(problem)
            call = warm_call(lambda: self._call(problem, self._seconds))
        return self._checked(problem, call)

    def _call(self, problem: Problem, seconds: float) -> Call:
        # A problem keeps what was worked out for it, such as its LP, and another method must not inherit that.
        fresh = without_derived(problem)

        def run() -> Outcome:
            known_means(fresh)
            return self._run(fresh, time.monotonic() + seconds)

        with unaided() if self._is_outside else contextlib.nullcontext():
            return timed_call(self.name, run)

    def _load_solver(self, problem: Problem) -> None:
        """Start the solver's helper, which a short time limit would otherwise end while it loads."""
        helper = waiting_helper()
        if helper is None or self.name not in helper.loaded:
            self._call(_tiny(problem), _WARM_UP_SECONDS)
            if helper := waiting_helper():
                helper.loaded.add(self.name)

    def _checked(self, problem: Problem, call: Call) -> Attempt:
        found = call.found
        if isinstance(found, PlannerError):
            has_no_plan = call.stopped or isinstance(found, DeadEndError | InfeasibleError)
            status: Status = "none" if has_no_plan else "error"
            return Attempt(self.name, status, call.seconds, stopped=call.stopped, failure=found)
        try:
            check_feasible(problem, self.name, found)
        except BrokenPlanError as error:
            return Attempt(self.name, "wrong", call.seconds, failure=error.with_traceback(None))
        rules = rules_of(problem)
        value = rules.value(found.choice)
        status = "optimal" if found.status == "optimal" else "feasible"
        bound = value if status == "optimal" else found.bound
        spend = rules.spend(found.choice, found.payments)
        return Attempt(self.name, status, call.seconds, value, bound, spend, found.stopped, outcome=found)


def run_alone(problem: Problem, method: Any, time_limit: float | None) -> Attempt:
    """Run one method on one problem. It raises only if the method is unknown or the time limit is malformed."""
    return Contestant(problem.kind, method, time_limit).attempt(problem)


def _tiny(problem: Problem) -> Problem:
    kind = kind_of(problem)
    return generate(problem.kind, **kind.tiny) if kind.families else problem
