"""Say what an infeasible problem is short of, and by how much."""

import time
from fractions import Fraction

import numpy as np

from planner.core.errors import InfeasibleError, counted, listed, quoted
from planner.kinds.requests.linear import constraints, model_of
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import forbids_pairs
from solvers.decimals import decimal_text
from solvers.multiple_choice.exact import best_plan
from solvers.multiple_choice.model import ChoiceModel
from solvers.totals import exact_total

#: The most seconds spent on an explanation.
_SECONDS = 2.0


def check_plainly_feasible(problem: RequestProblem) -> None:
    """Refuse a problem in which some request has no arm, which the solvers cannot take."""
    if problem.idle or not forbids_pairs(problem):
        return
    if len(stuck := np.flatnonzero(~problem.allowed.any(axis=1))):
        names = listed(map(problem.request_name, stuck.tolist()))
        raise InfeasibleError(
            f"Every arm is forbidden for {counted(len(stuck), 'request')}: {names}. Allow one, or pass --idle."
        )


def infeasible(problem: RequestProblem, deadline: float) -> InfeasibleError:
    """Return the error for a problem that is proven to have no plan."""
    model = model_of(problem)
    deadline = min(deadline, time.monotonic() + _SECONDS)
    causes = _short_budgets(problem, model) or _short_together(problem, model, deadline)
    return InfeasibleError(f"No plan gives every request an arm. {causes} Raise that, or pass --idle.")


def _short_by(needed: Fraction, budget: Fraction, name: str) -> str:
    return (
        f"{decimal_text(needed)} of {quoted(name)}, but the budget is {decimal_text(budget)}: "
        f"it is short by {decimal_text(needed - budget)}."
    )


def _short_budgets(problem: RequestProblem, model: ChoiceModel) -> str:
    """Name the budgets that are too small whatever the other limits."""
    needs = (exact_total(problem.costs[name].min(axis=1)) for name in problem.budgets)
    return " ".join(
        f"The cheapest arms take {_short_by(needed, row.capacity, name)}"
        for name, needed, row in zip(problem.budgets, needs, model.rows, strict=False)
        if needed > row.capacity
    )


def _short_together(problem: RequestProblem, model: ChoiceModel, deadline: float) -> str:
    """Find a budget that would be enough if the other limits stayed, or else how many requests can be served."""
    requests = np.arange(problem.request_count)
    for place, name in enumerate(problem.budgets):
        row = model.rows[place]
        others = model.rows[:place] + model.rows[place + 1 :]
        least = best_plan(ChoiceModel(-row.weights, model.allowed, others), (time.monotonic() + deadline) / 2)
        if least.choice is not None:
            needed = exact_total(row.of(requests, least.choice))
            plan = "the cheapest plan that was found" if least.stopped else "the cheapest plan"
            return f"Within the other limits, {plan} takes {_short_by(needed, row.capacity, name)}"
    counting = model_of(problem.replace(idle=True, means=np.ones(problem.allowed.shape)))
    most = best_plan(counting, deadline)
    keys = listed(dict.fromkeys(limit.key for limit in constraints(problem)))
    if most.choice is None:
        return f"There is too little room in {keys}."
    served = int(np.count_nonzero(most.choice < len(problem.names)))
    room = min(served + int(most.gap), len(requests) - 1)
    missing = len(requests) - room
    if room == served:
        return f"There is room in {keys} for {room:,} of the {len(requests):,} requests: it is short by {missing:,}."
    return (
        f"There is room in {keys} for at most {room:,} of the {len(requests):,} requests: "
        f"it is short by {missing:,} or more."
    )
