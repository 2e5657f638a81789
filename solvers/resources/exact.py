"""The exact solver: start from a heuristic's plan, presolve, search, and check what comes back.

One limit that can bind goes to the knapsack solver, and several to ``alternating_search.py``.
"""

import math
import time
from fractions import Fraction

import numpy as np

from solvers.box_branching import Answer
from solvers.knapsacks.exact import MEMORY_CAP, pack
from solvers.programs.limits import LimitError
from solvers.resources import heuristics, linear
from solvers.resources.alternating_search import AlternatingSearch
from solvers.resources.exact_simplex import solve_exactly
from solvers.resources.minimums import budget_shares, cheapest_plan
from solvers.resources.model import BigInts, InfeasibleModelError, ResourceModel
from solvers.resources.presolve import Presolved, Subproblem
from solvers.resources.search import Search
from solvers.resources.tableau import Tableau

#: The search for a first plan has this many seconds even after the deadline, as without one there is no answer.
_FIRST_PLAN_SECONDS = 0.25


def best_plan(
    model: ResourceModel, deadline: float = math.inf, memory: int = MEMORY_CAP, lp: Tableau | None = None
) -> Answer:
    """Return the best plan, or at the deadline or at ``memory`` bytes the best so far, in the model's units.

    It is never worse than either heuristic's. Where the values have more digits than floats can compare, a finished
    search may leave a gap of one part in 10¹². ``lp`` is the solved relaxation, if at hand. With minimums, the
    errors are those of ``feasible_plan``.

    >>> from solvers.resources.model import whole_model
    >>> weights = np.array([[0.2, 0.1, 0.1], [1.0, 2.0, 1.0]])
    >>> model, _ = whole_model(np.array([5, 4, 2]), weights, [0.7, 8], copies=np.array([3, 3, 3]))
    >>> best = best_plan(model)
    >>> best.counts.tolist(), int(best.value), best.finished
    ([2, 3, 0], 22, True)
    """
    if model.is_plainly_infeasible():
        raise InfeasibleModelError
    lp = lp or linear.solved(model, deadline)
    plans = [
        plan for plan in (heuristics.rounded(model, lp), heuristics.greedy(model, lp)) if plan is not None
    ]
    plans = plans or [heuristics.filled(model, lp, feasible_plan(model, deadline, memory))]
    start = max(plans, key=model.values.__matmul__)
    bound = math.floor(linear.prices_of(model, lp).bound(model))
    found = Answer(start, Fraction(int(model.values @ start)), Fraction(bound), False, "time")
    if found.value == bound:
        found = found._replace(finished=True, stopped=None)
    elif time.monotonic() < deadline:
        found = _improved(model, found, deadline, memory)
    if not model.is_feasible(found.counts) or model.values @ found.counts != found.value:
        raise AssertionError("The search returned a plan that fails its own check.")
    return found._replace(counts=found.counts.astype(np.int64))


def quick_plan(
    heuristic: heuristics.Heuristic, model: ResourceModel, lp: Tableau, deadline: float
) -> BigInts:
    """Return a heuristic's plan or, if it cannot meet the minimums, a ``feasible_plan`` filled greedily."""
    plan = heuristic(model, lp)
    return heuristics.filled(model, lp, feasible_plan(model, deadline)) if plan is None else plan


def feasible_plan(model: ResourceModel, deadline: float = math.inf, memory: int = MEMORY_CAP) -> BigInts:
    """Return some plan that meets the minimums. With several budgets, finding one is NP-hard.

    Raise ``InfeasibleModelError`` if there is none, and ``LimitError`` if a limit comes before the answer.
    """
    if model.is_plainly_infeasible():
        raise InfeasibleModelError
    costs = budget_shares(model)
    if model.is_feasible(plan := cheapest_plan(model, costs)):
        return plan
    if len(model.rows) <= 2 or not model.meets_minimums(plan):
        raise InfeasibleModelError
    # A search for the least use of the budgets leads toward plans that fit them.
    presolved = Presolved(model._replace(values=-1 - costs * 10**6 // max(costs.max(), 1)))
    small = presolved.model
    lp = linear.solved(small, deadline)
    deadline = max(deadline, time.monotonic() + _FIRST_PLAN_SECONDS)
    solve_exactly(small, lp, deadline)  # It raises if not even fractions fit.
    whole = Subproblem(small, np.zeros_like(small.upper), small.upper)
    search = Search(whole, heuristics.round_down(small, lp)[whole.items], memory)
    while (found := search.advance(int(small.values @ small.upper))) is None:
        if search.exhausted:
            raise InfeasibleModelError
        if search.out_of_memory or time.monotonic() >= deadline:
            raise LimitError("memory" if search.out_of_memory else "time")
    return presolved.expanded(found)


def _improved(model: ResourceModel, start: Answer, deadline: float, memory: int) -> Answer:
    presolved = Presolved(model)
    if time.monotonic() >= deadline:
        return start
    small = presolved.model
    plan = presolved.merged(start.counts)
    found = _as_knapsack(small, deadline) or AlternatingSearch(small, plan, deadline, memory).run()
    if found.value <= start.value:
        return found._replace(counts=start.counts, value=start.value, bound=min(found.bound, start.bound))
    return found._replace(counts=presolved.expanded(found.counts), bound=min(found.bound, start.bound))


def _as_knapsack(model: ResourceModel, deadline: float) -> Answer | None:
    """Hand a problem with only one limit that can bind to the knapsack solver."""
    binding = np.flatnonzero(model.use(model.upper) > model.capacities)
    if len(binding) != 1 or len(model.group_capacities) or model.min_count:
        return None
    weights = model.rows[binding[0]]
    capacity = model.capacities[binding[0]]
    return pack(model.values, weights, capacity, model.upper.astype(np.int64), deadline)[0]
