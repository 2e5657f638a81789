"""The plan of least spend that reaches a target.

The best value rises with the budget, so the budget is bisected, in whole multiples of the costs' common unit. A first
bisection asks only the relaxation and greedy, a second solves exactly, and the time left goes to refuting the budget
just below the answer. Each takes about log2(spend / unit) solves.
"""

import math
import time
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from planner.core import checks
from planner.core.contract import Choice, rules_of
from planner.core.errors import InfeasibleError, InputError, PlannerError, quoted
from planner.core.exact_budget import as_budget
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.core.wording import in_full, number
from planner.kinds import kind_of
from planner.kinds.sensitivity import GRACE, Probe, VariedBudget
from planner.offline.limits import deadline_after, split_deadline, varied_limit
from solvers.decimals import (
    ROUNDING_TOLERANCE,
    exact,
    float_above,
    float_below,
    reusing_scales,
    survives_rounding,
)

#: Where rounding keeps a solver from refuting the budget one unit below a plan, it tries these shares below.
_MARGINS = Fraction(1, 10**15), Fraction(1, 10**12), exact(ROUNDING_TOLERANCE) / 2


@dataclass(frozen=True, eq=False, repr=False)
class TargetPlan(Plan):
    """A plan worth ``target`` or more. No plan that reaches the target spends less than ``spend_bound``.

    ``"optimal"`` says that this plan spends just that. In its ``problem``, the budget is the plan's spend.
    """

    target: float = field(kw_only=True)
    spend_bound: float = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"target": self.target, "spend_bound": self.spend_bound}


class _Bisection:
    """What is known so far: a budget that is too small, and a plan that reaches the target."""

    def __init__(self, limit: VariedBudget[Any], target: float, deadline: float) -> None:
        self.limit = limit
        self.target = target
        self.deadline = deadline
        self.unit = limit.spend_unit
        #: No plan that spends less reaches the target.
        self.least = Fraction(0)
        #: The same, if the rounding that "optimal" allows is forgiven.
        self.rounded_least = Fraction(0)
        #: The cheapest plan so far that reaches the target, and its spend.
        self.choice: Choice | None = None
        self.spend = Fraction(0)
        #: A bound on the value of every plan that spends no more than that one.
        self.value_bound = math.inf

    def consider(self, choice: Choice) -> bool:
        """Keep a plan if it is the cheapest so far to reach the target, and say whether it reaches it."""
        if rules_of(self.limit.problem).value(choice) < self.target:
            return False
        spend = self.limit.spend(choice)
        if self.choice is None or spend < self.spend:
            self.choice = choice
            self.spend = spend
        return True

    def reaches(self, probe: Probe, budget: Fraction) -> bool:
        """Consider a probe's plan, keep its bound, and say whether the budget is now known to be enough."""
        if probe.plan is None or not self.consider(probe.plan.choice):
            return False
        if budget >= exact(float_above(self.spend)):
            self.value_bound = min(self.value_bound, probe.bound)
        return self.spend <= budget

    def _decide(self, budget: Fraction, deadline: float | None) -> bool:
        """Try to learn whether a budget is enough: by the relaxation, by greedy and, given a deadline, exactly."""
        probe = self.limit.try_greedy(as_budget(budget), self.deadline)
        if self.reaches(probe, budget):
            return True
        if probe.bound >= self.target and deadline is not None:
            probe = self.limit.try_exact(probe, deadline)
            if self.reaches(probe, budget):
                return True
        if _bound(probe) < self.target:
            self.rounded_least = max(self.rounded_least, budget + self.unit)
        if probe.bound < self.target:
            self.least = max(self.least, budget + self.unit)
        return probe.bound < self.target

    def _rounded_down(self, amount: Fraction) -> Fraction:
        return amount // self.unit * self.unit

    def bisect(self, deadline: float, exactly: bool) -> None:
        """Bisect. A budget that cannot be decided is passed over, in search of a cheaper plan above it."""
        low = self.least
        turn = 0
        while self.limit.has_time(deadline):
            low = max(low, self.least)
            high = self.spend - self.unit
            turn += 1
            if high < low:
                return
            # The plan in hand is often the answer, and one solve just below it then ends the search.
            budget = high if exactly and turn % 2 else self._rounded_down((low + high) / 2)
            if not self._decide(budget, split_deadline(deadline, 2) if exactly else None):
                low = budget + self.unit

    def prove(self, deadline: float) -> None:
        """Give all the time left to refuting the budget just below the plan's spend."""
        margins = [Fraction(0), *_MARGINS]
        undecided = None
        while margins and self.limit.has_time(deadline):
            budget = self._rounded_down(self.spend * (1 - margins[0]) - self.unit)
            if budget < self.least:
                return
            if budget == undecided or not self._decide(budget, deadline):
                undecided = budget
                del margins[0]


