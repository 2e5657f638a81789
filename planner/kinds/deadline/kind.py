"""The deadline kind, assembled."""

from planner.kinds.bidding import benchmark, offline
from planner.kinds.bidding.sensitivity import SENSITIVITY
from planner.kinds.deadline import generate, online, published_bounds
from planner.kinds.kind import Kind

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
    families=generate.FAMILIES,
    sample={},
    tiny={"arms": 4, "deadline": 2, "budget": 50},
    knobs=("means", "costs", "budget", "deadline"),
    check_duals=offline.check_duals,
    paper=published_bounds.paper_figures,
    benchmark=benchmark.run_benchmark,
)
