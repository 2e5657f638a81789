"""Complete a plan so that it meets the minimums of the groups and of the count.

The groups are disjoint and lie within the count, so the completions are the bases of a polymatroid. Taking items
greedily in order of any one cost therefore gives the completion of least cost (Edmonds, 1970). It takes one sort.
"""

import numpy as np

from solvers.arrays import Ints
from solvers.resources.model import BigInts, ResourceModel


def _first_of_each_group(copies: BigInts, groups: Ints, wanted: BigInts) -> BigInts:
    """Take copies in order, until each group has what is ``wanted`` of it."""
    order = np.argsort(groups, kind="stable")
    copies = copies[order]
    groups = groups[order]
    before = np.cumsum(copies) - copies
    before -= before[np.searchsorted(groups, groups)]
    taken = np.empty_like(copies)
    taken[order] = np.minimum(np.maximum(wanted[groups] - before, 0), copies)
    return taken


def completed(model: ResourceModel, start: BigInts, order: Ints) -> BigInts:
    """Add to ``start`` as few items as meet the minimums, preferring those early in ``order``.

    The groups' capacities are kept where that is possible, but the rows are not looked at: check the result.
    """
    plan = start.copy()
    groups = model.groups[order]
    shortfalls = np.append(model.group_minimums - model.group_totals(plan), 0)
    plan[order] += _first_of_each_group((model.upper - plan)[order], groups, shortfalls)
    if (shortfall := model.min_count - plan.sum()) > 0:
        room = np.append(model.group_capacities - model.group_totals(plan), shortfall)
        allowed = _first_of_each_group((model.upper - plan)[order], groups, room)
        plan[order] += _first_of_each_group(allowed, np.zeros_like(groups), np.array([shortfall], object))
    return plan


def cheapest_plan(model: ResourceModel, costs: BigInts) -> BigInts:
    """Return the plan of least cost that meets the minimums, whatever it takes of the rows."""
    return completed(model, np.zeros_like(model.upper), np.argsort(costs, kind="stable"))


def budget_shares(model: ResourceModel) -> BigInts:
    """Return one cost for each item: its weights as shares of their budgets, added up, in large whole units."""
    unit = model.capacities.max() << 32
    return (unit // np.maximum(model.capacities[1:], 1)) @ model.rows[1:]
