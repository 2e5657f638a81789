"""The model kind, assembled."""

from planner.kinds.kind import Kind
from planner.kinds.model import environment, generate, offline, online, parts

KIND = Kind(
    summary="play one solution of your own PuLP model, MPS file or graph each round",
    methods=offline.METHODS,
    program=offline.program,
    context=("greedy",),
    agent=online.ModelAgent,
    environment=environment.ModelEnvironment,
    policies=parts.POLICIES,
    default_policy="lazy-kl",
    repeats=lambda problem: problem.rounds or 1,
    benchmark=environment.run_benchmark,
    families=generate.FAMILIES,
    sample={"arms": 16},
    tiny={"arms": 4},
    knobs=("means",),
    simplifications=generate.simplifications,
    search_start=generate.search_start,
    minimises=lambda problem: problem.model.sign < 0,
)
