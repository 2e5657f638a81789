"""The budget problem's named policies."""

from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy

POLICIES = {
    "greedy-ucb": NamedPolicy(Policy("ucb", "greedy", "eager"), "Algorithm 2 of Das et al."),
    "lp-ucb": NamedPolicy(Policy("ucb", "primal-dual", "eager"), "Algorithm 3 of Das et al."),
    "semibwk-rrs": NamedPolicy(Policy("ucb", "lp", "steady"), "Sankararaman and Slivkins' baseline"),
    "exact-ucb": NamedPolicy(
        Policy("ucb", "exact", "paced"), "the exact knapsack on what is left, every round"
    ),
    "kl-ucb": NamedPolicy(Policy("kl-ucb", "lp", "paced"), "a narrow KL index, with the LP on what is left"),
    "brisk-kl": NamedPolicy(
        Policy("pooled", "overbooked", "best-first"),
        "an index pooled over the arms, run ahead of the LP's pace",
    ),
    "thompson": NamedPolicy(
        Policy("thompson", "lp", "paced"), "posterior samples, with the LP on what is left"
    ),
}
