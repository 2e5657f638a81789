"""Offline methods. Every plan that one returns is checked against the problem before the user gets it."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from planner.core import checks, naming
from planner.core.contract import Choice, rules_of
from planner.core.errors import InputError, PlannerError, quoted, unknown
from planner.core.labels import per_arm
from planner.core.plan import Plan
from planner.core.problem import Problem, known_means
from solvers.arrays import Floats
from solvers.box_branching import Limit
from solvers.decimals import survives_rounding
from solvers.errors import NoPlanError, RefusedError
from solvers.knapsacks.exact import pack
from solvers.programs.limits import LimitError

#: Before an outside solver starts, ``exact`` has a tenth of the time limit, within these seconds.
_FIRST_ATTEMPT_SECONDS = 0.1, 1.0
WHY_UNPROVEN: dict[Limit, str] = {
    "time": "the search reached its time limit",
    "memory": "the search reached its memory limit",
    "rounding": "the search had to round too many digits",
}


class BrokenPlanError(PlannerError):
    """A method returned a plan that breaks a limit."""


class DeadEndError(PlannerError):
    """A heuristic could not finish its plan, though a plan exists."""


@dataclass(frozen=True)
class Outcome:
    """What a method found, before it is rechecked. If it gives no bound, the kind's own is used."""

    choice: Choice
    status: str = "feasible"
    bound: float | None = None
    duals: dict[str, Any] | None = None
    payments: Floats | None = None
    notes: tuple[str, ...] = ()
    #: The solver works in floats, so its status and bound are only claims.
    unconfirmed: bool = False
    #: What kept a search from finishing its proof.
    stopped: Limit | None = None
    #: The plan keeps a rule of the method's own, so no heuristic's plan may take its place.
    restricted: bool = False
    #: Notes on the proof, which also go with an outside solver's plan that it confirms.
    caveats: tuple[str, ...] = ()


Run = Callable[..., Outcome]


@dataclass(frozen=True)
class Method:
    """``run(problem, deadline, **options)``, with a line that describes it."""

    run: Run
    summary: str
    #: It is another project's solver, whose result ``exact`` checks.
    is_outside: bool = False
    #: Given a problem and a target, returns the problem with the least budget at which this method reaches it.
    budgeted_for: Callable[[Any, float], Problem] | None = None


