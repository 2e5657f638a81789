"""What a kind supplies so that its frontier, its least spend for a target and its thresholds can be found."""

import math
import operator
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.contract import Choice
from planner.core.errors import InfeasibleError, InputError, PlannerError, quoted
from planner.core.method import Methods
from planner.core.plan import Plan, strict_bound
from planner.core.problem import OfKind, known_means
from planner.kinds.one_budget import OfOneBudget
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_sum, float_above, scale

#: The default frontier has this many points, besides the problem's own.
_STEPS = 10
#: Quick work goes on for this many seconds past a time limit, so that even a limit of 0 gives a useful answer.
GRACE = 0.25


@dataclass(frozen=True, eq=False)
class Point:
    """The best plan at one budget of a frontier. What is not known is ``None``.

    Attributes:
        budget: The budget.
        status: ``"optimal"`` (proven), ``"feasible"``, ``"infeasible"`` (proven to have no plan), or ``"unknown"``
            (the search met a limit before it had a plan). The last two have no ``value``, ``spend`` or ``plan``.
        value: The plan's value.
        bound: No plan within the budget is worth more.
        spend: What the plan takes of the budget.
        plan: The plan by name, as in ``Plan.plan``.
        loads: Each arm's pulls, or its plays, as an array.
        lp_bound: The value of the linear relaxation.
        greedy: The value of the greedy plan.
        estimate: The value to expect and its interval, as in ``Plan.estimate``.
    """

    budget: float
    status: str
    value: float | None = None
    bound: float | None = None
    spend: float | None = None
    plan: dict[str, Any] | None = None
    loads: Ints | None = None
    lp_bound: float | None = None
    greedy: float | None = None
    estimate: dict[str, float] | None = None


class SingleArm(NamedTuple):
    """What it would take, and earn, to use one arm throughout."""

    name: str
    spend: float
    value: float


class VariedLimit(ABC, Generic[OfKind]):
    """One limit of a problem, which a frontier varies while the rest of the problem stays as it is."""

    #: The name of that limit, and of what an arm is given.
    label = "budget"
    load = "pulls"
    #: Whether amounts are counts.
    is_whole = False

    def __init__(self, problem: OfKind, methods: Methods, resource: str | None = None) -> None:
        if resource is not None:
            raise InputError(
                f'A problem of kind {quoted(problem.kind)} has no resource {quoted(resource)}. Only kind "resources" '
                "names them, so leave it out."
            )
        known_means(problem)
        self.problem = problem
        self.methods = methods
        #: How long the last amount took to set up, bound and solve greedily. No deadline cuts that work short.
        self.setup_seconds = 0.0

    def has_time(self, deadline: float) -> bool:
        """Say whether one more amount could be set up, bounded and solved greedily before the deadline."""
        return time.monotonic() + self.setup_seconds < deadline

    @property
    @abstractmethod
    def current(self) -> float:
        """The amount that the problem itself gives this limit."""

    @property
    def is_nested(self) -> bool:
        """Whether a plan for one amount is also a plan for any greater."""
        return True

    @abstractmethod
    def checked(self, amount: Any) -> float:
        """Return an amount that a user gave, or refuse it."""

    @abstractmethod
    def default_amounts(self) -> list[float]:
        """Return a range worth looking at, which includes the problem's own amount."""

    @abstractmethod
    def point(self, amount: float, deadline: float) -> Point:
        """Solve exactly at this amount, or as nearly as the time allows. If it ``is_overdue``, only greedily."""

    def reward_counts(self, loads: Ints) -> Floats:
        """Return how often a plan with these loads can expect to earn each arm's mean."""
        return loads.astype(np.float64)

    def lp_entries(self) -> dict[str, float]:
        """Return the amount past which the relaxation uses each arm, where it has a single one."""
        return {}

    def single_arms(self) -> tuple[SingleArm, ...]:
        """Return the arms that could each do the whole job, whatever the limits, to set beside a frontier."""
        return ()


class SpendBracket(NamedTuple):
    """A plan that reaches a target, and a spend below which none does."""

    choice: Choice
    least: Fraction


class Probe(NamedTuple):
    """The best plan and bound found so far for the problem at one budget."""

    problem: Any
    #: No plan is worth more. It is minus infinity if there is proven to be no plan.
    bound: float
    plan: Plan | None = None