def least_spend_by(problem: Problem, method: Any, target: Any, time_limit: float | None) -> TargetPlan:
    """Return a method's own plan at the least budget with which it reaches the target."""
    goal = checks.to_finite("target", target)
    methods = kind_of(problem).methods
    name, _ = methods.find(method, {})
    budgeted_for = methods.table[name].budgeted_for if name in methods.table else None
    if budgeted_for is None:
        able = ["exact", *(other for other, entry in methods.table.items() if entry.budgeted_for)]
        raise InputError(f"A target is for method {' or '.join(map(quoted, able))}, not {quoted(method)}.")
    plan = methods.solve(budgeted_for(problem, goal), name, time_limit)
    at_cost = least_spend(problem, goal, time_limit, None).spend_bound
    budget = in_full(varied_limit(plan.problem).current)
    note = (
        f"The least budget with which {name} reaches {number(goal, 15)} is {budget}. "
        f"If arms were paid only their cost, no plan would reach it for less than {number(at_cost, 15)}."
    )
    inherited = {one.name: getattr(plan, one.name) for one in fields(Plan)}
    inherited["notes"] = (note, *plan.notes)
    # Bids below cost can make the payments the lesser of the two.
    return TargetPlan(**inherited, target=goal, spend_bound=min(at_cost, plan.spend))


@reusing_scales()
def least_spend(problem: Problem, target: Any, time_limit: float | None, resource: str | None) -> TargetPlan:
    """Return the plan of least spend that is worth ``target`` or more, and of those the one worth most."""
    goal = checks.to_finite("target", target)
    deadline = deadline_after(time_limit)
    limit = varied_limit(problem, resource)
    if not isinstance(limit, VariedBudget):
        raise InputError(
            f"A problem of kind {quoted(problem.kind)} has no budget, so there is no least spend for a target. "
            f"Its frontier gives the best value for each number of {limit.label}."
        )
    search = _Bisection(limit, goal, deadline)
    if direct := limit.least_spend(goal, split_deadline(deadline, 2)):
        search.consider(direct.choice)
        search.least = math.ceil(direct.least / search.unit) * search.unit
    if search.choice is None:
        _find_first_plan(search, deadline)
    search.bisect(deadline + GRACE, exactly=False)
    search.bisect(deadline, exactly=True)
    search.prove(deadline)
    return _finished_plan(search, deadline)


