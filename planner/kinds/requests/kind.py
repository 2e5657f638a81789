"""The requests kind, assembled."""

from planner.kinds.kind import Kind
from planner.kinds.requests import generate, linear, offline
from planner.kinds.requests.online.benchmark import benchmark
from planner.kinds.requests.online.environment import RequestEnvironment
from planner.kinds.requests.online.history import read_history
from planner.kinds.requests.online.live import LiveAgent
from planner.kinds.requests.online.policies import POLICIES
from planner.kinds.requests.sensitivity import SENSITIVITY

KIND = Kind(
    summary="give each request one arm, within budgets",
    methods=offline.METHODS,
    program=offline.program,
    context=("lp", "greedy", "single-arm"),
    sensitivity=SENSITIVITY,
    agent=LiveAgent,
    environment=RequestEnvironment,
    policies=POLICIES,
    default_policy="contextual",
    benchmark=benchmark,
    read_history=read_history,
    families=generate.FAMILIES,
    sample={"requests": 20, "arms": 5},
    tiny={"requests": 3, "arms": 3},
    knobs=("means", "costs", "budgets"),
    simplifications=generate.simplifications,
    check_duals=linear.check_duals,
)
