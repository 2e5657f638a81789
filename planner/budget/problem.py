"""The budget problem's data and limits."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from planner.core import checks
from planner.core.errors import quoted
from planner.core.problem import Choice, PricedProblem


class BudgetProblem(PricedProblem):
    """Pull each arm at most once a round, for ``rounds`` rounds, spending at most ``budget`` in all.

    ``limits`` caps each arm's pulls further. ``stds`` and ``reward_range`` matter only online.

    >>> BudgetProblem(means=[0.9, 0.5], costs=[0.4, 0.1], budget=10, rounds=50)
    BudgetProblem(2 arms, budget=10.0, rounds=50)
    """

    kind = "budget"
    _columns: ClassVar = PricedProblem._columns | {"cost": "costs", "limit": "limits"}
    _settings = ("budget", "rounds", "reward_range")
    _required = ("budget", "rounds", "cost")

    def __init__(
        self,
        *,
        means: ArrayLike | None = None,
        costs: ArrayLike,
        budget: float,
        rounds: int,
        limits: ArrayLike | None = None,
        names: ArrayLike | None = None,
        stds: ArrayLike | None = None,
        reward_range: ArrayLike | None = None,
    ) -> None:
        prices = checks.sequence("cost", costs)
        columns = self._set_arms(len(prices), names, means, stds, reward_range)
        self.costs = columns.money("cost", prices)
        self.budget = checks.number("budget", budget)
        self.rounds = checks.whole("rounds", rounds)
        self.limits = columns.counts("limit", limits)
        self._most_pulls = np.fmin(self.limits, self.rounds).astype(np.int64)

    def _broken_limits(self, pulls: Choice) -> list[str]:
        return [
            f"{'limit' if self._most_pulls[arm] < self.rounds else 'rounds'}: arm {quoted(self.names[arm])} "
            f"has {pulls[arm]} pulls, but may have {self._most_pulls[arm]}"
            for arm in np.flatnonzero(pulls > self._most_pulls)
        ]

    def _schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for done in range(choice.max()):
            for arm in np.flatnonzero(choice > done):
                yield {"round": done + 1, "arm": self.names[arm]}
