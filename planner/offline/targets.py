"""The plan of least spend that reaches a target."""

import math
import time
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from planner.core import checks
from planner.core.contract import Choice, rules_of
from planner.core.errors import InfeasibleError, InputError, PlannerError, quoted
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.core.wording import number
from planner.kinds import kind_of
from planner.kinds.sensitivity import GRACE, Spending
from planner.offline.limits import deadline_after, share_of
from solvers.decimals import exact, float_above, float_below, scale


@dataclass(frozen=True, eq=False, repr=False)
class TargetPlan(Plan):
    """A plan worth ``target`` or more. No such plan takes less than ``spend_bound`` of the budget that was freed.

    ``"optimal"`` says that it takes just that. Its ``problem`` has that budget set to what the plan takes.
    """

    target: float = field(kw_only=True)
    spend_bound: float = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"target": self.target, "spend_bound": self.spend_bound}


class _Search:
    """The best value rises with the budget, so bisect it. A plan that reaches the target skips to its own spend."""

    def __init__(self, axis: Spending[Any], target: float) -> None:
        self.axis, self.target = axis, target
        costs = scale(axis.costs)
        #: Every spend is a multiple of this.
        self.step = Fraction(math.gcd(*costs.units.tolist()) or 1, costs.factor)
        #: No plan that spends less reaches the target.
        self.least = Fraction(0)
        self.choice: Choice | None = None
        self.spend = Fraction(0)

    def offer(self, choice: Choice) -> bool:
        """Keep a plan if it is the cheapest so far to reach the target, and say whether it reaches it."""
        if reaches := rules_of(self.axis.problem).value(choice) >= self.target:
            spend = self.axis.spend(choice)
            if self.choice is None or spend < self.spend:
                self.choice, self.spend = choice, spend
        return reaches

    def _after(self, budget: float) -> Fraction:
        return (exact(budget) // self.step + 1) * self.step

    def _settles(self, budget: float, deadline: float | None) -> bool:
        """Try to learn whether a budget is enough: from the relaxation, from greedy, and given a deadline, exactly."""
        axis = self.axis
        bound = axis.methods.bound(axis.within(budget))
        if bound >= self.target:
            if self.offer(axis.solve(budget, math.inf, "greedy").choice):
                return True
            if deadline is None:
                return False
            if self.offer((plan := axis.solve(budget, deadline)).choice):
                return True
            bound = plan.bound
        if bound < self.target:
            self.least = self._after(budget)
        return bound < self.target

    @property
    def _just_below(self) -> float:
        return float_below(self.spend - self.step)

    @property
    def is_proven(self) -> bool:
        """Whether every budget below the plan's spend is refuted. A budget is a float, so none lies between two."""
        return self.spend == 0 or exact(self._just_below) < self.least

    def narrow(self, deadline: float, exactly: bool) -> None:
        """Bisect. A budget that cannot be settled is passed over, in search of a cheaper plan above it."""
        floor, turn = self.least, 0
        while time.monotonic() < deadline and self.spend:
            floor, top, turn = max(floor, self.least), self._just_below, turn + 1
            if exact(top) < floor:
                return
            # The plan in hand is often the answer, and one solve just below it then ends the search.
            budget = top if exactly and turn % 2 else min(float_above((floor + exact(top)) / 2), top)
            if not self._settles(budget, share_of(deadline, 2) if exactly else None):
                floor = self._after(budget)

    def finish(self, deadline: float) -> None:
        """Give all the time left to the one solve that would prove the plan."""
        while (
            not self.is_proven and time.monotonic() < deadline and self._settles(self._just_below, deadline)
        ):
            pass


def least_spend(problem: Problem, target: Any, time_limit: float | None, resource: str | None) -> TargetPlan:
    """Return the plan of least spend that is worth ``target`` or more, and of those the one worth most."""
    kind, goal, deadline = kind_of(problem), checks.to_finite("target", target), deadline_after(time_limit)
    axis = kind.sensitivity.axis(problem, kind.methods, resource)
    if not isinstance(axis, Spending):
        raise InputError(
            f"A problem of kind {quoted(problem.kind)} has no budget, so there is no least spend for a target. "
            f"Its frontier gives the best value for each number of {axis.label}."
        )
    search = _Search(axis, goal)
    if direct := axis.cheapest(goal, share_of(deadline, 2)):
        search.offer(direct.choice)
        search.least = math.ceil(direct.least / search.step) * search.step
    if search.choice is None:
        _reach_at_any_spend(search, deadline)
    search.narrow(max(deadline, time.monotonic() + GRACE), exactly=False)
    search.narrow(deadline, exactly=True)
    search.finish(deadline)
    return _best_at_that_spend(search, deadline)


def _reach_at_any_spend(search: _Search, deadline: float) -> None:
    """Find a first plan that reaches the target, or say how much can be had."""
    axis, target = search.axis, search.target
    enough = axis.ample(target) or Fraction(0)
    budget = float_above(min(enough, exact(axis.most)))
    if search.offer(axis.solve(budget, math.inf, "greedy").choice):
        return
    for until in (share_of(deadline, 20), deadline):
        if search.offer((best := axis.solve(budget, until)).choice):
            return
        if best.status == "optimal":
            break
    wanted, found, bound = (repr(value).removesuffix(".0") for value in (target, best.value, best.bound))
    if enough > exact(axis.most):
        raise InputError(
            f"A target of {wanted} takes more than {checks.MOST_PULLS:,} pulls, which is the limit."
        )
    most = found if best.status == "optimal" else f"between {found} and {bound}"
    if best.bound < target:
        raise InfeasibleError(
            f"No plan is worth {wanted}. The most that can be had, whatever the {axis.label}, is {most}."
        )
    raise PlannerError(
        f"The search ended before it could tell whether any plan is worth {wanted}. The most that can be had is "
        f"{most}. Raise the time limit, or lower the target."
    )


def _best_at_that_spend(search: _Search, deadline: float) -> TargetPlan:
    axis, choice = search.axis, search.choice
    assert choice is not None
    best = axis.solve(float_above(search.spend), deadline)
    rules = rules_of(best.problem)
    if axis.spend(best.choice) <= search.spend and best.value > rules.value(choice):
        choice = best.choice
    if broken := rules.violations(choice):
        raise AssertionError(f"The search for a target gave a plan that is not feasible: {broken[0]}.")
    value, spend = rules.value(choice), axis.spend(choice)
    is_proven = search.is_proven or spend <= search.least
    least = float(spend) if is_proven else float_below(search.least)
    question = f"least {axis.label} that reaches {number(search.target, 15)}"
    note = (
        f"The {question} is {number(least, 15)}, and that is proven."
        if is_proven
        else f"Not proven: the search reached a limit. The {question} may be as low as {number(least, 15)}."
    )
    standing = "optimal" if is_proven else "feasible"
    # What the search says of its own proof is about the value, which is not the question here.
    notes = (note, *(line for line in best.notes if not line.startswith(("Not proven", "This is the"))))
    return TargetPlan(
        *(best.problem, "exact", standing, value, max(best.bound, value), rules.spend(choice), choice),
        notes=notes,
        target=search.target,
        spend_bound=least,
    )
