"""What the engines of ``budget`` and ``resources`` share: any set of arms in a round, at known prices."""

import functools
from abc import abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.problem import OfKind
from planner.kinds.accounts import Accounts
from planner.kinds.pulls import most_pulls
from planner.learning.abilities import Explains, Forecasts, Refunds
from planner.learning.agent import Action
from planner.learning.engine import Engine, State
from planner.learning.reasons import Facts, common_evidence, planned_reason
from planner.learning.state import ENDED
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import float_below


class PullsEngine(Engine[OfKind, State], Explains, Forecasts, Refunds):
    """Its state has ``limits`` with the ``rounds``, each arm's ``most_pulls``, and ``whole_run``."""

    state: Any

    @abstractmethod
    def _open_accounts(self) -> Accounts: ...

    @functools.cached_property
    def _accounts(self) -> Accounts:
        return self._open_accounts()

    @property
    def spend(self) -> float:
        return float(self._accounts.used(0))

    @property
    def budget_left(self) -> float:
        return float_below(self._accounts.left(0))

    def set_spend(self, spend: Fraction) -> None:
        self._accounts.recount()
        self.counters["stopped"] = 0

    def refund(self, action: Action, pull: int, round: int) -> None:
        self.roster.pulls[action.arms[pull]] -= 1
        charged = action.payments[pull : pull + 1] if action.charges is None else action.charges[pull]
        self._accounts.refund(int(action.arms[pull]), charged)

    def _choose_with(self, newcomers: Ints) -> int:
        if (count := self._choose()) < 0:
            return count
        # The newcomers come first, so that they are the first to be given room and to be paid.
        chosen = self.state.current.chosen[:count]
        arms = np.append(newcomers, chosen[~np.isin(chosen, newcomers)])
        self.state.current.chosen[: len(arms)] = arms
        return len(arms)

    def _take_user_choice(self, available: Flags) -> int:
        if (answer := self._user_rule.ask(self.budget_left, available, self.notes)) is None:
            self.counters["stopped"] = 1
            return ENDED
        arms = np.sort(self._user_rule.checked_arms(answer, self.roster.present))
        self.state.current.chosen[: len(arms)] = arms
        return len(arms)

    def _planning_evidence(self, action: Action, planned: Floats) -> dict[str, Any]:
        limits = self.state.limits
        return common_evidence(self.state, action.arms) | {
            "planned": planned,
            "rounds": limits.rounds if limits.whole_run else int(self.counters["rounds_left"][0]),
            "has_pulls": self.roster.pulls < limits.most_pulls,
        }

    def reason(self, facts: Facts) -> str:
        return planned_reason(facts)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"corrections": list(map(str, self._accounts.corrections))}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        # Version 0.1 stored a budget run's one correction as "repriced".
        self._accounts.corrections = list(
            map(Fraction, snapshot.get("corrections", [snapshot.get("repriced", 0)]))
        )

    def _resume(self) -> None:
        super()._resume()
        problem: Any = self.problem
        self.state.limits.most_pulls[:] = np.where(self.roster.retired, 0, most_pulls(problem))

    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        self._accounts.carry_over(earlier._accounts)
