"""The budget kind, assembled."""

from planner.kinds.budget import benchmark, generate, linear, offline, online, policies, remaining
from planner.kinds.budget.sensitivity import SENSITIVITY
from planner.kinds.kind import Kind

KIND = Kind(
    summary="pull any arms each round, within one budget",
    methods=offline.METHODS,
    program=offline.program,
    sensitivity=SENSITIVITY,
    context=("lp", "greedy"),
    agent=online.BudgetEngine,
    environment=remaining.BudgetEnvironment,
    policies=policies.POLICIES,
    default_policy="brisk-kl",
    families=generate.FAMILIES,
    sample={"arms": 10, "rounds": 5},
    tiny={"arms": 4, "rounds": 2},
    knobs=("means", "costs", "budget", "rounds"),
    check_duals=linear.check_duals,
    benchmark=benchmark.run_benchmark,
)
