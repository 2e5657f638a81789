"""Estimate a problem from an event log."""

from collections.abc import Iterable, Mapping
from typing import Any

from planner.core.notices import collecting_notes
from planner.core.problem import with_notes
from planner.kinds import problem_class
from planner.logs.arm_fitting import Options, fit_arms, refuse_beside, refuse_unused
from planner.logs.fitted import Fit
from planner.logs.shapes import Shape
from planner.tables.ignored import ignoring


def fit(
    kind: str,
    log: Any,
    *,
    arm: str | None = None,
    reward: str | None = None,
    wide: bool = False,
    answer: str | None = None,
    truth: str | None = None,
    success: Any = None,
    count: str | None = None,
    trials: str | None = None,
    missing_as: float | None = None,
    ignore: Iterable[str] | str | None = None,
    cost: str | Mapping[str, str] | None = None,
    costs: Any = None,
    price: Any = None,
    means: Any = None,
    demand: str | None = None,
    time: str | None = None,
    slot: Any = None,
    day_first: bool | None = None,
    plays: int | None = None,
    top: int | None = None,
    features: Iterable[str] | str | None = None,
    requests: Any = None,
    columns: Mapping[str, str] | None = None,
    **settings: Any,
) -> Fit:
    """Estimate a problem from a log with a row for each time that an arm was used.

    Args:
        kind: The kind of problem to make, such as ``"budget"``.
        log: A table's path, or a data frame.
        arm: The column of arms, if its header is unusual.
        reward: The column of rewards or outcomes, if its header is unusual.
        wide: Whether each arm has a column of its own.
        answer: A column of answers. The reward is 1 where it agrees with ``truth``, and otherwise 0.
        truth: The column of right answers.
        success: The outcome, or the outcomes, for which the reward is 1.
        count: A column that says how many like results a row stands for.
        trials: A column that says how many pulls a row's reward and costs are the totals of.
        missing_as: The number that an empty reward stands for. Without it, such a row is left out.
        ignore: Columns that are left out on purpose. A warning names any other that is not read.
        cost: The column of costs. With several budgets, a mapping from resources to their columns.
        costs: A table or mapping of prices by arm, or for ``assignment`` the cost matrix.
        price: One cost for every arm.
        means: A table or mapping of means by arm, for a log of demand alone.
        demand: The column of units of demand, if a row is not one unit.
        time: The column of times, for ``assignment``.
        slot: The length of time in which demand is counted, such as ``"1D"``.
        day_first: Whether 03/04/2024 is in April, where no date in the log shows it.
        plays: The number of plays, if there is no cost matrix.
        top: Keep only this many arms, the busiest.
        features: For ``requests``, the columns that were known before the arm was given. Text is read as categories.
        requests: For ``requests``, a table of new ones to plan for. Without it, the problem has the log's own rows,
            each predicted from others.
        columns: For ``requests``, the log's own headers for ``request``, ``type`` and ``probability``.
        **settings: The kind's keys, such as ``budget``, as in ``load``.

    Returns:
        The problem, each arm's estimates, and what was left out.
    """
    shape = Shape(arm, reward, wide, answer, truth, success, count, trials, missing_as)
    options = Options(cost, costs, price, means, demand, time, slot, day_first, plays, top)
    of_requests = {"features": features, "requests": requests, "columns": columns}
    keys = {key: value for key, value in settings.items() if value is not None}
    with collecting_notes() as notes, ignoring(ignore):
        if problem_class(kind).kind == "requests":
            from planner.logs.request_fitting import fit_requests

            of_arms = {"means": means, "demand": demand, "time": time, "slot": slot, "day_first": day_first}
            refuse_unused(kind, **of_arms, plays=plays, top=top)
            refuse_beside("price", price, costs=costs)
            result = fit_requests(log, shape, keys, cost=cost, costs=costs, price=price, **of_requests)
        else:
            refuse_unused(kind, **of_requests)
            result = fit_arms(kind, log, shape, options, keys)
    with_notes(result.problem, notes)
    return result
