"""Branch and bound on the number of requests that each arm takes, where an arm weighs the same for every request.

Only those loads then decide whether a plan fits. With whole loads the rest is a transportation problem, whose
relaxation is whole, so a few relaxations settle any number of requests. The nodes grow with the number of arms, and
each costs a sifted relaxation.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.model import ChoiceModel, Pricing, Row
from solvers.programs.limits import LimitError

#: A load this near to a whole number is one.
_WHOLE = 1e-6
#: The least and the most load of some arms.
Ranges = dict[int, tuple[int, int]]


def suits(model: ChoiceModel) -> bool:
    """Say whether each arm has one weight in each row."""
    for row in model.rows:
        allowed = row.column(model.allowed)
        first_allowed = np.take_along_axis(row.weights, allowed.argmax(axis=0, keepdims=True), 0)
        if ((row.weights != first_allowed) & allowed).any():
            return False
    return True


def _within(model: ChoiceModel, ranges: Ranges) -> ChoiceModel:
    """Add the ranges as rows. A least load is a most for the other arms together."""
    count, arms = model.values.shape
    kind = model.values.dtype
    rows = list(model.rows)
    for arm, (least, most) in ranges.items():
        if most < count:
            rows.append(Row(np.ones(count, kind), most, arm))
        if least > 0:
            is_other = (np.arange(arms) != arm).astype(kind)
            rows.append(Row(np.broadcast_to(is_other, (count, arms)), count - least))
    return model._replace(rows=tuple(rows))


def branch_on_loads(
    model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent, deadline: float
) -> Iterator[None]:
    """Improve ``best`` and lower its bound, yielding after each node. Float errors may leave a gap."""
    arrivals = itertools.count(1)
    # The highest bound of a node whose loads were whole, and which could not be split.
    leaf_bound = -math.inf
    # Minus each node's bound, so that the highest comes first, and of equals the newest.
    waiting: list[tuple[float, int, Ranges]] = [(-math.inf, 0, {})]
    while waiting and -waiting[0][0] >= best.target:
        ranges = heapq.heappop(waiting)[2]
        node = _within(model, ranges)
        guide = np.r_[pricing.prices, np.zeros(len(node.rows) - len(model.rows))]
        try:
            found = lp_relaxation.sifted(node, deadline, guide, best.target)
        except LimitError:
            return
        if found is not None:
            bound = node.priced(found.prices).bound
            best.check(found.shares.argmax(axis=1))
            loads = found.shares.sum(axis=0)
            fractions = np.abs(loads - loads.round())
            arm = int(fractions.argmax())
            if fractions[arm] < _WHOLE:
                leaf_bound = max(leaf_bound, bound)
            else:
                least, most = ranges.get(arm, (0, len(model.values)))
                below = int(loads[arm])
                for part in ((least, below), (below + 1, most)):
                    heapq.heappush(waiting, (-bound, -next(arrivals), ranges | {arm: part}))
        waiting_bound = -waiting[0][0] if waiting else -math.inf
        best.tighten_bound(max(leaf_bound, waiting_bound, best.target - 1))
        yield
