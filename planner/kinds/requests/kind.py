"""The requests kind, assembled."""

from planner.kinds.kind import Kind
from planner.kinds.requests import generate, linear, offline
from planner.kinds.requests.sensitivity import SENSITIVITY

KIND = Kind(
    summary="give each request one arm, within budgets",
    methods=offline.METHODS,
    program=offline.program,
    context=("lp", "greedy", "single-arm"),
    sensitivity=SENSITIVITY,
    families=generate.FAMILIES,
    sample={"requests": 20, "arms": 5},
    tiny={"requests": 3, "arms": 3},
    knobs=("means", "costs", "budgets"),
    simplifications=generate.simplifications,
    check_duals=linear.check_duals,
)
