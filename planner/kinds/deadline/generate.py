"""Random deadline problems. Biswas et al. have no experiments, so the workers are those of Gao et al."""

from collections.abc import Callable

import numpy as np

from planner.kinds.bidding.generate import CLASSICAL_BIDDERS, Bidders, uniform_bidders
from planner.kinds.deadline.problem import DeadlineProblem
from planner.kinds.families import arm_count


def _family(bidders: Bidders) -> Callable[..., DeadlineProblem]:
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
