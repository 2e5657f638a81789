"""The auction kind, assembled, with its families of random problems."""

from collections.abc import Callable

import numpy as np

from planner.kinds.auction import online, published_bounds
from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.bidding import benchmark, offline
from planner.kinds.bidding.generate import CLASSICAL_BIDDERS, Bidders, uniform_bidders
from planner.kinds.bidding.sensitivity import SENSITIVITY
from planner.kinds.families import arm_count
from planner.kinds.kind import Kind


def _family(bidders: Bidders) -> Callable[..., AuctionProblem]:
    """The defaults are those of Gao et al."""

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


KIND = Kind(
    summary="hire a fixed number of bidders each round",
    methods=offline.METHODS,
    program=offline.program,
    sensitivity=SENSITIVITY,
    context=("lp", "greedy", "truthful"),
    agent=online.AuctionEngine,
    horizon="budget",
    policies=online.POLICIES,
    default_policy="aucb",
    families=FAMILIES,
    sample={},
    tiny={"arms": 4, "winners": 2, "budget": 50},
    knobs=("means", "costs", "budget", "winners"),
    check_duals=offline.check_duals,
    paper=published_bounds.paper_figures,
    benchmark=benchmark.run_benchmark,
)