class VariedBudget(VariedLimit[OfKind]):
    """A budget. By default a plan is each arm's pulls, and each pull takes its arm's cost.

    A budget may be too small for any plan. The method ``exact`` must then raise ``InfeasibleError``.
    """

    @property
    @abstractmethod
    def costs(self) -> Floats:
        """Every cost, in any shape. A spend is a sum of whole multiples of the finite ones."""

    @property
    def spend_unit(self) -> Fraction:
        """The greatest amount of which every spend is a whole multiple."""
        costs = scale(self.costs[np.isfinite(self.costs)])
        return Fraction(math.gcd(*costs.units.tolist()) or 1, costs.factor)

    def with_budget(self, amount: float) -> OfKind:
        """Return the problem with this budget, which may be an ``ExactAmount``."""
        return self.problem.replace(budget=amount)

    @abstractmethod
    def sufficient_budget(self, target: float | None = None) -> Fraction | None:
        """Return a budget that reaches the target if any does.

        With no target, return one past which more buys nothing, or ``None`` if more always buys more.
        """

    def least_spend(self, target: float, deadline: float) -> SpendBracket | None:
        """Look for the least spend that reaches a target, if the kind has a quicker way than bisection."""
        return None

    def spend(self, choice: Choice) -> Fraction:
        """Return exactly what a plan takes of this budget."""
        units, factor = scale(self.costs)
        return Fraction(sum(map(operator.mul, choice.tolist(), units.tolist())), factor)

    def loads(self, choice: Choice) -> Ints:
        """Return each arm's pulls."""
        return choice

    def try_greedy(self, amount: float, deadline: float) -> Probe:
        """Bound the problem at this budget, and solve it greedily."""
        started = time.monotonic()
        try:
            probe = self._try(
                Probe(self.with_budget(amount), math.inf), "greedy", seconds_until(deadline + GRACE)
            )
            if probe.bound == math.inf:
                probe = probe._replace(bound=self.methods.bound(probe.problem))
        except InfeasibleError:
            probe = Probe(None, -math.inf)
        self.setup_seconds = time.monotonic() - started
        return probe

    def try_exact(self, probe: Probe, deadline: float) -> Probe:
        """Improve a probe's plan and bound by an exact search."""
        return probe if probe.bound == -math.inf else self._try(probe, "exact", seconds_until(deadline))

    def _try(self, probe: Probe, method: str, seconds: float) -> Probe:
        try:
            plan = self.methods.solve(probe.problem, method, seconds)
        except InfeasibleError:
            return Probe(probe.problem, -math.inf)
        except InputError:
            raise
        except PlannerError:  # The method found no plan, which proves nothing.
            return probe
        bound = max(min(probe.bound, strict_bound(plan)), plan.value)
        return Probe(
            probe.problem, bound, probe.plan if probe.plan and probe.plan.value > plan.value else plan
        )

    def checked(self, amount: Any) -> float:
        if (budget := checks.number("budgets", amount)) > self.max_budget:
            raise InputError(
                f'"budgets": {amount} buys more than {checks.MOST_PULLS:,} pulls, which is the limit.'
            )
        return budget

    def default_amounts(self) -> list[float]:
        """Go up to twice the problem's budget, but no further than where all is bought."""
        sufficient = self.sufficient_budget()
        current = exact(self.current)
        if sufficient is not None and (current == 0 or sufficient < current):
            top = sufficient
        elif current == 0:
            top = exact_sum(self.costs[np.isfinite(self.costs)].tolist()) * _STEPS
        else:
            top = 2 * current
        steps = [top * step / _STEPS for step in range(1, _STEPS + 1)]
        useful = (step if sufficient is None else min(step, sufficient) for step in steps)
        return sorted({self.current, *(min(float_above(step), self.max_budget) for step in useful)})

    @property
    def max_budget(self) -> float:
        """The greatest budget that the problem accepts."""
        return checks.LARGEST

    def point(self, amount: float, deadline: float) -> Point:
        quick = self.try_greedy(amount, deadline)
        best = quick if is_overdue(deadline) else self.try_exact(quick, deadline)
        if best.bound == -math.inf:
            return Point(amount, "infeasible")
        if (plan := best.plan) is None:
            return Point(amount, "unknown", bound=best.bound, lp_bound=quick.bound)
        bound = plan.value if plan.status == "optimal" else best.bound
        return Point(
            budget=amount,
            status=plan.status,
            value=plan.value,
            bound=bound,
            spend=float(self.spend(plan.choice)),
            plan=plan.plan,
            loads=self.loads(plan.choice),
            lp_bound=max(quick.bound, plan.value),
            greedy=quick.plan.value if quick.plan else None,
        )


class SingleBudget(VariedBudget[OfOneBudget]):
    """The budget of a problem that has no other."""

    @property
    def current(self) -> float:
        return self.problem.budget

    @property
    def costs(self) -> Floats:
        return self.problem.costs


def is_overdue(deadline: float) -> bool:
    """Say whether it is too late even to start a search."""
    return time.monotonic() > deadline + GRACE


def seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


class Threshold(NamedTuple):
    """The relaxation uses an arm if its mean is above ``mean``, or its cost below ``cost``, with all else as it is.

    Either is infinite, or for ``cost`` 0 or less, where no such change would matter.
    """

    mean: Fraction | float
    cost: Fraction | float


#: The threshold of an arm that can never be pulled.
NEVER_USED = Threshold(math.inf, 0)


def threshold_at(
    price: Fraction, cost: Fraction, mean: Fraction, other_costs: Fraction = Fraction(0)
) -> Threshold:
    """Return the threshold of an arm whose mean must cover its cost at this price, and ``other_costs`` as well."""
    spare = mean - other_costs
    least_mean = price * cost + other_costs
    if price:
        return Threshold(least_mean, spare / price)
    return Threshold(least_mean, math.inf if spare > 0 else 0)


@dataclass(frozen=True)
class Sensitivity:
    """A kind's sensitivity analysis. Targets need its ``limit`` to be a ``VariedBudget``."""

    limit: type[VariedLimit[Any]]
    #: Yields each arm's threshold in turn. It may stop short at the deadline.
    thresholds: Callable[[Any, float], Iterator[Threshold]] | None = None
