"""What the bases of ``budget`` and ``resources`` share: any set of arms in a round, at known prices."""

from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.problem import OfKind
from planner.kinds.pulls import most_pulls
from planner.learning.agent import Action, Context
from planner.learning.arm_agent import State
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.stepped_agent import SteppedAgent
from solvers.arrays import Ints


class PullsBase(SteppedAgent[OfKind, State], RoundRules):
    """Its state has ``limits`` with the ``rounds``, each arm's ``most_pulls``, and ``whole_run``."""

    state: Any

    @property
    def budget_left(self) -> float:
        """What is left of the main resource."""
        return next(iter(self._accounts.all_left().values()))

    def set_spend(self, spend: Fraction) -> None:
        super().set_spend(spend)
        self.counters["stopped"] = 0

    @property
    def progress(self) -> float:
        return self.rounds / self.state.limits.rounds

    def _resume(self) -> None:
        super()._resume()
        problem: Any = self.problem
        self.state.limits.most_pulls[:] = np.where(self.roster.retired, 0, most_pulls(problem))

    # A user's rounds

    def _rounds_left(self) -> int:
        return self.state.limits.rounds - self.rounds

    def _budgets_left(self) -> dict[str, float]:
        return self._accounts.all_left()

    def _take_round(self, answer: Any, context: Context) -> Action | None:
        """The arms are paid in their order in the problem, and one that the budgets no longer cover is left out."""
        arms = chosen_arms(self.problem.names, answer, self.roster.present)
        self._check_round(arms)
        arms.sort()
        self.state.current.chosen[: len(arms)] = arms
        return self._pay(len(arms))

    def _check_round(self, arms: Ints) -> None:
        """Refuse a round that breaks one of the kind's own limits."""

    def _stop(self, for_good: bool) -> None:
        self.counters["stopped"] = for_good
