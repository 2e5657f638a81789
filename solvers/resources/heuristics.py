"""Two quick plans from the relaxation: greedy by its prices, and its solution rounded down.

Each takes one sort and one pass over the matrix. Meeting minimums takes a few dozen more passes, and with several
budgets it can fail, which gives ``None``.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.resources.minimums import budget_shares, completed
from solvers.resources.model import BigInts, ResourceModel
from solvers.resources.tableau import Tableau

Heuristic = Callable[[ResourceModel, Tableau], BigInts | None]

#: Items are screened in batches of this many for those of which not one copy fits.
_BATCH = 1024


def greedy(model: ResourceModel, lp: Tableau) -> BigInts | None:
    """Take as much as fits of each item, the best value for its priced cost first."""
    order = _by_efficiency(model, lp)
    return _repaired(model, lp, order, _filled(model, order, np.zeros_like(model.upper)))


def rounded(model: ResourceModel, lp: Tableau) -> BigInts | None:
    """Round the relaxation down, and fill what that frees as ``greedy`` does."""
    order = _by_efficiency(model, lp)
    plan = _repaired(model, lp, order, round_down(model, lp))
    return None if plan is None else _filled(model, order, plan)


def filled(model: ResourceModel, lp: Tableau, start: BigInts) -> BigInts:
    """Add to a feasible plan as ``greedy`` does."""
    return _filled(model, _by_efficiency(model, lp), start)


def round_down(model: ResourceModel, lp: Tableau) -> BigInts:
    """Return the whole part of the relaxation's point, less whatever of it passes a capacity."""
    point: Floats = np.clip(np.nan_to_num(lp.point + 1e-7), 0, lp.upper)[: lp.items]
    wanted = np.minimum(point.astype(np.int64).astype(object), model.upper)
    if model.within_capacities(wanted):
        return wanted
    return _filled(model, _by_efficiency(model, lp), np.zeros_like(model.upper), wanted)


def _by_efficiency(model: ResourceModel, lp: Tableau) -> Ints:
    """Order the useful items by value over what they use, at the relaxation's prices. A minimum's adds to the value."""
    prices = np.maximum(lp.prices, 0.0)
    group_prices = np.maximum(lp.group_prices, 0.0)
    values = lp.values
    costs = (prices[:, None] * lp.rows).sum(axis=0) + group_prices[lp.groups]
    if model.has_minimums:
        values = values + (prices - lp.prices)[0] + (group_prices - lp.group_prices)[lp.groups]
    useful = np.flatnonzero(lp.upper[: lp.items] > 0)
    with np.errstate(all="ignore"):
        # The relaxation's partly taken items all have the ratio 1, but for rounding.
        ratios = np.round(values[useful] / costs[useful], 10)
    return useful[np.argsort(-ratios, kind="stable")]


def _filled(model: ResourceModel, order: Ints, start: BigInts, wanted: BigInts | None = None) -> BigInts:
    """Add to ``start``, in order, as much as fits of each item up to ``wanted``: by default, all that earns."""
    wanted = np.where(model.values > 0, model.upper, 0) if wanted is None else wanted
    counts = start.copy()
    left = (model.capacities - model.use(start)).tolist()
    group_left = [*(model.group_capacities - model.group_totals(start)), left[0]]
    order = order[(wanted > start)[order]]
    for first in range(0, len(order), _BATCH):
        batch = order[first : first + _BATCH]
        batch = batch[(np.array(left, object) >= model.rows[:, batch].T).all(axis=1)]
        for item, group, column in zip(
            batch, model.groups[batch], model.rows[:, batch].T.tolist(), strict=True
        ):
            more = min(wanted[item] - start[item], group_left[group])
            for weight, room in zip(column, left, strict=True):
                if weight * more > room:
                    more = room // weight
            if more:
                counts[item] += more
                group_left[group] -= more
                left = [room - weight * more for weight, room in zip(column, left, strict=True)]
    return counts


def _repaired(model: ResourceModel, lp: Tableau, order: Ints, plan: BigInts) -> BigInts | None:
    """Make a plan meet the minimums, with the items of best reduced value or with the cheapest, and fill it."""
    if model.meets_minimums(plan):
        return plan
    cheapest = np.argsort(budget_shares(model), kind="stable")
    best = cheapest[np.argsort(-lp.reduced[cheapest].round(10), kind="stable")]
    found = (_completed_prefix(model, plan, order, additions) for additions in (best, cheapest))
    plans = [_filled(model, order, one) for one in found if one is not None]
    return max(plans, key=model.values.__matmul__, default=None)


def _completed_prefix(model: ResourceModel, plan: BigInts, order: Ints, additions: Ints) -> BigInts | None:
    """Drop as few of the plan's copies as leave room to complete it, from the end of ``order``."""
    copies = plan[order]
    after = np.cumsum(copies[::-1])[::-1] - copies
    total = copies.sum()

    def without(dropped: int) -> BigInts | None:
        start = np.zeros_like(plan)
        start[order] = copies - np.minimum(np.maximum(dropped - after, 0), copies)
        whole = completed(model, start, additions)
        return whole if model.is_feasible(whole) else None

    too_few = -1
    enough = 0
    while (found := without(enough)) is None:
        if enough == total:
            return None
        too_few = enough
        enough = min(2 * enough + 1, total)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if (closer := without(middle)) is None:
            too_few = middle
        else:
            enough = middle
            found = closer
    return found
