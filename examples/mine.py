"""A heuristic, a policy and a mechanism of one's own, to name as ``examples/mine.py:function``."""

from fractions import Fraction

import numpy as np


def best_first(problem):
    """A budget heuristic: buy all that fits of the best arm, then of the next, whatever they cost."""
    left, pulls = Fraction(str(problem.budget)), {}
    for arm in np.argsort(-problem.means):
        cost = Fraction(str(problem.costs[arm]))  # Money is exact: 3 × 0.1 must fit 0.3.
        pulls[problem.names[arm]] = count = min(problem.rounds, left // cost) if cost else problem.rounds
        left -= count * cost
    return pulls


def good_enough(view):
    """A budget policy: try each arm 20 times, then keep those that return more than they cost."""
    keep = (view.pulls < 20) | (view.means > view.problem.costs)
    return np.flatnonzero(keep & view.available)


def pay_your_bid(view):
    """An auction mechanism that is not truthful: hire by mean per bid, and pay each winner its bid."""
    bids = view.problem.bids
    winners = np.argsort(-np.nan_to_num(view.means, nan=1.0) / bids)[: view.problem.winners]
    return winners, bids[winners]
