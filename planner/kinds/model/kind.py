"""The model kind, assembled."""

from planner.kinds.kind import Kind
from planner.kinds.model import budgeted_offline, environment, generate, offline, online, parts
from planner.kinds.model.sensitivity import SENSITIVITY

KIND = Kind(
    summary="play one solution of your own PuLP model, MPS file or graph each round",
    methods=offline.METHODS,
    program=offline.program,
    context=("greedy",),
    more_context=lambda problem: ("lp", "per-round") if problem.budgets else (),
    sensitivity=SENSITIVITY,
    agent=online.ModelAgent,
    environment=environment.ModelEnvironment,
    policies=parts.POLICIES,
    default_policy="lazy-kl",
    repeats=lambda problem: 1 if problem.budgets else problem.rounds or 1,
    benchmark=environment.run_benchmark,
    families=generate.FAMILIES,
    sample={"arms": 16},
    tiny={"arms": 4},
    knobs=("means",),
    simplifications=generate.simplifications,
    search_start=generate.search_start,
    check_duals=budgeted_offline.check_duals,
    minimises=lambda problem: problem.model.sign < 0,
)
