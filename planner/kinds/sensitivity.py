"""What a kind supplies so that its frontier, its least spend for a target and its thresholds can be found."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NamedTuple

from planner.core import checks
from planner.core.contract import Choice, OfKind
from planner.core.errors import InputError, quoted
from planner.core.method import Methods
from planner.core.plan import Plan
from planner.core.problem import known_means
from planner.kinds.priced import Priced
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_dot, exact_sum, float_above

#: The default frontier has this many points, besides the problem's own.
_STEPS = 10
#: Quick work goes on for this many seconds past a time limit, so that even a limit of 0 gives a useful answer.
GRACE = 0.25


@dataclass(frozen=True, eq=False)
class Point:
    """The best plan at one budget. No plan within it is worth more than ``bound``.

    ``status`` is ``"optimal"`` (proven), ``"feasible"``, or ``"infeasible"``, which leaves the rest ``None``.
    """

    budget: float
    status: str
    value: float | None = None
    bound: float | None = None
    spend: float | None = None
    plan: dict[str, Any] | None = None
    #: Each arm's pulls, or its plays.
    loads: Ints | None = None
    lp_bound: float | None = None
    greedy: float | None = None


class Axis(ABC, Generic[OfKind]):
    """One problem, with a limit that is free to vary."""

    #: The name of that limit, and of what an arm is given.
    label, load = "budget", "pulls"
    #: Whether amounts are counts.
    is_whole = False

    def __init__(self, problem: OfKind, methods: Methods, resource: str | None = None) -> None:
        if resource is not None:
            raise InputError(
                f'A problem of kind {quoted(problem.kind)} has no resource {quoted(resource)}. Only kind "resources" '
                "names them, so leave it out."
            )
        known_means(problem)
        self.problem, self.methods = problem, methods

    @property
    @abstractmethod
    def own(self) -> float:
        """The problem's own amount."""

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
        """Solve exactly at this amount, or as nearly as the time allows."""

    def lp_entries(self) -> dict[str, float]:
        """Return the amount past which the relaxation uses each arm, where it has a single one."""
        return {}


class Bracket(NamedTuple):
    """A plan that reaches a target, and a spend below which none does."""

    choice: Choice
    least: Fraction


class Spending(Axis[OfKind]):
    """A budget, of which each pull takes its arm's cost."""

    @property
    @abstractmethod
    def costs(self) -> Floats:
        """What a pull of each arm takes."""

    def within(self, amount: float) -> OfKind:
        """Return the problem with this budget."""
        return self.problem.replace(budget=amount)

    @abstractmethod
    def ample(self, target: float | None = None) -> Fraction | None:
        """Return a budget that reaches the target if any does, or else that buys all. ``None`` if all has no end."""

    def cheapest(self, target: float, deadline: float) -> Bracket | None:
        """Look for the least spend that reaches a target, if the kind has a direct way."""
        return None

    def spend(self, choice: Choice) -> Fraction:
        return exact_dot(choice.tolist(), self.costs.tolist())

    def solve(self, amount: float, deadline: float, method: str = "exact") -> Plan:
        return self.methods.solve(self.within(amount), method, seconds_until(deadline))

    def checked(self, amount: Any) -> float:
        if (budget := checks.number("budgets", amount)) > self.most:
            raise InputError(
                f'"budgets": {amount} buys more than {checks.MOST_PULLS:,} pulls, which is the limit.'
            )
        return budget

    def default_amounts(self) -> list[float]:
        """Go up to twice the problem's budget, but no further than where all is bought."""
        ample = self.ample()
        top = 2 * exact(self.own) or (exact_sum(self.costs.tolist()) * _STEPS if ample is None else ample)
        if ample is not None and ample < exact(self.own):
            top = ample
        steps = [top * step / _STEPS for step in range(1, _STEPS + 1)]
        useful = (step if ample is None else min(step, ample) for step in steps)
        return sorted({self.own, *(min(float_above(step), self.most) for step in useful)})

    @property
    def most(self) -> float:
        """The greatest budget that the problem accepts."""
        return checks.LARGEST

    def point(self, amount: float, deadline: float) -> Point:
        problem = self.within(amount)
        greedy = self.methods.solve(problem, "greedy")
        best = (
            greedy if is_overdue(deadline) else self.methods.solve(problem, "exact", seconds_until(deadline))
        )
        found = best.status, best.value, best.bound, float(self.spend(best.choice)), best.plan, best.choice
        return Point(amount, *found, max(greedy.bound, best.value), greedy.value)


class OneBudget(Spending[Priced]):
    """The budget of a problem that has no other."""

    @property
    def own(self) -> float:
        return self.problem.budget

    @property
    def costs(self) -> Floats:
        return self.problem.costs


def is_overdue(deadline: float) -> bool:
    """Say whether it is too late even for a search's first look."""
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
NEVER = Threshold(math.inf, 0)


def threshold_at(
    price: Fraction, cost: Fraction, mean: Fraction, beside: Fraction = Fraction(0)
) -> Threshold:
    """Return the threshold of an arm whose mean must cover its cost at this price, and ``beside`` as well."""
    spare = mean - beside
    return Threshold(price * cost + beside, spare / price if price else math.inf if spare > 0 else 0)


@dataclass(frozen=True)
class Sensitivity:
    """A kind's answers. It has a least spend for a target if its ``axis`` is one of ``Spending``."""

    axis: type[Axis[Any]]
    #: Yields each arm's threshold in turn. It may stop short at the deadline.
    thresholds: Callable[[Any, float], Iterator[Threshold]] | None = None
