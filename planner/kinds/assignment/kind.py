"""The assignment kind, assembled."""

from planner.kinds.assignment import benchmark, environment, generate, offline, online, policies
from planner.kinds.assignment.sensitivity import SENSITIVITY
from planner.kinds.kind import Kind

KIND = Kind(
    summary="send each play to an arm with random demand",
    methods=offline.METHODS,
    program=offline.program,
    sensitivity=SENSITIVITY,
    context=("greedy", "nearest"),
    agent=online.AssignmentEngine,
    environment=environment.AssignmentEnvironment,
    policies=policies.POLICIES,
    default_policy="kl-ucb",
    families=generate.FAMILIES,
    sample={"family": "city"},
    tiny={"family": "city", "arms": 3, "plays": 3},
    knobs=("means", "costs"),
    simplifications=generate.simplifications,
    repeats=lambda problem: problem.rounds or 1,
    benchmark=benchmark.run_benchmark,
)
