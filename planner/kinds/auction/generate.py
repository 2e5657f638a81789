"""Random auctions. The defaults are those of Gao et al."""

from collections.abc import Callable

import numpy as np

from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.bidding.generate import CLASSICAL_BIDDERS, Bidders, uniform_bidders
from planner.kinds.families import arm_count


def _family(bidders: Bidders) -> Callable[..., AuctionProblem]:
    def generate(
        rng: np.random.Generator,
        *,
        arms: int = 60,
        winners: int = 20,
        budget: float = 5e5,
        max_bid: float = 1.0,
    ) -> AuctionProblem:
        return AuctionProblem(
            **bidders(rng, arm_count(arms)), budget=budget, winners=winners, max_bid=max_bid
        )

    return generate


FAMILIES = {
    name: _family(bidders) for name, bidders in {"gao2021": uniform_bidders, **CLASSICAL_BIDDERS}.items()
}
