"""What a problem's minimums cost: how much more the best plan would be worth without each."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from planner.core.contract import Minimum, display_of
from planner.core.errors import PlannerError
from planner.core.plan import Plan
from planner.kinds import kind_of
from solvers.decimals import exact

#: Each minimum takes a solve, so only this many are costed: those with the highest prices in the relaxation.
_MOST_MINIMUMS = 20


class MinimumCost(NamedTuple):
    """Without ``minimum``, or if that is ``None`` without any, the best plan is worth ``low`` to ``high`` more."""

    minimum: Minimum | None
    low: float
    high: float


def minimum_costs(plan: Plan, others: Mapping[str, Plan], time_limit: float) -> list[MinimumCost]:
    """Solve again without all the minimums, and without each, as far as ``time_limit`` seconds allow.

    ``others`` has plans for the same problem by method, which give the optimum and the prices.
    """
    problem = plan.problem
    best = others.get("exact", plan)
    deadline = time.monotonic() + time_limit
    display = display_of(problem)
    every = display.minimums(plan.choice, next((one.duals for one in others.values() if one.duals), None))
    if not every or best.status == "relaxed":
        return []
    dearest = sorted(every, key=lambda minimum: -(minimum.price or 0) * minimum.least)[:_MOST_MINIMUMS]
    wanted: list[Minimum | None] = [None, *dearest] if len(every) > 1 else [*dearest]
    costs: list[MinimumCost] = []
    for minimum in wanted:
        if costs and time.monotonic() > deadline:
            break
        relaxed = display.without(every if minimum is None else [minimum])
        seconds = max(deadline - time.monotonic(), 0) / (len(wanted) - len(costs))
        try:
            free = kind_of(problem).methods.solve(relaxed, "exact", seconds)
        except PlannerError:
            continue
        low = exact(free.value) - exact(best.bound)
        high = exact(free.bound) - exact(best.value)
        costs.append(MinimumCost(minimum, max(0.0, float(low)), max(0.0, float(high))))
    return sorted(costs, key=lambda cost: cost.minimum is None)
