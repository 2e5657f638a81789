"""What the kinds share whose plan is a number of pulls for each arm."""

from abc import abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import Choice, Display, Rules
from planner.core.errors import quoted
from planner.core.labels import per_arm
from planner.core.problem import OfKind, derived, known_means
from solvers.arrays import Floats, Ints
from solvers.decimals import exact_dot


class PullRules(Rules[OfKind]):
    def exact_value(self, choice: Choice) -> Fraction:
        return exact_dot(choice.tolist(), known_means(self.problem).tolist())

    def reward_counts(self, choice: Choice) -> Floats:
        return choice.astype(np.float64)

    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        names = self.problem.names
        wrong = choice < 0
        if not relaxed:
            wrong |= choice % 1 != 0
        malformed = [
            f"pulls: arm {quoted(names[arm])} has {choice[arm]}, but pulls are whole numbers, 0 or more"
            for arm in np.flatnonzero(wrong)
        ]
        return self._overspend(choice, payments) + (malformed or self._broken_limits(choice))

    @abstractmethod
    def _overspend(self, choice: Choice, payments: Floats | None) -> list[str]:
        """Name each budget that the plan passes."""

    @abstractmethod
    def _broken_limits(self, pulls: Choice) -> list[str]:
        """Name each limit of this kind, besides a budget, that the pulls break."""

    def read(self, plan: Any) -> Choice:
        pulls = per_arm(self.problem.names, "pulls", plan)
        is_whole = (pulls % 1 == 0).all() and np.abs(pulls).max() <= checks.MOST_PULLS
        return pulls.astype(np.int64) if is_whole else pulls


class PullDisplay(Display[OfKind]):
    def named(self, choice: Choice) -> dict[str, Any]:
        return dict(zip(self.problem.names, choice.tolist(), strict=True))

    def schedule_length(self, choice: Choice) -> float:
        return sum(choice.tolist())

    def profile(self, choice: Choice) -> dict[str, Any]:
        return {"pulls": choice}


def times_pulls(choice: Choice, amounts: Floats) -> list[float]:
    """Return each arm's total, with one rounding."""
    pairs = zip(choice.tolist(), amounts.tolist(), strict=True)
    return [float(exact_dot([pulls], [amount])) if pulls else 0.0 for pulls, amount in pairs]


@derived
def most_pulls(problem: Any) -> Ints:
    """Return the pulls that each arm's limit and the rounds allow, in a problem that has both."""
    return np.fmin(problem.limits, problem.rounds).astype(np.int64)


def too_often(problem: Any, pulls: Choice) -> list[str]:
    """Name each arm that has more than its ``most_pulls``."""
    most = most_pulls(problem)
    return [
        f"{'limit' if most[arm] < problem.rounds else 'rounds'}: arm {quoted(problem.names[arm])} "
        f"has {pulls[arm]} pulls, but may have {most[arm]}"
        for arm in np.flatnonzero(pulls > most)
    ]
