"""The benchmark of Gao et al., and their Theorem 1."""

import math

import numpy as np

from planner.core.problem import known_means
from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.bidding.offline import by_ratio
from planner.learning.policy import Policy


def paper_figures(problem: AuctionProblem, policy: Policy) -> dict[str, float]:
    """Return the reward of the top arms by mean per bid, paid their bids, and for AUCB the bound on regret to it."""
    means = known_means(problem)
    bids = problem.bids
    order = by_ratio(means, bids)
    best = order[: problem.winners]
    figures = {"benchmark": problem.budget * float(means[best].sum() / bids[best].sum())}
    if (policy.estimator, policy.play) == ("ucb", "adaptive") and problem.reward_range == (0, 1):
        with np.errstate(all="ignore"):
            bound = _regret_bound(problem, order)
        if 0 < bound < math.inf:
            figures["regret_bound"] = bound
    return figures


def _regret_bound(problem: AuctionProblem, order: list[int]) -> float:
    """Theorem 1, or NaN where it is not defined: with no loser, or a tie for the last place."""
    means = known_means(problem)[order]
    bids = problem.bids[order]
    arms = len(order)
    winners = problem.winners
    least_cost = min(problem.costs.min(), bids.min())
    if winners == arms:
        return math.nan
    ratios = means / bids
    best_reward = means[:winners].sum()
    smallest_gap = ratios[winners - 1] - ratios[winners]
    largest_loss = best_reward - np.sort(means)[:winners].sum()
    # The paper's four constants, in order.
    per_log = 4 * (winners + 1) * winners**2 / (smallest_gap * least_cost) ** 2
    constant = 1 + winners * math.pi**2 / 3
    price_spread = 2 * arms * problem.max_bid / (winners * least_cost)
    extra_rounds = price_spread * (constant - per_log + per_log * np.log(price_spread * per_log))
    overpayment = arms * problem.max_bid * ratios[winners] / best_reward
    per_mistake = overpayment * best_reward + arms * largest_loss
    mistakes = per_log * np.log(2 * problem.budget / bids[:winners].sum() + extra_rounds) + constant
    return float(per_mistake * mistakes + best_reward)