@dataclass(frozen=True)
class Methods:
    """A kind's offline methods, with a quick upper bound on its optimum."""

    table: Mapping[str, Method]
    bound: Callable[[Any], float]
    #: The methods that a search which is cut short must at least match.
    heuristics: tuple[str, ...] = ("greedy",)

    def find(self, method: Any, options: Mapping[str, Any]) -> tuple[str, Run]:
        """Return the name and function of a built-in method, or of a user's own."""
        if isinstance(method, str) and method in self.table and not options:
            return method, self.table[method].run
        if (function := users_function(method, options)) is not None:
            name = method if isinstance(method, str) else naming.function_name(method)
            return name, functools.partial(_run_user_method, function)
        if not isinstance(method, str):
            raise InputError(f"{quoted(method)} is not a method. Give a name or a function.")
        name, typed = naming.split_options(method)
        if name not in self.table:
            raise unknown("method", name, self.table, per_kind=True)
        run = self.table[name].run
        if options := typed | dict(options):
            naming.check_options(name, options, naming.keywords(run))
        return method, functools.partial(run, **options)

    def is_outside(self, name: str) -> bool:
        """Say whether a name, which may carry options, is that of another project's solver."""
        entry = self.table.get(name.partition("@")[0])
        return entry is not None and entry.is_outside

    def solve(self, problem: Problem, method: Any, time_limit: float | None = 60, **options: Any) -> Plan:
        """Run a method, and recompute its plan's feasibility and value from the problem."""
        name, run = self.find(method, options)
        known_means(problem)
        deadline = time.monotonic() + seconds_allowed(time_limit)
        try:
            if self.is_outside(name):
                found = self._confirmed(problem, name, run, deadline)
            else:
                found = self._outcome(problem, name, run, deadline)
        except (RefusedError, NoPlanError) as error:
            raise restated(name, error) from None
        return self.plan(problem, name, found)

    def plan(self, problem: Problem, name: str, found: Outcome) -> Plan:
        """Return a checked outcome as a plan, with its value, its spend and a bound."""
        rules = rules_of(problem)
        notes = found.notes + found.caveats
        value = rules.value(found.choice)
        bound = value if found.status == "optimal" else max(self._bound(problem, found), value)
        if found.stopped:
            share = f" ({100 * (bound - value) / abs(value):.3g}%)" if value else ""
            gap = f"The best plan may be worth up to {bound - value:.3g}{share} more."
            notes = (*notes, f"Not proven: {WHY_UNPROVEN[found.stopped]}. {gap}")
        spend = rules.spend(found.choice, found.payments)
        fields = problem, name, found.status, value, bound, spend, found.choice, found.duals, notes
        return Plan(*fields, found.payments, _strict_bound=None if found.unconfirmed else found.bound)

    def _bound(self, problem: Problem, found: Outcome) -> float:
        return self.bound(problem) if found.bound is None else found.bound

    def _outcome(
        self, problem: Problem, name: str, run: Run, deadline: float, quick: list[Outcome] | None = None
    ) -> Outcome:
        """Run a method and check its plan. If it was cut short, a heuristic's better plan takes that one's place."""
        rules = rules_of(problem)
        candidates = self._heuristic_plans(problem) if quick is None else iter(quick)
        try:
            found = run(problem, deadline)
        except LimitError as error:
            if (first := next(candidates, None)) is None:
                raise
            found = replace(first, stopped=error.limit)
        check_feasible(problem, name, found)
        if (found.stopped or found.unconfirmed) and not found.restricted:
            own = found.notes
            for other in candidates:
                if rules.value(other.choice) > rules.value(found.choice):
                    found = replace(found, choice=other.choice, notes=own + other.notes)
        return found

    def _heuristic_plans(self, problem: Problem) -> Iterator[Outcome]:
        for name in self.heuristics:
            with contextlib.suppress(DeadEndError, LimitError):
                # A heuristic searches only to explain a dead end, which is not wanted here.
                found = self._outcome(problem, name, self.table[name].run, 0.0, [])
                yield Outcome(
                    found.choice, notes=(f"This is the {name} plan, as the search had none better.",)
                )

    def _confirmed(self, problem: Problem, name: str, run: Run, deadline: float) -> Outcome:
        """Run an outside solver, and let ``exact`` decide the status and the bound, but not the plan.

        The heuristics and a short attempt by ``exact`` run first, as the solver may use all the time that is left.
        """
        rules = rules_of(problem)
        started = time.monotonic()
        least, most = _FIRST_ATTEMPT_SECONDS
        quick = list(self._heuristic_plans(problem))

        def prove(until: float) -> Outcome | None:
            with contextlib.suppress(LimitError):
                return self._outcome(problem, "exact", self.table["exact"].run, until, quick)
            return None

        proof = prove(time.monotonic() + min(max((deadline - started) / 10, least), most))
        first_attempt = time.monotonic() - started
        found = self._outcome(problem, name, run, deadline, quick)
        if found.status == "optimal" and not found.unconfirmed:
            return found
        if (proof is None or proof.stopped == "time") and deadline - time.monotonic() > first_attempt:
            proof = prove(deadline) or proof
        if proof is None:
            return replace(found, status="feasible", bound=None, stopped=found.stopped or "time")
        value = rules.value(found.choice)
        best = rules.value(proof.choice)
        same = value >= best or math.isclose(value, best, rel_tol=1e-14)
        if proof.status == "optimal" and same:
            return replace(found, status="optimal", stopped=None, caveats=proof.caveats)
        doubt = "a better plan exists" if not same else "that holds only within its tolerances"
        notes = (f"The solver calls its plan optimal, but {doubt}.",) if found.status == "optimal" else ()
        bound = best if proof.status == "optimal" else self._bound(problem, proof)
        if found.bound is not None and not found.unconfirmed:
            bound = min(bound, found.bound)
        stopped = found.stopped or proof.stopped
        return replace(found, status="feasible", bound=bound, notes=found.notes + notes, stopped=stopped)


