"""The auction kind, assembled."""

from planner.kinds.auction import generate, online, published_bounds
from planner.kinds.bidding import benchmark, offline
from planner.kinds.bidding.sensitivity import SENSITIVITY
from planner.kinds.kind import Kind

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
    families=generate.FAMILIES,
    sample={},
    tiny={"arms": 4, "winners": 2, "budget": 50},
    knobs=("means", "costs", "budget", "winners"),
    check_duals=offline.check_duals,
    paper=published_bounds.paper_figures,
    benchmark=benchmark.run_benchmark,
)
