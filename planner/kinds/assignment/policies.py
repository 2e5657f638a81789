"""The assignment problem's named policies."""

from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy

POLICIES = {
    "matching-ucb": NamedPolicy(
        Policy("ucb", "exact"), "Algorithm 2 of Chen and Xie (matching-ucb@oracle=flow swaps the solver)"
    ),
    "greedy-ucb": NamedPolicy(Policy("ucb", "greedy"), "the same index, with the greedy oracle"),
    "kl-ucb": NamedPolicy(Policy("kl-ucb", "exact"), "a narrower Gaussian index, with the exact oracle"),
    "thompson": NamedPolicy(Policy("thompson", "exact"), "posterior samples, with the exact oracle"),
    "request-prop": NamedPolicy(Policy("mean", "request-prop"), "at random, in proportion to mean demand"),
    "reward-prop": NamedPolicy(
        Policy("mean", "reward-prop"), "at random, in proportion to mean demand times mean reward"
    ),
    "nearest": NamedPolicy(Policy("mean", "nearest"), "each play's cheapest arm with room"),
}
