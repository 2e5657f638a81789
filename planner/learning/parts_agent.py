"""The base of the agents that run built-in policies, in which the estimator may be a user's function."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from planner.core.problem import OfKind
from planner.learning.agent import NO_CONTEXT, Action, AnyAgent, Context
from planner.learning.arm_agent import ArmAgent, State
from planner.learning.policy import Policy
from planner.learning.user_agent import user_agent_on
from planner.learning.user_estimators import UserEstimator, options_of


class PartsAgent(ArmAgent[OfKind, State]):
    """Chooses by an estimator, an oracle and a play rule."""

    #: The kind's base, which this agent extends too. A user's own policy runs on it, if it has ``RoundRules``.
    base: ClassVar[Any]

    @classmethod
    def for_policy(cls, policy: Policy) -> type[AnyAgent]:
        return user_agent_on(cls) if callable(policy.play) else cls

    def __init__(self, problem: OfKind, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        self._user_estimator = self._wrap_user_estimator()
        self._assemble()

    def _wrap_user_estimator(self) -> UserEstimator | None:
        function = self.policy.estimator
        if not callable(function):
            return None
        options = {key: value for key, value in self.policy.options.items() if key in options_of(function)}
        return UserEstimator(function, options, self.beliefs, self.rng)

    @abstractmethod
    def _assemble(self) -> None:
        """Join the policy's parts, with ``_user_estimator`` if there is one. It is called again when that changes."""

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        if self._user_estimator is not None and self._user_estimator.is_stale():
            self._user_estimator = self._wrap_user_estimator()
            self._assemble()
        return super().decide(context)
