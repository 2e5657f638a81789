"""The frontier, least spend and thresholds of auctions and deadlines, with arms paid their cost."""

import math
from collections.abc import Iterator
from fractions import Fraction

from planner.core import checks
from planner.core.problem import known_means
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.rules import block_size
from planner.kinds.sensitivity import NEVER_USED, Sensitivity, SingleBudget, Threshold, threshold_at
from solvers.decimals import exact, exact_sum, scale
from solvers.subsets.relaxations import Items, best_ratio


def _items(problem: BiddingProblem) -> tuple[Items, int, int]:
    """Return the arms in whole numbers, with the factors of their means and of their costs."""
    means = scale(known_means(problem))
    costs = scale(problem.costs)
    return Items(means.units.tolist(), costs.units.tolist()), means.factor, costs.factor


class BiddingBudget(SingleBudget[BiddingProblem]):
    @property
    def max_budget(self) -> float:
        cheapest = float(min(self.costs.min(), self.problem.bids.min()))
        return min(checks.LARGEST, max(self.current, math.nextafter(cheapest * checks.MOST_PULLS, 0)))

    def sufficient_budget(self, target: float | None = None) -> Fraction | None:
        items, value_factor, cost_factor = _items(self.problem)
        value, cost = items.totals(best_ratio(items, block_size(self.problem))[0])
        if value <= 0:  # Only a last, partial block can earn anything.
            return exact_sum(self.costs.tolist())
        if target is None:
            return None
        return Fraction(max(math.ceil(exact(target) * value_factor / value), 0) * cost, cost_factor)


def thresholds(problem: BiddingProblem, deadline: float) -> Iterator[Threshold]:
    """An arm is used when some block with it earns more for its cost than the best block without it."""
    items, value_factor, cost_factor = _items(problem)
    size = block_size(problem)

    def price_and_shortfall(others: Items) -> tuple[Fraction, Fraction]:
        """Return the budget's price among these arms, and how far the best block less one arm falls short of it."""
        ratio = max(best_ratio(others, size)[1], Fraction(0)) if size <= len(others.costs) else Fraction(0)
        value, cost = others.totals(others.ranked(ratio)[: size - 1])
        return ratio * cost_factor / value_factor, (ratio * cost - value) / value_factor

    # Leaving out an arm that is not in the best block changes nothing, so all of those share one result.
    best = set(best_ratio(items, size)[0])
    shared = None
    for arm, (mean, cost) in enumerate(
        zip(known_means(problem).tolist(), problem.costs.tolist(), strict=True)
    ):
        if not problem.budget:
            yield NEVER_USED
            continue
        if arm in best or shared is None or not shared[0]:
            found = price_and_shortfall(Items(*(column[:arm] + column[arm + 1 :] for column in items)))
            shared = shared if arm in best else found
        else:
            found = shared
        yield threshold_at(found[0], exact(cost), exact(mean), found[1])


SENSITIVITY = Sensitivity(BiddingBudget, thresholds)
