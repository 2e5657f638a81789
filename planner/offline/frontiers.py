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
from planner.kinds import kind_of
from planner.kinds.sensitivity import Axis, Point, is_overdue
from planner.offline.frontier_results import Frontier
from planner.offline.limits import deadline_after, share_of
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
    kind, deadline = kind_of(problem), deadline_after(time_limit)
    axis = kind.sensitivity.axis(problem, kind.methods, resource)
    amounts = axis.default_amounts() if budgets is None else _amounts(axis, budgets)
    points = _solved(axis, sorted(set(amounts)), deadline, progress or (lambda share: None))
    return Frontier(
        problem, axis.label, tuple(map(points.__getitem__, amounts)), axis.own, axis.load, axis.lp_entries()
    )


def _amounts(axis: Axis[Any], budgets: Any) -> list[float]:
    size = len(axis.problem.names) + (int(axis.own) if axis.is_whole else 0)
    most = min(MOST_POINTS, max(_MOST_ENTRIES // size, 1))
    if not 1 <= len(given := checks.sequence("budgets", budgets)) <= most:
        raise InputError(f'"budgets" has {len(given):,} entries. Give from 1 to {most:,}.')
    return [axis.checked(_typed(axis, entry) if isinstance(entry, str) else entry) for entry in given]


def _typed(axis: Axis[Any], text: str) -> Decimal | float:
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
            if (amount := exact(axis.own) * (exact(number) / 100 + is_change)) >= 0:
                return math.floor(amount) if axis.is_whole else float_below(amount)
            raise InputError(f'"budgets": {quoted(text)} takes away more than there is.')
    raise InputError(
        f'"budgets": {quoted(text)} is not a budget. Give a plain number such as 1500, a share such as 80%, or a '
        "change such as +20%."
    )


def _solved(
    axis: Axis[Any], amounts: list[float], deadline: float, progress: Callable[[float], None]
) -> dict[float, Point]:
    """Give each amount an equal share of the time left, and what remains to those that are still unproven."""
    points: dict[float, Point] = {}
    allowed = {}
    for done, amount in enumerate(amounts):
        until = share_of(deadline, len(amounts) - done)
        allowed[amount] = until - time.monotonic()
        last = points[amounts[done - 1]] if 0 < done < len(amounts) - 1 else None
        if axis.is_nested and last and last.plan is not None and is_overdue(deadline):
            # The greatest amount is always solved, and gives this one its bound.
            unsolved: dict[str, Any] = {"bound": math.inf, "lp_bound": None, "greedy": None}
            points[amount] = replace(last, budget=amount, status="feasible", **unsolved)
        else:
            points[amount] = axis.point(amount, until)
        progress((done + 1) / len(amounts))
    unproven = [amount for amount in amounts if points[amount].status == "feasible"]
    for done, amount in enumerate(unproven):
        until = share_of(deadline, len(unproven) - done)
        if until - time.monotonic() > 1.5 * max(allowed[amount], 0.01):
            again = axis.point(amount, until)
            points[amount] = _capped(_raised(again, points[amount]), points[amount])
    if axis.is_nested:
        for smaller, larger in itertools.pairwise(amounts):
            points[larger] = _raised(points[larger], points[smaller])
        for larger, smaller in itertools.pairwise(reversed(amounts)):
            points[smaller] = _capped(points[smaller], points[larger])
    return points


def _raised(point: Point, other: Point) -> Point:
    """Take another point's plan, which must fit this one's budget, if it is worth more."""
    if point.value is None or point.bound is None or other.value is None or other.value <= point.value:
        return point
    taken = {name: getattr(other, name) for name in ("value", "spend", "plan", "loads")}
    return replace(point, bound=max(point.bound, other.value), **taken)


def _capped(point: Point, other: Point) -> Point:
    """Take another point's bound, which must hold for this one's budget, if it is lower."""
    if point.value is None or point.bound is None or other.bound is None:
        return point
    bound = max(min(point.bound, other.bound), point.value)
    return replace(point, bound=bound, status="optimal" if bound == point.value else point.status)