def _find_first_plan(search: _Bisection, deadline: float) -> None:
    """Find a plan that reaches the target at any spend, or say how much can be had."""
    limit = search.limit
    target = search.target
    enough = limit.sufficient_budget(target) or Fraction(0)
    budget = float_above(min(enough, exact(limit.max_budget)))
    probe = limit.try_greedy(budget, deadline)
    if search.reaches(probe, exact(budget)):
        return
    for until in (split_deadline(deadline, 20), deadline):
        probe = limit.try_exact(probe, until)
        if search.reaches(probe, exact(budget)):
            return
        if (probe.plan and probe.plan.status == "optimal") or not limit.has_time(deadline):
            break
    wanted, bound = (repr(value).removesuffix(".0") for value in (target, probe.bound))
    if enough > exact(limit.max_budget):
        raise InputError(
            f"A target of {wanted} takes more than {checks.MOST_PULLS:,} pulls, which is the limit."
        )
    if probe.bound == -math.inf:
        raise InfeasibleError(f"No plan keeps the problem's other limits, whatever the {limit.label}.")
    most = f"{bound} at best"
    if probe.plan:
        found = repr(probe.plan.value).removesuffix(".0")
        is_known = probe.plan.status == "optimal" and probe.bound < target
        most = found if is_known else f"between {found} and {bound}"
    if probe.bound < target:
        raise InfeasibleError(
            f"No plan is worth {wanted}. The most that can be had, whatever the {limit.label}, is {most}."
        )
    raise PlannerError(
        f"The search ended before it could tell whether any plan is worth {wanted}. The most that can be had is "
        f"{most}. Raise the time limit, or lower the target."
    )


def _best_at(limit: VariedBudget[Any], budget: float, deadline: float) -> Probe:
    probe = limit.try_greedy(budget, deadline)
    return limit.try_exact(probe, deadline) if time.monotonic() < deadline + GRACE else probe


def _finished_plan(search: _Bisection, deadline: float) -> TargetPlan:
    """Take the most valuable plan at the spend that was found, and say what is proven of it."""
    limit = search.limit
    choice = search.choice
    budget = float_above(search.spend)
    assert choice is not None
    if limit.has_time(deadline + GRACE) or search.value_bound == math.inf:
        best = tied = _best_at(limit, budget, deadline)
        # The plan's problem has a float for a budget, which may buy a little more than the plan spends.
        if best.plan and limit.spend(best.plan.choice) > search.spend and limit.has_time(deadline + GRACE):
            tied = _best_at(limit, as_budget(search.spend), deadline)
    else:
        best = tied = Probe(limit.with_budget(budget), search.value_bound)
    rules = rules_of(best.problem)
    if tied.plan and limit.spend(tied.plan.choice) <= search.spend and tied.plan.value > rules.value(choice):
        choice = tied.plan.choice
    if broken := rules.violations(choice):
        raise AssertionError(f"The search for a target gave a plan that is not feasible: {broken[0]}.")
    value = rules.value(choice)
    spend = limit.spend(choice)
    gap = spend - search.least
    is_rounded = gap > 0 and spend <= search.rounded_least and survives_rounding(gap, spend)
    is_proven = spend <= search.least or is_rounded
    least = float(spend) if is_proven else float_below(search.least)
    question = f"least {limit.label} that reaches {number(search.target, 15)}"
    # Users type this amount back, so it is not shortened to one that would miss the target.
    shown = number(least, 15)
    enough = shown if exact(shown.replace(",", "")) >= spend else f"{budget:,}"
    precision = " to nine digits" if is_rounded else ""
    notes = [
        f"The {question} is {enough}, and that is proven{precision}."
        if is_proven
        else f"Not proven: the search reached a limit. The {question} may be as low as {shown}."
    ]
    if _bound(tied) > value:
        notes.append(
            "Not proven to be the most valuable plan at this spend: one may be worth up to "
            f"{number(_bound(tied), 10)}."
        )
    # The notes above replace what the last solve said of its own proof.
    notes += [
        note
        for note in (tied.plan.notes if tied.plan else ())
        if not note.startswith(("Not proven", "This is the"))
    ]
    status = "optimal" if is_proven else "feasible"
    return TargetPlan(
        problem=best.problem,
        method="exact",
        status=status,
        value=value,
        bound=max(_bound(best), value),
        spend=rules.spend(choice),
        choice=choice,
        notes=tuple(notes),
        target=search.target,
        spend_bound=least,
    )


def _bound(probe: Probe) -> float:
    """Return a probe's bound as a plan states it, with rounding forgiven."""
    return probe.plan.value if probe.plan and probe.plan.status == "optimal" else probe.bound
