"""The best value at each of several budgets."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any

from planner.core import checks, estimates
from planner.core.errors import InputError, quoted
from planner.core.problem import Problem, known_means
from planner.kinds.sensitivity import GRACE, Point, VariedLimit, seconds_until
from planner.offline.frontier_results import Frontier
from planner.offline.limits import deadline_after, is_on, split_deadline, varied_limit
from solvers.decimals import exact, float_below, reusing_scales

MOST_POINTS = 10_000
#: Each point holds a plan, with an entry for each arm or play.
_MOST_ENTRIES = 50_000_000
#: A search of up to this many seconds is not worth skipping, nor worth repeating with a little more time.
_A_MOMENT = 0.01
#: With up to this many arms, a greedy solve takes well under a second, so both ends are solved however late it is.
_FEW_ARMS = 20_000


def frontier(
    problem: Problem,
    budgets: Iterable[float | str] | None = None,
    *,
    resource: str | None = None,
    shrink: bool = False,
    time_limit: float | None = 60,
    progress: Callable[[float], None] | None = None,
) -> Frontier:
    """Return the exact best plan at each budget, with the LP bound and the greedy value beside it.

    Args:
        problem: A problem with its means. For ``assignment``, a budget is the number of plays sent.
        budgets: Numbers, shares of the problem's own such as ``"80%"``, or changes such as ``"+20%"``. By default,
            a range round the problem's own.
        resource: The resource whose budget varies, if there are several. By default the main one.
        shrink: Plan for the means to expect given the problem's ``samples``, as in ``solve``.
        time_limit: Seconds for all the solves together, or ``None`` for no limit.
        progress: Called with the share of the budgets that is done.

    Returns:
        A ``Frontier`` with a point for each budget, in the order given.

    >>> import planner
    >>> problem = planner.BudgetProblem(means=[0.9, 0.4], costs=[0.5, 0.5], budget=2, rounds=4)
    >>> [(point.budget, point.value) for point in frontier(problem, [2, "+50%"]).points]
    [(2.0, 3.6), (3.0, 4.4)]
    """
    deadline = deadline_after(time_limit)
    limit = varied_limit(estimates.shrunken(problem) if is_on("shrink", shrink) else problem, resource)
    with reusing_scales():
        amounts = limit.default_amounts() if budgets is None else _amounts(limit, budgets)
        lp_entries = limit.lp_entries()
        rising = sorted(set(amounts))
        points = _solved(limit, problem, rising, deadline, progress or (lambda share: None))
    if limit.is_nested:
        for smaller, larger in itertools.pairwise(rising):
            points[larger] = _with_plan_of(points[larger], points[smaller])
        for larger, smaller in itertools.pairwise(reversed(rising)):
            points[smaller] = _with_bound_of(points[smaller], points[larger])
    asked = tuple(points[amount] for amount in amounts)
    return Frontier(
        limit.problem,
        limit.label,
        asked,
        limit.current,
        limit.load,
        lp_entries,
        bool(shrink),
        limit.single_arms(),
    )


def _amounts(limit: VariedLimit[Any], budgets: Any) -> list[float]:
    size = len(limit.problem.names) + (int(limit.current) if limit.is_whole else 0)
    most = min(MOST_POINTS, max(_MOST_ENTRIES // size, 1))
    given = checks.sequence("budgets", budgets)
    if not 1 <= len(given) <= most:
        raise InputError(f'"budgets" has {len(given):,} entries. Give from 1 to {most:,}.')
    return [limit.checked(_typed(limit, entry) if isinstance(entry, str) else entry) for entry in given]


def _typed(limit: VariedLimit[Any], text: str) -> Decimal | float:
    """Read a number or a percentage, with the digits that were typed."""
    digits = text.strip().removesuffix("%")
    is_share = digits != text.strip()
    is_change = digits.startswith(("+", "-"))
    with contextlib.suppress(InvalidOperation):
        number = Decimal(digits)
        # Neither +100 nor the end of 1,000 is likely to mean what it would be read as.
        is_doubtful = (digits.startswith("+") and not is_share) or (
            digits[:1] == "0" and digits[1:2].isdigit()
        )
        if number.is_finite() and abs(number.adjusted()) < 150 and not is_doubtful:
            if not is_share:
                return number
            share = exact(number) / 100
            amount = exact(limit.current) * (1 + share if is_change else share)
            if amount >= 0:
                return math.floor(amount) if limit.is_whole else float_below(amount)
            raise InputError(f'"budgets": {quoted(text)} takes away more than there is.')
    raise InputError(
        f'"budgets": {quoted(text)} is not a budget. Give a plain number such as 1500, a share such as 80%, or a '
        "change such as +20%."
    )


def _coarse_to_fine(rising: list[float]) -> list[float]:
    """Order amounts so that the first few span them evenly. The greatest leads, as its bound covers the others."""
    # The lowest set bit of a place says how coarse a grid it lies on.
    inner = sorted(range(1, len(rising) - 1), key=lambda place: -(place & -place))
    return [rising[place] for place in dict.fromkeys([len(rising) - 1, 0, *inner])]


def _solved(
    limit: VariedLimit[Any],
    given: Problem,
    rising: list[float],
    deadline: float,
    progress: Callable[[float], None],
) -> dict[float, Point]:
    """Give each amount an equal share of the time left, and what remains to those that are still unproven.

    A search takes some time even if it is stopped at once. Where the shares are less than that, the first pass is
    greedy, and the second searches at fewer amounts.
    """
    amounts = _coarse_to_fine(rising)
    points = {amount: Point(amount, "unknown") for amount in rising}
    # The seconds that each amount's search was given, and those by which the last search passed its share.
    allowed = dict.fromkeys(amounts, 0.0)
    overrun = 0.0
    always_solved = 2 if len(given.names) <= _FEW_ARMS else 1
    for done, amount in enumerate(amounts):
        if done >= always_solved and not limit.has_time(deadline + GRACE):
            progress(1.0)
            break
        until = split_deadline(deadline, len(amounts) - done)
        share = seconds_until(until)
        if overrun > max(share, _A_MOMENT):
            points[amount] = _point(limit, given, amount, -math.inf)
        else:
            points[amount] = _point(limit, given, amount, until)
            allowed[amount] = share
            overrun = time.monotonic() - until
        progress((done + 1) / len(amounts))
    unproven = [amount for amount in amounts if points[amount].status in ("feasible", "unknown")]
    for done, amount in enumerate(unproven):
        started = time.monotonic()
        least = max(overrun, _A_MOMENT)
        if not limit.has_time(deadline - least):
            break
        worthwhile = started + 4 * least + limit.setup_seconds
        until = min(max(split_deadline(deadline, len(unproven) - done), worthwhile), deadline)
        if limit.has_time(until - 1.5 * allowed[amount]):
            again = _point(limit, given, amount, until)
            points[amount] = _with_bound_of(_with_plan_of(again, points[amount]), points[amount])
            # The first search may have loaded compiled code.
            overrun = min(overrun, time.monotonic() - started)
    return points


def _point(limit: VariedLimit[Any], given: Problem, amount: float, deadline: float) -> Point:
    """Solve at one amount, and add what to expect if the problem that was ``given`` has samples."""
    point = limit.point(amount, deadline)
    if point.value is None or point.loads is None or estimates.why_no_estimate(given):
        return point
    counts = limit.reward_counts(point.loads)
    correction = float(counts @ (known_means(estimates.shrunken(given)) - known_means(limit.problem)))
    return replace(point, estimate=estimates.with_interval(given, point.value + correction, counts))


def _with_plan_of(point: Point, other: Point) -> Point:
    """Take another point's plan, which must fit this one's budget, if it is worth more."""
    if other.value is None or (point.value is not None and other.value <= point.value):
        return point
    taken = {name: getattr(other, name) for name in ("value", "spend", "plan", "loads", "estimate")}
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
