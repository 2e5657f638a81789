"""The deadline kind, assembled, with its families of random problems."""

from collections.abc import Callable

import numpy as np

from planner.kinds.bidding import benchmark, offline
from planner.kinds.bidding.generate import CLASSICAL_BIDDERS, Bidders, uniform_bidders
from planner.kinds.bidding.sensitivity import SENSITIVITY
from planner.kinds.deadline import online, published_bounds
from planner.kinds.deadline.problem import DeadlineProblem
from planner.kinds.families import arm_count
from planner.kinds.kind import Kind


def _family(bidders: Bidders) -> Callable[..., DeadlineProblem]:
    """Biswas et al. have no experiments, so the workers are those of Gao et al."""

    def generate(
        rng: np.random.Generator,
        *,
        arms: int = 20,
        deadline: int = 5,
        budget: float = 1e5,
        max_bid: float = 1.0,
    ) -> DeadlineProblem:
        return DeadlineProblem(
            **bidders(rng, arm_count(arms)), budget=budget, deadline=deadline, max_bid=max_bid
        )

    return generate


FAMILIES = {
    name: _family(bidders) for name, bidders in {"uniform": uniform_bidders, **CLASSICAL_BIDDERS}.items()
}


KIND = Kind(
    summary="hand out one task per step to bidders who then stay busy",
    methods=offline.METHODS,
    program=offline.program,
    sensitivity=SENSITIVITY,
    context=("lp", "greedy", "truthful"),
    agent=online.DeadlineEngine,
    horizon="budget",
    policies=online.POLICIES,
    default_policy="separated",
    families=FAMILIES,
    sample={},
    tiny={"arms": 4, "deadline": 2, "budget": 50},
    knobs=("means", "costs", "budget", "deadline"),
    check_duals=offline.check_duals,
    paper=published_bounds.paper_figures,
    benchmark=benchmark.run_benchmark,
)
