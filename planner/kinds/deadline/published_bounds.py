"""The benchmark of Biswas et al., and their Theorem 2."""

import math

from planner.core.problem import known_means
from planner.kinds.bidding.offline import METHODS, by_ratio
from planner.kinds.bidding.rules import block_size
from planner.kinds.deadline.problem import DeadlineProblem
from planner.learning.policy import Policy

#: The theorem's leading constant, which the paper prints as 1.587.
_CONSTANT = 2 ** (2 / 3)


def paper_figures(problem: DeadlineProblem, policy: Policy) -> dict[str, float]:
    """Return the reward of the truthful plan, and for the paper's mechanism the bound on regret to it."""
    figures = {"benchmark": METHODS.solve(problem, "truthful").value}
    arms = len(problem.names)
    means = known_means(problem)
    is_defined = block_size(problem) < arms and arms * problem.budget > 1 and problem.reward_range == (0, 1)
    if (policy.estimator, policy.play) == ("ucb", "separated") and is_defined:
        first_loser = by_ratio(means, problem.bids)[block_size(problem)]
        effort = problem.max_bid * arms * math.log(arms * problem.budget)
        growth = _CONSTANT / problem.bids.min() * effort ** (1 / 3) * problem.budget ** (2 / 3)
        figures["regret_bound"] = float(growth + means[first_loser] / problem.bids[first_loser])
    return figures