def seconds_allowed(time_limit: float | None) -> float:
    """Check a time limit. No limit is infinity."""
    if time_limit is None or time_limit == math.inf:
        return math.inf
    return checks.number("time_limit", time_limit)


def check_feasible(problem: Problem, name: str, found: Outcome) -> None:
    """Raise ``BrokenPlanError`` if a method's plan breaks a limit."""
    broken = rules_of(problem).violations(found.choice, found.payments, found.status == "relaxed")
    if broken:
        raise BrokenPlanError(
            f"Method {quoted(name)} gave a plan that is not feasible: {'; '.join(broken[:3])}."
        )


def restated(name: str, error: RefusedError | NoPlanError) -> PlannerError:
    """Return a solver's error as one of the planner's."""
    if isinstance(error, RefusedError):
        return InputError(str(error))
    return PlannerError(f"Method {quoted(name)}: {error}")


def searched(
    choice: Choice, value: Any, bound: Any, finished: bool, size: Any = None, stopped: Limit | None = None
) -> Outcome:
    """Describe a search's result, which is optimal if it finished and rounding left its proof standing.

    Rounding is judged against ``size``, by default the value.
    """
    if finished and survives_rounding(bound - value, value if size is None else size):
        return Outcome(choice, "optimal", float(bound))
    return Outcome(choice, "feasible", float(bound), stopped="rounding" if finished else stopped or "time")


def packed(means: Floats, costs: Floats, budget: Any, most_pulls: Any, deadline: float) -> Outcome:
    """Solve a knapsack exactly, or as nearly as the time allows."""
    best, factor = pack(means, costs, budget, most_pulls, deadline)
    return searched(
        best.counts, best.value / factor, best.bound / factor, best.finished, stopped=best.stopped
    )


def users_function(method: Any, options: Mapping[str, Any]) -> Callable[..., Any] | None:
    """Return a user's method with its options bound, or ``None`` if the method is not a user's."""
    if callable(method):
        return naming.with_options(method, options)
    if not isinstance(method, str):
        return None
    name, typed = naming.split_options(method)
    if not naming.names_a_function(name):
        return None
    function = naming.import_function(name)
    declared = naming.as_declared(function, typed, naming.spelt_options(method))
    return naming.with_options(function, declared | dict(options))


def _run_user_method(function: Callable[..., Any], problem: Problem, deadline: float) -> Outcome:
    return users_outcome(problem, naming.call_user_function(function, problem))


def users_outcome(problem: Problem, plan: Any) -> Outcome:
    """Read what a user's method returned. It is never taken to be optimal."""
    if isinstance(plan, Plan):
        choice = np.array(plan.choice)
        payments = plan._payments
        given = _labels(plan.problem)
        expected = _labels(problem)
        if given != expected and list(map(sorted, given)) == list(map(sorted, expected)):
            choice = rules_of(problem).read(plan.plan)
            payments = None if plan.payments is None else per_arm(problem.names, "payments", plan.payments)
        return Outcome(choice, "relaxed" if plan.status == "relaxed" else "feasible", payments=payments)
    is_stated = isinstance(plan, Mapping) and "plan" in plan and not np.isscalar(plan["plan"])
    stated = dict(plan) if is_stated else {"plan": plan}
    # A mask can stand for pulls, but not for each play's arm.
    if getattr(stated["plan"], "dtype", None) == np.bool_ and not hasattr(problem, "plays"):
        stated["plan"] = stated["plan"].astype(np.int64)
    return Outcome(rules_of(problem).read_stated(stated))


def _labels(problem: Problem) -> list[tuple[str, ...]]:
    return [problem.names, getattr(problem, "plays", ())]
