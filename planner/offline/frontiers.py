"""The best value at each of several budgets."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, quoted
from planner.core.problem import Problem
from planner.kinds.sensitivity import GRACE, Point, VariedLimit
from planner.offline.frontier_results import Frontier
from planner.offline.limits import deadline_after, share_of, varied_limit
from solvers.decimals import exact, float_below

MOST_POINTS = 10_000
#: Each point holds a plan, with an entry for each arm or play.
_MOST_ENTRIES = 50_000_000


def frontier(
    problem: Problem,
    budgets: Iterable[float | str] | None = None,
    *,
    resource: str | None = None,
    time_limit: float | None = 60,
    progress: Callable[[float], None] | None = None,
) -> Frontier:
    """Return the exact best plan at each budget, with the LP bound and the greedy value beside it.

    A budget is a number, a share of the problem's own such as ``"80%"``, or a change such as ``"+20%"``. With none,
    a range round the problem's own is used. For ``resources`` it is that of one ``resource``, and for
    ``assignment`` it is the number of plays sent. All the solves share ``time_limit`` seconds.

    >>> import planner
    >>> problem = planner.BudgetProblem(means=[0.9, 0.4], costs=[0.5, 0.5], budget=2, rounds=4)
    >>> [(point.budget, point.value) for point in frontier(problem, [2, "+50%"]).points]
    [(2.0, 3.6), (3.0, 4.4)]
    """
    deadline = deadline_after(time_limit)
    limit = varied_limit(problem, resource)
    amounts = limit.default_amounts() if budgets is None else _amounts(limit, budgets)
    points = _solved(limit, sorted(set(amounts)), deadline, progress or (lambda share: None))
    return Frontier(
        problem,
        limit.label,
        tuple(map(points.__getitem__, amounts)),
        limit.current,
        limit.load,
        limit.lp_entries(),
    )


def _amounts(limit: VariedLimit[Any], budgets: Any) -> list[float]:
    size = len(limit.problem.names) + (int(limit.current) if limit.is_whole else 0)
    most = min(MOST_POINTS, max(_MOST_ENTRIES // size, 1))
    if not 1 <= len(given := checks.sequence("budgets", budgets)) <= most:
        raise InputError(f'"budgets" has {len(given):,} entries. Give from 1 to {most:,}.')
    return [limit.checked(_typed(limit, entry) if isinstance(entry, str) else entry) for entry in given]


def _typed(limit: VariedLimit[Any], text: str) -> Decimal | float:
    """Read a number or a percentage, with the digits that were typed."""
    digits = text.strip().removesuffix("%")
    is_share, is_change = digits != text.strip(), digits.startswith(("+", "-"))
    with contextlib.suppress(InvalidOperation):
        number = Decimal(digits)
        # Neither +100 nor the end of 1,000 is likely to mean what it would be read as.
        is_doubtful = (digits.startswith("+") and not is_share) or (
            digits[:1] == "0" and digits[1:2].isdigit()
        )
        if number.is_finite() and abs(number.adjusted()) < 150 and not is_doubtful:
            if not is_share:
                return number
            if (amount := exact(limit.current) * (exact(number) / 100 + is_change)) >= 0:
                return math.floor(amount) if limit.is_whole else float_below(amount)
            raise InputError(f'"budgets": {quoted(text)} takes away more than there is.')
    raise InputError(
        f'"budgets": {quoted(text)} is not a budget. Give a plain number such as 1500, a share such as 80%, or a '
        "change such as +20%."
    )


def _solved(
    limit: VariedLimit[Any], amounts: list[float], deadline: float, progress: Callable[[float], None]
) -> dict[float, Point]:
    """Give each amount an equal share of the time left, and what remains to those that are still unproven."""
    points: dict[float, Point] = {}
    allowed = {}
    # The greatest amount comes first, so that its bound covers any that the time does not reach.
    for done, amount in enumerate([amounts[-1], *amounts[:-1]]):
        until = share_of(deadline, len(amounts) - done)
        allowed[amount] = until - time.monotonic()
        if limit.is_nested and done > 1 and not limit.has_time(deadline + GRACE):
            points[amount] = Point(amount, "unknown")
        else:
            points[amount] = limit.point(amount, until)
        progress((done + 1) / len(amounts))
    unproven = [amount for amount in amounts if points[amount].status in ("feasible", "unknown")]
    for done, amount in enumerate(unproven):
        until = share_of(deadline, len(unproven) - done)
        if limit.has_time(until - 1.5 * max(allowed[amount], 0.01)):
            again = limit.point(amount, until)
            points[amount] = _with_bound_of(_with_plan_of(again, points[amount]), points[amount])
    if limit.is_nested:
        for smaller, larger in itertools.pairwise(amounts):
            points[larger] = _with_plan_of(points[larger], points[smaller])
        for larger, smaller in itertools.pairwise(reversed(amounts)):
            points[smaller] = _with_bound_of(points[smaller], points[larger])
    return points


def _with_plan_of(point: Point, other: Point) -> Point:
    """Take another point's plan, which must fit this one's budget, if it is worth more."""
    if other.value is None or (point.value is not None and other.value <= point.value):
        return point
    taken = {name: getattr(other, name) for name in ("value", "spend", "plan", "loads")}
    bound = None if point.bound is None else max(point.bound, other.value)
    return replace(point, status="optimal" if point.status == "optimal" else "feasible", bound=bound, **taken)


def _with_bound_of(point: Point, other: Point) -> Point:
    """Take another point's bound, which must hold for this one's budget, if it is lower."""
    if other.status == "infeasible" and point.value is None:
        return Point(point.budget, "infeasible")
    if point.status == "infeasible" or other.bound is None:
        return point
    bound = other.bound if point.bound is None else min(point.bound, other.bound)
    if point.value is None:
        return replace(point, bound=bound)
    return replace(
        point, bound=max(bound, point.value), status="optimal" if bound <= point.value else point.status
    )
