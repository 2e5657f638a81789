"""Branch and bound on the number of requests that each arm takes, where an arm weighs the same for every request.

Only those loads then decide whether a plan fits. With whole loads the rest is a transportation problem, whose
relaxation is whole, so a few relaxations settle any number of requests.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats
from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.incumbent import Incumbent
from solvers.multiple_choice.model import ChoiceModel, Row
from solvers.programs.limits import LimitError

#: A load this near to a whole number is one.
_WHOLE = 1e-6
#: The least and the most load of some arms.
Ranges = dict[int, tuple[int, int]]


def suits(model: ChoiceModel) -> bool:
    """Say whether each arm has one weight in each row."""
    for row in model.rows:
        allowed = row.column(model.allowed)
        if ((row.weights != row.weights.max(axis=0, where=allowed, initial=0)) & allowed).any():
            return False
    return True


def _within(model: ChoiceModel, ranges: Ranges) -> ChoiceModel:
    """Add the ranges as rows. A least load is a most for the other arms together."""
    (count, arms), rows, kind = model.values.shape, list(model.rows), model.values.dtype
    for arm, (least, most) in ranges.items():
        if most < count:
            rows.append(Row(np.ones(count, kind), most, arm))
        if least > 0:
            rows.append(
                Row(np.broadcast_to((np.arange(arms) != arm).astype(kind), (count, arms)), count - least)
            )
    return model._replace(rows=tuple(rows))


def branch_on_loads(model: ChoiceModel, prices: Floats, best: Incumbent, deadline: float) -> Iterator[None]:
    """Improve ``best`` and lower its bound, yielding after each node. Float errors may leave a gap."""
    arrivals, undecided = itertools.count(1), -math.inf
    waiting: list[tuple[float, int, Ranges]] = [(-math.inf, 0, {})]
    while waiting and -waiting[0][0] >= best.target:
        ranges = heapq.heappop(waiting)[2]
        node = _within(model, ranges)
        guide = np.r_[prices, np.zeros(len(node.rows) - len(prices))]
        try:
            found = lp_relaxation.sifted(node, deadline, guide, best.target)
        except LimitError:
            return
        if found is not None:
            shares, bound = found.shares, node.losses(found.prices)[2]
            best.offer(shares.argmax(axis=1))
            loads = shares.sum(axis=0)
            arm = int((fractions := np.abs(loads - loads.round())).argmax())
            if fractions[arm] < _WHOLE:
                undecided = max(undecided, bound)
            else:
                (least, most), below = ranges.get(arm, (0, len(shares))), int(loads[arm])
                for part in ((least, below), (below + 1, most)):
                    heapq.heappush(waiting, (-bound, -next(arrivals), ranges | {arm: part}))
        best.lower(max(undecided, best.target - 1, -waiting[0][0] if waiting else -math.inf))
        yield
