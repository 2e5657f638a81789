"""Say in the terminal what to expect of a plan whose means are estimates."""

import contextlib

from planner.core.errors import PlannerError
from planner.core.estimates import ends
from planner.core.plan import Plan, is_shrunken
from planner.core.problem import keys_of
from planner.core.wording import span
from planner.kinds import kind_of
from planner.offline.solving import solve
from planner.offline.targets import TargetPlan
from planner.report.terminal import number, say

#: A gain below this share of the interval's width is not worth another command.
_NEGLIGIBLE = 1e-3


def estimate_lines(plan: Plan) -> list[tuple[str, str]]:
    """Return the labelled line that gives a plan's estimate, if it has one."""
    if not (estimate := plan.estimate):
        return []
    text = f"{number(estimate['value'])}, with a 95% interval of {span(ends(estimate))}"
    if "demand" in keys_of(plan.problem).columns:
        text += ", which leaves out the error in demand"
    return [("expect", text)]


def show_shrink_advice(plan: Plan, time_limit: float) -> None:
    """Suggest ``--shrink`` if its plan is expected to do better, or if this one is expected to miss its target."""
    if is_shrunken(plan) or not (estimate := plan.estimate):
        return
    expected = estimate["value"]
    negligible = _NEGLIGIBLE * (estimate["high"] - estimate["low"])
    if isinstance(plan, TargetPlan):
        if (shortfall := plan.target - expected) > negligible:
            say(
                f"Expect this plan to miss the target by {number(shortfall, 4)}. With --shrink, the target "
                "is for the value to expect."
            )
        return
    if plan.method.partition("@")[0] not in kind_of(plan.problem).methods.table:
        return  # A user's own function is run only when it is asked for.
    with contextlib.suppress(PlannerError):
        better = solve(plan.problem, plan.method, time_limit, shrink=True).value
        if (gain := better - expected) > negligible:
            share = f" ({number(100 * gain / expected, 3)}%)" if expected > 0 else ""
            say(
                f"With --shrink, which discounts lucky results, expect {number(gain, 4)} more{share}: {number(better)}."
            )
