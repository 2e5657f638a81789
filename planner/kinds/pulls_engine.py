"""What the engines of ``budget`` and ``resources`` share: both plan pulls for the rounds to come."""

from typing import Any

import numpy as np

from planner.core.problem import OfKind
from planner.kinds.pulls_base import PullsBase
from planner.learning.abilities import Forecasts
from planner.learning.agent import Action
from planner.learning.arm_agent import State
from planner.learning.engine import Engine
from planner.learning.reasons import Facts, planned_reason
from solvers.arrays import Floats, Ints


class PullsEngine(Engine[OfKind, State], PullsBase[OfKind, State], Forecasts):
    """Its oracle plans each arm's pulls, and its play rule takes a round from that plan."""

    state: Any

    def _choose_with(self, newcomers: Ints) -> int:
        if (count := self._choose()) < 0:
            return count
        # The newcomers come first, so that they are the first to be given room and to be paid.
        chosen = self.state.current.chosen[:count]
        arms = np.append(newcomers, chosen[~np.isin(chosen, newcomers)])
        self.state.current.chosen[: len(arms)] = arms
        return len(arms)

    def _planning_evidence(self, action: Action, planned: Floats) -> dict[str, Any]:
        limits = self.state.limits
        return super().evidence(action) | {
            "planned": planned,
            "rounds": limits.rounds if limits.whole_run else int(self.counters["rounds_left"][0]),
            "has_pulls": self.roster.pulls < limits.most_pulls,
        }

    def reason(self, facts: Facts) -> str:
        return planned_reason(facts)
