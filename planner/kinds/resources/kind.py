"""The resources kind, assembled."""

from planner.kinds.kind import Kind
from planner.kinds.resources import benchmark, environment, generate, linear, offline, online, policies
from planner.kinds.resources.sensitivity import SENSITIVITY

KIND = Kind(
    summary="pull arms within several budgets, and caps on a round",
    methods=offline.METHODS,
    program=offline.program,
    context=("lp", "greedy"),
    sensitivity=SENSITIVITY,
    agent=online.ResourceEngine,
    environment=environment.ResourceEnvironment,
    policies=policies.POLICIES,
    default_policy="brisk-kl",
    families=generate.FAMILIES,
    sample={"arms": 10, "rounds": 5},
    tiny={"arms": 4, "rounds": 2},
    knobs=("means", "costs", "budgets", "rounds"),
    simplifications=generate.simplifications,
    check_duals=linear.check_duals,
    benchmark=benchmark.run_benchmark,
)
