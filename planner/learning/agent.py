"""The agent: all that simulations, learners and campaigns require of a policy at work.

What only some agents can do is in ``abilities``.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from planner.core.method import Methods
from planner.core.problem import OfKind, Problem
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.seeds import policy_rng
from solvers.arrays import Flags, Floats, Ints


class Context(NamedTuple):
    """What is known of a round before it is decided."""

    #: The arms that may not be chosen.
    unavailable: Ints = np.zeros(0, np.int64)
    #: Plain JSON that only the kind's own agent reads, such as a request's features.
    details: Any = None

    def repeats(self, earlier: "Context") -> bool:
        """Say whether this gives no details, or those of an earlier round. Only a first request lists feature names."""
        details = earlier.details
        if isinstance(details, dict):
            details = {key: value for key, value in details.items() if key != "feature_names"}
        return self.details in (None, details, earlier.details)


NO_CONTEXT = Context()


class Overhead(NamedTuple):
    """What a round of a model under budgets has besides its pulls."""

    #: The value of each variable that is not an arm.
    variables: dict[str, float]
    #: What those were charged in all, of each resource. The main one comes first.
    charges: tuple[Decimal, ...]


class Action(NamedTuple):
    """One round's pulls."""

    #: Each pull's arm, or -1 for a labelled pull that was sent nowhere.
    arms: Ints
    payments: Floats
    #: The pulls' names, where they are not known by their arms'.
    labels: tuple[str, ...] = ()
    #: What each pull was charged of each resource, where a refund must know more than the payments.
    charges: Floats | None = None
    #: The driver fills this in.
    context: Context = NO_CONTEXT
    #: For a round drawn at random on purpose, each arm's chance of being drawn.
    chances: Floats | None = None
    #: The round's number, where the agent needs it back with the results.
    round: int = 0
    overhead: Overhead | None = None

    @property
    def overhead_payment(self) -> Decimal:
        """What the round takes of the main resource besides its ``payments``."""
        return Decimal(0) if self.overhead is None else self.overhead.charges[0]

    @property
    def all_charges(self) -> Floats:
        """A row for each pull, with what it was charged of each resource. The main one comes first."""
        return self.payments[:, None] if self.charges is None else self.charges


class Feedback(NamedTuple):
    """Results of one action. NaN stands for a number that is not known, or that was observed before."""

    #: An entry for each pull.
    rewards: Floats
    #: A row for each pull, and a column for each random cost.
    costs: Floats | None = None
    #: An entry for each arm.
    demand: Floats | None = None
    #: The pulls that are no longer awaited. ``None`` means all.
    closed: Flags | None = None
    #: Below 1 for results that are late under a half-life. A negative weight takes back results that are amended.
    weight: float = 1.0
    #: The pulls whose bills are no longer awaited, as they have come or never will. ``None`` means all.
    billed: Flags | None = None
    #: The pulls that were refunded, or whose result is missing. ``None`` means none.
    lost: Flags | None = None


class Agent(ABC, Generic[OfKind]):
    """One run of one policy on one problem."""

    #: The estimators, oracles and play rules that this agent's policies are made of, if they have parts.
    parts: ClassVar[Parts] = Parts(Registry(), Registry(), Registry())
    #: Offline methods that may serve as further oracles.
    methods: ClassVar[Methods | None] = None

    #: A driver sets this while its process may make only a few decisions, for which compiling would not pay.
    is_short_lived = False

    def __init__(self, problem: OfKind, policy: Policy, rng: np.random.Generator) -> None:
        self.problem = problem
        self.policy = policy
        self.rng = rng

    @classmethod
    def for_policy(cls, policy: Policy) -> "type[AnyAgent]":
        """Return the agent that runs this policy, on the same kind of problem."""
        return cls

    def check_start(self) -> None:
        """Refuse a new run that could not begin."""
        return

    @abstractmethod
    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        """Choose and pay for the next round, or return ``None`` if no more can be played."""

    @abstractmethod
    def observe(self, action: Action, feedback: Feedback) -> None:
        """Learn from results. They may come late, in any order, and in several parts."""

    def breach(self) -> str | None:
        """Say which rule a finished run has broken, such as a minimum that it missed. Such a run is not ranked."""
        return None

    @abstractmethod
    def snapshot(self) -> dict[str, Any]:
        """Return all that later decisions depend on, the random state included, as JSON that may hold bytes."""

    @abstractmethod
    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go to a snapshot of the same problem and policy."""

    def __reduce__(self) -> tuple[Any, ...]:
        # An agent may hold several views of one array, which a plain copy would separate.
        return from_snapshot, (type(self), self.problem, self.policy, self.snapshot())


#: The agent of any kind.
AnyAgent = Agent[Any]


def from_snapshot(
    agent_class: type[AnyAgent], problem: Problem, policy: Policy, snapshot: Mapping[str, Any]
) -> AnyAgent:
    agent = agent_class.for_policy(policy)(problem, policy, policy_rng(0, 0))
    agent.restore(snapshot)
    return agent
