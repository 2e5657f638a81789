"""The base of the kinds that pay and learn in kernels, so that a policy in Python keeps the compiled loop's rules."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from planner.core.problem import OfKind
from planner.learning.agent import Action, Feedback
from planner.learning.arm_agent import ArmAgent, State
from planner.learning.loop import Steps
from planner.learning.state import ENDED
from solvers.arrays import Flags


class SteppedAgent(ArmAgent[OfKind, State]):
    """Calls the kind's ``steps`` one round at a time."""

    steps: ClassVar[Steps]

    def _pay(self, count: int) -> Action | None:
        """Make a round of the first so many of ``current.chosen``, as far as limits allow. ``None`` ends the run."""
        count = self._step(self.steps.pay, self.state, count)
        if count == ENDED:
            return None
        if self.beliefs.decay < 1:
            self._step(self.steps.forget, self.state)
        action = self._action(count)
        self._count_waiting(action.arms, 1)
        return action

    @abstractmethod
    def _action(self, count: int) -> Action:
        """Return the round that was just paid for, in arrays of its own."""

    def _learn(self, action: Action, feedback: Feedback) -> None:
        details = feedback.demand if feedback.costs is None else feedback.costs
        if details is None or not details.size:
            super()._learn(action, feedback)
            return
        arms = np.ascontiguousarray(action.arms, np.int64)
        rewards = np.ascontiguousarray(feedback.rewards, float)
        details = np.array(details, float).ravel()
        self._step(self.steps.learn, self.state, arms, rewards, details, float(feedback.weight))

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        self.roster.owed[joined & (self.roster.owed == 0)] = 1
