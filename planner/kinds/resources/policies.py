"""The resource problem's named policies."""

from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy

POLICIES = {
    "brisk-kl": NamedPolicy(
        Policy("pooled", "overbooked", "best-first"),
        "an index pooled over the arms, run ahead of the LP's pace",
    ),
    "paced-kl": NamedPolicy(
        Policy("smoothed-kl", "lp", "paced"), "smoothed KL indices, with the LP on what is left"
    ),
    "thompson": NamedPolicy(
        Policy("thompson", "lp", "paced"), "posterior samples, with the LP on what is left"
    ),
    "semibwk-rrs": NamedPolicy(Policy("ucb", "lp", "steady"), "SemiBwK-RRS of Sankararaman and Slivkins"),
    "primal-dual": NamedPolicy(Policy("ucb", "primal-dual", "eager"), "PrimalDualBwK of Badanidiyuru et al."),
    "budgeted-ts": NamedPolicy(
        Policy("thompson", "greedy", "eager"), "Budgeted Thompson Sampling of Xia et al."
    ),
    "omega-ucb": NamedPolicy(Policy("wilson", "greedy", "eager"), "ω-UCB of Heyden et al."),
}
