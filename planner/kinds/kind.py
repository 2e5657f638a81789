"""What a kind of problem offers to the rest of the planner."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.method import Methods
from planner.core.problem import Problem
from planner.kinds.benchmarks import Benchmarker
from planner.kinds.families import without_each_arm
from planner.kinds.sensitivity import Sensitivity
from planner.learning.agent import AnyAgent
from planner.learning.environment import AnyEnvironment, ArmEnvironment
from planner.learning.history import History
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy, resolve_policy
from planner.learning.seeds import policy_rng
from solvers.programs.program import Program


@dataclass(frozen=True)
class Kind:
    """One kind's offline methods, and its agent with its policies. All else is optional."""

    summary: str
    methods: Methods
    program: Callable[[Any], Program] | None = None
    sensitivity: Sensitivity | None = None
    #: The methods that ``planner solve`` sets beside a plan.
    context: tuple[str, ...] = ()
    #: Those that it adds for some problems.
    more_context: Callable[[Any], tuple[str, ...]] = lambda problem: ()
    #: The agent of the built-in policies. Its ``for_policy`` gives that of any policy.
    agent: Any = None
    environment: type[AnyEnvironment] = ArmEnvironment
    #: What a run's progress is a share of: its ``rounds``, or its ``budget``.
    horizon: str = "rounds"
    policies: Mapping[str, NamedPolicy] = field(default_factory=dict)
    #: The policy that ``auto`` stands for.
    default_policy: str = ""
    #: ``family(rng, **settings)`` makes a problem. The first is the paper's own.
    families: Mapping[str, Callable[..., Problem]] = field(default_factory=dict)
    #: Arguments of ``generate`` for instances that are quick to solve, and for the smallest worth searching.
    sample: Mapping[str, Any] = field(default_factory=dict)
    tiny: Mapping[str, Any] = field(default_factory=dict)
    #: The constructor arguments that a search for the worst case may vary.
    knobs: tuple[str, ...] = ()
    #: Given a problem, a generator and whether settings are held, returns a start for the search for the worst case,
    #: in a kind whose families differ in their constraints.
    search_start: Callable[[Any, np.random.Generator, bool], Problem] | None = None
    #: Whether a problem's values are minus a loss, so that a ratio is the least loss over the method's.
    minimises: Callable[[Any], bool] = lambda problem: False
    #: Yields changes that would each make a problem easier to read.
    simplifications: Callable[[Any], Iterator[dict[str, Any]]] = without_each_arm
    #: Names the dual constraints that are broken, and gives the bound that the duals prove.
    check_duals: Callable[[Any, Mapping[str, Any]], tuple[list[str], Fraction]] | None = None
    #: How many times a run repeats the offline plan.
    repeats: Callable[[Any], int] = lambda problem: 1
    #: What a simulated run is measured against. Without it, that is the exact plan, and means may not change.
    benchmark: Benchmarker | None = None
    #: Given a problem and a log's path or frame, reads past pulls with their context. Otherwise rewards alone are read.
    read_history: Callable[[Any, Any], History] | None = None
    #: The paper's own benchmark for a policy, and its regret bound, where they are defined.
    paper: Callable[[Any, Policy], dict[str, float]] = lambda problem, policy: {}

    def policy(self, given: object, **options: Any) -> Policy:
        """Return a checked policy with every part and option filled in, from any way of naming one."""
        return resolve_policy(self.agent, self.policies, self.default_policy, given, options)

    def start(self, problem: Problem, policy: Policy, seed: int, run: int = 0) -> AnyAgent:
        """Return a run before its first round."""
        agent = self.agent.for_policy(policy)(problem, policy, policy_rng(seed, run))
        agent.check_start()
        return agent
